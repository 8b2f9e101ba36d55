/* Against a constraint, few directions lead on, and a simplex that merely avoids infeasible points
 * stops almost anywhere along it. So a search goes on to minimise f + weight * barrier, which is
 * smooth, for a falling series of weights (Fiacco and McCormick's interior method). */
#ifndef MANYMIN_BARRIER_H
#define MANYMIN_BARRIER_H

#include "methods/evaluator.h"

typedef struct {
    Score best;
    struct {
        double merit, value, barrier;
    } anchor;            /* the best vertex */
    double rise;         /* of f, from the anchor to a restart's vertices */
    double weight;       /* 0 before the series begins */
    unsigned agreements; /* restarts in a row that gained nothing */
} Barrier;

#define NEW_BARRIER ((Barrier){NO_SCORE, {INFINITY, 0, 0}, 0, 0, 0})

/* Adds the barrier to a slot's merit. True if the point is the best that the search has seen. */
bool barrier_apply(Barrier *barrier, Evaluator *evaluator, size_t slot, bool restarting);

/* Called when a restart has ended; may lower the weight, and with it the anchor's merit. False when
 * the search is over, with *status changed if that is not at a minimum. */
bool barrier_next(Barrier *barrier, bool confirmed, double epsilon, manymin_status *status);

#endif
