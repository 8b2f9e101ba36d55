/* The interior method of Fiacco and McCormick, "Nonlinear Programming: Sequential Unconstrained
 * Minimization Techniques". It minimises
 *
 *     f(x) + mu B(x),    B(x) = -sum_i log(-g_i(x)),
 *
 * for a falling series of weights mu. A search that merely avoids infeasible points stops almost anywhere
 * along a constraint, as few directions lead on from there. This function is smooth instead. */
#ifndef MANYMIN_BARRIER_H
#define MANYMIN_BARRIER_H

#include "layers/merit.h"

typedef struct {
    Score best;
    struct {
        double merit, value, barrier;
    } anchor;            /* the best vertex */
    double rise;         /* of f, from the anchor to a restart's vertices */
    double weight;       /* mu; 0 before the series begins */
    unsigned agreements; /* restarts in a row that gained nothing */
} Barrier;

#define NEW_BARRIER ((Barrier){NO_SCORE, {INFINITY, 0, 0}, 0, 0, 0})

/* B, as a node of the formula's graph. */
int barrier_node(Formula *formula);
/* One inequality's part of it. */
double barrier_term(double g);

/* Takes a point's signed value f and its B, and adds mu B to its merit. True if the point is the best that
 * the search has seen. */
bool barrier_apply(Barrier *barrier, Score score, double value, double height, bool restarting,
                   double *merit);

/* Called when a restart has ended; may lower the weight, and with it the anchor's merit. False when
 * the search is over, with *status changed if that is not at a minimum. */
bool barrier_next(Barrier *barrier, bool confirmed, double epsilon, manymin_status *status);

#endif
