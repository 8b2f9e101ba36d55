/* The scale of a robust loss, and the errors of its fit, from a curve's residuals. */
#ifndef MANYMIN_ROBUST_H
#define MANYMIN_ROBUST_H

#include "methods/fit/descent.h"
#include "methods/ranking.h"

typedef struct {
    Points *points;
    double *sizes, *parameters;
    Ranked *ranked;
} Residuals;

static inline bool is_robust(LossKind loss) {
    return loss >= LOSS_HUBER;
}

/* Check the pool afterwards. */
void residuals_open(Residuals *self, Points *points, Pool *pool);
/* From the median residual, so that the fit is 95% efficient on normal noise. */
double robust_scale(Residuals *self, const Trial *trial);
/* What takes the place of the residuals' variance in the covariance. */
double robust_variance(Residuals *self, const Trial *trial, double freedom);

#endif
