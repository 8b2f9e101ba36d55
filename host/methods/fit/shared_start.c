/* Where a fit with shared parameters starts. A sample of the curves is fitted separately. The median of their
 * values, and each of a few curves' own, are then tried on all of the sample. Every process of a job takes
 * the same sample, so they agree without a word. */
#include "methods/fit/block.h"
#include "methods/ranking.h"

#include <string.h>

enum { SAMPLED_CURVES = 48, CURVES_TRIED = 8 };

static void take_median(const Block *block, size_t j, double *value) {
    double values[SAMPLED_CURVES];
    Ranked ranked[SAMPLED_CURVES];
    size_t count = 0;
    for (const Trial *trial = block->trials; trial < block->trials + block->count; trial++)
        if (trial->cost < INFINITY && isfinite(trial->p[j])) values[count++] = trial->p[j];
    rank_all(values, count, ranked);
    if (count) *value = ranked[count / 2].merit;
}

static bool is_fitted(Block *block, Trial *trial) {
    (void)block;
    return trial->cost < INFINITY;
}

/* The sample's cost with these shared values. A robust loss keeps the scales of the separate fits. */
static double cost_with(Block *block, const double *shared, const bool *held) {
    size_t s = block->model->shared_count, own = block->model->free_count - s;
    double cost = 0;
    block_set_aside(block, is_fitted);
    for (Trial *retry = block->retries; retry < block->retries + block->retry_count; retry++) {
        memcpy(retry->p + own, shared, s * sizeof *shared);
        retry->held = held;
        retry->cost = INFINITY;
    }
    block_descend(block, block->retries, block->retry_count);
    for (size_t i = 0; i < block->retry_count; i++)
        cost += block->retries[i].cost;
    return cost;
}

static void choose_from_sample(FitPlan *plan, double *shared) {
    Job *job = plan->job;
    const Data *data = job->problem->data;
    size_t s = job->problem->shared_count, own = job->problem->free_count - s,
           count = min_size(data->curves, SAMPLED_CURVES);
    CurveRange range = {0, count, data->curves / count};
    bool held[MOST_PARAMETERS] = {0};
    memset(held + own, true, s);
    find_warm_starts(plan);
    FitterShape shape = plan->shape;
    shape.curves = count;
    shape.trials = max_size(shape.trials, count);
    shape.points = range_points(data, range);
    Block block;
    if (block_open(&block, plan, shape)) {
        block_load(&block, range);
        block_fit(&block);
        for (size_t j = 0; j < s; j++)
            take_median(&block, own + j, &shared[j]);
        double least = cost_with(&block, shared, held);
        for (const Trial *trial = block.trials; trial < block.trials + min_size(count, CURVES_TRIED);
             trial++) {
            double cost = trial->cost < INFINITY ? cost_with(&block, trial->p + own, held) : INFINITY;
            if (cost < least) memcpy(shared, trial->p + own, s * sizeof *shared);
            least = fmin(least, cost);
        }
    }
    block_close(&block);
}

bool start_together(FitPlan *plan, double *shared) {
    Job *job = plan->job;
    const Problem *model = job->problem;
    size_t s = model->shared_count, own = model->free_count - s, curves = model->data->curves;
    bool lacking = false;
    for (size_t j = 0; j < s; j++) {
        Variable variable = problem_variable(model, 0, own + j);
        lacking |= isnan(variable.start);
        shared[j] = or_else(variable.start, variable_clip(&variable, 1));
    }
    if (!plan->searches) return false;
    FitPlan sample = *plan;
    share_curves(&sample);
    if (lacking) choose_from_sample(&sample, shared);

    /* Then each curve is searched as usual, with the shared parameters fixed. */
    Problem fixed = *model;
    double *values = POOL_ARRAY(job->pool, double, s *curves);
    fixed.free = pool_copy(job->pool, model->free, model->free_count, sizeof *model->free);
    if (!own || !job->count || !pool_check(job->pool, job->fault)) return false;
    for (size_t k = 0; k < s * curves; k++)
        values[k] = shared[k / curves];
    for (size_t j = 0; j < s; j++)
        fixed.free[own + j].own = (OwnValues){NULL, values + j * curves, values + j * curves};
    job->problem = &fixed;
    fit_separately(plan);
    job->problem = model;
    return true;
}
