#include "methods/fit/start/doubt.h"

#include "methods/fit/analysis/goodness.h"
#include "methods/fit/engine/costs.h"

/* With redundant parameters, as in a*b*x, every fit is singular, and no start would do better. */
static bool descent_failed(Canonicaliser *canonicaliser, const Trial *trial) {
    bool at_minimum = trial->status == MANYMIN_CONVERGED ||
                      (trial->status == MANYMIN_SINGULAR && canonicaliser->symmetries->redundant);
    return !at_minimum || exceeds_sampling_rate(canonicaliser, trial->curve, trial->p);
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

static bool lacks_a_usual_term(const Problem *model, const UsualFit *usual, const Trial *trial) {
    for (size_t j = 0; j < model->free_count; j++)
        if (usual->significant[j] && t_value(model, trial, j) < SIGNIFICANT / 2) return true;
    return false;
}

bool is_in_doubt(Block *block, Canonicaliser *canonicaliser, const WarmStarts *warm, Trial *trial,
                 size_t round) {
    const Problem *model = block->model;
    const UsualFit *usual = &warm->usual;
    const SearchRound *rules = &SEARCH_ROUNDS[round];
    bool all_tests = model->data->curves <= rules->most_curves_all_tests;
    if (is_warm_start(warm, trial->curve)) return false;
    if (descent_failed(canonicaliser, trial)) return all_tests;
    if (residuals_are_rounding(block, trial)) return false;
    if (residuals_are_correlated(block, usual, trial, rules->pattern_limit)) return true;
    if (!all_tests) return false;
    if (!round && !warm->alike) return true;
    return residuals_exceed_usual(model, usual, trial, rules->poor_fit) ||
           misses_the_signal(model, usual, trial) || lacks_a_usual_term(model, usual, trial);
}

bool given_start_failed(const Block *block, Canonicaliser *canonicaliser, const Trial *trial) {
    return is_worse_than_constant(block->model, trial) || descent_failed(canonicaliser, trial);
}
