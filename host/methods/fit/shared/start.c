#include "methods/fit/shared/start.h"

#include "methods/fit/engine/descent.h"

static size_t own_count(const Problem *model) {
    return model->free_count - model->shared_count;
}

bool given_shared_starts(const Problem *model, double *theta) {
    bool all = true;
    for (size_t k = 0; k < model->shared_count; k++) {
        Variable variable = problem_variable(model, 0, own_count(model) + k);
        all &= !isnan(variable.start);
        theta[k] = or_else(variable.start, variable_clip(&variable, 1));
    }
    return all;
}

CurveRange shared_sample(const Data *data) {
    size_t count = min_size(data->curves, SAMPLED_CURVES);
    return (CurveRange){0, count, data->curves / count};
}

static void take_median(const Block *block, size_t j, double *value) {
    double values[SAMPLED_CURVES] = {0};
    Ranked ranked[SAMPLED_CURVES];
    size_t count = 0;
    EACH_TRIAL(trial, block) {
        if (trial->cost < INFINITY && isfinite(trial->p[j])) values[count++] = trial->p[j];
    }
    rank_all(values, count, ranked);
    if (count) *value = ranked[count / 2].merit;
}

/* The sample's cost with these shared values. A robust loss keeps the scales of the separate fits. */
static double cost_with(Block *block, const double *theta) {
    size_t s = block->model->shared_count, own = own_count(block->model);
    bool held[MOST_PARAMETERS] = {0};
    memset(held + own, true, s);
    EACH_TRIAL(trial, block) {
        if (!block_can_retry(block, trial) || !(trial->cost < INFINITY)) continue;
        Trial *retry = block_retry(block, trial);
        memcpy(retry->p + own, theta, s * sizeof *theta);
        retry->held = held;
        retry->cost = INFINITY;
    }
    descend_plainly(block, block->retries, block->retry_count);
    double cost = 0;
    EACH_RETRY(retry, block)
        cost += retry->cost;
    block_drop_retries(block);
    return cost;
}

void choose_shared_starts(Block *block, double *theta) {
    size_t s = block->model->shared_count, own = own_count(block->model);
    for (size_t k = 0; k < s; k++)
        take_median(block, own + k, &theta[k]);
    double least = cost_with(block, theta);
    for (const Trial *trial = block->trials; trial < block->trials + min_size(block->count, CURVES_TRIED);
         trial++) {
        double cost = trial->cost < INFINITY ? cost_with(block, trial->p + own) : INFINITY;
        if (cost < least) memcpy(theta, trial->p + own, s * sizeof *theta);
        least = fmin(least, cost);
    }
}

/* They stay among the free, with equal bounds, so that the model's programs still serve. */
Problem with_shared_fixed(const Problem *model, const double *theta, Pool *pool) {
    Problem fixed = *model;
    size_t s = model->shared_count, curves = model->data->curves;
    double *values = POOL_ARRAY(pool, double, s *curves);
    fixed.free = pool_copy(pool, model->free, model->free_count, sizeof *model->free);
    if (pool->failed) return fixed;
    for (size_t k = 0; k < s * curves; k++)
        values[k] = theta[k / curves];
    for (size_t k = 0; k < s; k++)
        fixed.free[own_count(model) + k].own = (OwnValues){NULL, values + k * curves, values + k * curves};
    return fixed;
}
