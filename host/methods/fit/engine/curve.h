/* A curve's usable points on the host, for the few steps that need more than the device's sums. */
#ifndef MANYMIN_CURVE_H
#define MANYMIN_CURVE_H

#include "methods/ranking.h"
#include "problem/points.h"
#include "problem/structure.h"

/* If one predictor varies along the curve, each response's points are in its order. A very long curve is sampled. */
typedef struct {
    const Problem *model;
    ModelProbe probe;
    size_t index, count;
    double thinning;           /* points of the curve for each one here */
    double *rows;              /* [point][predictor] */
    double *y, *weight;        /* the weight is 1 / sigma */
    double *residuals, *spare; /* room for a number a point */
    Ranked *ranked;
    Points points;
} Curve;

/* Check the pool afterwards. */
void curve_open(Curve *curve, const Problem *model, Pool *pool);
void curve_read(Curve *curve, size_t index);

static inline const double *curve_row(const Curve *curve, size_t i) {
    return curve->rows + i * curve->model->predictor_count;
}

/* Where the points of the response that begins at `first` end. */
size_t curve_response_end(const Curve *curve, size_t first);
/* Sets the weighted residuals of a fit, or with NULL those of each response's median. Only the device knows a
 * model's states, so a fit that has any gets zeros. */
void curve_subtract(Curve *curve, const double *p);
/* The median size of the residuals, which are left as they are. */
double curve_median_residual(Curve *curve);
/* The deviation of the weighted noise, from neighbouring points alone. It is high if the signal is coarse. */
double curve_noise(Curve *curve);
/* The correlation of neighbouring residuals, with each cut off at `limit`. */
double curve_correlation(const Curve *curve, double limit);

#endif
