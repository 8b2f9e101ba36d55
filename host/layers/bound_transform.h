/* Lets a method that knows no bounds search for y, while the problem sees x = T(y) within [l, u]. With the
 * margin a, y is first mirrored into [l - a, u + a], and then
 *
 *     T(y) = l + (y - (l - a))^2 / 4a    for y < l + a,
 *            u - (y - (u + a))^2 / 4a    for y > u - a,
 *            y                           between.
 *
 * T is smooth, so a minimum on a bound becomes an ordinary one, and a simplex cannot collapse onto a face.
 * transform_to_bounds() in kernels/common/arguments.h is the same over lanes. */
#ifndef MANYMIN_BOUND_TRANSFORM_H
#define MANYMIN_BOUND_TRANSFORM_H

#include "problem/variable.h"

double bound_transform(const Variable *variable, double y);
double inverse_bound_transform(const Variable *variable, double x);

#endif
