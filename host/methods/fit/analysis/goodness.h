/* Measures of how well a finished trial fits its curve. */
#ifndef MANYMIN_FIT_GOODNESS_H
#define MANYMIN_FIT_GOODNESS_H

#include "methods/fit/engine/curve.h"
#include "methods/fit/engine/trial.h"

/* The variance of the noise, as far as the loss can tell it. */
double residual_variance(const Problem *model, const Trial *trial);
/* The same, or 1 for counts. A change of the cost over this is a chi-squared statistic. */
double noise_variance(const Problem *model, const Trial *trial);
/* 1 - R^2; for a robust loss, with the outliers discounted. */
double unexplained_share(const Problem *model, const Trial *trial);
/* Of neighbouring residuals. The device cannot measure it where the points are in no order; it is then
 * measured here, and kept in the trial. */
double residual_correlation(Curve *curve, Trial *trial);

/* Outliers can make a good robust fit worse than the mean in squares, so this is never said of one. */
static inline bool is_worse_than_constant(const Problem *model, const Trial *trial) {
    return !is_robust(model->loss.kind) && trial->total_squares > 0 &&
           trial->rss > (1 + WORSE_THAN_CONSTANT_SHARE) * trial->total_squares;
}

#endif
