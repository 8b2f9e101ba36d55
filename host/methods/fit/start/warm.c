#include "methods/fit/start/warm.h"

#include "methods/fit/analysis/goodness.h"
#include "methods/fit/engine/costs.h"
#include "methods/fit/engine/descent.h"
#include "methods/fit/start/rivals.h"

/* The user's own starts come first. Linear parameters are then solved for. */
static void start_from(const Problem *model, Trial *trial, const Trial *warm) {
    for (size_t j = 0; j < model->free_count; j++)
        trial->p[j] =
            model->free[j].linear ? 0 : or_else(problem_variable(model, trial->curve, j).start, warm->p[j]);
}

/* Half of the budget is kept for the descent. */
static bool screen(Block *block, Trial *trials, size_t count) {
    for (Trial *trial = trials; trial < trials + count; trial++) {
        trial->budget = block->job->budget / 2;
        trial->scale = NAN;
    }
    return screen_starts(&block->fitter, trials, count, true);
}

/* Whether a screened start explains too little, both in itself and beside the usual fit. */
static bool is_poor_start(const UsualFit *usual, const Trial *trial) {
    return !(trial->rss <= fmax(1 - FAIR_START, POOR_FIT * usual->unexplained) * trial->total_squares);
}

bool start_warm(Block *block, const WarmStarts *warm) {
    uint64_t budget = block->job->budget;
    if (!warm->count) return true;
    EACH_TRIAL(trial, block)
        start_from(block->model, trial, warm->fits);
    bool going = screen(block, block->trials, block->count);
    for (size_t k = 1; k < warm->count && going; k++) {
        EACH_TRIAL(trial, block) {
            if (block_can_retry(block, trial) && trial->evaluations < budget / 2 &&
                is_poor_start(&warm->usual, trial))
                start_from(block->model, block_retry(block, trial), &warm->fits[k]);
        }
        going = screen(block, block->retries, block->retry_count);
        block_take_back(block, TIES_PREFER_POSITIVE);
    }
    /* A curve that has had its own search goes on from where that ended. */
    for (const Trial *fit = warm->fits; fit < warm->fits + warm->count; fit++) {
        size_t i = range_place(block->fitter.rows.range, fit->curve);
        if (i >= block->count) continue;
        memcpy(block->trials[i].p, fit->p, block->model->free_count * sizeof(double));
        block->trials[i].has_rival = fit->has_rival;
        block->trials[i].rival_cost = fit->rival_cost;
        block->trials[i].evaluations = min_size(fit->evaluations, budget - 1);
    }
    return going;
}

/* By the sizes of the parameters, as their signs are not yet canonical. */
static double unlikeness(const Problem *model, const Trial *a, const Trial *b) {
    double sum = 0;
    for (size_t j = 0; j < model->free_count; j++)
        sum += or_else(fabs(fabs(a->p[j]) - fabs(b->p[j])) / (fabs(a->p[j]) + fabs(b->p[j])), 0);
    return sum;
}

static bool is_more_typical(const Problem *model, const Trial *a, const Trial *b, const Trial *typical) {
    return negative_amplitudes(model, a->p) <= negative_amplitudes(model, b->p) &&
           unlikeness(model, a, typical) < unlikeness(model, b, typical);
}

bool take_typical_twins(Block *block, const WarmStarts *warm) {
    EACH_TRIAL(trial, block) {
        if (block_can_retry(block, trial))
            start_from(block->model, block_retry_aside(block, trial), warm->fits);
    }
    if (!screen(block, block->retries, block->retry_count) ||
        !descend_from_found_starts(block, block->retries, block->retry_count)) {
        block_drop_retries(block);
        return false;
    }
    for (size_t i = block->retry_count; i-- > 0;) {
        Trial *retry = &block->retries[i];
        if (!is_more_typical(block->model, retry, block_origin(block, retry), warm->fits))
            block_give_up(block, retry);
    }
    block_take_back(block, TIES_TAKE_RETRY);
    return true;
}

typedef struct {
    Job *job;
    FitterShape shape;
    const Symmetries *symmetries;
    CurveRange range;
    atomic_size_t beyond_sampling_rate; /* how many of the fits are */
    Trial fits[MOST_WARM_STARTS];
    Queue queue;
} WarmSearch;

static void search_block(WarmSearch *search, Block *block) {
    Canonicaliser canonicaliser;
    Analyser analyser;
    Searcher searcher;
    analyser_open(&analyser, &block->curve, &block->pool);
    canonicaliser_open(&canonicaliser, search->symmetries, &analyser, &block->pool);
    searcher_open(&searcher, block, &canonicaliser, NULL, 0);
    if (!pool_check(&block->pool, block->job->fault)) return;
    EACH_TRIAL(trial, block)
        block_retry(block, trial);
    search_and_fit(&searcher, block->model->data->curves <= SOME_CURVES ? THOROUGH_SEARCH : WARM_SEARCH, 0,
                   TIES_PREFER_POSITIVE);
    EACH_TRIAL(trial, block) {
        if (trial->cost < INFINITY && exceeds_sampling_rate(&canonicaliser, trial->curve, trial->p))
            atomic_fetch_add(&search->beyond_sampling_rate, 1);
    }
}

static void search_warm_starts(void *shared) {
    WarmSearch *search = shared;
    Job *job = search->job;
    for (size_t first, count; queue_take(&search->queue, &first, &count);) {
        Block block;
        CurveRange part = {search->range.first + first * search->range.step, count, search->range.step};
        if (block_open_sample(&block, job, search->shape, part)) search_block(search, &block);
        for (size_t i = 0; i < block.count && fault_free(job->fault); i++) {
            Trial *trial = &block.trials[i];
            if (trial->cost < INFINITY && trial->points) residual_correlation(&block.curve, trial);
            trial_copy(job, &search->fits[first + i], trial);
        }
        block_close(&block);
    }
}

static double median_of(const double *values, size_t count) {
    Ranked ranked[MOST_WARM_STARTS];
    return value_of_rank(values, count, (count - 1) / 2, ranked);
}

static UsualFit usual_fit(const Problem *model, const WarmStarts *warm) {
    UsualFit usual = {0};
    double variances[MOST_WARM_STARTS], unexplained[MOST_WARM_STARTS], correlations[MOST_WARM_STARTS],
        chance = 0;
    for (size_t k = 0; k < warm->count; k++) {
        const Trial *fit = &warm->fits[k];
        variances[k] = or_else(residual_variance(model, fit), INFINITY);
        unexplained[k] = fmin(unexplained_share(model, fit), 1);
        correlations[k] = or_else(fit->correlation, 0);
        chance += 1 / sqrt(fit->points) / (double)warm->count;
    }
    usual.variance = median_of(variances, warm->count);
    usual.unexplained = median_of(unexplained, warm->count);
    /* The noise itself may be correlated, or the model a little wrong for every curve; but only beyond
     * chance. */
    double correlation = median_of(correlations, warm->count);
    usual.correlation = fabs(correlation) > BEYOND_CHANCE * chance ? correlation : 0;
    return usual;
}

static bool reaches(const Block *block, const Trial *trial, const Trial *fit) {
    return trial->cost <= fit->cost + cost_margin(block->job, BETWEEN_MINIMA, fit, fit->cost);
}

/* Fits the searched curves again from each warm start. The most typical is the one from which the fewest miss
 * their own fits, and then the one that takes the fewest evaluations. */
static void put_typical_first(WarmStarts *warm, Job *job, FitterShape shape, CurveRange range) {
    Block block;
    size_t typical = 0, fewest_missed = SIZE_MAX;
    uint64_t least_spent = 0;
    bool going = block_open_sample(&block, job, shape, range);
    for (size_t k = 0; k < warm->count && going; k++) {
        EACH_TRIAL(trial, &block) {
            start_from(block.model, trial, &warm->fits[k]);
            trial->evaluations = 0;
            trial->cost = INFINITY;
        }
        going = screen(&block, block.trials, block.count) &&
                descend_from_found_starts(&block, block.trials, block.count);
        size_t missed = 0;
        uint64_t spent = 0;
        for (const Trial *fit = warm->fits; fit < warm->fits + warm->count; fit++) {
            const Trial *trial = &block.trials[range_place(range, fit->curve)];
            missed += !reaches(&block, trial, fit);
            spent += trial->evaluations;
        }
        if (missed > fewest_missed || (missed == fewest_missed && spent >= least_spent)) continue;
        typical = k;
        fewest_missed = missed;
        least_spent = spent;
    }
    block_close(&block);
    Trial first = warm->fits[0];
    warm->fits[0] = warm->fits[typical];
    warm->fits[typical] = first;
    warm->alike = !fewest_missed;
}

WarmStarts find_warm_starts(Job *job, FitterShape shape, const Symmetries *symmetries) {
    WarmStarts warm = {0};
    size_t curves = job->problem->data->curves, count = MOST_WARM_STARTS;
    EXPECTS(curves > count);
    WarmSearch search = {job,
                         shape,
                         symmetries,
                         {curves / count / 2, count, curves / count},
                         .queue = {.total = count, .chunk = job->device->kind == DEVICE_GPU ? count : 1}};
    for (size_t k = 0; k < count; k++)
        search.fits[k] = (Trial){.p = POOL_ARRAY(job->pool, double, trial_size(job)), .cost = INFINITY};
    if (pool_check(job->pool, job->fault)) job_share(job, &search.queue, search_warm_starts, &search);
    for (size_t k = 0; k < count; k++)
        if (search.fits[k].cost < INFINITY) warm.fits[warm.count++] = search.fits[k];
    if (!fault_free(job->fault)) return warm;
    warm.usual = usual_fit(job->problem, &warm);
    warm.usual.exceeds_sampling_rate = 2 * search.beyond_sampling_rate > warm.count;
    size_t twins = 0;
    for (size_t k = 0; k < warm.count; k++)
        twins += has_twin(job, &warm.fits[k]);
    warm.usual.has_twin = 2 * twins > warm.count;
    put_typical_first(&warm, job, shape, search.range);
    return warm;
}
