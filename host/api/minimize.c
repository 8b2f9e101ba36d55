/* The calls that use a problem: minimise it, evaluate it, inspect it. */
#include "api/problem.h"
#include "methods/evaluator.h"
#include "methods/portfolio/portfolio.h"
#include "methods/restart.h"

#include <string.h>

/* The interpreter is faster without loops, as long as the code stays in the cache. */
#define LARGEST_UNROLLED 20000
/* Written out, a gradient holds every term's values until its reverse sweep. */
#define LARGEST_UNROLLED_GRADIENT 20000

static bool choose_device(Job *job, const manymin_problem *given, Problem *problem, bool outputs,
                          double evaluations, double width, const char *module) {
    /* For each point, compiling saves about 0.1 ns an instruction, and launches cost 10 ns. */
    if (problem_calls_back(problem)) evaluations = 0;
    ProgramRecipe recipe = kernels_recipe(
        module && !strcmp(module, "descent") && problem->with_gradients ? problem->with_gradients : problem,
        module);
    job->device = context_device(
        given->context, (Workload){evaluations * evaluator_cost(job->problem), width,
                                   evaluations * (problem->routine.steps * 1e-10 - 1e-8),
                                   problem->routine.length, problem->kernel_source, module ? &recipe : NULL});
    if (!job->device) return false;
    const Graph *graph = problem->routine.graph;
    double iterations = 0;
    for (size_t i = 0; i < graph->loop_count; i++)
        iterations += graph->loops[i].iterations;
    if (job->device->kind != DEVICE_CPU || !graph->loop_count || problem->routine.cost > LARGEST_UNROLLED ||
        iterations > LARGEST_UNROLLED)
        return true;
    /* Writing out can pass a limit that the loops kept, in parts that folding removed. */
    Problem unrolled;
    if (problem_compile(given, true, outputs, &unrolled, job->pool)) {
        unrolled.gradient_charge = problem->gradient_charge;
        if (problem->with_gradients && problem->with_gradients->routine.cost <= LARGEST_UNROLLED_GRADIENT)
            merit_add_gradients(&unrolled);
        if (!unrolled.with_gradients) unrolled.with_gradients = problem->with_gradients;
        *problem = unrolled;
        problem->routine.graph = &problem->formula.graph;
    } else if (atomic_load(&job->fault->code) == MANYMIN_BAD_INPUT)
        atomic_store(&job->fault->code, MANYMIN_OK);
    return pool_check(job->pool, job->fault) && fault_free(job->fault);
}

/* A search by values stops almost anywhere along an equality, so SQP takes over from there. */
static bool needs_polish(const Job *job) {
    return job->problem->equality_count && !job->method->uses_gradients && !job->method->each_output;
}

static bool reports_gradients(const Job *job) {
    return job->method->uses_gradients || needs_polish(job);
}

static bool make_results(Job *job) {
    const Problem *problem = job->problem;
    unsigned progress = FIELD(F) | FIELD(EVALUATIONS) | FIELD(ITERATIONS);
    job->results = results_new(job->count, problem->names, problem->dimension,
                               progress | FIELD(X) | (problem->constraint_count ? FIELD(VIOLATION) : 0));
    if (job->results && problem->with_gradients && reports_gradients(job)) {
        job->results->constraint_count = problem->constraint_count;
        if (!results_add_fields(job->results, FIELD(GRADIENTS) | FIELD(MULTIPLIERS)))
            return OUT_OF_MEMORY(job->fault);
    }
    if (job->results && job->traced)
        job->results->trace = results_new(0, NULL, 0, progress | FIELD(RESULT) | FIELD(SIZE));
    return (job->results && (!job->traced || job->results->trace)) || OUT_OF_MEMORY(job->fault);
}

static void solve_once(Job *job) {
    Job search = job_derive(job);
    if (needs_polish(job) && job->budget != UNLIMITED)
        search.budget -= portfolio_polish_budget(job->problem, job->budget);
    job->method->solve(&search);
    job_free_programs(&search);
    job->device->lanes = job->device->wide_lanes;
    if (needs_polish(job) && fault_free(job->fault)) portfolio_polish_results(job);
}

static void solve_with_restarts(Job *job) {
    restart_until_spent(job, solve_once);
}

static void attempt_job(manymin_problem *given, const manymin_options *options, manymin_results **results) {
    Pool pool = {0};
    Job job;
    Problem problem;
    const Method *method = job_prepare(&job, given->context, options, "minimize", &pool);
    job.problem = &problem;
    if (method && problem_compile(given, false, method->each_output, &problem, &pool) &&
        method_takes(method, &problem, job.fault) &&
        job_take_shard(&job, options, problem.rows * options->runs)) {
        problem.gradient_charge = options->charges_gradients ? problem.free_count : 0;
        if (reports_gradients(&job) || method->confirms_by_descent) merit_add_gradients(&problem);
        /* The whole job's size decides, and not what one machine has compiled, so that shards all take one
         * kind of device. */
        double total = (double)problem.rows * (double)options->runs;
        double evaluations = total * fmin(options->restarts ? INFINITY : method->estimated_evaluations(&job),
                                          (double)job.budget);
        if (pool_check(&pool, job.fault) &&
            choose_device(&job, given, &problem, method->each_output, evaluations,
                          total * (method->width ? method->width(&job) : 1),
                          options->shards == 1 ? method->first_program : NULL) &&
            make_results(&job))
            job_execute(&job, given->context, options->restarts ? solve_with_restarts : solve_once, results);
    }
    manymin_results_free(job.results);
    pool_free(&pool);
}

manymin_code manymin_minimize(manymin_problem *given, const manymin_options *options,
                              manymin_results **results) {
    if (results) *results = NULL;
    if (!given) return MANYMIN_BAD_INPUT;
    REQUIRE(given->context, results, "the place for the results is NULL");
    REQUIRE(given->context, !options || !options->restarts || options->budget != UNLIMITED,
            "restarts go on until the evaluations are spent, so they need a limit (--max-evals)");
    do
        attempt_job(given, options ? options : &default_options, results);
    while (context_falls_back(given->context));
    return context_leave(given->context, NULL);
}

static void evaluate_points(Job *job, size_t row, size_t count, const double *x, double *values) {
    const Kernels *program = job_program(job, "evaluate");
    if (!program) return;
    Evaluator evaluator;
    size_t chunk =
        device_chunk(job->device, count, evaluator_reals(job->problem), evaluator_cost(job->problem));
    evaluator_open(&evaluator, job, program, chunk, 0, 1);
    for (size_t first = 0; first < count && stream_ok(&evaluator.stream); first += chunk) {
        size_t slots = min_size(chunk, count - first);
        for (size_t i = 0; i < slots; i++)
            evaluator_place(&evaluator, i, row, x + (first + i) * job->problem->dimension);
        if (!evaluator_at_points(&evaluator, slots)) break;
        for (size_t i = 0; i < slots; i++)
            values[first + i] = evaluator.values[i];
    }
    evaluator_close(&evaluator);
}

manymin_code manymin_evaluate(manymin_problem *given, size_t row, size_t count, const double *x,
                              double *values) {
    if (!given) return MANYMIN_BAD_INPUT;
    REQUIRE(given->context, x && values, "the points or the place for their values is NULL");
    REQUIRE(given->context, row < given->rows, "there is no row %zu; they are counted from 0", row);
    do {
        Pool pool = {0};
        Problem problem;
        Job job = {.fault = &given->context->fault, .pool = &pool, .problem = &problem};
        if (problem_compile(given, false, false, &problem, &pool) &&
            choose_device(&job, given, &problem, false, (double)count, (double)count, NULL))
            evaluate_points(&job, row, count, x, values);
        job_free_programs(&job);
        pool_free(&pool);
    } while (context_falls_back(given->context));
    return context_leave(given->context, NULL);
}

/* A catalogue's optimum stands only while the problem is the catalogue's and the box still holds it. */
static void describe_problem(const manymin_problem *given, const Problem *problem, Results *about, size_t row,
                             Fault *fault) {
    const CatalogueEntry *entry = given->entry;
    size_t n = problem->dimension;
    double *x = results_at(about, MANYMIN_X, row), *f = results_at(about, MANYMIN_F, row);
    results_blank(about, row);
    bool known = entry && !given->maximize && !given->targets && !given->text_count &&
                 catalogue_list(entry->minimiser, n, x, 1, fault) &&
                 catalogue_list(entry->minimum, n, f, 0, fault);
    if (problem->instance_places) {
        const double *instance = problem->formula.graph.tables + (size_t)problem->instance_places[row];
        memcpy(x, instance + BBOB_FIELDS, n * sizeof *x);
        *f = instance[BBOB_MINIMUM];
    }
    for (size_t j = 0; j < n; j++)
        known &= variable_clip(&problem->variables[j], x[j]) == x[j];
    if (!known) results_blank(about, row);
    for (size_t j = 0; j < n; j++) {
        results_at(about, MANYMIN_LOWER, row)[j] = problem->variables[j].lower;
        results_at(about, MANYMIN_UPPER, row)[j] = problem->variables[j].upper;
    }
}

manymin_code manymin_problem_inspect(manymin_problem *given, manymin_results **results) {
    if (results) *results = NULL;
    if (!given) return MANYMIN_BAD_INPUT;
    REQUIRE(given->context, results, "the place for the results is NULL");
    Pool pool = {0};
    Problem problem;
    Fault *fault = &given->context->fault;
    /* One that is meant for ask and tell has its variables, but no objective. */
    manymin_problem *described = pool_copy(&pool, given, 1, sizeof *given);
    if (described && given->kind == KIND_NONE && given->dimension) {
        described->kind = KIND_CALLBACK;
        described->residuals = given->target_count;
    }
    if (pool_check(&pool, fault) && problem_compile(described, false, false, &problem, &pool)) {
        Results *about = results_new(max_size(given->instance_count, 1), problem.names, problem.dimension,
                                     FIELD(X) | FIELD(F) | FIELD(LOWER) | FIELD(UPPER));
        for (size_t row = 0; (about || OUT_OF_MEMORY(fault)) && row < about->count; row++)
            describe_problem(given, &problem, about, row, fault);
        if (fault_free(fault))
            *results = about;
        else
            manymin_results_free(about);
    }
    pool_free(&pool);
    return context_leave(given->context, NULL);
}
