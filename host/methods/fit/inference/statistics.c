#include "methods/fit/inference/statistics.h"

#include "methods/fit/analysis/canonical.h"
#include "methods/fit/analysis/goodness.h"
#include "methods/fit/inference/errors.h"

/* Most fits have none, and their pages of the results then stay untouched. */
static void write_notes(const Problem *model, const Trial *trial, Results *results, size_t row) {
    size_t m = model->free_count;
    unsigned all = trial->notes | (is_worse_than_constant(model, trial) ? MANYMIN_WORSE_THAN_CONSTANT : 0U);
    for (size_t j = 0; j < m; j++) {
        Variable variable = problem_variable(model, trial->curve, j);
        bool at_bound = variable.lower < variable.upper &&
                        (trial->p[j] == variable.lower || trial->p[j] == variable.upper);
        bool undetermined = trial->status == MANYMIN_SINGULAR
                                ? !isfinite(trial->p[m + j])
                                : trial->status == MANYMIN_CONVERGED && isinf(trial->p[m + j]);
        unsigned own = (at_bound ? MANYMIN_AT_BOUND : 0U) | (undetermined ? MANYMIN_UNDETERMINED : 0U);
        if (own) results_at(results, MANYMIN_PARAMETER_NOTES, row)[model->free[j].index] = own;
        all |= own;
    }
    if (all) results_put(results, MANYMIN_NOTES, row, all);
}

static void write_fit(const Problem *model, const Trial *trial, Results *results, size_t row) {
    double freedom = fit_freedom(trial);
    problem_expand(model, trial->p, results_at(results, MANYMIN_X, row));
    write_errors(model, trial, fit_variance(model, trial), results, row);
    results_put(results, MANYMIN_FREEDOM, row, loss_freedom(&model->loss, freedom));
    double cost = trial->notes & MANYMIN_ROUNDED ? NAN : trial->cost, rss = isnan(cost) ? NAN : trial->rss;
    results_put(results, MANYMIN_F, row, cost);
    results_put(results, MANYMIN_RSS, row, rss);
    results_put(results, MANYMIN_REDUCED_CHI2, row,
                (model->loss.kind == LOSS_POISSON ? cost : rss) / freedom);
    results_put(results, MANYMIN_R2, row, trial->total_squares > 0 ? 1 - rss / trial->total_squares : NAN);
}

void write_statistics(const Block *block) {
    const Job *job = block->job;
    Results *results = job->results;
    EACH_TRIAL(trial, block) {
        size_t row = trial->curve - job->first;
        if (trial->cost < INFINITY) {
            write_fit(block->model, trial, results, row);
            write_notes(block->model, trial, results, row);
        } else {
            results_blank(results, row);
        }
        results->status[row] = (uint8_t)trial->status;
        results_put(results, MANYMIN_POINTS, row, (double)trial->points);
        results_put(results, MANYMIN_MISSING, row,
                    trial->status != MANYMIN_TOO_FEW_POINTS && !trial->points
                        ? NAN
                        : (double)(curve_length(block->model->data, trial->curve) - trial->points));
        results_put(results, MANYMIN_EVALUATIONS, row, (double)trial->evaluations);
        results_put(results, MANYMIN_ITERATIONS, row, (double)trial->iterations);
    }
}

static void add_note(double *notes, manymin_note note) {
    *notes = (unsigned)*notes | note;
}

void note_swappable_terms(const Job *job, const Symmetries *symmetries) {
    const Problem *model = job->problem;
    bool any = false;
    for (size_t i = 0; i < symmetries->count; i++)
        any |= symmetries->items[i].kind == SYMMETRY_SWAP;
    for (size_t row = 0; any && row < job->count; row++) {
        bool swappable[MOST_PARAMETERS];
        find_swappable(model, symmetries, job->first + row, swappable);
        for (size_t j = 0; j < model->free_count; j++) {
            if (!swappable[j] || isnan(results_at(job->results, MANYMIN_X, row)[model->free[j].index]))
                continue;
            add_note(results_at(job->results, MANYMIN_PARAMETER_NOTES, row) + model->free[j].index,
                     MANYMIN_SWAPPABLE);
            add_note(results_at(job->results, MANYMIN_NOTES, row), MANYMIN_SWAPPABLE);
        }
    }
}
