/* The last word on points where a search has stopped without showing a minimum: in a narrow valley, at a kink
 * or in noise. */
#ifndef MANYMIN_CONFIRM_H
#define MANYMIN_CONFIRM_H

#include "methods/evaluator.h"

/* Merits this many epsilons apart, relative to their size, differ by rounding alone. */
enum { NOISE_EPSILONS = 64 };
/* Over a parabola, f rises above its tangent by half the change in slope, and from a kink by all of it. */
#define KINK_SHARE 0.75
/* A descent is back when within this share of the probe's distance, which is also about the chance that a probe
 * lies so little along the floor of a valley. */
#define RETURNED 1e-3
#define RETURNED_F32 1e-2
/* A change to the probe of this share of f is a wall: a return then leaves f uncertain in its seventh digit. */
#define WALL_SHARE 0.1

/* Real variables. The work grows as their cube. */
enum { LARGEST_CONFIRMED = 200 };

typedef struct {
    size_t row, run, tag;
    uint64_t budget; /* the outcome's evaluations included */
    /* Both are brought up to date. The outcome comes as `converged` if the point is optimal to first order. */
    Outcome *outcome;
    double *x;
} Claim;

bool confirm_suits(const Problem *problem);
/* Runs on the calling thread, with the gradient program of descent.cl. */
void confirm_claims(Job *job, const Kernels *program, Claim *claims, size_t count);

#endif
