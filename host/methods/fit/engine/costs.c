#include "methods/fit/engine/costs.h"

static double error_with(const Job *job, double integral_margin) {
    return fmax(job_epsilon(job), job->problem->integration.tolerance / integral_margin);
}

double model_error(const Job *job) {
    return error_with(job, INTEGRAL_MARGIN);
}

/* The two terms of the margin, for a unit of cost and of S. */
typedef struct {
    double share, floor;
} Closeness;

static Closeness closeness(double share, double error) {
    return (Closeness){share, RESIDUAL_ERRORS * RESIDUAL_ERRORS * error * error};
}

static Closeness closeness_for(const Job *job, Comparison comparison) {
    double epsilon = job_epsilon(job), fine = model_error(job),
           rough = error_with(job, ROUGH_INTEGRAL_MARGIN);
    switch (comparison) {
    case BETWEEN_FITS: return closeness(SAME_COST + SUM_ERRORS * fine, fine);
    case BETWEEN_STARTS: return closeness(SAME_COST + SUM_ERRORS * rough, rough);
    case BETWEEN_RUNGS: return closeness(fmax(LEAST_RUNG_GAIN, RUNG_EPSILONS * epsilon), epsilon);
    case BETWEEN_MINIMA: break;
    }
    return (Closeness){is_robust(job->problem->loss.kind) ? SAME_ROBUST_MINIMUM : SAME_MINIMUM, epsilon};
}

double cost_margin(const Job *job, Comparison comparison, const Trial *trial, double cost) {
    Closeness within = closeness_for(job, comparison);
    /* Rounding large parameters moves the model too. A search must not excuse that, or it would keep them. */
    double rounded = comparison == BETWEEN_FITS ? trial->sensitivity * trial->sensitivity : 0;
    return within.share * cost + within.floor * (trial->total_squares + rounded);
}
