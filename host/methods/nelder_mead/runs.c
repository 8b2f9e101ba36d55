/* A simplex can shrink where there is no minimum: on a ridge, in a narrow valley, or about a lucky value in
 * noise. A fresh one that keeps the best vertex shrinks there again. So the check is a search that starts
 * beside the answer and knows nothing of it, and has to end at the same place or at the same value. Runs that
 * fail it go to resolve_doubts(), whose search can follow a ridge. */
#include "methods/nelder_mead/runs.h"

#include "base/random.h"
#include "methods/descent/doubts.h"
#include "methods/scale.h"

#include <float.h>
#include <string.h>

/* A check needs only to see where it is going, so it stops at this tolerance if the run's own is less. */
#define CHECK_TOLERANCE 1e-7
/* In those tolerances: how far away it starts, and how near it must come. Their ratio is about the chance
 * that one which sticks at random passes. */
#define CHECK_DISTANCE 1e4
#define CHECK_RETURNED 10
/* In scales, so as to stay in the basin. */
#define FARTHEST_CHECK 0.03
enum {
    MOST_CHECKS = 2,    /* the second is of a lower point that the first has found, or replaces a void one */
    LEVEL_EPSILONS = 64 /* values this near, relative to their size, are the same */
};

typedef struct {
    Job *job;
    const Kernels *program;
    SimplexRules rules, check;
    double distance; /* of a check's start, in scales */
    uint64_t budget, *next_trace;
    double *start;
    bool confirms, *in_doubt;
    Queue queue;
} Plan;

/* One thread's runs. Task t is run first + open[t]. */
typedef struct {
    Plan *plan;
    size_t first, *open, open_count;
    unsigned checks; /* begun, with the present one */
    Outcome *outcomes;
    double *points, *starts;
    bool *unchecked;
} Chunk;

static SimplexTask begin(void *user, size_t task) {
    const Chunk *chunk = user;
    const Plan *plan = chunk->plan;
    const Job *job = plan->job;
    const Problem *problem = job->problem;
    size_t own = chunk->open[task], index = chunk->first + own, run = job_run(job, index),
           n = problem->dimension;
    SimplexTask begun = {job_row(job, index), (uint32_t)run, plan->budget - chunk->outcomes[own].evaluations,
                         problem_starts_run(problem, run) ? plan->start : NULL, job_traces(job, index)};
    if (!chunk->checks) return begun;
    Random random = random_start(job->seed, run, chunk->checks);
    double *start = chunk->starts + task * n;
    for (size_t j = 0; j < n; j++)
        start[j] = variable_beside(&problem->variables[j], chunk->points[own * n + j], plan->distance,
                                   random_uniform(&random));
    begun.start = start;
    return begun;
}

static Outcome added(const Outcome *before, Outcome now) {
    now.evaluations += before->evaluations;
    now.iterations += before->iterations;
    if (before->evaluations && !(now.best.merit < before->best.merit)) now.best = before->best;
    return now;
}

static bool agrees(const Plan *plan, const Outcome *answer, const double *at, const Outcome *check,
                   const double *x) {
    const Problem *problem = plan->job->problem;
    bool near = true;
    for (size_t j = 0; j < problem->dimension; j++)
        near &= fabs(x[j] - at[j]) <=
                CHECK_RETURNED * plan->check.tolerance * variable_scale(&problem->variables[j], at[j]);
    /* A caller's function may work in single precision, whatever the device does. */
    double first = answer->best.merit, second = check->best.merit;
    bool floats = problem->callback && first == (float)first && second == (float)second;
    return near ||
           fabs(second - first) <=
               fmax(LEVEL_EPSILONS * job_epsilon(plan->job), floats ? 4 * FLT_EPSILON : 0) * fabs(first);
}

static void end(void *user, size_t task, const Outcome *outcome, const double *x) {
    Chunk *chunk = user;
    const Plan *plan = chunk->plan;
    const Problem *problem = plan->job->problem;
    size_t own = chunk->open[task];
    Outcome *answer = &chunk->outcomes[own], sum = added(answer, *outcome);
    double *at = chunk->points + own * problem->dimension;
    bool gains = !chunk->checks || outcome->best.merit < answer->best.merit;
    bool rests = outcome->status != MANYMIN_BUDGET && outcome->status != MANYMIN_INTERRUPTED;
    if (plan->confirms && rests && sum.best.merit < INFEASIBLE_MERIT && problem->free_count) {
        bool confirmed = chunk->checks && agrees(plan, answer, at, outcome, x);
        /* Level ground all around shows no minimum. */
        sum.status = confirmed && outcome->iterations ? MANYMIN_CONVERGED : MANYMIN_STALLED;
        /* A check that began outside the objective's domain has shown nothing. */
        bool is_void = !(outcome->best.merit < INFINITY);
        /* With constraints, a check would have to take the whole path of the barrier again. */
        chunk->unchecked[own] =
            !confirmed && (gains || is_void) && chunk->checks < MOST_CHECKS && !problem->constraint_count;
        plan->in_doubt[chunk->first + own] = !confirmed && !chunk->unchecked[own];
    }
    if (gains) memcpy(at, x, problem->dimension * sizeof *x);
    *answer = sum;
}

static void observe(void *user, size_t task, const Outcome *now, const double *x) {
    (void)x;
    const Chunk *chunk = user;
    size_t own = chunk->open[task], index = chunk->first + own;
    Outcome sum = added(&chunk->outcomes[own], *now);
    if (trace_due(&chunk->plan->next_trace[index], sum.evaluations)) job_trace(chunk->plan->job, index, &sum);
}

static void run_chunk(Chunk *chunk, size_t count) {
    Plan *plan = chunk->plan;
    Job *job = plan->job;
    for (size_t own = 0; own < count; own++) {
        chunk->open[own] = own;
        chunk->outcomes[own] = (Outcome){0};
    }
    chunk->open_count = count;
    for (chunk->checks = 0; chunk->open_count && (!chunk->checks || job_continue(job, 0, 0));
         chunk->checks++) {
        simplex_run(job, plan->program, chunk->checks ? &plan->check : &plan->rules,
                    &(SimplexHooks){chunk, begin, end, observe, !chunk->checks}, 0, chunk->open_count);
        chunk->open_count = 0;
        for (size_t own = 0; own < count; own++) {
            if (!chunk->unchecked[own]) continue;
            chunk->unchecked[own] = false;
            chunk->outcomes[own].status = job_cut_short(job); /* unless its check gets to start */
            chunk->open[chunk->open_count++] = own;
        }
    }
    for (size_t own = 0; own < count; own++)
        if (chunk->outcomes[own].evaluations)
            job_finish(job, chunk->first + own, &chunk->outcomes[own],
                       chunk->points + own * job->problem->dimension, 1);
}

static void search(void *shared) {
    Plan *plan = shared;
    Pool pool = {0};
    size_t most = min_size(plan->queue.chunk, plan->queue.total), n = plan->job->problem->dimension;
    Chunk chunk = {plan,
                   .open = POOL_ARRAY(&pool, size_t, most),
                   .outcomes = POOL_ARRAY(&pool, Outcome, most),
                   .points = POOL_ARRAY(&pool, double, most *n),
                   .starts = POOL_ARRAY(&pool, double, most *n),
                   .unchecked = POOL_ARRAY(&pool, bool, most)};
    for (size_t count; pool_check(&pool, plan->job->fault) &&
                       queue_take(&plan->queue, &chunk.first, &count) &&
                       (!chunk.first || job_continue(plan->job, 0, 0));)
        run_chunk(&chunk, count);
    pool_free(&pool);
}

void simplex_solve(Job *job, const SimplexRules *rules) {
    const Problem *problem = job->problem;
    Plan plan = {job,
                 job_program(job, "simplex"),
                 *rules,
                 simplex_usual_rules(job),
                 .budget = job->budget != UNLIMITED ? job->budget : simplex_usual_budget(problem),
                 .next_trace = POOL_ARRAY(job->pool, uint64_t, min_size(job->traced, job->count)),
                 .start = POOL_ARRAY(job->pool, double, problem->dimension),
                 .confirms = rules->confirm,
                 .in_doubt = POOL_ARRAY(job->pool, bool, job->count),
                 .queue = {.total = job->count}};
    if (!plan.program || !pool_check(job->pool, job->fault)) return;
    for (size_t j = 0; j < problem->dimension; j++)
        plan.start[j] = problem->variables[j].start;
    plan.rules.confirm &= problem->constraint_count > 0;
    plan.check.confirm = false;
    plan.check.adaptive = rules->adaptive;
    plan.check.tolerance = fmax(rules->index == INDEX_RELATIVE ? rules->tolerance : 0,
                                fmax(plan.check.tolerance, CHECK_TOLERANCE));
    plan.check.step = plan.distance = fmin(CHECK_DISTANCE * plan.check.tolerance, FARTHEST_CHECK);
    plan.queue.chunk = simplex_chunk(job, plan.program, job->count);
    job_share(job, &plan.queue, search, &plan);
    job->device->lanes = job->device->wide_lanes;
    resolve_doubts(job, plan.in_doubt, plan.budget);
}
