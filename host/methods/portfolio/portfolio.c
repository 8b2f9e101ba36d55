#include "methods/portfolio/portfolio.h"

#include "methods/descent/descent.h"

/* Beyond so many variables, Nelder-Mead gains too little for what it costs. */
enum { LARGEST_FOR_SIMPLEX = 40 };
/* The share of a time limit that exploring gets; the rest is for the polish. */
#define EXPLORING_TIME 0.85
/* A search may take so many times what is expected of it. */
#define LEEWAY 8
/* Of a usual budget, which stands for time, an exact gradient with its step takes as much as so many more
 * evaluations. */
enum { GRADIENT_SURCHARGE = 9 };
/* A run that has met no finite value in so many evaluations gives up. */
enum { PATIENCE = 5000 };
/* Budgets are also held as doubles. */
#define LARGEST_BUDGET (1ULL << 52)

typedef struct {
    Portfolio shared;
    const Strategy *strategy;
    uint64_t budget;
    bool budget_given;
    Queue queue;
} Plan;

bool portfolio_build(Portfolio *portfolio, unsigned kinds) {
    Job *job = portfolio->job;
    const Problem *problem = job->problem;
    const Kernels **programs = portfolio->programs;
    if (kinds & KIND(CMAES)) programs[CMAES] = job_program(job, "cmaes");
    if (kinds & KIND(EVOLUTION)) programs[EVOLUTION] = job_program(job, "differential_evolution");
    if (kinds & KIND(COORDINATES)) programs[COORDINATES] = job_program(job, "coordinates");
    if (kinds & KIND(SIMPLEX) && problem->dimension <= LARGEST_FOR_SIMPLEX && !problem->integer_count &&
        !problem->equality_count)
        programs[SIMPLEX] = job_program(job, "simplex");
    if (kinds & KIND(DESCENT) && descent_suits(problem))
        programs[DESCENT] = programs[HOPPING] = job_gradient_program(job, "descent");
    return fault_free(job->fault);
}

void portfolio_open(Portfolio *portfolio, size_t count, size_t finds, Pool *pool) {
    SearchBatch *batches = POOL_ARRAY(pool, SearchBatch, count * LARGEST_STAGE);
    portfolio->runs = POOL_ARRAY(pool, PortfolioRun, count);
    for (size_t r = 0; r < count && !pool->failed; r++) {
        portfolio->runs[r].stage = batches + r * LARGEST_STAGE;
        archive_open(&portfolio->runs[r].archive, portfolio->job->problem, finds, pool);
    }
}

void portfolio_begin(PortfolioRun *run, size_t index, uint64_t budget) {
    run->archive.count = 0;
    *run = (PortfolioRun){index,
                          run->archive,
                          {MANYMIN_BUDGET, NO_SCORE, .size = NAN},
                          NO_EVIDENCE,
                          min_size(budget, LARGEST_BUDGET),
                          .exploring = true,
                          .stage = run->stage};
    for (size_t k = 0; k < MOST_REGIMES; k++)
        run->tallies[k].best = INFINITY;
}

bool portfolio_all_agree(const PortfolioRun *run) {
    double best = run->archive.finds[0].outcome.best.merit, worst = run->evidence.worst_end;
    return run->archive.count == 1 || (worst > -INFINITY && worst - best <= 1e-9 * fabs(best));
}

static uint64_t spent_by(const Plan *plan, const PortfolioRun *run) {
    const Problem *with_gradients = plan->shared.job->problem->with_gradients;
    bool surcharged = !plan->budget_given && with_gradients && with_gradients->exact_gradients;
    return run->total.evaluations + (surcharged ? GRADIENT_SURCHARGE * run->total.gradients : 0);
}

static void explore(const Plan *plan, Portfolio *portfolio, uint64_t *before) {
    Job *job = portfolio->job;
    const Strategy *strategy = plan->strategy;
    uint64_t budget = plan->budget - (strategy->polish ? strategy->polish(job->problem, plan->budget) : 0);
    for (size_t number = 0; job_seconds(job) < portfolio->deadline || !number; number++) {
        for (size_t r = 0; r < portfolio->count; r++) {
            PortfolioRun *run = &portfolio->runs[r];
            before[r] = spent_by(plan, run);
            run->exploring =
                run->exploring &&
                (double)before[r] < (run->archive.count ? 1 - strategy->least_stage : 1) * (double)budget;
            if (run->exploring)
                portfolio_fund(portfolio, run,
                               strategy->plan_stage(portfolio, run, number, budget - before[r]),
                               budget - before[r], LEEWAY);
        }
        if (!portfolio_run_stage(portfolio)) return;
        double done = 0;
        for (size_t r = 0; r < portfolio->count; r++) {
            PortfolioRun *run = &portfolio->runs[r];
            uint64_t spent = spent_by(plan, run);
            done += (double)(min_size(spent, plan->budget) - min_size(before[r], plan->budget)) /
                    (double)plan->budget;
            run->exploring = run->exploring && spent > before[r] &&
                             (run->archive.count ? plan->budget_given ||
                                                       !strategy->has_enough(portfolio, run, number,
                                                                             (double)spent / (double)budget)
                                                 : run->total.evaluations <= PATIENCE);
        }
        if (!job_continue(job, 0, done)) return;
    }
}

/* The optima of a few variables are cheap, and worth listing. */
static size_t finds_to_polish(const Problem *problem) {
    return problem->free_count <= 3 ? 32 : problem->free_count <= 10 ? 8 : 2;
}

static void work(void *shared) {
    Plan *plan = shared;
    Portfolio portfolio = plan->shared;
    Job *job = portfolio.job;
    Pool pool = {0};
    portfolio_open(&portfolio, plan->queue.chunk, FINDS_KEPT, &pool);
    uint64_t *before = POOL_ARRAY(&pool, uint64_t, plan->queue.chunk);
    for (size_t first; pool_check(&pool, job->fault) && queue_take(&plan->queue, &first, &portfolio.count) &&
                       (!first || job_continue(job, 0, 0));) {
        double now = job_seconds(job),
               turns = (double)divide_up(job->count - first,
                                         plan->queue.chunk * max_size(job->device->drivers, 1)),
               rest = 0;
        portfolio.deadline =
            now + (plan->strategy->polish ? EXPLORING_TIME : 1) * (job->max_seconds - now) / turns;
        for (size_t r = 0; r < portfolio.count; r++)
            portfolio_begin(&portfolio.runs[r], first + r, plan->budget);
        explore(plan, &portfolio, before);
        for (size_t r = 0; r < portfolio.count; r++)
            rest += fmax(1 - (double)spent_by(plan, &portfolio.runs[r]) / (double)plan->budget, 0);
        if (plan->strategy->polish) portfolio_polish(&portfolio, finds_to_polish(job->problem));
        for (const PortfolioRun *run = portfolio.runs; run < portfolio.runs + portfolio.count; run++)
            archive_finish(&run->archive, job, run->index, &run->total, atomic_load(job->interrupt));
        job_continue(job, 0, rest);
    }
    pool_free(&pool);
}

/* As many as make launches wide enough for the device. The CPU back end needs none to be, so under a time
 * limit its runs take turns. */
static size_t runs_together(const Job *job, size_t width) {
    static const size_t slots[] = {[DEVICE_CPU] = 512, [DEVICE_OPENCL_CPU] = 16384, [DEVICE_GPU] = 1 << 20};
    enum { MOST_FOUND_NUMBERS = 1 << 24 };
    if (job->device->kind == DEVICE_CPU && isfinite(job->max_seconds)) return 1;
    size_t most = min_size(slots[job->device->kind] / width,
                           MOST_FOUND_NUMBERS / FINDS_KEPT /
                               (job->problem->dimension + job->problem->constraint_count + 16));
    return divide_up(
        job->count, round_up(divide_up(job->count, max_size(most, 1)), job_streams(job, job->count * width)));
}

void portfolio_solve(Job *job, const Strategy *strategy) {
    Plan plan = {{.job = job},
                 strategy,
                 .budget_given = job->budget != UNLIMITED || isfinite(job->max_seconds),
                 .queue = {.total = job->count, .chunk = runs_together(job, strategy->width)}};
    plan.budget =
        plan.budget_given ? min_size(job->budget, LARGEST_BUDGET) : (uint64_t)strategy->usual_budget;
    plan.shared.threads = max_size(job_workers(job) / divide_up(job->count, plan.queue.chunk), 1);
    if (portfolio_build(&plan.shared, strategy->kinds | (strategy->polish ? POLISHING_KINDS : 0)) &&
        job_list_optima(job))
        job_share(job, &plan.queue, work, &plan);
}

static void polish_results(void *shared) {
    Plan *plan = shared;
    Portfolio portfolio = plan->shared;
    Job *job = portfolio.job;
    Results *results = job->results;
    Pool pool = {0};
    portfolio_open(&portfolio, plan->queue.chunk, 1, &pool);
    for (size_t first; pool_check(&pool, job->fault) && queue_take(&plan->queue, &first, &portfolio.count);) {
        for (size_t r = 0, index = first; r < portfolio.count; r++, index++) {
            PortfolioRun *run = &portfolio.runs[r];
            portfolio_begin(run, index, plan->budget);
            run->total = job_outcome(job, results, index);
            if (run->total.status == MANYMIN_CONVERGED) run->total.status = MANYMIN_STALLED;
            if (run->total.evaluations)
                archive_add(&run->archive, &run->total, results_at(results, MANYMIN_X, index));
        }
        portfolio_polish(&portfolio, 1);
        for (const PortfolioRun *run = portfolio.runs; run < portfolio.runs + portfolio.count; run++)
            if (run->archive.count)
                archive_finish(&run->archive, job, run->index, &run->total, atomic_load(job->interrupt));
    }
    pool_free(&pool);
}

void portfolio_polish_results(Job *job) {
    Plan plan = {{job, .threads = 1},
                 .budget = job->budget,
                 .queue = {.total = job->count, .chunk = runs_together(job, 1)}};
    if (portfolio_build(&plan.shared, KIND(DESCENT))) job_share(job, &plan.queue, polish_results, &plan);
}
