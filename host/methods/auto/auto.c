/* The default method. It sends out waves of batches, each wave about twice the last, some of them from
 * the best points so far; then it polishes the best finds. */
#include "methods/evaluator.h"
#include "methods/search_batch.h"

enum { FINDS_KEPT = 64, LARGEST_WAVE = 8, LARGEST_FOR_SIMPLEX = 40, LAST_DOUBLING = 12 };

typedef struct {
    Job *job;
    const Kernels *programs[SEARCH_BATCH_KINDS];
    Queue runs;
    size_t wave_threads;
} Plan;

typedef struct {
    const Plan *plan;
    size_t index;
    Archive archive;
    Outcome total;
    uint64_t budget;
    size_t tag;
    double deadline;
    double worst_end;
    SearchBatch wave[LARGEST_WAVE];
    Queue batches;
} Campaign;

/* What about a second buys on two cores, but no more than few variables can use. It depends on the
 * problem alone, never on the machine, so that results repeat. */
static double usual_budget(const Job *job) {
    const Problem *problem = job->problem;
    double n = (double)problem->free_count, band = n <= 100 ? n : 1;
    double nanoseconds = 25 + 7 * n + 0.25 * n * band +
                         (problem->callback || problem->kernel_source ? 1000 : 0.45 * problem->routine.cost);
    return fmax(fmin(1.7e9 / nanoseconds, 2.5e5 * n * n), 5000 * n);
}

static size_t usual_size(const Job *job) {
    return round_up(4 + (size_t)(3 * log((double)job->problem->free_count)), 4);
}

static SearchBatch adaptation(const Job *job, Approach approach, size_t searches, size_t size) {
    double n = (double)job->problem->free_count,
           generations = 80 + 8 * n + 25 * n * fmin(n, 100) / (double)size;
    size_t affordable = max_size(1, 8000000 / (job->problem->dimension + 1));
    size = max_size(min_size(size, affordable), usual_size(job));
    searches = max_size(1, min_size(searches, affordable / (size + min_size(job->problem->dimension, 100))));
    return (SearchBatch){CMAES, approach, searches, size,
                         .expected = (double)(searches * size) * generations};
}

static SearchBatch simplices(const Job *job, Approach approach, size_t searches) {
    double n = (double)job->problem->free_count;
    return (SearchBatch){SIMPLEX, approach, searches, 1,
                         .expected = (double)searches * (40 * n + 10 * n * n)};
}

/* In order of worth, for a budget that cannot pay for all. */
static size_t plan_wave(const Job *job, size_t number, SearchBatch *wave) {
    size_t n = job->problem->free_count, count = 0, level = min_size(number, LAST_DOUBLING),
           size = usual_size(job);
    size_t scale = (size_t)1 << level, root = (size_t)1 << level / 2,
           many = size << (level + 1 + (number && n >= 8) + (number > 1 && n >= 16)),
           large = min_size(many, 2048);
    bool few = job->problem->dimension <= LARGEST_FOR_SIMPLEX && n <= 6;
    if (few) wave[count++] = simplices(job, SCATTER, number ? 8 * scale / max_size(n / 2, 1) : 1);
    wave[count++] = adaptation(job,
                               number                    ? SCATTER
                               : job->problem->has_start ? SCATTER
                                                         : WIDE,
                               divide_up(scale, 2), size);
    wave[count++] = adaptation(job, WIDE, divide_up(many, large), large);
    if (number) wave[count++] = adaptation(job, REVISIT, divide_up(scale, 2 * root), size * root);
    size_t members = min_size(32 * root, 1024);
    if (number % 2)
        wave[count++] =
            (SearchBatch){EVOLUTION, WIDE, 1, members,
                          .expected = (double)members * 40 * (double)(n + 1) * sqrt((double)root)};
    return count;
}

static void fly(void *shared) {
    static void (*const batches[SEARCH_BATCH_KINDS])(SearchBatch *) = {cmaes_search, evolution_search,
                                                                       simplex_search};
    Campaign *campaign = shared;
    /* The costliest start first, so that threads finish together. */
    for (size_t turn, one; queue_take(&campaign->batches, &turn, &one);) {
        for (SearchBatch *searches_ = campaign->wave; searches_ < campaign->wave + campaign->batches.total;
             searches_++) {
            size_t ahead = 0;
            for (const SearchBatch *other = campaign->wave; other < campaign->wave + campaign->batches.total;
                 other++)
                ahead += other->expected > searches_->expected ||
                         (other->expected == searches_->expected && other < searches_);
            if (ahead != turn || searches_->budget < searches_->size) continue;
            archive_open(&searches_->found, searches_->job->problem,
                         min_size(searches_->searches, FINDS_KEPT), &searches_->pool);
            if (pool_check(&searches_->pool, searches_->job->fault)) batches[searches_->kind](searches_);
        }
    }
}

/* SearchBatchs count as if they had run one after another. */
static void absorb(Campaign *campaign, SearchBatch *searches_) {
    Job *job = campaign->plan->job;
    Outcome *total = &campaign->total;
    for (const Milestone *mark = searches_->milestones;
         mark && mark < searches_->milestones + searches_->milestone_count; mark++) {
        if (!(mark->best.merit < total->best.merit)) continue;
        total->best = mark->best;
        job_trace(job, campaign->index,
                  &(Outcome){MANYMIN_BUDGET, mark->best, total->evaluations + mark->evaluations,
                             total->iterations, NAN});
    }
    for (size_t i = 0; i < searches_->found.count; i++)
        archive_add(&campaign->archive, &searches_->found.finds[i].outcome, searches_->found.finds[i].x);
    total->evaluations += searches_->evaluations;
    total->iterations += searches_->iterations;
    campaign->worst_end = fmax(campaign->worst_end, searches_->worst_end);
    pool_check(&searches_->pool, job->fault);
    pool_free(&searches_->pool);
}

/* Sends as many of the wave's batches as `budget` is likely to see through. Each may overrun what is
 * expected of it by `leeway` times. */
static void send_wave(Campaign *campaign, size_t count, uint64_t budget, double leeway) {
    const Plan *plan = campaign->plan;
    double expected = campaign->wave[0].expected;
    size_t sent = 1;
    for (size_t i = 1; i < count; i++) {
        if (expected + campaign->wave[i].expected > (double)budget) continue;
        expected += campaign->wave[i].expected;
        campaign->wave[sent++] = campaign->wave[i];
    }
    for (SearchBatch *searches_ = campaign->wave; searches_ < campaign->wave + sent; searches_++) {
        double share = (double)budget * (searches_->expected / expected);
        searches_->budget =
            (uint64_t)fmin(sent == 1 ? (double)budget : share * (1 - 1e-12), leeway * searches_->expected);
        if (share < searches_->expected && searches_->approach != POLISH)
            searches_->searches =
                max_size(1, (size_t)((double)searches_->searches * share / searches_->expected));
        searches_->job = plan->job;
        searches_->program = plan->programs[searches_->kind];
        searches_->known = &campaign->archive;
        searches_->row = job_row(plan->job, campaign->index);
        searches_->run = job_run(plan->job, campaign->index);
        searches_->tag = campaign->tag;
        searches_->deadline = campaign->deadline;
        searches_->worst_end = -INFINITY;
        campaign->tag += searches_->searches;
    }
    campaign->batches = (Queue){.total = sent, .chunk = 1};
    run_threads(min_size(plan->wave_threads, sent), fly, campaign);
    for (size_t i = 0; i < sent; i++)
        absorb(campaign, &campaign->wave[i]);
}

/* When every search has come to rest in one place or at one value, more of them are unlikely to differ. */
static bool all_agree(const Campaign *campaign) {
    double best = campaign->archive.finds[0].outcome.best.merit;
    return campaign->archive.count == 1 ||
           (campaign->worst_end > -INFINITY && campaign->worst_end - best <= 1e-9 * fabs(best));
}

static void explore(Campaign *campaign, double started, double seconds) {
    Job *job = campaign->plan->job;
    double n = (double)job->problem->free_count;
    double for_polish = (double)campaign->budget / (job->problem->constraint_count ? 3 : 8);
    uint64_t budget = campaign->budget -
                      (uint64_t)fmin(for_polish, (job->problem->constraint_count ? 1e5 : 2e4) * n * n),
             *spent = &campaign->total.evaluations;
    for (size_t number = 0; *spent < budget && job_seconds(job) < campaign->deadline; number++) {
        uint64_t before = *spent;
        size_t count = plan_wave(job, number, campaign->wave);
        if (budget - *spent < usual_size(job))
            campaign->wave[0] = campaign->plan->programs[SIMPLEX]
                                    ? simplices(job, SCATTER, 1)
                                    : (SearchBatch){EVOLUTION, WIDE, 1, budget - *spent, .expected = 1e9};
        send_wave(campaign, count, budget - *spent, 8);
        if (!job_continue(job, 0, (double)(*spent - before) / (double)campaign->budget) || *spent == before)
            return;
        double used = fmax((double)*spent / (double)budget, (job_seconds(job) - started) / seconds);
        if (campaign->archive.count ? number >= 2 && used > 1.0 / 16 && all_agree(campaign) : *spent > 5000)
            return;
    }
}

/* Adaptation finishes a search that the budget cut short; Nelder-Mead then confirms the best finds. */
static void polish(Campaign *campaign) {
    Job *job = campaign->plan->job;
    size_t n = job->problem->free_count;
    bool simplex = campaign->plan->programs[SIMPLEX];
    campaign->deadline = INFINITY;
    for (int turn = 0; turn < 3 && campaign->archive.count && job_continue(job, 0, 0); turn++) {
        uint64_t left = campaign->budget - campaign->total.evaluations;
        bool confirmed = campaign->archive.finds[0].outcome.status == MANYMIN_CONVERGED;
        size_t finds = min_size(campaign->archive.count, n <= 3 ? 32 : n <= 10 ? 8 : 2);
        size_t affordable = left / ((job->problem->constraint_count ? 10000 : 500) * n);
        campaign->wave[0] =
            !turn ? adaptation(job, POLISH, 1, usual_size(job))
                  : simplices(job, POLISH, turn == 1 ? max_size(1, min_size(finds, affordable)) : 1);
        bool wanted = turn ? simplex && (turn == 1 || !confirmed) : !simplex || affordable;
        bool more_to_come = simplex && (!turn || campaign->wave[0].searches > 1);
        if (wanted && left)
            send_wave(campaign, 1, more_to_come ? left / 2 : left,
                      job->problem->constraint_count ? 1000 : 200);
    }
}

static void run_campaign(const Plan *plan, size_t index, size_t runs_left) {
    Job *job = plan->job;
    Pool pool = {0};
    double started = job_seconds(job), seconds = (job->max_seconds - started) / (double)runs_left;
    Campaign campaign = {plan,
                         index,
                         .total = {MANYMIN_BUDGET, NO_SCORE, .size = NAN},
                         .deadline = started + 0.85 * seconds,
                         .worst_end = -INFINITY,
                         .budget = job->budget != UNLIMITED ? min_size(job->budget, 1ULL << 52)
                                   : isinf(seconds)         ? (uint64_t)usual_budget(job)
                                                            : 1ULL << 52};
    archive_open(&campaign.archive, job->problem, FINDS_KEPT, &pool);
    if (pool_check(&pool, job->fault)) {
        explore(&campaign, started, seconds);
        polish(&campaign);
        archive_finish(&campaign.archive, job, index, campaign.total.evaluations, campaign.total.iterations,
                       atomic_load(job->interrupt));
        job_continue(job, 0, 1 - (double)campaign.total.evaluations / (double)campaign.budget);
    }
    pool_free(&pool);
}

static void work(void *shared) {
    Plan *plan = shared;
    for (size_t index, one;
         queue_take(&plan->runs, &index, &one) && (!index || job_continue(plan->job, 0, 0));)
        run_campaign(plan, index, divide_up(plan->job->count - index, job_workers(plan->job)));
}

static void solve(Job *job) {
    Plan plan = {job,
                 {job_program(job, "cmaes"), job_program(job, "differential_evolution"),
                  job->problem->dimension <= LARGEST_FOR_SIMPLEX ? job_program(job, "simplex") : NULL},
                 {.total = job->count, .chunk = 1},
                 max_size(job_workers(job) / job->count, 1)};
    if (fault_free(job->fault) && job_list_optima(job)) job_share(job, &plan.runs, work, &plan);
}

/* Its launches are too narrow to be worth a GPU's compiler, however many runs there are. */
static double estimated_evaluations(const Job *job) {
    (void)job;
    return 0;
}

const Method auto_method = {"minimize",
                            "auto",
                            "a mix of global searches, restarted and polished; it has no settings",
                            .accepts = HAS_CONSTRAINTS,
                            .estimated_evaluations = estimated_evaluations,
                            .solve = solve};
