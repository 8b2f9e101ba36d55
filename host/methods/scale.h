/* Distances about a point, relative to each variable's size. */
#ifndef MANYMIN_SCALE_H
#define MANYMIN_SCALE_H

#include "problem/variable.h"

#include <math.h>

/* A variable's typical size, which is its scale near 0. Until f shows better, it is guessed as in scale_at() of
 * the kernels. */
static inline double variable_typical(const Variable *variable) {
    return fmin(0.01 * variable->span, 1);
}

/* What counts as a size of 1 at x, but no more than the bounds leave. */
static inline double variable_scale_by(const Variable *variable, double x, double typical) {
    return fmin(fabs(x) + typical, variable->upper - variable->lower);
}

static inline double variable_scale(const Variable *variable, double x) {
    return variable_scale_by(variable, x, variable_typical(variable));
}

/* A value this small is taken for 0. Ratios cannot tell: x^2 at 1e-12 looks just like (1e12 x)^2 there. */
static inline double negligible_value(double epsilon) {
    return epsilon > 0x1p-30 ? 1e-5 : 1e-12;
}

/* Below this, a value is so near to 0 that a probe dwarfs it in well-chosen units too. */
static inline double small_value(double epsilon) {
    return sqrt(negligible_value(epsilon));
}

/* A point between a half and the whole of `length` from x, within the bounds. `place` is uniform in
 * [0, 1). */
static inline double variable_away(const Variable *variable, double x, double length, double place) {
    double step = (place < 0.5 ? place - 1 : place) * length;
    return variable_clip(variable, variable_clip(variable, x + step) == x + step ? x + step : x - step);
}

/* The same for a distance in scales. */
static inline double variable_beside(const Variable *variable, double x, double distance, double place) {
    return variable_away(variable, x, distance * variable_scale(variable, x), place);
}

#endif
