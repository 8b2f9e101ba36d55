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

#endif
