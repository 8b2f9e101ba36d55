/* The methods of `fit`, and the sharing of a batch among threads. */
#include "methods/fit/block.h"

#include <string.h>

enum { SEARCH, TOLERANCE, INDEX, STEP, ADAPTIVE, RESTART };
enum { SEARCH_AUTO, SEARCH_ALWAYS };

#define SEARCH_SETTING                                                                                       \
    {                                                                                                        \
        "search", "auto|always", "auto", "auto", 0, 0,                                                       \
            "when to search widely for a start: auto, only if some parameter has none"                       \
    }

static const Setting marquardt_settings[] = {
    [SEARCH] = SEARCH_SETTING,
    [TOLERANCE] = {"tolerance", "number", "auto", "auto", 1e-15, 0.1,
                   "of each parameter, or of its standard error; auto is 1e-7, or 1e-4 in f32"},
};

static const Setting simplex_settings[] = {
    [SEARCH] = SEARCH_SETTING,
    [TOLERANCE] = {"tolerance", "number", "auto", "1e-8", 1e-30, 1e300,
                   "of the index; auto is 1e-8, or 1e-4 in f32"},
    [INDEX] = {"index", "relative|spread|size|range|distance", "relative", "distance", 0, 0,
               "as for minimize"},
    [STEP] = {"step", "number", "auto", "5", 1e-300, 1e300,
              "the first simplex's edge; auto is a tenth of each start"},
    [ADAPTIVE] = {"adaptive", SWITCH, "on", "off", 0, 0, "as for minimize"},
    [RESTART] = {"restart", SWITCH, "on", "off", 0, 0, "as for minimize"},
};

static bool lacks_starts(const Problem *model) {
    for (size_t j = 0; j < model->free_count; j++) {
        const OwnValues *own = &model->free[j].own;
        for (size_t curve = 0; curve < (own->start || own->lower || own->upper ? model->data->curves : 1);
             curve++)
            if (isnan(problem_variable(model, curve, j).start)) return true;
    }
    return false;
}

static const Kernels *build(Job *job, const Routine *routine) {
    const Problem *model = job->problem;
    return job_build(
        job, (ProgramRecipe){.module = "fit",
                             .routine = routine,
                             .is_model = true,
                             .free_count = model->free_count,
                             .dimension = model->dimension + 1 + (model->has_units ? model->free_count : 0),
                             .constant_count = model->packed_count});
}

typedef struct {
    FitPlan *plan;
    Pilots found;
    Queue queue;
} PilotSearch;

static void search_pilots(void *shared) {
    PilotSearch *search = shared;
    const Problem *model = search->plan->job->problem;
    Block block;
    bool going = block_open(&block, search->plan, 1);
    for (size_t k, one; going && queue_take(&search->queue, &k, &one);) {
        Trial *pilot = &search->found.fits[k];
        double *p = pilot->p;
        block.count = 0;
        /* From the whole job, so that its shards agree. */
        block_add(&block, (2 * k + 1) * model->data->curves / (2 * search->queue.total))->traced = false;
        going = block_search(&block);
        *pilot = block.trials[0];
        pilot->p = memcpy(p, pilot->p, model->free_count * sizeof *p);
    }
    block_close(&block);
}

static double median_of(double *values, size_t count) {
    Ranked ranked[MOST_PILOTS];
    rank_all(values, count, ranked);
    return count ? ranked[(count - 1) / 2].merit : 0;
}

static void find_pilots(FitPlan *plan) {
    Job *job = plan->job;
    PilotSearch search = {plan,
                          .queue = {.total = min_size(job->problem->data->curves, MOST_PILOTS), .chunk = 1}};
    for (size_t k = 0; k < MOST_PILOTS; k++)
        search.found.fits[k] =
            (Trial){.p = POOL_ARRAY(job->pool, double, job->problem->free_count), .cost = INFINITY};
    if (pool_check(job->pool, job->fault)) job_share(job, &search.queue, search_pilots, &search);
    double variances[MOST_PILOTS], unexplained[MOST_PILOTS];
    for (const Trial *pilot = search.found.fits; pilot < search.found.fits + search.queue.total; pilot++) {
        if (!(pilot->cost < INFINITY && pilot->points)) continue;
        variances[plan->pilots.count] = variance_of(job->problem, pilot);
        unexplained[plan->pilots.count] = fmin(pilot->rss / pilot->total_squares, 1);
        plan->pilots.fits[plan->pilots.count++] = *pilot;
    }
    plan->usual_variance = median_of(variances, plan->pilots.count);
    plan->usual_unexplained = median_of(unexplained, plan->pilots.count);
}

static void work(void *shared) {
    FitPlan *plan = shared;
    Job *job = plan->job;
    Block block;
    bool going = block_open(&block, plan, plan->queue.chunk);
    for (size_t first, count; going && queue_take(&plan->queue, &first, &count);) {
        block.count = 0;
        for (size_t i = 0; i < count; i++)
            block_add(&block, job->first + first + i);
        going = block_fit(&block);
        /* A fit that was cut short between its stages has not met the test that it was asked to. */
        for (size_t i = 0; !going && i < count; i++)
            if (plan->searches || plan->with_loss || block.trials[i].status == MANYMIN_INTERRUPTED)
                block.trials[i].status = job_cut_short(job);
        if (fault_free(job->fault)) block_report(&block);
        going &= job_continue(job, 0, (double)count);
    }
    block_close(&block);
}

static void solve(Job *job, const SimplexRules *simplex, double tolerance) {
    const Problem *model = job->problem;
    job->device->lanes = job->device->narrow_lanes;
    FitPlan plan = {job, .simplex = simplex, .tolerance = tolerance,
                    .searches = job->setting[SEARCH] == SEARCH_ALWAYS || lacks_starts(model)};
    if (plan.searches || model->loss.kind == LOSS_SQUARES ||
        (is_robust(model->loss.kind) && isnan(model->loss.scale)))
        plan.squares = build(job, &model->routine);
    if (model->loss.kind != LOSS_SQUARES) plan.with_loss = build(job, &model->with_loss);
    if (!fault_free(job->fault)) return;
    size_t workers = job_workers(job), share = divide_up(job->count, workers), m = model->free_count;
    plan.capacity = fitter_capacity(job, plan.searches ? max_size(share, 2048) : share);
    size_t segments = divide_up(model->data->longest + 1, SEGMENT);
    size_t chunk = max_size(min_size(16 * plan.capacity / segments, (1 << 23) / (m * m + 16)), 1);
    plan.queue = (Queue){.total = job->count,
                         .chunk = divide_up(job->count, round_up(divide_up(job->count, chunk), workers))};
    plan.launch_threads = job_launch_threads(
        job, &plan.queue, (double)model->data->longest * (model->routine.cost + (double)(m * m)));
    if (plan.searches) find_pilots(&plan);
    if (fault_free(job->fault)) job_share(job, &plan.queue, work, &plan);
}

static double usual_tolerance(const Job *job) {
    return job->device->single ? 1e-4 : 1e-7;
}

static void solve_by_marquardt(Job *job) {
    solve(job, NULL, or_else(job->setting[TOLERANCE], usual_tolerance(job)));
}

static void solve_by_simplex(Job *job) {
    const double *setting = job->setting;
    SimplexRules usual = simplex_usual_rules(job);
    solve(job,
          &(SimplexRules){(StoppingIndex)setting[INDEX], or_else(setting[TOLERANCE], usual.tolerance), 0,
                          setting[ADAPTIVE] != 0, setting[RESTART] != 0, or_else(setting[STEP], usual.step),
                          !isnan(setting[STEP])},
          usual_tolerance(job));
}

static double marquardt_evaluations(const Job *job) {
    (void)job;
    return 10;
}

static double simplex_evaluations(const Job *job) {
    return 150 * (double)job->problem->free_count;
}

const Method marquardt_method = {"fit",
                                 "lm",
                                 "Levenberg-Marquardt with exact derivatives",
                                 marquardt_settings,
                                 COUNT_OF(marquardt_settings),
                                 .needs = HAS_DATA | HAS_DERIVATIVES,
                                 .most_free = MOST_PARAMETERS,
                                 .estimated_evaluations = marquardt_evaluations,
                                 .solve = solve_by_marquardt};

const Method simplex_fit_method = {"fit",
                                   "nm",
                                   "Nelder-Mead, which needs no derivatives to move",
                                   simplex_settings,
                                   COUNT_OF(simplex_settings),
                                   .has_paper = true,
                                   .needs = HAS_DATA | HAS_DERIVATIVES,
                                   .most_free = MOST_PARAMETERS,
                                   .estimated_evaluations = simplex_evaluations,
                                   .solve = solve_by_simplex};
