#include "methods/fit/start/doubt.h"

#include "methods/fit/analysis/goodness.h"
#include "methods/fit/engine/costs.h"

/* With redundant parameters, as in a*b*x, every fit is singular, and no start would do better. */
static bool descent_failed(Canonicaliser *canonicaliser, const Trial *trial, bool any_frequency) {
    bool at_minimum = trial->status == MANYMIN_CONVERGED ||
                      (trial->status == MANYMIN_SINGULAR && canonicaliser->symmetries->redundant);
    return !at_minimum || (!any_frequency && exceeds_sampling_rate(canonicaliser, trial->curve, trial->p));
}

static bool residuals_are_rounding(const Block *block, const Trial *trial) {
    double least = EXACT_FIT_ERRORS * model_error(block->job);
    return !(unexplained_share(block->model, trial) > least * least);
}

/* For n independent residuals, sqrt(n) times the correlation of neighbours is nearly a unit normal variate. A
 * missed feature makes it positive, and a missed oscillation may also alternate from point to point. */
static bool residuals_are_correlated(Block *block, const UsualFit *usual, Trial *trial, double limit) {
    double excess = (residual_correlation(&block->curve, trial) - usual->correlation) * sqrt(trial->points);
    return (block->model->structure->periodic ? fabs(excess) : excess) > limit;
}

/* Both measures must say so: a weak signal raises only the share, and a strong one may raise only the
 * variance. */
static bool residuals_exceed_usual(const Problem *model, const UsualFit *usual, const Trial *trial,
                                   double times) {
    return unexplained_share(model, trial) > times * usual->unexplained &&
           !(residual_variance(model, trial) <= times * usual->variance);
}

static bool misses_the_signal(const Problem *model, const UsualFit *usual, const Trial *trial) {
    return unexplained_share(model, trial) > MOSTLY_UNEXPLAINED &&
           usual->unexplained < MOSTLY_UNEXPLAINED / POOR_FIT;
}

/* How far parameter j may be from the fit, if the model is linear. */
static double reach(const Problem *model, const Trial *fit, size_t j, double most_errors) {
    double errors = fmin(2 * sqrt(fit->points - fit->free_count), most_errors);
    return errors * sqrt(noise_variance(model, fit)) * fit->p[model->free_count + j];
}

static bool has_come_back(const Problem *model, const Trial *probe, const Trial *fit, double most_errors) {
    bool back = probe->cost < INFINITY;
    for (size_t j = 0; j < model->free_count; j++)
        back &= model->free[j].linear ||
                fabs(probe->p[j] - fit->p[j]) <= LINEAR_MISS * reach(model, fit, j, most_errors);
    return back;
}

static bool step_probes(Block *block, const bool *held) {
    EACH_RETRY(probe, block) {
        probe->held = held;
        probe->budget = min_size(probe->evaluations + 1, block->job->budget);
    }
    return fitter_run(&block->fitter, block->retries, block->retry_count,
                      (Request){AIM_STEP, block->model->loss.kind, .errors = false});
}

/* A first step with parameter j held lets the others follow it. */
static bool probe_linearity(Block *block, size_t j, double side, double most_errors) {
    const Problem *model = block->model;
    EACH_TRIAL(trial, block) {
        if (!trial->unsettled && trial->status == MANYMIN_CONVERGED && block_can_retry(block, trial) &&
            !residuals_are_rounding(block, trial))
            block_retry_aside(block, trial)->p[j] += side * reach(model, trial, j, most_errors);
    }
    bool going = step_probes(block, block_only(block, j)) && step_probes(block, NULL);
    EACH_RETRY(probe, block) {
        Trial *trial = block_origin(block, probe);
        trial->evaluations = probe->evaluations;
        trial->unsettled = !has_come_back(model, probe, trial, most_errors);
    }
    block_drop_retries(block);
    return going;
}

bool find_loose_fits(Block *block, double most_errors) {
    EACH_TRIAL(trial, block)
        trial->unsettled = false;
    for (size_t k = 0; k < 2 * block->model->free_count; k++)
        if (!block->model->free[k / 2].linear && !probe_linearity(block, k / 2, k % 2 ? 1 : -1, most_errors))
            return false;
    return true;
}

bool is_in_doubt(Block *block, Canonicaliser *canonicaliser, const WarmStarts *warm, Trial *trial,
                 size_t round) {
    const Problem *model = block->model;
    const UsualFit *usual = &warm->usual;
    const SearchRound *rules = &SEARCH_ROUNDS[round];
    bool all_tests = model->data->curves <= rules->most_curves_all_tests;
    if (descent_failed(canonicaliser, trial, usual->exceeds_sampling_rate)) return all_tests;
    if (residuals_are_rounding(block, trial)) return false;
    if (residuals_are_correlated(block, usual, trial, rules->pattern_limit)) return true;
    if (!all_tests) return false;
    if (!round && !warm->alike) return true;
    return residuals_exceed_usual(model, usual, trial, rules->poor_fit) ||
           misses_the_signal(model, usual, trial);
}

bool given_start_failed(const Block *block, Canonicaliser *canonicaliser, const Trial *trial) {
    return is_worse_than_constant(block->model, trial) || descent_failed(canonicaliser, trial, false);
}

bool given_start_is_in_doubt(Block *block, Trial *trial) {
    return trial->status == MANYMIN_CONVERGED && !residuals_are_rounding(block, trial) &&
           (trial->unsettled || residuals_are_correlated(block, &(UsualFit){0}, trial, GIVEN_START_PATTERN));
}
