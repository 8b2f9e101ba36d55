#include "methods/fit/audit.h"

typedef struct {
    const FitPlan *plan;
    size_t step; /* between the curves of the sample */
    Queue queue;
    atomic_uint paid;
} Audit;

static void fit_sample(void *shared) {
    Audit *audit = shared;
    const FitPlan *plan = audit->plan;
    bool going = true;
    for (size_t first, count; going && queue_take(&audit->queue, &first, &count);) {
        Block block;
        Pipeline pipeline = {0};
        going = block_open_sample(&block, plan->job, plan->shape,
                                  (CurveRange){first * audit->step, count, audit->step}) &&
                pipeline_open(&pipeline, plan, &block) && pipeline_fit(&pipeline);
        atomic_fetch_or(&audit->paid, pipeline.checks_that_paid);
        block_close(&block);
    }
}

void choose_checks(FitPlan *plan) {
    Job *job = plan->job;
    const Problem *model = job->problem;
    size_t curves = model->data->curves;
    plan->checks = ALL_CHECKS;
    size_t wanted = min_size(max_size(curves / CURVES_AN_AUDITED_ONE, LEAST_AUDITED), MOST_AUDITED);
    /* An odd step does not keep to a few columns of an image. */
    size_t step = (max_size(curves / wanted, 1) - 1) | 1, count = curves / step;
    if (step == 1 || model->structure->linear_count == model->free_count) return;
    /* Most of a time limit is kept for the curves themselves. */
    Job hurried = job_derive(job);
    hurried.max_seconds = job_seconds(job) + AUDIT_TIME_SHARE * (job->max_seconds - job_seconds(job));
    FitPlan own = *plan;
    own.job = &hurried;
    size_t chunk = min_size(divide_up(count, device_streams(job->device, count)), plan->shape.curves);
    Audit audit = {&own, step, .queue = {.total = count, .chunk = chunk}};
    job_share(&hurried, &audit.queue, fit_sample, &audit);
    plan->checks = audit.paid;
}
