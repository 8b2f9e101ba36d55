/* Standard errors and covariances, from the linearised model at the minimum:
 *
 *     cov(p) = v (J'J)^-1,
 *
 * where v is the variance of the weighted residuals, or 1 if their noise is known. */
#ifndef MANYMIN_FIT_ERRORS_H
#define MANYMIN_FIT_ERRORS_H

#include "methods/fit/engine/trial.h"

/* Points less parameters, or NaN if that leaves none. */
static inline double fit_freedom(const Trial *trial) {
    return trial->points > trial->free_count ? (double)(trial->points - trial->free_count) : NAN;
}

/* v. Only a minimum has one, as errors anywhere else would be made up. */
static inline double fit_variance(const Problem *model, const Trial *trial) {
    if (trial->status != MANYMIN_CONVERGED) return NAN;
    return loss_variance(&model->loss, trial->rss, trial->robust_squares, fit_freedom(trial));
}

/* Into one row of the results. A fixed parameter's error is 0. */
void write_errors(const Problem *model, const Trial *trial, double variance, Results *results, size_t row);

#endif
