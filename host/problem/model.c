#include "problem/model.h"

#include "formula/derivative.h"
#include "formula/stabilise.h"
#include "problem/dynamics.h"
#include "problem/structure.h"

#define NUMBER(value) graph_constant(graph, value)
#define APPLY(op, a, b) graph_binary(graph, OP_##op, a, b)

/* Columns beyond the data's own stand for what the preparation computes. */
enum { RESPONSE_COLUMN = MOST_COLUMNS, WEIGHT_COLUMN };

static void find_columns(Problem *model, bool *predicts) {
    Formula *formula = &model->formula;
    bool read[MOST_COLUMNS] = {0};
    graph_mark_leaves(&formula->graph, model->value, OP_COLUMN, predicts);
    graph_mark_leaves(&formula->graph, model->response, OP_COLUMN, read);
    if (model->sigma != NO_NODE) graph_mark_leaves(&formula->graph, model->sigma, OP_COLUMN, read);
    for (size_t c = 0; c < model->data->column_count; c++) {
        predicts[c] |= model->called_model.callback && !read[c] && model->data->names[c];
        if (predicts[c]) model->columns[model->column_count++] = c;
    }
    model->predictor_count = model->column_count;
    for (size_t c = 0; c < model->data->column_count; c++) {
        formula->column_used[c] |= predicts[c];
        if (!predicts[c] && (read[c] || !model->data->names[c])) model->columns[model->column_count++] = c;
    }
}

/* Several responses are fitted as one curve that has its points once for each. */
static void join_responses(Problem *model, const Data *data) {
    const Formula *formula = &model->formula;
    Graph *graph = &model->formula.graph;
    model->response = formula->responses->measured;
    model->value = formula->responses->value;
    model->sigma = formula->output_count ? *formula->outputs : NO_NODE;
    for (size_t k = 1; k < formula->response_count; k++) {
        int chosen = APPLY(EQUAL, graph_leaf(graph, OP_COLUMN, (int)data->column_count), NUMBER((double)k));
        model->response =
            graph_apply(graph, OP_CHOOSE, chosen, formula->responses[k].measured, model->response);
        model->value = graph_apply(graph, OP_CHOOSE, chosen, formula->responses[k].value, model->value);
        if (formula->output_count > 1)
            model->sigma = graph_apply(graph, OP_CHOOSE, chosen, formula->outputs[k], model->sigma);
    }
}

/* `common` has the columns that the equations read. A callback may read any. */
static void repeat_points(Problem *model, Data *data, const bool *common) {
    const Formula *formula = &model->formula;
    bool needed[MOST_RESPONSES][MOST_COLUMNS], used[MOST_COLUMNS] = {0};
    for (size_t c = 0; c < data->column_count; c++)
        used[c] = formula->column_used[c] || model->called_model.callback;
    for (size_t k = 0; k < formula->response_count; k++) {
        for (size_t c = 0; c < MOST_COLUMNS; c++)
            needed[k][c] = common[c] || (used[c] && !formula->column_used[c]);
        graph_mark_leaves(&formula->graph, formula->responses[k].measured, OP_COLUMN, needed[k]);
        graph_mark_leaves(&formula->graph, formula->responses[k].value, OP_COLUMN, needed[k]);
        if (formula->output_count)
            graph_mark_leaves(&formula->graph, formula->outputs[formula->output_count > 1 ? k : 0], OP_COLUMN,
                              needed[k]);
    }
    data_repeat(data, used, needed, formula->response_count, formula->graph.pool);
}

/* A constant is a model, but each response can then tell only one parameter. */
static void notice_no_predictor(Problem *model) {
    enum { MOST_NAMED = 8 };
    if (model_abscissae(model) || model->dimension <= model->formula.response_count) return;
    Text *line = formula_notice(&model->formula);
    text_add(line, "no predictor is a column of the data, so these are all taken as parameters:");
    for (size_t j = 0; j < min_size(model->dimension, MOST_NAMED); j++)
        text_add(line, "%s %s", j ? "," : "", model->names[j]);
    if (model->dimension > MOST_NAMED) text_add(line, " and %zu more", model->dimension - MOST_NAMED);
}

bool model_assemble(Problem *model, Data *data, Fault *fault) {
    const Formula *formula = &model->formula;
    size_t added = (model->called_model.callback ? 2U : 0U) + (formula->response_count > 1);
    bool predicts[MOST_COLUMNS] = {0};
    if (formula->output_count > 1 && formula->output_count != formula->response_count)
        return REFUSE(fault, "there are %zu sigmas for %zu response%s%s%s", formula->output_count,
                      formula->response_count, formula->response_count == 1 ? "" : "s",
                      formula->notice.length ? "; " : "", formula->notice.length ? formula->notice.data : "");
    if (data->column_count + added > MOST_COLUMNS)
        return REFUSE(fault, "this model may have at most %zu columns", MOST_COLUMNS - added);
    if (data->longest * formula->response_count > INT32_MAX)
        return REFUSE(fault, "a curve may have at most %d points over all its responses", INT32_MAX);
    if (!dynamics_survey(model, predicts, fault)) return false;
    join_responses(model, data);
    if (formula->response_count > 1) repeat_points(model, data, predicts);
    if (model->called_model.callback) data_number(data, formula->graph.pool);
    find_columns(model, predicts);
    for (size_t k = 0; k < formula->derived_count; k++)
        graph_stabilise(&model->formula.graph, &model->formula.derived[k].node, 1);
    if (!model->called_model.callback) notice_no_predictor(model);
    return formula_check(formula, fault);
}

size_t model_response_column(const Problem *model) {
    const Node *response = &model->formula.graph.nodes[model->response];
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
                      !graph_switches_on(graph, model->value, (int)own) &&
                      !(graph->moves_states && graph->moves_states[own]);
        for (size_t k = 0; k < j; k++)
            linear &= !model->free[k].linear || !(uses[j * n + model->free[k].index] || uses[k * n + own]);
        model->free[j].linear = linear;
    }
}

void model_build(const Problem *model, Routine *routine, const int *outputs, size_t count,
                 bool of_equations) {
    size_t n = model->dimension;
    int columns[WEIGHT_COLUMN + 1] = {[RESPONSE_COLUMN] = (int)model_response_column(model),
                                      [WEIGHT_COLUMN] = (int)model->column_count + 1};
    int *variables = POOL_ARRAY(model->formula.graph.pool, int, n);
    if (!variables || !routine_build(routine, &model->formula.graph, outputs, count, true)) return;
    for (size_t k = 0; k < model->column_count; k++)
        columns[model->columns[k]] = (int)k;
    for (size_t j = 0; j < n; j++)
        variables[j] = (int)problem_place(model, j);
    for (size_t i = 0; i < routine->length; i++) {
        for (Place *place = routine->code[i].operand; place < routine->code[i].operand + 3; place++) {
            if (place->space == SPACE_COLUMN)
                place->index = place->index < FIRST_STATE ? columns[place->index]
                                                          : dynamics_place(model, place->index, of_equations);
            if (place->space == SPACE_VARIABLE && (size_t)place->index < n)
                place->index = variables[place->index];
        }
    }
}

/* A sigma that is not positive gives a weight that is not finite, which marks its point as missing. */
static void build_preparation(Problem *model) {
    Graph *graph = &model->formula.graph;
    int outputs[] = {model->response, NO_NODE};
    if (model->sigma != NO_NODE) {
        int weight = APPLY(DIV, NUMBER(1), model->sigma);
        outputs[1] = graph_apply(graph, OP_CHOOSE, APPLY(LESS, NUMBER(0), weight), weight, NUMBER(NAN));
    }
    model_build(model, &model->preparation, outputs, 1 + (model->sigma != NO_NODE), false);
}

static int stable_value(Problem *model) {
    int value = model->value;
    graph_stabilise(&model->formula.graph, &value, 1);
    return value;
}

void model_compile(Problem *model, bool units) {
    Graph *graph = &model->formula.graph;
    size_t m = model->free_count;
    find_linear(model);
    model->structure = structure_of(model, stable_value(model));
    if (model_response_column(model) == model->column_count) build_preparation(model);
    dynamics_compile(model, true);
    int *outputs = POOL_ARRAY(graph->pool, int, m + 3),
        response = graph_leaf(graph, OP_COLUMN, RESPONSE_COLUMN);
    int weight = model->sigma == NO_NODE ? NUMBER(1) : graph_leaf(graph, OP_COLUMN, WEIGHT_COLUMN);
    if (!outputs || graph->pool->failed) return;
    int value = stable_value(model);
    outputs[m] = APPLY(MUL, weight, APPLY(SUB, response, value));
    outputs[m + 1] = value;
    outputs[m + 2] = response;
    for (size_t j = 0; j < m; j++) {
        int unit = units ? graph_leaf(graph, OP_VARIABLE, (int)(model->dimension + j)) : NUMBER(1);
        outputs[j] = APPLY(MUL, graph_derivative(graph, value, (int)model->free[j].index, unit), weight);
    }
    model_build(model, &model->routine, outputs, m + (model->loss.kind == LOSS_POISSON ? 3 : 1), false);
    model->routine.cost += dynamics_cost(model);
}

void model_compile_prediction(Problem *model, bool slopes) {
    Graph *graph = &model->formula.graph;
    size_t m = slopes ? model->free_count : 0;
    int *outputs = POOL_ARRAY(graph->pool, int, m + 1);
    dynamics_compile(model, slopes);
    if (!outputs || graph->pool->failed) return;
    outputs[m] = stable_value(model);
    for (size_t j = 0; j < m; j++)
        outputs[j] = graph_derivative(graph, outputs[m], (int)model->free[j].index, NUMBER(1));
    model_build(model, &model->routine, outputs, m + 1, false);
}
