/* A formula may lose its digits by cancellation, as (1 - exp(-x/t)) t does for a huge t. A descent can then fit the
 * rounding errors, and reach a cost that its parameters do not have. With errors of length E in the residuals, all
 * that is known of the true sum of squares is that it is at most
 *
 *     (sqrt(rss) + E)^2,
 *
 * so that is what such a fit competes with. E is estimated at a few points by disturbing the last bit of every
 * operation, as in Vignes, "A Stochastic Arithmetic for Reliable Scientific Computation". */
#ifndef MANYMIN_FIT_ROUNDING_H
#define MANYMIN_FIT_ROUNDING_H

#include "methods/fit/engine/curve.h"
#include "methods/fit/engine/trial.h"

/* A descent on rounding errors seldom converges, so these need not all be examined. */
static inline bool is_plain_minimum(const Trial *trial) {
    return trial->status == MANYMIN_CONVERGED &&
           trial->sensitivity <= SUSPECT_SENSITIVITY * sqrt(trial->total_squares);
}

double cost_at_worst(const Job *job, Curve *curve, const Trial *trial);
/* Where rounding is likely to matter, gives a finished fit that cost and a note. */
void allow_for_rounding(const Job *job, Curve *curve, Trial *trial);

#endif
