/* The method `nm`, with the stopping indices and the reflection switch of Hyun and Lee, "Numerical
 * Experiment for the Properties of Nelder-Mead Simplex Algorithm Convergence". */
#include "methods/nelder_mead/simplex.h"

enum { INDEX, TOLERANCE, THRESHOLD, STEP, ADAPTIVE, RESTART };

static const Setting settings[] = {
    [INDEX] =
        {"index", "relative|spread|size|range|distance", "relative", "spread", 0, 0,
         "what must get small: each variable's relative change; the values' deviation; Dennis and Woods's size; "
         "worst value - best; the distance from the best vertex"},
    [TOLERANCE] = {"tolerance", "number", "auto", "auto", 1e-30, 1e300,
                   "of the index; auto is 1e-8, or 1e-4 in f32"},
    [THRESHOLD] = {"switch", "number", "0", "0", 0, 1e300,
                   "the index at which reflections shorten to 0.1 for good; 0 is never"},
    [STEP] = {"step", "number", "auto", "1", 1e-300, 1e300,
              "the first simplex's edge; auto is a tenth of each variable's range"},
    [ADAPTIVE] = {"adaptive", SWITCH, "on", "off", 0, 0,
                  "Gao and Han's coefficients, which follow the dimension"},
    [RESTART] = {"restart", SWITCH, "on", "off", 0, 0, "confirm convergence with a fresh simplex"},
};

typedef struct {
    Job *job;
    const Kernels *program;
    SimplexRules rules;
    double *start;
    uint64_t *next_trace;
    Queue queue;
} Plan;

static uint64_t budget_of(const Job *job) {
    return job->budget != UNLIMITED ? job->budget : simplex_usual_budget(job->problem);
}

static SimplexTask begin(void *user, size_t index) {
    Plan *plan = user;
    Job *job = plan->job;
    size_t run = job_run(job, index);
    return (SimplexTask){job_row(job, index), (uint32_t)run, budget_of(job),
                         problem_starts_run(job->problem, run) ? plan->start : NULL, job_traces(job, index)};
}

static void end(void *user, size_t index, const Outcome *outcome, const double *x) {
    job_finish(((Plan *)user)->job, index, outcome, x, 1);
}

static void observe(void *user, size_t index, const Outcome *now, const double *x) {
    (void)x;
    Plan *plan = user;
    if (trace_due(&plan->next_trace[index], now->evaluations)) job_trace(plan->job, index, now);
}

static void work(void *shared) {
    Plan *plan = shared;
    SimplexHooks hooks = {plan, begin, end, observe, 1};
    for (size_t first, count;
         queue_take(&plan->queue, &first, &count) && (!first || job_continue(plan->job, 0, 0));)
        simplex_run(plan->job, plan->program, &plan->rules, &hooks, first, count);
}

static void solve(Job *job) {
    const Problem *problem = job->problem;
    const double *setting = job->setting;
    job->device->lanes = job->device->narrow_lanes;
    SimplexRules usual = simplex_usual_rules(job);
    Plan plan = {job,
                 job_program(job, "simplex"),
                 {(StoppingIndex)setting[INDEX], or_else(setting[TOLERANCE], usual.tolerance),
                  setting[THRESHOLD], setting[ADAPTIVE] != 0,
                  setting[RESTART] != 0 && !problem->equality_count, or_else(setting[STEP], usual.step),
                  !isnan(setting[STEP])},
                 POOL_ARRAY(job->pool, double, problem->dimension),
                 POOL_ARRAY(job->pool, uint64_t, min_size(job->traced, job->count)),
                 {.total = job->count}};
    if (!plan.program || !pool_check(job->pool, job->fault)) return;
    for (size_t j = 0; j < problem->dimension; j++)
        plan.start[j] = problem->variables[j].start;
    plan.queue.chunk = simplex_chunk(job, plan.program, job->count);
    job_share(job, &plan.queue, work, &plan);
}

static double estimated_evaluations(const Job *job) {
    return 200 * (double)job->problem->free_count;
}

const Method simplex_method = {"minimize",
                               "nm",
                               "Nelder-Mead simplex search for a local minimum",
                               settings,
                               COUNT_OF(settings),
                               .has_paper = true,
                               .accepts = HAS_CONSTRAINTS,
                               .first_program = "simplex",
                               .most_variables = LARGEST_SIMPLEX,
                               .estimated_evaluations = estimated_evaluations,
                               .solve = solve};
