/* Small least-squares problems |J s - r| on the host, by the routines of kernels/least_squares, which says what
 * each solves. A triangle [R | z] is m rows of m + 1 numbers here. */
#ifndef MANYMIN_LEAST_SQUARES_H
#define MANYMIN_LEAST_SQUARES_H

#include <stddef.h>

#define ENTRY(triangle, i, j) (triangle)[(i) * (m + 1) + (j)]

/* For triangle_hold() and trust_region_step(). */
enum { MOST_UNKNOWNS = 100 };

/* Adds an equation, which is zero before column `from`, and overwrites it. */
void triangle_add(double *triangle, double *row, size_t from, size_t m);
/* Makes unknown k equal 0, leaving the others their best for that. */
void triangle_hold(double *triangle, size_t k, size_t m);
void triangle_solve(const double *triangle, double *step, size_t m);
double triangle_column_norm(const double *triangle, size_t j, size_t m);
/* How much `step` lowers |R step - z|^2. */
double triangle_reduction(const double *triangle, const double *step, size_t m);
/* Replaces R by its inverse. */
void triangle_invert(double *triangle, size_t m);

typedef struct {
    const double *p, *lower, *upper;
    const double *scale; /* the region is |scale * step| <= radius */
    double radius;
} StepLimits;

void trust_region_step(const double *triangle, const StepLimits *limits, double *step, size_t m);

#endif
