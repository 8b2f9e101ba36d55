#include "problem/model.h"

#include "formula/derivative.h"
#include "problem/structure.h"

#define NUMBER(value) graph_constant(graph, value)
#define APPLY(op, a, b) graph_binary(graph, OP_##op, a, b)

/* Columns beyond the data's own stand for what the preparation computes. */
enum { RESPONSE_COLUMN = MOST_COLUMNS, WEIGHT_COLUMN };

void model_find_columns(Problem *model) {
    bool predicts[MOST_COLUMNS] = {0};
    graph_mark_leaves(&model->formula.graph, model->value, OP_COLUMN, predicts);
    for (size_t c = 0; c < model->data->column_count; c++)
        if (predicts[c]) model->columns[model->column_count++] = c;
    model->predictor_count = model->column_count;
    for (size_t c = 0; c < model->data->column_count; c++)
        if (!predicts[c] && model->formula.column_used[c]) model->columns[model->column_count++] = c;
}

size_t model_response_column(const Problem *model) {
    const Node *response = &model->formula.graph.nodes[model->formula.response];
    for (size_t k = 0; k < model->column_count && response->op == OP_COLUMN && model->sigma == NO_NODE; k++)
        if (model->columns[k] == (size_t)response->place) return k;
    return model->column_count;
}

/* A parameter is linear if its derivative depends neither on it nor on another that is. */
static void find_linear(Problem *model) {
    Graph *graph = &model->formula.graph;
    size_t n = model->dimension, m = model->free_count;
    bool *uses = POOL_ARRAY(graph->pool, bool, m *n);
    for (size_t j = 0; uses && j < m; j++) {
        size_t own = model->free[j].index;
        int slope = model->free[j].slope = graph_derivative(graph, model->value, (int)own, NUMBER(1));
        graph_mark_leaves(graph, slope, OP_VARIABLE, uses + j * n);
        bool linear = !graph_is(graph, slope, 0) && !uses[j * n + own] &&
                      !graph_switches_on(graph, model->value, (int)own);
        for (size_t k = 0; k < j; k++)
            linear &= !model->free[k].linear || !(uses[j * n + model->free[k].index] || uses[k * n + own]);
        model->free[j].linear = linear;
    }
}

/* Gives columns and variables the places that the kernel has them in. */
static void renumber(const Problem *model, Routine *routine) {
    size_t n = model->dimension;
    int columns[WEIGHT_COLUMN + 1] = {[RESPONSE_COLUMN] = (int)model_response_column(model),
                                      [WEIGHT_COLUMN] = (int)model->column_count + 1};
    int *variables = POOL_ARRAY(model->formula.graph.pool, int, n);
    if (!variables) return;
    for (size_t k = 0; k < model->column_count; k++)
        columns[model->columns[k]] = (int)k;
    for (size_t j = 0; j < n; j++)
        variables[j] = (int)problem_place(model, j);
    for (size_t i = 0; i < routine->length; i++) {
        for (Place *place = routine->code[i].operand; place < routine->code[i].operand + 3; place++) {
            if (place->space == SPACE_COLUMN) place->index = columns[place->index];
            if (place->space == SPACE_VARIABLE && (size_t)place->index < n)
                place->index = variables[place->index];
        }
    }
}

/* A sigma that is not positive gives a weight that is not finite, which marks its point as missing. */
static void build_preparation(Problem *model) {
    Graph *graph = &model->formula.graph;
    int outputs[] = {model->formula.response, NO_NODE};
    if (model->sigma != NO_NODE) {
        int weight = APPLY(DIV, NUMBER(1), model->sigma);
        outputs[1] = graph_apply(graph, OP_CHOOSE, APPLY(LESS, NUMBER(0), weight), weight, NUMBER(NAN));
    }
    if (routine_build(&model->preparation, graph, outputs, 1 + (model->sigma != NO_NODE), true))
        renumber(model, &model->preparation);
}

void model_compile(Problem *model, bool units) {
    Graph *graph = &model->formula.graph;
    size_t m = model->free_count;
    model_find_columns(model);
    find_linear(model);
    model->structure = structure_of(model);
    if (model_response_column(model) == model->column_count) build_preparation(model);
    int *outputs = POOL_ARRAY(graph->pool, int, m + 3),
        response = graph_leaf(graph, OP_COLUMN, RESPONSE_COLUMN);
    int weight = model->sigma == NO_NODE ? NUMBER(1) : graph_leaf(graph, OP_COLUMN, WEIGHT_COLUMN);
    if (!outputs) return;
    outputs[m] = APPLY(MUL, weight, APPLY(SUB, response, model->value));
    outputs[m + 1] = model->value;
    outputs[m + 2] = response;
    for (size_t j = 0; j < m; j++) {
        int unit = units ? graph_leaf(graph, OP_VARIABLE, (int)(model->dimension + j)) : NUMBER(1);
        outputs[j] =
            APPLY(MUL, graph_derivative(graph, model->value, (int)model->free[j].index, unit), weight);
    }
    if (routine_build(&model->routine, graph, outputs, m + (model->loss.kind == LOSS_POISSON ? 3 : 1), true))
        renumber(model, &model->routine);
}
