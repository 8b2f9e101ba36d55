/* The method `rbf`. A chunk's runs advance together: one round of the objective, one launch for all
 * their Gram matrices, and one for all their candidates. */
#include "linear/lapack.h"
#include "methods/evaluator.h"
#include "methods/rbf/stored.h"

#include <string.h>

static const Setting settings[] = {
    [RBF_STEPS] = {"steps", "region|box", "region", "box", 0, 0,
                   "a trust region about the best point, or the model's minimum in the whole box"},
    [RBF_KERNEL] = {"kernel", RBF_KINDS, "cubic", "gaussian", 0, 0, "the radial function"},
    [RBF_TOLERANCE] = {"tolerance", "number", "auto", "auto", 1e-14, 0.01,
                       "the step that counts as none: 1e-7 of the box, or the paper's 1e-6"},
    [RBF_GOAL] = {"goal", "number", "auto", "auto", 0, 1e300,
                  "a sum of squares that is good enough; auto is 1e-12, or that share of the first if less"},
    [RBF_RESTARTS] =
        {"restarts", "count", "auto", "auto", 0, 1e6,
         "descents in a row that may gain nothing; 0 is a local search. In a box, auto is up to 6 for a sum of squares, and for one output up to 10, or 30 with a budget"},
    [RBF_ITERATIONS] = {"iterations", "count", "20", "20", 1, 1000, "the most for steps=box"},
    [RBF_ERRORS] = {"errors", SWITCH, "off", "on", 0, 0,
                    "measure the last model at 5n more points, which `evaluations` leaves out"},
    [RBF_PRODUCT] = {"products", RBF_PRODUCTS, "auto", "auto", 0, 0, "what predicts the candidates"},
    [RBF_BATCH] = {"batch", "count", "1", "1", 1, 256,
                   "points that a global search asks for at a time; --jobs sets it"},
};

typedef struct {
    RbfWorkspace workspace;
    const RbfRules *rules;
    const Kernels *evaluate;
    const Program *algebra;
    Queue queue;
} Plan;

typedef struct {
    size_t run, sample;
} Request;

typedef struct {
    const Plan *plan;
    RbfWorkspace workspace;
    Evaluator evaluator;
    Basis basis;
    Stored stored;
    RbfRun *runs, **modelled;
    size_t count;
    Request *requests;
    double *x;
} RbfBatch;

static const double *variables_at(RbfBatch *batch, const double *point) {
    const RbfWorkspace *workspace = &batch->workspace;
    const Problem *problem = workspace->job->problem;
    for (size_t j = 0; j < problem->dimension; j++)
        batch->x[j] = problem->variables[j].lower;
    for (size_t j = 0; j < workspace->n; j++) {
        const Variable *variable = &problem->variables[workspace->free[j]];
        double x = point[j] == workspace->upper[j] ? variable->upper
                   : point[j] == workspace->start[j] && problem->has_start
                       ? variable->start
                       : variable->low + variable->span * point[j];
        batch->x[workspace->free[j]] = variable_clip(variable, workspace->job->device->single ? (float)x : x);
    }
    return batch->x;
}

static bool evaluate_requests(RbfBatch *batch, size_t count) {
    const RbfWorkspace *workspace = &batch->workspace;
    if (!count) return true;
    if (!evaluator_at_points(&batch->evaluator, count)) return false;
    for (size_t slot = 0; slot < count; slot++) {
        RbfRun *run = &batch->runs[batch->requests[slot].run];
        size_t i = batch->requests[slot].sample;
        for (size_t k = 0; k < workspace->outputs; k++)
            OUTPUTS(i)[k] = batch->evaluator.values[k * batch->evaluator.capacity + slot];
        run_take(workspace, run, i);
    }
    return true;
}

/* The constraints at stored points come from the device, or from their own callback. */
static bool take_stored(RbfBatch *batch) {
    const RbfWorkspace *workspace = &batch->workspace;
    Evaluator *evaluator = &batch->evaluator;
    for (RbfRun *run = batch->runs; run < batch->runs + batch->count; run++)
        for (size_t i = run->count - run->pending; i < run->count; i++)
            stored_note(&batch->stored, job_row(workspace->job, run->index),
                        variables_at(batch, sample_at(workspace, run, i)));
    for (RbfRun *run = batch->runs; run < batch->runs + batch->count; run++) {
        size_t first = run->count - run->pending;
        stored_inform(&batch->stored, workspace, run);
        for (size_t i = first; i < run->count - run->pending; i++) {
            evaluator_place(evaluator, 0, job_row(workspace->job, run->index),
                            variables_at(batch, sample_at(workspace, run, i)));
            if (workspace->outputs > workspace->objectives && !evaluator_constraints_at_points(evaluator, 1))
                return false;
            for (size_t k = workspace->objectives; k < workspace->outputs; k++)
                OUTPUTS(i)[k] = evaluator->values[k * evaluator->capacity];
            run_take(workspace, run, i);
        }
    }
    return true;
}

static bool evaluate_pending(RbfBatch *batch) {
    const RbfWorkspace *workspace = &batch->workspace;
    if (batch->stored.unasked && batch->plan->rules != &paper_rules && !take_stored(batch)) return false;
    size_t slot = 0, total = 0;
    for (size_t s = 0; s < batch->count; s++) {
        const RbfRun *run = &batch->runs[s];
        for (size_t i = run->count - run->pending; i < run->count; i++, total++) {
            batch->requests[slot] = (Request){s, i};
            evaluator_place(&batch->evaluator, slot++, job_row(workspace->job, run->index),
                            variables_at(batch, sample_at(workspace, run, i)));
            if (slot == batch->evaluator.capacity && !evaluate_requests(batch, slot)) return false;
            slot %= batch->evaluator.capacity;
        }
    }
    job_continue(workspace->job, total, 0);
    return evaluate_requests(batch, slot);
}

static Outcome outcome_of(const RbfWorkspace *workspace, const RbfRun *run) {
    return (Outcome){run->status, score_of(workspace, OUTPUTS(run->best)), run->count - run->stored,
                     run->iterations, .size = run->radius};
}

/* A limit that ends a restart leaves the status from before it, but for a minimum that no trip has shown. */
static void cut_short(RbfRun *run, manymin_status status) {
    bool stands = run->restarts && !run->phase && run->best == run->incumbent &&
                  status != MANYMIN_INTERRUPTED && run->incumbent_status != MANYMIN_CONVERGED;
    run_end(run, stands ? run->incumbent_status : status);
    run->pending = 0;
}

static bool build_models(RbfBatch *batch, size_t count) {
    RbfWorkspace *workspace = &batch->workspace;
    Basis *basis = &batch->basis;
    size_t most = 0;
    for (size_t set = 0; set < count; set++)
        most = max_size(most, batch->modelled[set]->model.count);
    basis_reshape(basis, (BasisShape){count, most, most, 0});
    for (size_t set = 0; set < count; set++) {
        const Surrogate *model = &batch->modelled[set]->model;
        basis_set_surrogate(basis, set, model);
        basis_set_points(basis, set, model->centres, model->count);
    }
    if (!basis_gram(basis)) return false;
    for (size_t set = 0; set < count; set++)
        batch->plan->rules->fit(workspace, batch->modelled[set], basis, set);
    if (!workspace->candidate_count) return true;
    basis_reshape(basis, (BasisShape){count, most, workspace->candidate_count, workspace->outputs});
    for (size_t set = 0; set < count; set++) {
        basis_set_surrogate(basis, set, &batch->modelled[set]->model);
        basis_set_points(basis, set, batch->modelled[set]->candidates, workspace->candidate_count);
    }
    return basis_predict(basis, (int)workspace->job->setting[RBF_PRODUCT]);
}

/* False when no run is left, or on failure. */
static bool run_round(RbfBatch *batch) {
    RbfWorkspace *workspace = &batch->workspace;
    Job *job = workspace->job;
    if (!fault_free(job->fault) || !evaluate_pending(batch)) return false;
    bool going = job_continue(job, 0, 0), any = false;
    size_t modelled = 0;
    for (RbfRun *run = batch->runs; run < batch->runs + batch->count; run++) {
        if (run->want == FINISHED) continue;
        if (job_traces(job, run->index) && run->pending && trace_due(&run->next_trace, run->count)) {
            Outcome now = outcome_of(workspace, run);
            job_trace(job, run->index, &now);
        }
        if (!going || !run->pending)
            cut_short(run, going ? MANYMIN_BUDGET : job_cut_short(job));
        else
            batch->plan->rules->update(workspace, run);
        if (run->want == WANTS_MODEL) batch->modelled[modelled++] = run;
        any |= run->want != FINISHED;
    }
    if (modelled && !build_models(batch, modelled)) return false;
    for (size_t set = 0; set < modelled; set++)
        if (batch->modelled[set]->want == WANTS_MODEL)
            batch->plan->rules->propose(workspace, batch->modelled[set], &batch->basis, set);
    return any;
}

/* The paper's check: the model against the truth at random points within 1% of the box of the answer. */
static void measure_errors(RbfBatch *batch) {
    RbfWorkspace *workspace = &batch->workspace;
    double point[LARGEST_SURROGATE];
    for (RbfRun *run = batch->runs; run < batch->runs + batch->count; run++) {
        for (size_t i = 0; run->model.count && i < 5 * workspace->n; i++) {
            for (size_t j = 0; j < workspace->n; j++)
                point[j] =
                    sample_at(workspace, run, run->best)[j] + 0.01 * (2 * random_uniform(&run->random) - 1);
            run_ask(workspace, run, point);
        }
        run->want = WANTS_CHECKS;
    }
    if (!fault_free(workspace->job->fault) || !evaluate_pending(batch)) return;
    for (RbfRun *run = batch->runs; run < batch->runs + batch->count; run++) {
        double squares = 0, largest = NAN, count = 0;
        for (; run->pending; run->pending--) {
            size_t i = --run->count;
            for (size_t j = 0; j < workspace->n; j++)
                point[j] = (sample_at(workspace, run, i)[j] - run->origin[j]) / run->unit;
            surrogate_evaluate(&run->model, point, workspace->values, NULL);
            for (size_t k = 0; k < workspace->outputs && MERIT(i) < INFINITY; k++, count++) {
                squares += (workspace->values[k] - OUTPUTS(i)[k]) * (workspace->values[k] - OUTPUTS(i)[k]);
                largest = fmax(largest, fabs(workspace->values[k] - OUTPUTS(i)[k]));
            }
        }
        results_put(workspace->job->results, MANYMIN_SURROGATE_RMS, run->index, sqrt(squares / count));
        results_put(workspace->job->results, MANYMIN_SURROGATE_MAX, run->index, largest);
    }
}

static void run_batch(RbfBatch *batch, size_t first) {
    RbfWorkspace *workspace = &batch->workspace;
    Job *job = workspace->job;
    for (size_t s = 0; s < batch->count; s++) {
        RbfRun *old = &batch->runs[s];
        *old = (RbfRun){old->pool,
                        first + s,
                        random_start(job->seed, job_run(job, first + s), 0),
                        .samples = old->samples,
                        .room = old->room,
                        .model = old->model,
                        .chosen = old->chosen,
                        .origin = old->origin,
                        .candidates = old->candidates,
                        .directions = old->directions,
                        .reach = old->reach,
                        .penalties = old->penalties,
                        .multipliers = old->multipliers,
                        .margins = old->margins};
        memset(old->penalties, 0, 3 * job->problem->constraint_count * sizeof(double));
        old->model.count = 0;
        batch->plan->rules->begin(workspace, old);
        results_blank(job->results, first + s);
    }
    while (run_round(batch))
        continue;
    if (job->setting[RBF_ERRORS] != 0 && job_continue(job, 0, 0)) measure_errors(batch);
    for (RbfRun *run = batch->runs; run < batch->runs + batch->count && fault_free(job->fault); run++) {
        Outcome outcome = outcome_of(workspace, run);
        job_finish(job, run->index, &outcome, variables_at(batch, sample_at(workspace, run, run->best)), 1);
    }
    job_continue(job, 0, (double)batch->count);
}

static size_t run_reals(const RbfWorkspace *workspace) {
    size_t n = workspace->n;
    return (workspace->most_centres + workspace->candidate_count + n + 2) * n +
           workspace->outputs * (workspace->most_centres + n + 4);
}

static void allocate_runs(RbfBatch *batch, size_t count) {
    RbfWorkspace *workspace = &batch->workspace;
    size_t n = workspace->n, most = workspace->most_centres;
    double *reals = POOL_ARRAY(workspace->pool, double, count *run_reals(workspace));
    size_t *chosen = POOL_ARRAY(workspace->pool, size_t, count * most);
    for (size_t s = 0; s < count && !workspace->pool->failed; s++) {
        RbfRun *run = &batch->runs[s];
        run->chosen = chosen + s * most;
        run->penalties = reals + s * run_reals(workspace);
        run->multipliers = run->penalties + (workspace->outputs - workspace->objectives);
        run->margins = run->multipliers + (workspace->outputs - workspace->objectives);
        run->origin = run->margins + (workspace->outputs - workspace->objectives);
        run->reach = run->origin + n;
        run->directions = run->reach + n;
        run->candidates = run->directions + n * n;
        double *centres = run->candidates + workspace->candidate_count * n;
        run->model =
            (Surrogate){(int)workspace->job->setting[RBF_KERNEL], .dimension = n,
                        .outputs = workspace->outputs, .centres = centres, .weights = centres + most * n};
    }
}

static void work(void *shared) {
    Plan *plan = shared;
    RbfBatch batch = {plan, plan->workspace, .count = 0};
    RbfWorkspace *workspace = &batch.workspace;
    Job *job = workspace->job;
    size_t runs = plan->queue.chunk, n = workspace->n, order = workspace->most_centres + n + 1;
    evaluator_open_for_outputs(&batch.evaluator, job, plan->evaluate,
                               min_size(runs * (3 * n + 3 + (size_t)job->setting[RBF_BATCH]), runs + 4096));
    basis_open(&batch.basis, plan->algebra,
               (BasisShape){runs, workspace->most_centres,
                            max_size(workspace->most_centres, workspace->candidate_count),
                            workspace->outputs});
    Pool *pool = workspace->pool = &batch.evaluator.stream.pool;
    workspace->system = POOL_ARRAY(pool, double, order *order);
    workspace->pivots = POOL_ARRAY(pool, int, order);
    workspace->values = POOL_ARRAY(pool, double, 3 * workspace->outputs);
    stored_open(&batch.stored, job->problem, pool);
    workspace->slopes = POOL_ARRAY(pool, double, workspace->outputs *n);
    workspace->triangles = POOL_ARRAY(pool, double, 3 * n * (n + 1));
    batch.runs = POOL_ARRAY(pool, RbfRun, runs);
    batch.modelled = POOL_ARRAY(pool, RbfRun *, runs);
    batch.requests = POOL_ARRAY(pool, Request, batch.evaluator.capacity);
    batch.x = POOL_ARRAY(pool, double, job->problem->dimension);
    allocate_runs(&batch, runs);
    for (size_t first; stream_ok(&batch.basis.stream) && stream_ok(&batch.evaluator.stream) &&
                       queue_take(&plan->queue, &first, &batch.count) && (!first || job_continue(job, 0, 0));)
        run_batch(&batch, first);
    for (size_t s = 0; batch.runs && s < runs; s++)
        pool_free(&batch.runs[s].pool);
    stream_close(&batch.basis.stream);
    evaluator_close(&batch.evaluator);
}

static double estimated_evaluations(const Job *job) {
    return 20 * ((double)job->problem->free_count + 1);
}

static RbfWorkspace lay_out(Job *job, bool whole_box) {
    const Problem *problem = job->problem;
    size_t n = problem->free_count, quadratic = (n + 1) * (n + 2) / 2;
    RbfWorkspace workspace = {
        job,
        n,
        problem->output_count + problem->constraint_count,
        problem->output_count,
        .boxed = true,
        .budget = job->budget != UNLIMITED ? job->budget : (problem->output_count > 1 ? 150 : 300) * (n + 1)};
    workspace.candidate_count = whole_box ? 0 : min_size(16 * n, 256);
    workspace.most_centres =
        whole_box ? 2 * n + 1 + (size_t)job->setting[RBF_ITERATIONS]
                  : min_size(quadratic + n, max_size(4 * n + 1, problem->output_count > 1 ? 80 : 250));
    for (size_t j = 0, k = 0; j < problem->dimension; j++) {
        const Variable *variable = &problem->variables[j];
        if (variable->span == 0) continue;
        workspace.free[k] = j;
        workspace.lower[k] = (variable->lower - variable->low) / variable->span;
        workspace.upper[k] = (variable->upper - variable->low) / variable->span;
        workspace.start[k++] = problem->has_start ? (variable->start - variable->low) / variable->span : 0.5;
        workspace.boxed &= variable->upper - variable->lower < INFINITY;
    }
    return workspace;
}

static void solve(Job *job) {
    bool whole_box = job->setting[RBF_STEPS] != 0;
    if (whole_box && job->problem->constraint_count) {
        fault_record(job->fault, MANYMIN_BAD_INPUT, "steps=box takes no constraints; steps=region does");
        return;
    }
    Plan plan = {lay_out(job, whole_box), whole_box ? &paper_rules : &region_rules,
                 job_program(job, "evaluate"), .algebra = NULL};
    const RbfWorkspace *workspace = &plan.workspace;
    if (!whole_box && workspace->boxed && !job->problem->squares && job->setting[RBF_RESTARTS] != 0)
        plan.rules = &global_rules;
    /* Interpolation needs every digit, so in f32 only the objective runs on the device. */
    Device *wide = job->device->single ? cpu_open(false, job->fault) : job->device;
    Program algebra = {0};
    if (job->setting[RBF_ERRORS] != 0 &&
        !results_add_fields(job->results, FIELD(SURROGATE_RMS) | FIELD(SURROGATE_MAX)))
        pool_check(&job->results->pool, job->fault);
    if (wide && program_build(&algebra, wide, basis_recipe(workspace->n))) {
        size_t width = round_up(max_size(workspace->most_centres, workspace->candidate_count), RBF_LANES);
        size_t reals = 3 * run_reals(workspace) + (workspace->most_centres + workspace->outputs) * width;
        size_t runs = max_size(
            min_size(job->device->kind == DEVICE_CPU && !problem_calls_back(job->problem) ? 64 : 4096,
                     8000000 / reals),
            1);
        plan.algebra = &algebra;
        plan.queue =
            (Queue){.total = job->count,
                    .chunk = divide_up(job->count, round_up(divide_up(job->count, runs), job_workers(job)))};
        job_share(job, &plan.queue, work, &plan);
    }
    program_free(&algebra);
    if (wide != job->device) device_close(wide);
}

const Method rbf_method = {"minimize",
                           "rbf",
                           "surrogate search with radial basis functions, for costly objectives",
                           settings,
                           COUNT_OF(settings),
                           .has_paper = true,
                           .each_output = true,
                           .accepts = HAS_CONSTRAINTS,
                           .most_free = LARGEST_SURROGATE,
                           .estimated_evaluations = estimated_evaluations,
                           .solve = solve};
