#include "methods/fit/engine/descent.h"

#include "methods/fit/engine/kinks.h"
#include "methods/fit/engine/rounding.h"

static void allow(const Job *job, Trial *trials, size_t count, uint64_t usual) {
    for (Trial *trial = trials; trial < trials + count; trial++) {
        trial->budget = job->budget != UNLIMITED ? job->budget : trial->evaluations + usual;
        if (trial->evaluations >= trial->budget) trial->status = MANYMIN_BUDGET;
    }
}

bool descend_plainly(Block *block, Trial *trials, size_t count) {
    allow(block->job, trials, count, EVALUATIONS_A_PARAMETER * (block->model->free_count + 1));
    return fitter_run(&block->fitter, trials, count,
                      (Request){AIM_MINIMUM, block->model->loss.kind, .errors = true});
}

bool descend_briefly(Block *block, Trial *trials, size_t count, uint64_t evaluations) {
    for (Trial *trial = trials; trial < trials + count; trial++)
        trial->budget = min_size(trial->evaluations + evaluations, block->job->budget);
    return fitter_run(&block->fitter, trials, count,
                      (Request){AIM_MINIMUM, block->model->loss.kind, .errors = true});
}

/* How every descent ends. */
static bool conclude(Block *block, Trial *trials, size_t count) {
    if (!settle_kinks(block, trials, count)) return false;
    for (Trial *trial = trials; trial < trials + count; trial++)
        allow_for_rounding(block->job, &block->curve, trial);
    return true;
}

bool descend_again(Block *block, Trial *trials, size_t count) {
    return descend_plainly(block, trials, count) && conclude(block, trials, count);
}

bool descend_roughly(Block *block) {
    Loss loss = block->model->loss;
    if (!block->model->formula.equations.count) return true;
    EACH_TRIAL(trial, block) {
        trial->budget = min_size(trial->evaluations + ROUGH_EVALUATIONS, block->job->budget / 2);
        trial->scale = loss.scale;
    }
    bool going = fitter_run(&block->fitter, block->trials, block->count,
                            (Request){AIM_MINIMUM, loss.kind, .rough = true});
    EACH_TRIAL(trial, block) {
        trial->scale = loss.scale;
        trial->status = MANYMIN_INTERRUPTED;
    }
    return going;
}

typedef enum { ALL_UP, ALL_DOWN, UP_AND_DOWN, DOWN_AND_UP, DIRECTIONS } Direction;

/* Moves each parameter by 1 to 2 times `size` of itself. The shares differ, so that equal parameters part. */
static void nudge(const Problem *model, Trial *trial, Direction direction, double size) {
    const double golden = 0.618;
    for (size_t j = 0; j < model->free_count; j++) {
        Variable variable = problem_variable(model, trial->curve, j);
        double p = variable_clip(&variable, trial->p[j]),
               shift = (p != 0 ? fabs(p) : 1) * size * (1 + fmod(golden * (double)j, 1));
        if (direction == ALL_DOWN || direction == (j % 2 ? UP_AND_DOWN : DOWN_AND_UP)) shift = -shift;
        double moved = variable_clip(&variable, p + shift);
        trial->p[j] = moved != p ? moved : variable_clip(&variable, p - shift);
    }
    trial->scale = model->loss.scale;
}

static bool retry_nudged(Block *block, manymin_status failure, Direction direction, double size) {
    EACH_TRIAL(trial, block) {
        if (trial->status == failure && block_can_retry(block, trial))
            nudge(block->model, block_retry(block, trial), direction, size);
    }
    bool going = descend_plainly(block, block->retries, block->retry_count);
    block_take_back(block, TIES_KEEP_FIRST);
    return going;
}

static bool has_any(const Block *block, manymin_status status) {
    EACH_TRIAL(trial, block) {
        if (trial->status == status) return true;
    }
    return false;
}

bool descend_from_given_starts(Block *block, bool redundant) {
    if (!descend_roughly(block)) return false;
    if (!descend_plainly(block, block->trials, block->count)) return false;
    for (Direction direction = 0; direction < DIRECTIONS && has_any(block, MANYMIN_NON_FINITE); direction++)
        if (!retry_nudged(block, MANYMIN_NON_FINITE, direction, SLIGHT_NUDGE)) return false;
    if (!redundant && !retry_nudged(block, MANYMIN_SINGULAR, UP_AND_DOWN, LARGE_NUDGE)) return false;
    return conclude(block, block->trials, block->count);
}

bool descend_from_found_starts(Block *block, Trial *trials, size_t count) {
    const Problem *model = block->model;
    for (size_t i = 0; i < count; i++)
        trials[i].scale = model->loss.scale;
    if (!descend_plainly(block, trials, count)) return false;
    /* Least squares may leave a background below zero, where counts have no likelihood. */
    for (Trial *trial = trials; trial < trials + count && model->loss.kind == LOSS_POISSON; trial++) {
        if (trial->status != MANYMIN_NON_FINITE) continue;
        for (size_t j = 0; j < model->free_count; j++)
            if (model->free[j].linear) trial->p[j] = fabs(trial->p[j]);
        if (!descend_plainly(block, trial, 1)) return false;
    }
    return conclude(block, trials, count);
}

/* Gives each trial the robust scale of its present residuals. One whose scale has stayed as it was loses its
 * budget, so that it rests, and *settled says whether all have. */
static bool estimate_scales(Block *block, bool first, bool *settled) {
    EACH_TRIAL(trial, block) {
        Trial *retry = block_retry(block, trial);
        retry->p = trial->p; /* which the device rounds to its precision, as the simplex will need */
        retry->scale = NAN;
        retry->traced = false;
    }
    bool going = fitter_run(&block->fitter, block->retries, block->retry_count,
                            (Request){AIM_COST, block->model->loss.kind, .errors = false});
    *settled = true;
    for (size_t i = 0; i < block->count; i++) {
        Trial *trial = &block->trials[i];
        const Trial *measured = &block->retries[i];
        bool same = !first && !(fabs(measured->scale - trial->scale) > SETTLED_SCALE * trial->scale);
        trial->evaluations = measured->evaluations;
        if (same) trial->budget = 0;
        if (!same) trial->scale = or_else(measured->scale, 1);
        *settled &= same;
    }
    block_drop_retries(block);
    return going;
}

bool descend_by_simplex(Block *block, SimplexRules rules) {
    Loss loss = block->model->loss;
    bool estimates = is_robust(loss.kind) && isnan(loss.scale), settled = false;
    for (size_t round = 0; round < MOST_SIMPLEX_SCALES && !settled; round++) {
        allow(block->job, block->trials, block->count,
              simplex_usual_budget(block->model) + EVALUATIONS_A_PARAMETER);
        settled = true;
        if (estimates && !estimate_scales(block, !round, &settled)) return false;
        if (!fit_by_simplex(&block->fitter, block->trials, block->count, loss.kind, rules)) return false;
    }
    return conclude(block, block->trials, block->count);
}
