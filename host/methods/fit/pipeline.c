#include "methods/fit/pipeline.h"

#include "methods/fit/engine/descent.h"
#include "methods/fit/engine/hops.h"
#include "methods/fit/engine/limits.h"
#include "methods/fit/inference/statistics.h"
#include "methods/fit/start/doubt.h"
#include "methods/fit/start/exchanges.h"
#include "methods/fit/start/rivals.h"

bool pipeline_open(Pipeline *self, const FitPlan *plan, Block *block) {
    *self = (Pipeline){plan, .block = block};
    analyser_open(&self->analyser, &block->curve, &block->pool);
    canonicaliser_open(&self->canonicaliser, &plan->symmetries, &self->analyser, &block->pool);
    searcher_open(&self->searcher, block, &self->canonicaliser, plan->warm.fits, plan->warm.count);
    if (plan->job->confidence > 0) profiles_open(&self->profiles, block);
    return pool_check(&block->pool, plan->job->fault);
}

static bool start_from_warm_starts(Pipeline *self) {
    return start_warm(self->block, &self->plan->warm);
}

static bool descend_from_warm_starts(Pipeline *self) {
    Block *block = self->block;
    return descend_roughly(block) && descend_from_found_starts(block, block->trials, block->count);
}

static bool descend_by_marquardt(Pipeline *self) {
    return descend_from_given_starts(self->block, self->plan->symmetries.redundant);
}

static bool descend_by_nelder_mead(Pipeline *self) {
    return descend_by_simplex(self->block, *self->plan->simplex);
}

static bool search_every_curve(Pipeline *self) {
    EACH_TRIAL(trial, self->block)
        block_retry(self->block, trial);
    return search_and_fit(&self->searcher, THOROUGH_SEARCH, 0, TIES_PREFER_POSITIVE);
}

/* With no warm starts, every curve has had the longest search already, but for the exact one. */
static bool has_round(const Pipeline *self, const SearchRound *round) {
    const Problem *model = self->block->model;
    if (model->data->curves > round->most_curves) return false;
    return round->effort->exact ? search_can_be_exact(model) : model->data->curves > MOST_WARM_STARTS;
}

static bool search_round(Pipeline *self, size_t round) {
    Block *block = self->block;
    const SearchRound *rules = &SEARCH_ROUNDS[round];
    bool tests_linearity = self->plan->checks & LINEARITY_CHECK(round) &&
                           block->model->data->curves <= rules->most_curves_all_tests;
    if (tests_linearity && !find_loose_fits(block, rules->linear_errors)) return false;
    EACH_TRIAL(trial, block) {
        bool can_retry = block_can_retry(block, trial),
             doubted = can_retry && is_in_doubt(block, &self->canonicaliser, &self->plan->warm, trial, round);
        trial->unsettled &= tests_linearity && can_retry && !doubted;
        trial->gained = false;
        if (doubted || trial->unsettled) block_retry(block, trial)->notes = 0;
    }
    /* The warm starts had the random numbers of round 0. */
    bool going = search_and_fit(&self->searcher, *rules->effort, 1 + round, TIES_PREFER_POSITIVE);
    EACH_TRIAL(trial, block)
        self->checks_that_paid |= trial->unsettled && trial->gained ? LINEARITY_CHECK(round) : 0;
    return going;
}

static bool search_where_in_doubt(Pipeline *self) {
    for (size_t round = 0; round < ROUNDS; round++)
        if (has_round(self, &SEARCH_ROUNDS[round]) && !search_round(self, round)) return false;
    return true;
}

static bool exchange_terms(Pipeline *self) {
    EACH_TRIAL(trial, self->block)
        trial->gained = false;
    bool going = try_exchanges(self->block, &self->canonicaliser);
    EACH_TRIAL(trial, self->block)
        self->checks_that_paid |= trial->gained ? EXCHANGE_CHECK : 0U;
    return going;
}

static bool agree_on_twins(Pipeline *self) {
    return take_typical_twins(self->block, &self->plan->warm);
}

static bool hop_between_gaps(Pipeline *self) {
    return hop_over_kinks(self->block);
}

/* An image may have a great many pixels with no signal, so a large batch gets only the quick search. */
static bool search_where_start_failed(Pipeline *self) {
    Block *block = self->block;
    size_t curves = block->model->data->curves;
    EACH_TRIAL(trial, block) {
        if (block_can_retry(block, trial) && given_start_failed(block, &self->canonicaliser, trial))
            block_retry(block, trial)->notes = MANYMIN_SEARCHED;
    }
    Effort effort = curves <= FEW_CURVES    ? THOROUGH_SEARCH
                    : curves <= SOME_CURVES ? FAIR_SEARCH
                                            : QUICK_SEARCH;
    return search_and_fit(&self->searcher, effort, 0, TIES_KEEP_FIRST);
}

/* The user may mean the minimum that the start leads to, so a better one is only noted, and the fit is as it
 * would be in any batch. */
static bool look_beyond_given_starts(Pipeline *self) {
    Block *block = self->block;
    uint64_t evaluations[FEW_CURVES] = {0};
    EACH_TRIAL(trial, block)
        evaluations[trial - block->trials] = trial->evaluations;
    if (!find_loose_fits(block, NOISE_ERRORS)) return false;
    EACH_TRIAL(trial, block) {
        trial->evaluations = evaluations[trial - block->trials];
        if (!(trial->notes & MANYMIN_SEARCHED) && given_start_is_in_doubt(block, trial))
            block_retry_aside(block, trial);
    }
    return search_and_fit(&self->searcher, QUICK_SEARCH, 0, ALWAYS_KEEP_FIRST);
}

/* Only a search can tell a limit from level ground that a poor start has strayed onto, so this follows one. */
static bool find_limits(Pipeline *self) {
    return settle_limits(self->block);
}

static bool has_other_form(Pipeline *self, const Trial *trial) {
    double p[MOST_PARAMETERS];
    memcpy(p, trial->p, self->block->model->free_count * sizeof *p);
    return trial->cost < INFINITY && trial->status != MANYMIN_BUDGET &&
           make_canonical(&self->canonicaliser, trial->curve, p);
}

/* The device fits again from the canonical form, which checks it and gives it errors of its own. */
static bool take_canonical_form(Pipeline *self) {
    Block *block = self->block;
    EACH_TRIAL(trial, block) {
        if (block_can_retry(block, trial) && has_other_form(self, trial)) block_retry(block, trial);
    }
    EACH_RETRY(retry, block)
        make_canonical(&self->canonicaliser, retry->curve, retry->p);
    bool going = descend_again(block, block->retries, block->retry_count);
    block_take_back(block, TIES_TAKE_RETRY);
    return going;
}

bool pipeline_fit(Pipeline *self) {
    const FitPlan *plan = self->plan;
    const Problem *model = self->block->model;
    bool searches = plan->searches, simplex = plan->simplex;
    bool one_minimum =
        model->structure->linear_count == model->free_count && model->loss.kind == LOSS_SQUARES;
    bool warm = searches && model->data->curves > MOST_WARM_STARTS;
    bool rescues = !searches && plan->rescues && !one_minimum;
    /* Equations and users' functions are slow, and may fail far from the start; and limits are for the fit. */
    bool looks_beyond = rescues && model->data->curves <= FEW_CURVES && !model->dynamics &&
                        !model->shared_count && plan->job->budget == UNLIMITED &&
                        isinf(plan->job->max_seconds);
    const struct {
        bool (*run)(Pipeline *);
        bool wanted;
    } phases[] = {
        {search_every_curve, searches && !warm},
        {start_from_warm_starts, warm},
        {descend_from_warm_starts, warm},
        {search_where_in_doubt, searches && !one_minimum},
        {exchange_terms, searches && plan->checks & EXCHANGE_CHECK},
        {hop_between_gaps, searches && model->structure->kinked},
        {agree_on_twins, plan->warm.usual.has_twin},
        {descend_by_marquardt, !searches && !simplex},
        {descend_by_nelder_mead, simplex},
        {search_where_start_failed, rescues},
        {take_canonical_form, plan->symmetries.count || model->structure->periodic},
        {look_beyond_given_starts, looks_beyond},
        {find_limits, (searches || rescues) && !model->shared_count},
    };
    for (size_t k = 0; k < COUNT_OF(phases); k++)
        if (phases[k].wanted && !phases[k].run(self)) return false;
    return true;
}

bool pipeline_report(Pipeline *self, bool finished) {
    const Job *job = self->plan->job;
    /* A fit that was cut short between its phases has not met the test that it was asked to. */
    if (!finished) {
        EACH_TRIAL(trial, self->block) {
            if (self->plan->searches || trial->status == MANYMIN_INTERRUPTED)
                trial->status = job_cut_short(job);
        }
    }
    EACH_TRIAL(trial, self->block)
        trial->notes |=
            (uint16_t)(notes_of_rivals(job, trial) |
                       (self->plan->warm.usual.has_twin && trial->status == MANYMIN_CONVERGED ? MANYMIN_RIVAL
                                                                                              : 0U));
    if (fault_free(job->fault)) write_statistics(self->block);
    return finished && (!(job->confidence > 0) || write_intervals(&self->profiles));
}
