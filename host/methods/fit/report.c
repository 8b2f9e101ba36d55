/* A fit's statistics. */
#include "linear/qr_factor.h"
#include "methods/fit/block.h"

static void write_errors(const Problem *model, const Trial *trial, double variance, Results *results,
                         size_t row) {
    size_t m = model->free_count, n = model->dimension;
    double *errors = results_at(results, MANYMIN_STDERR, row);
    double *covariance =
        results->width[MANYMIN_COVARIANCE] ? results_at(results, MANYMIN_COVARIANCE, row) : NULL;
    bool known = !isnan(variance);
    for (size_t j = 0; j < n; j++)
        errors[j] = known ? 0 : NAN;
    for (size_t k = 0; covariance && k < n * n; k++)
        covariance[k] = known ? 0 : NAN;
    for (size_t i = 0; known && i < m; i++) {
        for (size_t j = i; j < (covariance ? m : i + 1); j++) {
            size_t a = model->free[i].index, b = model->free[j].index;
            double sum = 0;
            for (size_t k = j; k < m; k++)
                sum += ENTRY(trial->inverse, i, k) * ENTRY(trial->inverse, j, k);
            if (covariance) covariance[a * n + b] = covariance[b * n + a] = variance * sum;
            if (i == j) errors[a] = sqrt(variance * sum);
        }
    }
}

static void write_fit(Block *self, const Trial *trial, Results *results, size_t row) {
    const Problem *model = self->plan->job->problem;
    double freedom = trial->points > trial->free_count ? (double)(trial->points - trial->free_count) : NAN;
    double reduced = (model->loss.kind == LOSS_POISSON ? trial->cost : trial->rss) / freedom;
    /* Errors describe a minimum; anywhere else they would be made up. */
    double variance = trial->status != MANYMIN_CONVERGED ? NAN
                      : is_robust(model->loss.kind)      ? robust_variance(&self->residuals, trial, freedom)
                      : model->loss.absolute || model->loss.kind == LOSS_POISSON ? 1
                                                                                 : reduced;
    problem_expand(model, trial->p, results_at(results, MANYMIN_X, row));
    write_errors(model, trial, variance, results, row);
    results_put(results, MANYMIN_F, row, trial->cost);
    results_put(results, MANYMIN_RSS, row, trial->rss);
    results_put(results, MANYMIN_REDUCED_CHI2, row, reduced);
    results_put(results, MANYMIN_R2, row,
                trial->total_squares > 0 ? 1 - trial->rss / trial->total_squares : NAN);
}

void block_report(Block *self) {
    Job *job = self->plan->job;
    Results *results = job->results;
    for (const Trial *trial = self->trials; trial < self->trials + self->count; trial++) {
        size_t row = trial->curve - job->first;
        if (trial->cost < INFINITY)
            write_fit(self, trial, results, row);
        else
            results_blank(results, row);
        results->status[row] = (uint8_t)trial->status;
        results_put(results, MANYMIN_POINTS, row, (double)trial->points);
        results_put(results, MANYMIN_MISSING, row,
                    trial->status == MANYMIN_INTERRUPTED && !trial->points
                        ? NAN
                        : (double)(curve_length(job->problem->data, trial->curve) - trial->points));
        results_put(results, MANYMIN_EVALUATIONS, row, (double)trial->evaluations);
        results_put(results, MANYMIN_ITERATIONS, row, (double)trial->iterations);
    }
}
