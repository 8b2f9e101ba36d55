#include "methods/fit/engine/limits.h"

#include "methods/fit/engine/descent.h"
#include "methods/fit/engine/rounding.h"

/* The nonlinear one whose error is the largest share of it, or NO_PARAMETER. A linear one has no limit. */
static size_t least_determined(const Problem *model, const Trial *trial) {
    size_t m = model->free_count, least = NO_PARAMETER;
    double largest = 0;
    for (size_t j = 0; j < m; j++) {
        double share = trial->p[m + j] / fabs(trial->p[j]);
        if (model->free[j].linear || !(share > largest)) continue;
        largest = share;
        least = j;
    }
    return least;
}

/* Fits the unsettled trials again, with their held parameter multiplied by `factor`. */
static bool fit_held(Block *block, double factor) {
    EACH_TRIAL(trial, block) {
        trial->unsettled &= block_can_retry(block, trial);
        if (!trial->unsettled) continue;
        Trial *retry = block_retry_aside(block, trial);
        for (size_t j = 0; j < block->model->free_count; j++)
            if (retry->held[j]) retry->p[j] *= factor;
    }
    bool going = descend_briefly(block, block->retries, block->retry_count, PROBE_STEPS);
    EACH_RETRY(retry, block)
        block_origin(block, retry)->evaluations = retry->evaluations;
    return going;
}

static bool hold_least_determined(Block *block) {
    EACH_TRIAL(trial, block) {
        bool stalled = trial->status == MANYMIN_STALLED && !(trial->notes & MANYMIN_ROUNDED);
        size_t j = stalled ? least_determined(block->model, trial) : NO_PARAMETER;
        trial->gained = false;
        trial->unsettled = j != NO_PARAMETER;
        if (trial->unsettled) trial->held = block_only(block, j);
    }
    bool going = fit_held(block, 1);
    EACH_RETRY(retry, block) {
        Trial *trial = block_origin(block, retry);
        trial->unsettled =
            going && retry->status == MANYMIN_CONVERGED && retry->points > retry->free_count + 1;
        if (!trial->unsettled) continue;
        retry->traced = trial->traced;
        retry->status = MANYMIN_STALLED;
        retry->free_count++;
        trial_copy(block->job, trial, retry);
    }
    block_drop_retries(block);
    return going;
}

/* Marks as gained the trials that pass test 2, and as settled those that fail test 1. */
static bool probe_limit(Block *block, double factor) {
    size_t m = block->model->free_count;
    bool going = fit_held(block, factor);
    EACH_RETRY(retry, block) {
        Trial *trial = block_origin(block, retry);
        double variance = trial->cost / (trial->points - trial->free_count),
               rise = block_excess(block, retry, trial);
        double margin = NEAR_ENOUGH_FOR_VERDICT * NEAR_ENOUGH_FOR_VERDICT * variance;
        bool same = factor > 0 && retry->status == MANYMIN_CONVERGED && rise <= margin;
        for (size_t j = 0; j < m; j++) {
            double move = fabs(retry->p[j] - trial->p[j]);
            /* A parameter that a bound kept from moving has shown nothing. */
            same &= trial->held[j] ? move >= fabs((factor - 1) * trial->p[j]) / 2 && move > 0
                                   : move <= SAME_AT_LIMIT * sqrt(variance) * trial->p[m + j];
        }
        trial->gained |= same;
        trial->unsettled = !(rise + cost_at_worst(block->job, &block->curve, retry) - retry->cost < -margin);
    }
    block_drop_retries(block);
    return going;
}

bool settle_limits(Block *block) {
    size_t m = block->model->free_count;
    bool going = hold_least_determined(block), any = false;
    EACH_TRIAL(trial, block)
        any |= trial->unsettled;
    for (size_t k = 0; k < COUNT_OF(LIMIT_FACTORS) && going && any; k++)
        going = probe_limit(block, LIMIT_FACTORS[k]);
    EACH_TRIAL(trial, block) {
        bool at_limit = going && trial->unsettled && trial->gained;
        for (size_t j = 0; j < m && at_limit; j++)
            if (trial->held[j]) trial->p[m + j] = INFINITY;
        if (at_limit) trial->status = MANYMIN_CONVERGED;
        trial->held = NULL;
    }
    return going;
}
