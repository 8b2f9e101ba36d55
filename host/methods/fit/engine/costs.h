/* When two costs of one curve are the same. A descent stops a little above its minimum, and the model's values have a
 * relative error e, from rounding or from integrating. So near a cost c, differences up to
 *
 *     margin = share c + floor S
 *
 * mean nothing, where S is a sum of squares of the data's size. The floor is usually (RESIDUAL_ERRORS e)^2,
 * and its term is all that there is of an exact fit. */
#ifndef MANYMIN_FIT_COSTS_H
#define MANYMIN_FIT_COSTS_H

#include "methods/fit/engine/trial.h"

/* What is being told apart, which sets the share and the floor. */
typedef enum {
    BETWEEN_FITS,   /* finished descents of one curve */
    BETWEEN_STARTS, /* the descents of a search, whose integrals are rough */
    BETWEEN_RUNGS,  /* of the ladder at a kink, which is itself the descent, and so the finest */
    BETWEEN_MINIMA  /* the coarsest: whether a descent has come to a known minimum at all */
} Comparison;

/* The margin near `cost`, for the curve of a trial that has run. */
double cost_margin(const Job *job, Comparison comparison, const Trial *trial, double cost);
/* e, in a finished fit. */
double model_error(const Job *job);

/* Of two fits with the same cost, the one with fewer of these is likelier to be what the user means. */
static inline size_t negative_amplitudes(const Problem *model, const double *p) {
    size_t count = 0;
    for (size_t j = 0; j < model->free_count; j++)
        count += model->free[j].linear && p[j] < 0;
    return count;
}

#endif
