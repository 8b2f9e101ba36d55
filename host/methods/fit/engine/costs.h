/* When two costs are the same. A descent stops a little above its minimum, and the model's values have a
 * relative error e, from rounding or from integrating. So near a cost c, differences up to
 *
 *     margin = share c + (RESIDUAL_ERRORS e)^2 S
 *
 * mean nothing, where S is a sum of squares of the data's size. The second term is all that there is of an
 * exact fit. */
#ifndef MANYMIN_FIT_COSTS_H
#define MANYMIN_FIT_COSTS_H

#include "methods/fit/engine/trial.h"

typedef struct {
    double share, error;
} CostTolerance;

/* e, with the integrals of a search or with those of a final fit. */
static inline double model_error(const Job *job, bool rough) {
    return fmax(job_epsilon(job),
                job->problem->integration.tolerance / (rough ? ROUGH_INTEGRAL_MARGIN : INTEGRAL_MARGIN));
}

static inline CostTolerance usual_cost_tolerance(const Job *job, bool rough) {
    double error = model_error(job, rough);
    return (CostTolerance){SAME_COST + SUM_ERRORS * error, error};
}

static inline double cost_margin(CostTolerance tolerance, double cost, double squares) {
    return tolerance.share * cost +
           RESIDUAL_ERRORS * RESIDUAL_ERRORS * tolerance.error * tolerance.error * squares;
}

/* Of two fits with the same cost, the one with fewer of these is likelier to be what the user means. */
static inline size_t negative_amplitudes(const Problem *model, const double *p) {
    size_t count = 0;
    for (size_t j = 0; j < model->free_count; j++)
        count += model->free[j].linear && p[j] < 0;
    return count;
}

#endif
