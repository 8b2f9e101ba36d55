#include "layers/loss.h"

#include "formula/derivative.h"

#define NUMBER(value) graph_constant(graph, value)
#define APPLY(op, a, b) graph_binary(graph, OP_##op, a, b)
#define CHOOSE(condition, yes, no) graph_apply(graph, OP_CHOOSE, condition, yes, no)

void model_find_predictors(Problem *model) {
    const Graph *graph = &model->formula.graph;
    Routine value;
    bool used[MOST_COLUMNS] = {0};
    if (!routine_build(&value, graph, &model->value, 1, true)) return;
    for (size_t i = 0; i < value.length; i++)
        for (int k = 0; k < operand_count(value.code[i].op); k++)
            if (value.code[i].operand[k].space == SPACE_COLUMN) used[value.code[i].operand[k].index] = true;
    for (size_t c = 0; c < model->data->column_count; c++)
        if (used[c]) model->predictors[model->predictor_count++] = c;
    model->packed_count = model->predictor_count + 1 + (model->sigma != NO_NODE);
}

static void find_linear(Problem *model) {
    Graph *graph = &model->formula.graph;
    size_t n = model->dimension, m = model->free_count;
    bool *uses = POOL_ARRAY(graph->pool, bool, m *n);
    for (size_t j = 0; uses && j < m; j++) {
        size_t own = model->free[j].index;
        int slope = graph_derivative(graph, model->value, (int)own, NUMBER(1));
        graph_mark_variables(graph, slope, uses + j * n);
        bool linear = !graph_is(graph, slope, 0) && !uses[j * n + own];
        for (size_t k = 0; k < j; k++)
            linear &= !model->free[k].linear || !(uses[j * n + model->free[k].index] || uses[k * n + own]);
        model->free[j].linear = linear;
    }
}

/* Returns a point's cost, and sets the factor that reweights its row. */
static int robust_cost(Graph *graph, LossKind loss, int square, int scale, int *factor) {
    int unit = APPLY(MUL, scale, scale), z = APPLY(DIV, square, unit), one = NUMBER(1), cost = 0, weight = 0;
    if (loss == LOSS_HUBER) {
        int root = graph_unary(graph, OP_SQRT, APPLY(MAX, z, one));
        cost = APPLY(ADD, APPLY(MIN, z, one), APPLY(MUL, NUMBER(2), APPLY(SUB, root, one)));
        weight = APPLY(DIV, one, root);
    } else if (loss == LOSS_SOFT_L1) {
        int root = graph_unary(graph, OP_SQRT, APPLY(ADD, z, one));
        cost = APPLY(DIV, APPLY(ADD, z, z), APPLY(ADD, root, one));
        weight = APPLY(DIV, one, root);
    } else {
        cost = graph_unary(graph, OP_LOG1P, z);
        weight = APPLY(DIV, one, APPLY(ADD, z, one));
    }
    *factor = graph_unary(graph, OP_SQRT, weight);
    return APPLY(MUL, cost, unit);
}

/* The deviance, with rows weighted as in Fisher scoring. Written about the ratio of the mean to the
 * count, so that a close fit to large counts keeps its digits. */
static int poisson_cost(Graph *graph, int mean, int count, int *factor) {
    int zero = NUMBER(0), ratio = APPLY(DIV, mean, count);
    int excess = APPLY(SUB, APPLY(SUB, ratio, NUMBER(1)), graph_unary(graph, OP_LOG, ratio));
    int half = CHOOSE(count, APPLY(MUL, count, excess), mean);
    *factor = CHOOSE(mean, APPLY(DIV, NUMBER(1), graph_unary(graph, OP_SQRT, mean)), zero);
    return CHOOSE(APPLY(LESS, mean, zero), NUMBER(NAN), APPLY(ADD, half, half));
}

static void renumber_columns(const Problem *model, Routine *routine) {
    int packed[MOST_COLUMNS + 2] = {[MOST_COLUMNS] = (int)model->predictor_count,
                                    [MOST_COLUMNS + 1] = (int)model->predictor_count + 1};
    for (size_t k = 0; k < model->predictor_count; k++)
        packed[model->predictors[k]] = (int)k;
    for (size_t i = 0; i < routine->length; i++)
        for (Place *place = routine->code[i].operand; place < routine->code[i].operand + 3; place++)
            if (place->space == SPACE_COLUMN) place->index = packed[place->index];
}

static void build_pass(Problem *model, LossKind loss, Routine *routine) {
    Graph *graph = &model->formula.graph;
    size_t m = model->free_count;
    int outputs[MOST_PARAMETERS + 3], factor = NUMBER(1),
                                      response = graph_leaf(graph, OP_COLUMN, MOST_COLUMNS);
    int weight = model->sigma == NO_NODE ? factor : graph_leaf(graph, OP_COLUMN, MOST_COLUMNS + 1);
    int residual = APPLY(MUL, weight, APPLY(SUB, response, model->value));
    outputs[m + 2] = APPLY(MUL, residual, residual);
    if (loss == LOSS_POISSON)
        outputs[m + 1] = poisson_cost(graph, model->value, response, &factor);
    else if (loss != LOSS_SQUARES)
        outputs[m + 1] = robust_cost(graph, loss, outputs[m + 2],
                                     graph_leaf(graph, OP_VARIABLE, (int)model->dimension), &factor);
    outputs[m] = APPLY(MUL, factor, residual);
    for (size_t j = 0; j < m; j++) {
        int unit =
            model->has_units ? graph_leaf(graph, OP_VARIABLE, (int)(model->dimension + 1 + j)) : NUMBER(1);
        outputs[j] = APPLY(MUL, graph_derivative(graph, model->value, (int)model->free[j].index, unit),
                           APPLY(MUL, weight, factor));
    }
    if (routine_build(routine, graph, outputs, m + (loss == LOSS_SQUARES ? 1 : 3), true))
        renumber_columns(model, routine);
}

void model_differentiate(Problem *model) {
    model_find_predictors(model);
    find_linear(model);
    build_pass(model, LOSS_SQUARES, &model->routine);
    if (model->loss.kind != LOSS_SQUARES) build_pass(model, model->loss.kind, &model->with_loss);
}
