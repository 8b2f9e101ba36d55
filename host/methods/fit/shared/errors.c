#include "methods/fit/shared/errors.h"

#include "linear/least_squares.h"

/* `factor` is R^-1 of the totals, times the deviation of the residuals, so that cov(theta) is its square. */
static void couple_errors(const Passes *self, size_t row, const double *factor, double variance,
                          double *loadings) {
    const Problem *model = self->job->problem;
    Results *results = self->kept.results;
    size_t m = self->s, n = model->dimension;
    const double *slopes = self->kept.curves + row * self->curve_size + self->total_size;
    double *errors = results_at(results, MANYMIN_STDERR, row);
    memset(loadings, 0, n * m * sizeof *loadings);
    for (size_t j = 0; j < model->free_count; j++)
        for (size_t k = 0; k < m; k++)
            for (size_t i = 0; i <= k; i++)
                loadings[model->free[j].index * m + k] +=
                    (j < self->own ? slopes[j * m + i] : j - self->own == i) * ENTRY(factor, i, k);
    for (size_t a = 0; a < n; a++) {
        for (size_t b = 0; b < n; b++) {
            if (a != b && !results->width[MANYMIN_COVARIANCE]) continue;
            double coupled = 0;
            for (size_t k = 0; k < m; k++)
                coupled += loadings[a * m + k] * loadings[b * m + k];
            if (a == b) errors[a] = sqrt(variance * errors[a] * errors[a] + coupled);
            if (!results->width[MANYMIN_COVARIANCE]) continue;
            double *entry = results_at(results, MANYMIN_COVARIANCE, row) + a * n + b;
            *entry = (*entry != 0 && !isnan(*entry) ? variance * *entry : 0 * variance) + coupled;
        }
    }
}

void write_coupled_errors(Passes *self, manymin_status status) {
    const Problem *model = self->job->problem;
    Results *results = self->kept.results;
    size_t m = self->s;
    double *loadings = POOL_ARRAY(&self->pool, double, model->dimension *m);
    if (!pool_check(&self->pool, self->job->fault)) return;
    const double *total = self->kept.total;
    double freedom = total[TOTAL_FREEDOM] - (double)m;
    double variance =
        loss_variance(&model->loss, total[TOTAL_RSS], total[TOTAL_ROBUST], freedom > 0 ? freedom : NAN);
    double *factor = memcpy(triangle_of(self, self->tried.total), triangle_of(self, self->kept.total),
                            m * (m + 1) * sizeof(double));
    triangle_invert(factor, m);
    for (size_t k = 0; k < m * (m + 1); k++)
        factor[k] *= sqrt(variance);
    for (size_t k = 0; k < m; k++)
        if (is_undetermined(self, k) && (status == MANYMIN_CONVERGED || status == MANYMIN_STALLED))
            status = MANYMIN_SINGULAR;
    for (size_t row = 0; row < results->count; row++) {
        if (!(*results_at(results, MANYMIN_EVALUATIONS, row) > 0) ||
            isnan(*results_at(results, MANYMIN_F, row)))
            continue;
        if (results->status[row] == MANYMIN_CONVERGED) results->status[row] = (uint8_t)status;
        results_put(results, MANYMIN_FREEDOM, row, loss_freedom(&model->loss, freedom > 0 ? freedom : NAN));
        couple_errors(self, row, factor, results->status[row] == MANYMIN_CONVERGED ? variance : NAN,
                      loadings);
        for (size_t k = 0; status == MANYMIN_SINGULAR && k < m; k++) {
            if (!is_undetermined(self, k)) continue;
            results_at(results, MANYMIN_PARAMETER_NOTES, row)[model->free[self->own + k].index] =
                MANYMIN_UNDETERMINED;
            *results_at(results, MANYMIN_NOTES, row) =
                (unsigned)*results_at(results, MANYMIN_NOTES, row) | MANYMIN_UNDETERMINED;
        }
    }
}
