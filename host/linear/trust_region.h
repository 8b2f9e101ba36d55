/* The trust-region subproblem of More, "The Levenberg-Marquardt Algorithm: Implementation and Theory":
 *
 *     minimise |R s - z|   subject to   |D s| <= radius   and   lower <= p + s <= upper.
 *
 * The bounds are met afterwards, by holding each unknown at the bound that it crosses. */
#ifndef MANYMIN_TRUST_REGION_H
#define MANYMIN_TRUST_REGION_H

#include "linear/qr_factor.h"

#include <stdbool.h>

enum { MOST_UNKNOWNS = 100 };

typedef struct {
    const double *triangle, *p, *lower, *upper;
    const double *scale; /* the region is |scale * step| <= radius */
    double radius;
    size_t m;
} TrustRegion;

ALWAYS_INLINE double scaled_length(const double *scale, const double *step, size_t m) {
    double sum = 0;
    for (size_t j = 0; j < m; j++)
        sum += (scale[j] * step[j]) * (scale[j] * step[j]);
    return sqrt(sum);
}

ALWAYS_INLINE bool step_is_inside(const TrustRegion *region, const double *step, size_t m) {
    bool inside = true;
    for (size_t j = 0; j < m; j++)
        inside &= step[j] >= region->lower[j] - region->p[j] && step[j] <= region->upper[j] - region->p[j];
    return inside;
}

/* Turns the undamped step into one that is allowed. *damping is the last one, as a first guess. */
void trust_region_step(const TrustRegion *region, double *step, double *damping);

#endif
