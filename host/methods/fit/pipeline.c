#include "methods/fit/pipeline.h"

#include "methods/fit/engine/descent.h"
#include "methods/fit/engine/kinks.h"
#include "methods/fit/inference/statistics.h"
#include "methods/fit/start/doubt.h"

bool pipeline_open(Pipeline *self, const FitPlan *plan, Block *block) {
    *self = (Pipeline){plan, .block = block};
    analyser_open(&self->analyser, &block->curve, &block->pool);
    canonicaliser_open(&self->canonicaliser, &plan->symmetries, &self->analyser, &block->pool);
    searcher_open(&self->searcher, block, &self->analyser, plan->warm.fits, plan->warm.count);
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

/* Searches and fits the block's retries, and keeps those that are better. */
static bool search_again(Pipeline *self, Effort effort, size_t round, TieRule rule) {
    Block *block = self->block;
    bool going = search_for_starts(&self->searcher, block->retries, block->retry_count, effort, round) &&
                 descend_from_found_starts(block, block->retries, block->retry_count);
    /* A search's cost may be of another loss or of a sample, so one that was cut short cannot compete. */
    if (!going) {
        EACH_RETRY(retry, block)
            retry->cost = INFINITY;
    }
    block_take_back(block, rule);
    return going;
}

static bool search_where_in_doubt(Pipeline *self) {
    Block *block = self->block;
    for (size_t round = 0; round < COUNT_OF(SEARCH_ROUNDS); round++) {
        if (block->model->data->curves > SEARCH_ROUNDS[round].most_curves) continue;
        EACH_TRIAL(trial, block) {
            if (block_can_retry(block, trial) &&
                is_in_doubt(block, &self->canonicaliser, &self->plan->warm, trial, round))
                block_retry(block, trial)->notes = 0;
        }
        /* The warm starts had the random numbers of round 0. */
        if (!search_again(self, *SEARCH_ROUNDS[round].effort, 1 + round, TIES_PREFER_POSITIVE)) return false;
    }
    return true;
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
    return search_again(self, effort, 0, TIES_KEEP_FIRST);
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
    bool going = descend_plainly(block, block->retries, block->retry_count) &&
                 settle_kinks(block, block->retries, block->retry_count);
    block_take_back(block, TIES_TAKE_RETRY);
    return going;
}

bool pipeline_fit(Pipeline *self) {
    const FitPlan *plan = self->plan;
    const Problem *model = self->block->model;
    bool searches = plan->searches, simplex = plan->simplex;
    bool one_minimum =
        model->structure->linear_count == model->free_count && model->loss.kind == LOSS_SQUARES;
    const struct {
        bool (*run)(Pipeline *);
        bool wanted;
    } phases[] = {
        {start_from_warm_starts, searches},
        {descend_from_warm_starts, searches},
        {search_where_in_doubt, searches},
        {descend_by_marquardt, !searches && !simplex},
        {descend_by_nelder_mead, simplex},
        {search_where_start_failed, !searches && plan->rescues && !one_minimum},
        {take_canonical_form, plan->symmetries.count || model->structure->periodic},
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
    if (fault_free(job->fault)) write_statistics(self->block);
    return finished && (!(job->confidence > 0) || write_intervals(&self->profiles));
}
