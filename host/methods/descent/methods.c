/* The methods `lbfgs` and `sqp`: one descent a run, from the given start or a random one. */
#include "base/random.h"
#include "methods/descent/descent.h"

enum { TOLERANCE, STEP, DIFFERENCES, PAIRS };

static const Setting settings[] = {
    [TOLERANCE] = {"tolerance", "number", "auto", "auto", 0, 1,
                   "of the step, relative to each variable; auto is 1e-10, or 1e-6 in f32"},
    [STEP] = {"step", "number", "0.1", "0.1", 1e-12, 1e6,
              "the first step, as a share of each variable's range"},
    [DIFFERENCES] = {"differences", "forward|central", "central", "central", 0, 0,
                     "for a kernel or a callback, which has no exact gradient"},
    [PAIRS] = {"memory", "count", "auto", "auto", 1, 100,
               "the steps that make up the curvature; auto is 8, or fewer for few variables"},
};

typedef struct {
    Job *job;
    const Kernels *program;
    DescentRules rules;
    uint64_t *next_trace;
    Queue queue;
} Plan;

static DescentTask begin(void *user, size_t index, double *x) {
    const Plan *plan = user;
    const Job *job = plan->job;
    const Problem *problem = job->problem;
    size_t run = job_run(job, index);
    Random random = random_start(job->seed, run, 0);
    for (size_t j = 0; j < problem->dimension; j++) {
        const Variable *variable = &problem->variables[j];
        x[j] = problem_starts_run(problem, run) ? variable->start
                                                : variable->low + variable->span * random_uniform(&random);
    }
    return (DescentTask){job_row(job, index),
                         run,
                         0,
                         job->budget != UNLIMITED ? job->budget : descent_usual_budget(problem, &plan->rules),
                         job->setting[STEP],
                         job_traces(job, index)};
}

static void end(void *user, size_t index, const Outcome *outcome, const double *x, double fall) {
    (void)fall;
    job_finish(((Plan *)user)->job, index, outcome, x, 1);
}

static void observe(void *user, size_t index, const Outcome *now) {
    Plan *plan = user;
    if (trace_due(&plan->next_trace[index], now->evaluations)) job_trace(plan->job, index, now);
}

static void work(void *shared) {
    Plan *plan = shared;
    DescentHooks hooks = {plan, begin, end, observe, 1, 0};
    for (size_t first, count;
         queue_take(&plan->queue, &first, &count) && (!first || job_continue(plan->job, 0, 0));)
        descent_run(plan->job, plan->program, &plan->rules, &hooks, first, count);
}

static void solve_with(Job *job, size_t pairs) {
    Plan plan = {job, .rules = descent_usual_rules(job), .queue = {.total = job->count},
                 .next_trace = POOL_ARRAY(job->pool, uint64_t, min_size(job->traced, job->count))};
    plan.rules.pairs = pairs;
    plan.rules.sides = (size_t)job->setting[DIFFERENCES] + 1;
    plan.rules.tolerance = or_else(job->setting[TOLERANCE], plan.rules.tolerance);
    if (!job->problem->with_gradients) {
        fault_record(job->fault, MANYMIN_BAD_INPUT, "the formula's gradients come to more than %d operations",
                     MOST_NODES);
        return;
    }
    size_t points = descent_charge(job->problem, &plan.rules);
    if (job->budget < points) {
        fault_record(job->fault, MANYMIN_BAD_INPUT,
                     "a value with its gradient takes %zu evaluations, which is more than the budget",
                     points);
        return;
    }
    if (!(plan.program = job_gradient_program(job, "descent")) || !pool_check(job->pool, job->fault)) return;
    plan.queue.chunk = descent_chunk(job, &plan.rules, job->count);
    job_share(job, &plan.queue, work, &plan);
}

static void solve_by_lbfgs(Job *job) {
    solve_with(job, (size_t)or_else(job->setting[PAIRS], (double)descent_usual_rules(job).pairs));
}

static void solve_by_sqp(Job *job) {
    solve_with(job, 0);
}

/* A step with its gradient costs about as much as ten plain evaluations. */
static double estimated_evaluations(const Job *job) {
    return 10 * (30 + 4 * (double)job->problem->free_count);
}

const Method lbfgs_method = {"minimize",
                             "lbfgs",
                             "limited-memory BFGS with bounds, for a local minimum of a smooth function",
                             settings,
                             COUNT_OF(settings),
                             .uses_gradients = true,
                             .first_program = "descent",
                             .estimated_evaluations = estimated_evaluations,
                             .solve = solve_by_lbfgs};

const Method sqp_method = {"minimize",
                           "sqp",
                           "sequential quadratic programming, for a local minimum under smooth constraints",
                           settings,
                           PAIRS,
                           .accepts = HAS_CONSTRAINTS,
                           .most_variables = MOST_SQP_VARIABLES,
                           .most_constraints = MOST_SQP_CONSTRAINTS,
                           .uses_gradients = true,
                           .first_program = "descent",
                           .estimated_evaluations = estimated_evaluations,
                           .solve = solve_by_sqp};
