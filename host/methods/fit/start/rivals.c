#include "methods/fit/start/rivals.h"

#include "methods/fit/analysis/goodness.h"
#include "methods/fit/engine/costs.h"
#include "methods/fit/engine/descent.h"

static bool is_about_as_good(const Job *job, const Trial *fit, double cost) {
    return cost - fit->cost <= RIVAL_VARIANCES * noise_variance(job->problem, fit) +
                                   cost_margin(job, BETWEEN_FITS, fit, fit->cost);
}

/* In their canonical forms, as a mere change of sign or order makes no other fit. The errors go with their
 * parameters into that form, by being added first. */
static bool is_far_from(const Job *job, Canonicaliser *canonicaliser, const Trial *fit, const Trial *other) {
    const Problem *model = job->problem;
    size_t m = model->free_count;
    double own[MOST_PARAMETERS], moved[MOST_PARAMETERS], theirs[MOST_PARAMETERS];
    /* Two descents to one minimum differ by what the cost cannot show, which is all there is to an exact fit. */
    double distance =
        RIVAL_ERRORS * sqrt(noise_variance(model, fit) + cost_margin(job, BETWEEN_FITS, fit, fit->cost));
    bool near = true;
    for (size_t j = 0; j < m; j++) {
        near &= !(fabs(other->p[j] - fit->p[j]) > distance * fit->p[m + j]);
        own[j] = fit->p[j];
        moved[j] = fit->p[j] + SLIGHT_NUDGE * or_else(fit->p[m + j], 0);
        theirs[j] = other->p[j];
    }
    if (near) return false;
    make_canonical(canonicaliser, fit->curve, own);
    make_canonical(canonicaliser, fit->curve, moved);
    make_canonical(canonicaliser, fit->curve, theirs);
    for (size_t j = 0; j < m; j++) {
        const ParameterRole *role = &model->structure->roles[j];
        double apart = theirs[j] - own[j], error = fabs(moved[j] - own[j]) / SLIGHT_NUDGE;
        if (role->phase) apart = remainder(apart, period_of(canonicaliser->matcher.probe, j, own));
        if (error > 0 && fabs(apart) > distance * error) return true;
    }
    return false;
}

/* Both are told of a rival, as either may be the one that is kept. */
static void compare(Block *block, Canonicaliser *canonicaliser, Trial *retry, Trial *first, TieRule rule) {
    if (!(retry->cost < INFINITY && first->cost < INFINITY)) return;
    double excess = block_excess(block, retry, first);
    bool keeps_first = excess >= 0 || rule == ALWAYS_KEEP_FIRST;
    const Trial *winner = keeps_first ? first : retry, *loser = keeps_first ? retry : first;
    double cost = winner->cost + (keeps_first ? excess : -excess);
    bool is_lower = cost < winner->cost - cost_margin(block->job, BETWEEN_MINIMA, winner, winner->cost);
    if (winner->status != MANYMIN_CONVERGED || !is_about_as_good(block->job, winner, cost)) return;
    if (!is_lower && !is_far_from(block->job, canonicaliser, winner, loser)) return;
    first->rival_cost = retry->rival_cost = first->has_rival ? fmin(first->rival_cost, cost) : cost;
    first->has_rival = retry->has_rival = true;
}

bool fit_retries(Block *block, Canonicaliser *canonicaliser, TieRule rule, bool going) {
    going = going && descend_from_found_starts(block, block->retries, block->retry_count);
    EACH_RETRY(retry, block) {
        /* A search's cost may be of another loss or of a sample, so one that was cut short cannot compete. */
        if (!going) retry->cost = INFINITY;
        compare(block, canonicaliser, retry, block_origin(block, retry), rule);
    }
    block_take_back(block, rule);
    return going;
}

bool search_and_fit(Searcher *searcher, Effort effort, size_t round, TieRule rule) {
    Block *block = searcher->block;
    Canonicaliser *canonicaliser = searcher->canonicaliser;
    if (!block->retry_count) return true;
    uint16_t notes = block->retries->notes;
    bool going = fit_retries(block, canonicaliser, rule, search_for_retries(searcher, effort, round));
    for (size_t rank = 0; rank < RUNNERS_UP && going; rank++) {
        EACH_TRIAL(trial, block) {
            const double *start = runner_up(searcher, trial, rank);
            if (!start || !block_can_retry(block, trial)) continue;
            Trial *retry = block_retry_aside(block, trial);
            memcpy(retry->p, start, block->model->free_count * sizeof *start);
            retry->notes = notes;
        }
        going = fit_retries(block, canonicaliser, rule, true);
    }
    return going;
}

bool has_twin(const Job *job, const Trial *trial) {
    return trial->has_rival &&
           fabs(trial->rival_cost - trial->cost) <= cost_margin(job, BETWEEN_FITS, trial, trial->cost);
}

unsigned notes_of_rivals(const Job *job, const Trial *trial) {
    if (!trial->has_rival || trial->status != MANYMIN_CONVERGED) return 0;
    if (trial->rival_cost < trial->cost - cost_margin(job, BETWEEN_MINIMA, trial, trial->cost))
        return MANYMIN_LOWER_MINIMUM;
    return is_about_as_good(job, trial, trial->rival_cost) ? MANYMIN_RIVAL : 0;
}
