/* Distances about a point that do not depend on a variable's units. */
#ifndef MANYMIN_SCALE_H
#define MANYMIN_SCALE_H

#include "problem/variable.h"

#include <math.h>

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
