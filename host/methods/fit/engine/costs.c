#include "methods/fit/engine/costs.h"

static double error_with(const Job *job, double integral_margin) {
    return fmax(job_epsilon(job), job->problem->integration.tolerance / integral_margin);
}

double model_error(const Job *job) {
    return error_with(job, INTEGRAL_MARGIN);
}

double cost_margin(const Job *job, Comparison comparison, const Trial *trial, double cost) {
    double error = comparison == BETWEEN_STARTS ? error_with(job, ROUGH_INTEGRAL_MARGIN) : model_error(job);
    double share = SAME_COST + SUM_ERRORS * error, squares = trial->total_squares;
    /* Rounding large parameters moves the model too. A search must not excuse that, or it would keep them. */
    if (comparison == BETWEEN_FITS) squares += trial->sensitivity * trial->sensitivity;
    if (comparison == BETWEEN_RUNGS) {
        error = job_epsilon(job);
        share = fmax(LEAST_RUNG_GAIN, RUNG_EPSILONS * error);
    }
    if (comparison == BETWEEN_MINIMA) {
        error = sqrt(job_epsilon(job)) / RESIDUAL_ERRORS;
        share = is_robust(job->problem->loss.kind) ? SAME_ROBUST_MINIMUM : SAME_MINIMUM;
    }
    return share * cost + RESIDUAL_ERRORS * RESIDUAL_ERRORS * error * error * squares;
}
