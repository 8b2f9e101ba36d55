/* Funds a stage, runs its batches in groups, and takes in what they found. */
#include "methods/differential_evolution/differential_evolution.h"
#include "methods/evaluator.h"
#include "methods/portfolio/coordinates.h"
#include "methods/portfolio/local.h"
#include "methods/portfolio/portfolio.h"

#include <stdlib.h>

void portfolio_fund(const Portfolio *portfolio, PortfolioRun *run, size_t count, uint64_t budget,
                    double leeway) {
    Job *job = portfolio->job;
    double expected = 0;
    bool populated = false;
    run->batch_count = 0;
    for (size_t i = 0; budget && i < count; i++) {
        SearchBatch batch = run->stage[i];
        double rest = (double)budget - expected;
        if (run->batch_count && batch.expected > rest) {
            /* The first population takes what there is, as local searches cannot use a whole budget well. */
            if (populated || batch.kind > EVOLUTION || rest < (double)batch.size) continue;
            batch.searches = max_size(1, (size_t)((double)batch.searches * rest / batch.expected));
            batch.expected = rest;
        }
        populated |= batch.kind <= EVOLUTION;
        expected += batch.expected;
        run->stage[run->batch_count++] = batch;
    }
    for (SearchBatch *batch = run->stage; batch < run->stage + run->batch_count; batch++) {
        double share = (double)budget * (batch->expected / expected);
        /* Shares are rounded down, so that they never add up to more than the budget. */
        batch->budget = (uint64_t)fmin(run->batch_count == 1 ? (double)budget : share * (1 - 1e-12),
                                       batch->limit > 0 ? batch->limit : leeway * batch->expected);
        if (share < batch->expected && batch->approach < POLISH)
            batch->searches = max_size(1, (size_t)((double)batch->searches * share / batch->expected));
        batch->job = job;
        batch->program = portfolio->programs[batch->kind];
        batch->known = &run->archive;
        batch->row = job_row(job, run->index);
        batch->run = job_run(job, run->index);
        batch->tag = run->tag;
        batch->deadline = portfolio->deadline;
        batch->evidence = NO_EVIDENCE;
        batch->concludes |= batch->approach == POLISH;
        run->tag += batch->searches;
    }
}

static int compare_shapes(const SearchBatch *a, const SearchBatch *b) {
    size_t left[] = {b->kind, a->approach, a->size}, right[] = {a->kind, b->approach, b->size};
    for (size_t k = 0; k < COUNT_OF(left); k++)
        if (left[k] != right[k]) return left[k] < right[k] ? -1 : 1;
    return 0;
}

/* The kinds with gradients take longest, so they come first, and threads finish together. */
static int compare_batches(const void *left, const void *right) {
    const SearchBatch *a = *(SearchBatch *const *)left, *b = *(SearchBatch *const *)right;
    int order = compare_shapes(a, b);
    return order ? order : (a > b) - (a < b);
}

typedef struct {
    SearchGroup *groups;
    Queue queue;
} Stage;

static void run_groups(void *shared) {
    static void (*const methods[SEARCH_KINDS])(const SearchGroup *) = {
        cmaes_search, evolution_search, simplex_search, descent_search, descent_search, coordinate_search};
    Stage *stage = shared;
    for (size_t next, one; queue_take(&stage->queue, &next, &one);) {
        const SearchGroup *group = &stage->groups[next];
        bool ready = true;
        for (size_t b = 0; b < group->count; b++) {
            SearchBatch *batch = group->batches[b];
            archive_open(&batch->found, batch->job->problem, min_size(batch->searches, FINDS_KEPT),
                         &batch->pool);
            ready &= pool_check(&batch->pool, batch->job->fault);
        }
        if (ready) methods[group->batches[0]->kind](group);
    }
}

/* The local methods queue their own searches. Populations are cut to what a stream has room for. */
static size_t form_groups(const Portfolio *portfolio, SearchBatch **batches, size_t count,
                          SearchGroup *groups) {
    const Job *job = portfolio->job;
    size_t n = job->problem->dimension, formed = 0;
    size_t room =
        device_room(job->device, evaluator_reals(job->problem) + 3 * n, evaluator_cost(job->problem));
    qsort(batches, count, sizeof(SearchBatch *), compare_batches);
    for (size_t b = 0; b < count; b++) {
        const SearchBatch *batch = batches[b];
        SearchGroup *last = formed ? &groups[formed - 1] : NULL;
        bool joins = last && !compare_shapes(*last->batches, batch) &&
                     ((batch->kind > EVOLUTION && batch->kind != COORDINATES) ||
                      (last->searches + batch->searches) * (batch->size + min_size(n, 100)) <= room) &&
                     (portfolio->threads == 1 || job->device->kind == DEVICE_GPU);
        if (!joins) *(last = &groups[formed++]) = (SearchGroup){batches + b, .threads = 1};
        last->count++;
        last->searches += batch->searches;
    }
    if (formed == 1)
        groups->threads = job_threads_for(portfolio->threads, (double)(groups->searches * (*batches)->size) *
                                                                  evaluator_cost(job->problem));
    return formed;
}

/* Batches count as if they had run one after another. */
static void absorb(Job *job, PortfolioRun *run, SearchBatch *batch) {
    Outcome *total = &run->total;
    for (const Milestone *mark = batch->milestones; mark && mark < batch->milestones + batch->milestone_count;
         mark++) {
        if (!(mark->best.merit < total->best.merit)) continue;
        total->best = mark->best;
        job_trace(job, run->index,
                  &(Outcome){MANYMIN_BUDGET, mark->best, total->evaluations + mark->evaluations,
                             total->iterations, .size = NAN});
    }
    for (size_t i = 0; i < batch->found.count; i++)
        archive_add(&run->archive, &batch->found.finds[i].outcome, batch->found.finds[i].x);
    Tally *tally = &run->tallies[batch->regime];
    if (batch->found.count) tally->best = fmin(tally->best, batch->found.finds[0].outcome.best.merit);
    tally->evaluations += batch->evaluations;
    tally->turns++;
    total->evaluations += batch->evaluations;
    total->iterations += batch->iterations;
    total->gradients += batch->gradients;
    run->evidence.worst_end = fmax(run->evidence.worst_end, batch->evidence.worst_end);
    run->evidence.least_fall = fmin(run->evidence.least_fall, batch->evidence.least_fall);
    run->evidence.descents += batch->evidence.descents;
    run->evidence.settled += batch->evidence.settled;
    run->evidence.returns = batch->evidence.returns;
    ENSURES(batch->evaluations <= batch->budget);
    pool_check(&batch->pool, job->fault);
    pool_free(&batch->pool);
}

bool portfolio_run_stage(Portfolio *portfolio) {
    Pool pool = {0};
    PortfolioRun *end = portfolio->runs + portfolio->count;
    size_t count = 0;
    for (const PortfolioRun *run = portfolio->runs; run < end; run++)
        count += run->batch_count;
    if (!count) return false;
    SearchBatch **batches = POOL_ARRAY(&pool, SearchBatch *, count);
    Stage stage = {POOL_ARRAY(&pool, SearchGroup, count), {.chunk = 1}};
    if (pool_check(&pool, portfolio->job->fault)) {
        count = 0;
        for (PortfolioRun *run = portfolio->runs; run < end; run++)
            for (SearchBatch *batch = run->stage; batch < run->stage + run->batch_count; batch++)
                if (batch->budget >= batch->size) batches[count++] = batch;
        stage.queue.total = form_groups(portfolio, batches, count, stage.groups);
        run_threads(min_size(portfolio->threads, stage.queue.total), run_groups, &stage);
    }
    for (PortfolioRun *run = portfolio->runs; run < end; run++) {
        for (size_t b = 0; b < run->batch_count; b++)
            absorb(portfolio->job, run, &run->stage[b]);
        run->batch_count = 0;
    }
    pool_free(&pool);
    return true;
}
