#include "layers/merit.h"

#include "base/threads.h"
#include "formula/gradient.h"
#include "layers/barrier.h"

#include <float.h>
#include <string.h>

static int violation_node(Problem *problem) {
    Graph *graph = &problem->formula.graph;
    int zero = graph_constant(graph, 0), total = zero;
    for (size_t i = 0; i < problem->formula.constraint_count; i++) {
        int excess = problem->formula.constraints[i].node;
        if (problem->formula.constraints[i].equality)
            excess = graph_binary(graph, OP_SUB, graph_unary(graph, OP_ABS, excess),
                                  graph_constant(graph, problem->equality_tolerance));
        total = graph_binary(graph, OP_ADD, total, graph_binary(graph, OP_MAX, excess, zero));
    }
    return total;
}

double violation_term(const Problem *problem, size_t constraint, double value) {
    double excess =
        problem_is_equality(problem, constraint) ? fabs(value) - problem->equality_tolerance : value;
    return excess < 0 ? 0 : excess;
}

/* A routine for `count` values and then each constraint. What a callback gives has a place, filled with 0. */
static bool list_with_constraints(Problem *problem, const int *values, size_t count, bool gradients) {
    Formula *formula = &problem->formula;
    size_t total = count + problem->constraint_count;
    int *roots = POOL_ARRAY(formula->graph.pool, int, total);
    if (!roots) return false;
    for (size_t k = 0; problem->provider == PROVIDER_FORMULA && k < count; k++)
        roots[k] = values[k];
    for (size_t i = 0; i < formula->constraint_count; i++)
        roots[count + i] = formula->constraints[i].node;
    problem->lists_constraints = true;
    return gradients ? gradient_build(&problem->routine, &formula->graph, roots, total, problem->dimension)
                     : routine_build(&problem->routine, &formula->graph, roots, total, false);
}

bool merit_add_gradients(Problem *problem) {
    Graph *graph = &problem->formula.graph;
    Problem *with_gradients = pool_copy(graph->pool, problem, 1, sizeof *problem);
    if (!with_gradients) return false;
    with_gradients->exact_gradients =
        problem->provider == PROVIDER_FORMULA && !problem_calls_back(problem) && !graph->has_bbob;
    bool built = list_with_constraints(with_gradients, &problem->value, 1, with_gradients->exact_gradients);
    /* New nodes may have moved the graph's arrays. */
    *graph = with_gradients->formula.graph;
    graph->too_large = false;
    if (built) problem->with_gradients = with_gradients;
    return !graph->pool->failed;
}

bool merit_compile(Problem *problem, bool each_output) {
    Formula *formula = &problem->formula;
    Graph *graph = &formula->graph;
    int roots[CONSTRAINED_ROWS] = {graph_constant(graph, 0), violation_node(problem), barrier_node(formula)};
    for (size_t k = 0; k < formula->output_count; k++) {
        int *output = &formula->outputs[k];
        if (problem->targets)
            *output = graph_binary(graph, OP_SUB, *output, graph_constant(graph, problem->targets[k]));
        roots[VALUE_ROW] =
            graph_binary(graph, OP_ADD, roots[VALUE_ROW],
                         problem->squares ? graph_binary(graph, OP_MUL, *output, *output) : *output);
    }
    problem->value = roots[VALUE_ROW];
    if (each_output && !problem->constraint_count)
        return routine_build(&problem->routine, graph, formula->outputs, formula->output_count, false);
    if (each_output) return list_with_constraints(problem, formula->outputs, problem->output_count, false);
    return routine_build(&problem->routine, graph, roots,
                         problem->constraint_count ? CONSTRAINED_ROWS : formula->output_count > 0, false);
}

VECTORISED static void rank_values(double *restrict merit, const double *restrict values, double sign,
                                   size_t count) {
    for (size_t i = 0; i < count; i++)
        merit[i] = fabs(values[i]) <= DBL_MAX ? sign * values[i] : INFINITY;
}

/* Positive doubles order as their bits do, so a violation's bits, shifted, fit above INFEASIBLE_MERIT. */
double merit_with_violation(double merit, double violation) {
    if (merit == INFINITY || !(violation <= DBL_MAX)) return INFINITY;
    if (violation == 0) return fmin(merit, INFEASIBLE_MERIT / 2);
    uint64_t base = 0, offset = 0;
    memcpy(&base, &(double){INFEASIBLE_MERIT}, sizeof base);
    memcpy(&offset, &violation, sizeof offset);
    base += offset >> 6;
    memcpy(&merit, &base, sizeof merit);
    return merit;
}

double credible_slack(const Problem *problem, double slack, double f) {
    return fmin(slack, sqrt(problem->equality_tolerance) * fmax(fabs(f), 1));
}

void merits_of(const Problem *problem, const double *values, const double *violations, size_t count,
               double *merits) {
    rank_values(merits, values, problem->sign, count);
    for (size_t i = 0; problem->constraint_count && i < count; i++)
        merits[i] = merit_with_violation(merits[i], violations[i]);
}

/* As floats, infeasible merits start here. A violation keeps 18 bits of its mantissa. */
#define INFEASIBLE_FLOAT 0x1p101F
enum { DROPPED_BITS = 28 };

static uint64_t bits_of(double x) {
    uint64_t bits = 0;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

typedef union {
    float value;
    uint32_t bits;
} FloatBits;

double merit_for_device(const Problem *problem, bool single, double merit) {
    if (!single || !problem->constraint_count || merit == INFINITY) return merit;
    if (merit < INFEASIBLE_MERIT) return (float)fmin(merit, INFEASIBLE_FLOAT / 2);
    uint64_t least = bits_of(merit_with_violation(0, FLT_TRUE_MIN)),
             most = bits_of(merit_with_violation(0, FLT_MAX));
    FloatBits held = {INFEASIBLE_FLOAT};
    held.bits += (uint32_t)((min_size(max_size(bits_of(merit), least), most) - least) >> DROPPED_BITS);
    return held.value;
}

double merit_from_device(const Problem *problem, bool single, double held) {
    if (!single || !problem->constraint_count || held < INFEASIBLE_FLOAT || held == INFINITY) return held;
    uint64_t above = (FloatBits){(float)held}.bits - (FloatBits){INFEASIBLE_FLOAT}.bits;
    uint64_t bits = bits_of(merit_with_violation(0, FLT_TRUE_MIN)) + (above << DROPPED_BITS);
    memcpy(&held, &bits, sizeof held);
    return held;
}
