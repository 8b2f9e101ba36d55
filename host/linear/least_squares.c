#include "linear/least_squares.h"

#include "base/contract.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>

/* A lane of one double. */
typedef double real, lane, *Rows;
typedef int mask;
typedef unsigned uint;
#define REAL_BITS 64
#define REAL_TINY DBL_MIN
#define INLINE static inline
#define RARE static inline
#define UNROLL_IF_KNOWN
#define R(literal) literal
#define ZERO 0.0
#define ONE 1.0
#define NOT(condition) (!(condition))
#define splat(x) (x)
#define any_lane(condition) (condition)
#define pick(condition, a, b) ((condition) ? (a) : (b))
#define lane_sqrt sqrt
#define lane_abs fabs
#define lane_min fmin
#define lane_max fmax
/* A journal spares a surrogate search only the very same points, so how these round must not change. */
#define mad3(a, b, c) ((a) * (b) + (c))
#define QUOTIENT(x, divisor) ((x) / (divisor))

#define GET(rows, row) (rows)[row]
#define PUT(rows, row, value) ((rows)[row] = (value))
#define PUT_WHERE(where, rows, row, value) PUT(rows, row, pick(where, value, GET(rows, row)))
#define PACKED(i, j) ((size_t)(i) * (m + 1) + (j))
#define TRIANGLE_SIZE(m) ((m) * ((m) + 1))

#include "least_squares/qr.h"
#include "least_squares/trust_region.h"

void triangle_add(double *triangle, double *row, size_t from, size_t m) {
    qr_add(triangle, row, (uint)from, (uint)m);
}

void triangle_hold(double *triangle, size_t k, size_t m) {
    EXPECTS(m <= MOST_UNKNOWNS);
    double row[MOST_UNKNOWNS + 1];
    qr_hold(triangle, row, (uint)k, 0, true, (uint)m);
}

void triangle_solve(const double *triangle, double *step, size_t m) {
    qr_substitute((Rows)triangle, step, (uint)m);
}

double triangle_column_norm(const double *triangle, size_t j, size_t m) {
    return qr_column_norm((Rows)triangle, (uint)j, (uint)m);
}

double triangle_reduction(const double *triangle, const double *step, size_t m) {
    return qr_reduction((Rows)triangle, (Rows)step, (uint)m);
}

void triangle_invert(double *triangle, size_t m) {
    qr_inverse(triangle, triangle, (uint)m);
}

void trust_region_step(const double *triangle, const StepLimits *limits, double *step, size_t m) {
    EXPECTS(m <= MOST_UNKNOWNS);
    double damped[TRIANGLE_SIZE(MOST_UNKNOWNS)], allowed[MOST_UNKNOWNS], pinned[MOST_UNKNOWNS],
        row[MOST_UNKNOWNS + 1];
    TrustRegion region = {(Rows)triangle,
                          (Rows)limits->p,
                          (Rows)limits->lower,
                          (Rows)limits->upper,
                          NULL,
                          (Rows)limits->scale,
                          step,
                          damped,
                          allowed,
                          pinned,
                          row};
    triangle_solve(triangle, step, m);
    solve_trust_region(region, scaled_length(region.scale, step, (uint)m), limits->radius, 0, true, (uint)m);
}
