/* The last word on points where a search has stopped without showing a minimum: in a narrow valley, at a kink
 * or in noise. */
#ifndef MANYMIN_CONFIRM_H
#define MANYMIN_CONFIRM_H

#include "methods/evaluator.h"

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

/* What counts as a size of 1 at x, as scale_at() of the kernels, but no more than the bounds leave. */
static inline double variable_scale(const Variable *variable, double x) {
    return fmin(fabs(x) + fmin(0.01 * variable->span, 1), variable->upper - variable->lower);
}

/* A point between a half and the whole of `distance` scales from x, within the bounds. `place` is uniform in
 * [0, 1). */
static inline double variable_beside(const Variable *variable, double x, double distance, double place) {
    double step = (place < 0.5 ? place - 1 : place) * distance * variable_scale(variable, x);
    return variable_clip(variable, variable_clip(variable, x + step) == x + step ? x + step : x - step);
}

#endif
