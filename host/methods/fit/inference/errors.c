#include "methods/fit/inference/errors.h"

void write_errors(const Problem *model, const Trial *trial, double variance, Results *results, size_t row) {
    size_t m = model->free_count, n = model->dimension;
    double *errors = results_at(results, MANYMIN_STDERR, row), deviation = sqrt(variance);
    for (size_t j = 0; j < n; j++)
        errors[j] = isnan(variance) ? NAN : 0;
    for (size_t j = 0; j < m; j++)
        errors[model->free[j].index] = deviation * trial->p[m + j];
    if (!results->width[MANYMIN_COVARIANCE]) return;
    double *covariance = results_at(results, MANYMIN_COVARIANCE, row);
    for (size_t k = 0; k < n * n; k++)
        covariance[k] = errors[k / n] * errors[k % n];
    const double *correlation = trial->p + 2 * m;
    for (size_t i = 0; i < m; i++) {
        for (size_t j = i + 1; j < m; j++) {
            size_t a = model->free[i].index, b = model->free[j].index;
            covariance[b * n + a] = covariance[a * n + b] *= *correlation++;
        }
    }
}
