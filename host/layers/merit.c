#include "layers/merit.h"

#include "base/threads.h"
#include "layers/barrier.h"

#include <float.h>
#include <string.h>

static int violation_node(Formula *formula) {
    Graph *graph = &formula->graph;
    int total = graph_constant(graph, 0);
    for (size_t i = 0; i < formula->constraint_count; i++)
        total = graph_binary(graph, OP_ADD, total,
                             graph_binary(graph, OP_MAX, formula->constraints[i], graph_constant(graph, 0)));
    return total;
}

bool merit_compile(Problem *problem, bool each_output) {
    Formula *formula = &problem->formula;
    Graph *graph = &formula->graph;
    int roots[CONSTRAINED_ROWS] = {graph_constant(graph, 0), violation_node(formula), barrier_node(formula)};
    for (size_t k = 0; k < formula->output_count; k++) {
        int *output = &formula->outputs[k];
        if (problem->targets)
            *output = graph_binary(graph, OP_SUB, *output, graph_constant(graph, problem->targets[k]));
        roots[VALUE_ROW] =
            graph_binary(graph, OP_ADD, roots[VALUE_ROW],
                         problem->squares ? graph_binary(graph, OP_MUL, *output, *output) : *output);
    }
    if (each_output)
        return routine_build(&problem->routine, graph, formula->outputs, formula->output_count, false);
    return routine_build(&problem->routine, graph, roots,
                         problem->constraint_count ? CONSTRAINED_ROWS : formula->output_count > 0, false);
}

VECTORISED static void rank_values(double *restrict merit, const double *restrict values, double sign,
                                   size_t count) {
    for (size_t i = 0; i < count; i++)
        merit[i] = fabs(values[i]) <= DBL_MAX ? sign * values[i] : INFINITY;
}

/* Positive doubles order as their bits do, so a violation's bits, shifted, fit above INFEASIBLE_MERIT. */
static double merit_with_violation(double merit, double violation) {
    if (merit == INFINITY || !(violation <= DBL_MAX)) return INFINITY;
    if (violation == 0) return fmin(merit, INFEASIBLE_MERIT / 2);
    uint64_t base = 0, offset = 0;
    memcpy(&base, &(double){INFEASIBLE_MERIT}, sizeof base);
    memcpy(&offset, &violation, sizeof offset);
    base += offset >> 6;
    memcpy(&merit, &base, sizeof merit);
    return merit;
}

void merits_of(const Problem *problem, const double *values, const double *violations, size_t count,
               double *merits) {
    rank_values(merits, values, problem->sign, count);
    for (size_t i = 0; problem->constraint_count && i < count; i++)
        merits[i] = merit_with_violation(merits[i], violations[i]);
}
