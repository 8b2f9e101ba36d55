/* The best step of a small least-squares problem, within a trust region and a box. */
#ifndef MANYMIN_STEP_H
#define MANYMIN_STEP_H

#include "methods/fit/triangle.h"

#include <stdbool.h>

typedef struct {
    const double *triangle, *p, *lower, *upper;
    const double *scale; /* the region is |scale * step| <= radius */
    double radius;
    size_t m;
} Region;

ALWAYS_INLINE double scaled_length(const double *scale, const double *step, size_t m) {
    double sum = 0;
    for (size_t j = 0; j < m; j++)
        sum += (scale[j] * step[j]) * (scale[j] * step[j]);
    return sqrt(sum);
}

ALWAYS_INLINE bool step_is_inside(const Region *region, const double *step, size_t m) {
    bool inside = true;
    for (size_t j = 0; j < m; j++)
        inside &= step[j] >= region->lower[j] - region->p[j] && step[j] <= region->upper[j] - region->p[j];
    return inside;
}

/* Turns the undamped step into one that is allowed. *damping is the last one, as a first guess. */
void step_confine(const Region *region, double *step, double *damping);

#endif
