/* How a fit's residuals become one cost, and what that means for its errors. The losses themselves are
 * applied on the device, in kernels/fit/loss.h. */
#ifndef MANYMIN_LOSS_H
#define MANYMIN_LOSS_H

#include "fit/loss_kinds.h"

#include <math.h>
#include <stdbool.h>

typedef struct {
    LossKind kind;
    double scale;  /* NaN to estimate it */
    bool absolute; /* sigma is the noise itself, not just relative weights */
} Loss;

static inline bool is_robust(LossKind kind) {
    return kind >= LOSS_HUBER;
}

/* The factor that turns (J'J)^-1 into the parameters' covariance. */
static inline double loss_variance(const Loss *loss, double rss, double robust_squares, double freedom) {
    if (loss->absolute || loss->kind == LOSS_POISSON) return 1;
    return (is_robust(loss->kind) ? robust_squares : rss) / freedom;
}

/* The degrees of freedom of that factor, which are infinite where it is known. */
static inline double loss_freedom(const Loss *loss, double freedom) {
    return loss->absolute || loss->kind == LOSS_POISSON ? INFINITY : freedom;
}

#endif
