/* Values that follow from a fit's parameters, each with the error sqrt(g' C g) for its gradient g. */
#include "methods/fit/inference/derived.h"

#include "formula/derivative.h"
#include "problem/points.h"

bool derived_check(const Problem *model, Fault *fault) {
    bool used[MOST_COLUMNS] = {0};
    for (size_t k = 0; k < model->formula.derived_count; k++)
        graph_mark_leaves(&model->formula.graph, model->formula.derived[k].node, OP_COLUMN, used);
    for (size_t c = 0; c < model->data->column_count; c++)
        if (used[c] && !check_constant(model->data, c, "a derived value", "", fault)) return false;
    return true;
}

/* A fixed parameter adds nothing, even where the slope by it is not finite. */
double propagated_error(const double *gradient, size_t stride, const double *covariance, size_t n) {
    double variance = 0;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            if (covariance[i * n + j] != 0)
                variance += gradient[i * stride] * covariance[i * n + j] * gradient[j * stride];
    return variance < 0 ? 0 : sqrt(variance);
}

static void derive_one(Problem *model, size_t k, Results *results) {
    Graph *graph = &model->formula.graph;
    size_t n = model->dimension;
    int root = model->formula.derived[k].node;
    bool used[MOST_COLUMNS] = {0};
    Expression *parts = POOL_ARRAY(graph->pool, Expression, n + 1);
    graph_mark_leaves(graph, root, OP_COLUMN, used);
    for (size_t j = 0; parts && j <= n; j++)
        parts[j] = graph_expression(
            graph, j < n ? graph_derivative(graph, root, (int)j, graph_constant(graph, 1)) : root);
    double *nodes = POOL_ARRAY(graph->pool, double, graph->node_count),
           *found = POOL_ARRAY(graph->pool, double, n + 1), columns[MOST_COLUMNS] = {0};
    for (size_t row = 0; !graph->pool->failed && row < results->count; row++) {
        for (size_t c = 0; c < model->data->column_count; c++)
            if (used[c]) curve_constant(model->data, c, results->first + row, &columns[c]);
        for (size_t j = 0; j <= n; j++)
            found[j] = expression_value(graph, parts[j], results_at(results, MANYMIN_X, row), columns, nodes);
        results_at(results, MANYMIN_DERIVED, row)[k] = found[n];
        results_at(results, MANYMIN_DERIVED_STDERR, row)[k] =
            propagated_error(found, 1, results_at(results, MANYMIN_COVARIANCE, row), n);
    }
}

bool derived_add(Problem *model, Results *results, Fault *fault) {
    if (!model->formula.derived_count) return true;
    if (!results_add_fields(results, FIELD(DERIVED) | FIELD(DERIVED_STDERR))) return OUT_OF_MEMORY(fault);
    for (size_t k = 0; k < model->formula.derived_count; k++)
        derive_one(model, k, results);
    return formula_check(&model->formula, fault);
}
