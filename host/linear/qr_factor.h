/* Small least-squares problems |J s - r|, kept as the triangle [R | z] of the QR factorisation J = QR, with
 * z = Q'r. That is m rows of m + 1 numbers. */
#ifndef MANYMIN_QR_FACTOR_H
#define MANYMIN_QR_FACTOR_H

#include <math.h>
#include <stddef.h>

/* A sanitizer's checks in every copy would take most of a minute to compile. */
#ifdef SANITIZED
#define ALWAYS_INLINE static inline
#else
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#endif
#define ENTRY(triangle, i, j) (triangle)[(i) * (m + 1) + (j)]

/* Adds an equation, which is zero before column `from`, by Givens rotations. */
static inline void qr_add_row(double *triangle, double *row, size_t from, size_t m) {
    for (size_t k = from; k < m; k++) {
        double diagonal = ENTRY(triangle, k, k), length = sqrt(diagonal * diagonal + row[k] * row[k]);
        if (row[k] == 0 || length == 0) continue;
        double cosine = diagonal / length, sine = row[k] / length;
        ENTRY(triangle, k, k) = length;
        for (size_t j = k + 1; j <= m; j++) {
            double entry = ENTRY(triangle, k, j);
            ENTRY(triangle, k, j) = cosine * entry + sine * row[j];
            row[j] = cosine * row[j] - sine * entry;
        }
    }
}

/* Makes unknown k equal `value`, leaving the others their best for that. */
static inline void qr_pin(double *triangle, size_t k, double value, size_t m) {
    for (size_t i = 0; i <= k; i++) {
        ENTRY(triangle, i, m) -= ENTRY(triangle, i, k) * value;
        ENTRY(triangle, i, k) = 0;
    }
    qr_add_row(triangle, &ENTRY(triangle, k, 0), k + 1, m);
    for (size_t j = k; j <= m; j++)
        ENTRY(triangle, k, j) = j == k ? 1 : j == m ? value : 0;
}

/* R s = z, by back substitution. */
ALWAYS_INLINE void qr_solve(const double *triangle, double *step, size_t m) {
    for (size_t i = m; i-- > 0;) {
        double rest = ENTRY(triangle, i, m);
        for (size_t j = m; --j > i;)
            rest -= ENTRY(triangle, i, j) * step[j];
        step[i] = rest * (1 / ENTRY(triangle, i, i));
    }
}

ALWAYS_INLINE double qr_column_norm(const double *triangle, size_t j, size_t m) {
    double sum = 0;
    for (size_t i = 0; i <= j && i < m; i++)
        sum += ENTRY(triangle, i, j) * ENTRY(triangle, i, j);
    return sqrt(sum);
}

/* How much `step` lowers |R step - z|^2. */
ALWAYS_INLINE double qr_predicted_reduction(const double *triangle, const double *step, size_t m) {
    double gain = 0;
    for (size_t i = 0; i < m; i++) {
        double change = 0;
        for (size_t j = i; j < m; j++)
            change += ENTRY(triangle, i, j) * step[j];
        gain += change * (2 * ENTRY(triangle, i, m) - change);
    }
    return gain;
}

/* Replaces R by its inverse. */
ALWAYS_INLINE void qr_invert(double *triangle, size_t m) {
    for (size_t i = m; i-- > 0;) {
        double inverse = 1 / ENTRY(triangle, i, i);
        for (size_t j = m; --j > i;) {
            double sum = 0;
            for (size_t k = i + 1; k <= j; k++)
                sum += ENTRY(triangle, i, k) * ENTRY(triangle, k, j);
            ENTRY(triangle, i, j) = -sum * inverse;
        }
        ENTRY(triangle, i, i) = inverse;
    }
}

#endif
