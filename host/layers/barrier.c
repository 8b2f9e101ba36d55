#include "layers/barrier.h"

/* Keeps the logarithm finite on the boundary, in f32 too. */
#define LEAST_SLACK 1e-37
/* Large enough for few weights to be needed, and small enough for each minimum to lie near the last. */
#define WEIGHT_DIVISOR 30
/* A search by values places a minimum only to about sqrt(epsilon), so a lower weight would gain nothing. */
#define LEAST_WEIGHT_IN_ROOT_EPSILONS 10
/* An end this many least weights above the best point seen has lost the central path. */
#define LOST_PATH 1000
/* One restart can agree by chance in the narrow valley beside a constraint. */
enum { AGREEMENTS_NEEDED = 2 };

int barrier_node(Formula *formula) {
    Graph *graph = &formula->graph;
    int total = graph_constant(graph, 0);
    for (size_t i = 0; i < formula->constraint_count; i++) {
        if (formula->constraints[i].equality) continue;
        int slack = graph_binary(graph, OP_MAX, graph_unary(graph, OP_NEG, formula->constraints[i].node),
                                 graph_constant(graph, LEAST_SLACK));
        total = graph_binary(graph, OP_SUB, total, graph_unary(graph, OP_LOG, slack));
    }
    return total;
}

double barrier_term(double g) {
    return -log(fmax(-g, LEAST_SLACK));
}

bool barrier_apply(Barrier *barrier, Score score, double value, double height, bool restarting,
                   double *merit) {
    if (!isfinite(height)) height = 0;
    if (restarting && barrier->weight == 0 && isfinite(value))
        barrier->rise = fmax(barrier->rise, fabs(value - barrier->anchor.value));
    if (*merit < INFEASIBLE_MERIT) *merit += barrier->weight * height;
    if (*merit < barrier->anchor.merit) {
        barrier->anchor.merit = *merit;
        barrier->anchor.value = value;
        barrier->anchor.barrier = height;
    }
    bool best = score.merit < barrier->best.merit;
    if (best) barrier->best = score;
    return best;
}

bool barrier_next(Barrier *barrier, bool confirmed, double epsilon, manymin_status *status) {
    bool begun = barrier->weight > 0;
    barrier->agreements = confirmed ? barrier->agreements + 1 : 0;
    if (begun && barrier->agreements < AGREEMENTS_NEEDED) return true;
    /* At a minimum for this weight, f is about a weight for each active constraint above its least. */
    double floor = fmax(barrier->rise * sqrt(epsilon) * LEAST_WEIGHT_IN_ROOT_EPSILONS,
                        4 * epsilon * fabs(barrier->anchor.value));
    if (barrier->rise == 0 || (begun && barrier->weight <= floor)) {
        if (barrier->rise == 0 || barrier->anchor.value - barrier->best.merit > LOST_PATH * floor)
            *status = MANYMIN_STALLED;
        return barrier->rise == 0 && !confirmed;
    }
    barrier->weight = begun ? barrier->weight / WEIGHT_DIVISOR : barrier->rise;
    barrier->agreements = 0;
    barrier->anchor.merit = barrier->anchor.value + barrier->weight * barrier->anchor.barrier;
    return true;
}
