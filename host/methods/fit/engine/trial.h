/* One curve fitted from one start. */
#ifndef MANYMIN_TRIAL_H
#define MANYMIN_TRIAL_H

#include "methods/fit/tuning.h"
#include "methods/job.h"
#include "problem/model.h"

#include "fit.cl"

#include <string.h>

typedef enum {
    AIM_COST,    /* evaluate, no more */
    AIM_LINEAR,  /* solve for the linear parameters alone */
    AIM_STEP,    /* take one Gauss-Newton step, and stop unseen */
    AIM_VERDICT, /* say whether this is a minimum, without moving */
    AIM_MINIMUM
} Aim;

/* What is asked of a set of trials. */
typedef struct {
    Aim aim;
    LossKind loss;
    bool sampled; /* look at no more than SEGMENT points of a curve */
    bool errors;
    bool rough; /* integrate loosely, as is also done for a sample */
} Request;

/* Counts add to what they were. */
typedef struct {
    size_t curve;
    /* The free parameters. If errors are asked for, there follow the roots of the diagonal of (J'J)^-1, as
     * find_errors() of kernels/fit/finish.h gives them, and then the correlations if the job wants them. With
     * shared parameters, the packed triangle [R | z] comes last. */
    double *p;
    uint64_t budget;  /* for `evaluations`; a trial that has reached it is passed over */
    double scale;     /* of a robust loss; NaN to estimate it */
    const bool *held; /* NULL, or the parameters that are to stay where they are */

    double cost, rss, total_squares;
    double sensitivity;    /* of the fit to relative changes of the parameters */
    double robust_squares; /* see END_VARIANCE */
    double correlation;    /* of neighbouring residuals, or NaN */
    uint64_t evaluations, iterations;
    uint32_t points, free_count;
    manymin_status status;
    uint16_t notes; /* the manymin_note flags that are about the whole fit */
    bool gained;    /* set when a retry finds a lower minimum */
    bool traced;
    bool unsettled; /* a phase's mark on the trials that it has more to try for */
    bool has_rival; /* see start/rivals.h */
    double rival_cost;
} Trial;

static inline size_t trial_size(const Job *job) {
    size_t m = job->problem->free_count;
    return 2 * m + (job->results->width[MANYMIN_COVARIANCE] ? m * (m - 1) / 2 : 0) +
           (job->problem->shared_count ? TRIANGLE_SIZE(m) : 0);
}

/* Into numbers of `to`'s own. */
static inline void trial_copy(const Job *job, Trial *to, const Trial *from) {
    double *p = memcpy(to->p, from->p, trial_size(job) * sizeof *p);
    *to = *from;
    to->p = p;
}

#endif
