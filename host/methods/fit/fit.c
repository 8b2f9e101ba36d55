#include "methods/fit/fit.h"

#include "methods/fit/audit.h"
#include "methods/fit/engine/shape.h"
#include "methods/fit/inference/statistics.h"
#include "methods/fit/pipeline.h"
#include "methods/fit/shared/start.h"
#include "methods/fit/shared/together.h"

static bool lacks_starts(const Problem *model) {
    for (size_t j = 0; j < model->free_count; j++) {
        const OwnValues *own = &model->free[j].own;
        for (size_t curve = 0; curve < (own->start || own->lower || own->upper ? model->data->curves : 1);
             curve++)
            if (isnan(problem_variable(model, curve, j).start)) return true;
    }
    return false;
}

/* Sizes the blocks, and finds the warm starts if there is a search. */
static bool prepare(FitPlan *plan) {
    Job *job = plan->job;
    size_t curves = job->problem->data->curves;
    plan->shape.patterns = plan->searches || curves <= FEW_CURVES;
    size_for_job(&plan->shape, job, plan->searches ? search_slots(job->device) : 0);
    if (plan->searches && curves > MOST_WARM_STARTS)
        plan->warm = find_warm_starts(job, plan->shape, &plan->symmetries);
    if (plan->searches && fault_free(job->fault)) choose_checks(plan);
    return fault_free(job->fault);
}

typedef struct {
    const FitPlan *plan;
    Queue queue;
} Blocks;

static void fit_blocks(void *shared) {
    Blocks *blocks = shared;
    Job *job = blocks->plan->job;
    Block block;
    Pipeline pipeline;
    bool going =
        block_open(&block, job, blocks->plan->shape) && pipeline_open(&pipeline, blocks->plan, &block);
    for (size_t first, count; going && queue_take(&blocks->queue, &first, &count);) {
        block_load(&block, (CurveRange){job->first + first, count, 1});
        going = pipeline_report(&pipeline, pipeline_fit(&pipeline));
        going &= job_continue(job, 0, (double)count);
    }
    block_close(&block);
}

static void fit_separately(FitPlan plan) {
    if (!prepare(&plan)) return;
    Blocks blocks = {&plan, block_queue(plan.job, &plan.shape)};
    job_share(plan.job, &blocks.queue, fit_blocks, &blocks);
}

static void start_shared_from_sample(FitPlan plan, double *theta) {
    if (!prepare(&plan)) return;
    Block block;
    Pipeline pipeline;
    if (block_open_sample(&block, plan.job, plan.shape, shared_sample(plan.job->problem->data)) &&
        pipeline_open(&pipeline, &plan, &block)) {
        pipeline_fit(&pipeline);
        choose_shared_starts(&block, &pipeline.canonicaliser, theta);
    }
    block_close(&block);
}

/* Searches each curve as usual, with the shared parameters fixed. False if there was nothing to search. */
static bool start_own_parameters(FitPlan plan, const double *theta) {
    Job job = job_derive(plan.job);
    if (job.problem->shared_count == job.problem->free_count || !job.count) return false;
    Problem fixed = with_shared_fixed(job.problem, theta, job.pool);
    if (!pool_check(job.pool, job.fault)) return false;
    job.problem = &fixed;
    job.traced = 0;
    plan.job = &job;
    fit_separately(plan);
    return true;
}

static void fit_with_shared(FitPlan plan) {
    double theta[MOST_PARAMETERS];
    if (!given_shared_starts(plan.job->problem, theta)) start_shared_from_sample(plan, theta);
    bool has_own_starts = plan.searches && start_own_parameters(plan, theta);
    fit_together(plan.job, plan.shape, theta, has_own_starts);
}

void fit_curves(Job *job, SearchWish wish, double tolerance, const SimplexRules *simplex) {
    job->device->lanes = job->device->narrow_lanes;
    bool lacking = lacks_starts(job->problem);
    if (lacking && wish == SEARCH_NEVER) {
        fault_record(job->fault, MANYMIN_BAD_INPUT, "with search=never, every parameter needs a start");
        return;
    }
    FitPlan plan = {
        job,
        {job_build(job, fitter_recipe(job->problem, job->device->single)), .tolerance = tolerance},
        simplex,
        .searches = lacking || wish == SEARCH_ALWAYS,
        .rescues = wish != SEARCH_NEVER,
        .symmetries = find_symmetries(job->problem, job->pool)};
    if (!plan.shape.kernels || !pool_check(job->pool, job->fault)) return;
    (job->problem->shared_count ? fit_with_shared : fit_separately)(plan);
    if (fault_free(job->fault)) note_swappable_terms(job, &plan.symmetries);
}
