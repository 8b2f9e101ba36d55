/* Where a curve's residuals stand out from those beside them: its peaks and dips, of any width.
 *
 * A window of k points is compared with up to k on either side, l in all, by the two-sample statistic
 *
 *     z = (mean inside - mean beside) / sqrt(1/k + 1/l),
 *
 * for k = 1, 2, 4 and so on. That is a matched filter, which finds a weak feature in noise, and is blind to a
 * straight background. */
#ifndef MANYMIN_FIT_LANDMARKS_H
#define MANYMIN_FIT_LANDMARKS_H

#include "methods/fit/engine/curve.h"
#include "methods/fit/tuning.h"

/* Rows of predictors. */
typedef struct {
    double *centre, *edge;
} Landmark;

/* The strongest first. There is always one. */
typedef struct {
    Landmark items[LANDMARKS];
    size_t count;
} Landmarks;

/* Check the pool afterwards. */
void landmarks_open(Landmarks *self, const Problem *model, Pool *pool);
/* Each residual is cut off at `limit`. */
void find_landmarks(Curve *curve, double limit, Landmarks *self);

#endif
