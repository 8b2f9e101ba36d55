/* The method `rbf`. A chunk's runs advance together: one round of the objective, one launch for all
 * their Gram matrices, and one for all their candidates. */
#include "base/lapack.h"
#include "methods/evaluator.h"
#include "methods/rbf/survey.h"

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
         "restarts in a row that may gain nothing; auto is 6 (2 in one variable) for a sum of squares in a box, else 0"},
    [RBF_ITERATIONS] = {"iterations", "count", "20", "20", 1, 1000, "the most for steps=box"},
    [RBF_ERRORS] = {"errors", SWITCH, "off", "on", 0, 0,
                    "measure the last model at 5n more points, which `evaluations` leaves out"},
    [RBF_PRODUCT] = {"products", RBF_PRODUCTS, "auto", "auto", 0, 0, "what predicts the candidates"},
};

typedef struct {
    Terrain terrain;
    const Strategy *strategy;
    const Program *evaluate, *algebra;
    Queue queue;
} Plan;

typedef struct {
    size_t survey, sample;
} Request;

typedef struct {
    const Plan *plan;
    Terrain terrain;
    Evaluator evaluator;
    Basis basis;
    Survey *surveys, **modelled;
    size_t count;
    Request *requests;
    double *x;
} Party;

static const double *variables_at(Party *party, const double *point) {
    const Terrain *terrain = &party->terrain;
    const Objective *objective = terrain->job->objective;
    for (size_t j = 0; j < objective->dimension; j++)
        party->x[j] = objective->variables[j].lower;
    for (size_t j = 0; j < terrain->n; j++) {
        const Variable *variable = &objective->variables[terrain->free[j]];
        double x = point[j] == terrain->upper[j] ? variable->upper
                   : point[j] == terrain->start[j] && objective->has_start
                       ? variable->start
                       : variable->low + variable->span * point[j];
        party->x[terrain->free[j]] = variable_clip(variable, terrain->job->device->single ? (float)x : x);
    }
    return party->x;
}

static bool evaluate_requests(Party *party, size_t count) {
    const Terrain *terrain = &party->terrain;
    if (!count) return true;
    if (!evaluator_at_points(&party->evaluator, count)) return false;
    for (size_t slot = 0; slot < count; slot++) {
        Survey *survey = &party->surveys[party->requests[slot].survey];
        size_t i = party->requests[slot].sample;
        for (size_t k = 0; k < terrain->outputs; k++)
            OUTPUTS(i)[k] = party->evaluator.values[k * party->evaluator.capacity + slot];
        MERIT(i) = merit_of(terrain, OUTPUTS(i));
        if (MERIT(i) < MERIT(survey->best) && survey->want != WANTS_CHECKS) survey->best = i;
    }
    return true;
}

static bool evaluate_pending(Party *party) {
    const Terrain *terrain = &party->terrain;
    size_t slot = 0, total = 0;
    for (size_t s = 0; s < party->count; s++) {
        const Survey *survey = &party->surveys[s];
        for (size_t i = survey->count - survey->pending; i < survey->count; i++, total++) {
            party->requests[slot] = (Request){s, i};
            evaluator_place(&party->evaluator, slot++, job_row(terrain->job, survey->index),
                            variables_at(party, sample_at(terrain, survey, i)));
            if (slot == party->evaluator.capacity && !evaluate_requests(party, slot)) return false;
            slot %= party->evaluator.capacity;
        }
    }
    job_continue(terrain->job, total, 0);
    return evaluate_requests(party, slot);
}

static Outcome outcome_of(const Terrain *terrain, const Survey *survey) {
    double merit = MERIT(survey->best);
    return (Outcome){survey->status,
                     {merit, terrain->job->objective->sign * merit, 0},
                     survey->count,
                     survey->iterations,
                     survey->radius};
}

/* A limit that ends a restart leaves the minimum that was shown before it standing. */
static void cut_short(Survey *survey, manymin_status status) {
    bool stands = survey->restarts && survey->best == survey->incumbent && status != MANYMIN_INTERRUPTED;
    survey_end(survey, stands ? survey->incumbent_status : status);
    survey->pending = 0;
}

static bool build_models(Party *party, size_t count) {
    Terrain *terrain = &party->terrain;
    Basis *basis = &party->basis;
    size_t most = 0;
    for (size_t set = 0; set < count; set++)
        most = max_size(most, party->modelled[set]->model.count);
    basis_reshape(basis, (BasisShape){count, most, most, 0});
    for (size_t set = 0; set < count; set++) {
        const Surrogate *model = &party->modelled[set]->model;
        basis_set_surrogate(basis, set, model);
        basis_set_points(basis, set, model->centres, model->count);
    }
    if (!basis_gram(basis)) return false;
    for (size_t set = 0; set < count; set++)
        party->plan->strategy->fit(terrain, party->modelled[set], basis, set);
    if (!terrain->candidate_count) return true;
    basis_reshape(basis, (BasisShape){count, most, terrain->candidate_count, terrain->outputs});
    for (size_t set = 0; set < count; set++) {
        basis_set_surrogate(basis, set, &party->modelled[set]->model);
        basis_set_points(basis, set, party->modelled[set]->candidates, terrain->candidate_count);
    }
    return basis_predict(basis, (int)terrain->job->setting[RBF_PRODUCT]);
}

/* False when no run is left, or on failure. */
static bool play_round(Party *party) {
    Terrain *terrain = &party->terrain;
    Job *job = terrain->job;
    if (!fault_free(job->fault) || !evaluate_pending(party)) return false;
    bool going = job_continue(job, 0, 0), any = false;
    size_t modelled = 0;
    for (Survey *survey = party->surveys; survey < party->surveys + party->count; survey++) {
        if (survey->want == FINISHED) continue;
        if (job_traces(job, survey->index) && survey->pending &&
            trace_due(&survey->next_trace, survey->count)) {
            Outcome now = outcome_of(terrain, survey);
            job_trace(job, survey->index, &now);
        }
        if (!going || !survey->pending)
            cut_short(survey, going ? MANYMIN_BUDGET : job_cut_short(job));
        else
            party->plan->strategy->digest(terrain, survey);
        if (survey->want == WANTS_MODEL) party->modelled[modelled++] = survey;
        any |= survey->want != FINISHED;
    }
    if (modelled && !build_models(party, modelled)) return false;
    for (size_t set = 0; set < modelled; set++)
        if (party->modelled[set]->want == WANTS_MODEL)
            party->plan->strategy->propose(terrain, party->modelled[set], &party->basis, set);
    return any;
}

/* The paper's check: the model against the truth at random points within 1% of the box of the answer. */
static void measure_errors(Party *party) {
    Terrain *terrain = &party->terrain;
    double point[LARGEST_SURROGATE];
    for (Survey *survey = party->surveys; survey < party->surveys + party->count; survey++) {
        for (size_t i = 0; survey->model.count && i < 5 * terrain->n; i++) {
            for (size_t j = 0; j < terrain->n; j++)
                point[j] = sample_at(terrain, survey, survey->best)[j] +
                           0.01 * (2 * random_uniform(&survey->random) - 1);
            survey_ask(terrain, survey, point);
        }
        survey->want = WANTS_CHECKS;
    }
    if (!fault_free(terrain->job->fault) || !evaluate_pending(party)) return;
    for (Survey *survey = party->surveys; survey < party->surveys + party->count; survey++) {
        double squares = 0, largest = NAN, count = 0;
        for (; survey->pending; survey->pending--) {
            size_t i = --survey->count;
            for (size_t j = 0; j < terrain->n; j++)
                point[j] = (sample_at(terrain, survey, i)[j] - survey->origin[j]) / survey->unit;
            surrogate_evaluate(&survey->model, point, terrain->values, NULL);
            for (size_t k = 0; k < terrain->outputs && MERIT(i) < INFINITY; k++, count++) {
                squares += (terrain->values[k] - OUTPUTS(i)[k]) * (terrain->values[k] - OUTPUTS(i)[k]);
                largest = fmax(largest, fabs(terrain->values[k] - OUTPUTS(i)[k]));
            }
        }
        results_put(terrain->job->results, MANYMIN_SURROGATE_RMS, survey->index, sqrt(squares / count));
        results_put(terrain->job->results, MANYMIN_SURROGATE_MAX, survey->index, largest);
    }
}

static void run_party(Party *party, size_t first) {
    Terrain *terrain = &party->terrain;
    Job *job = terrain->job;
    for (size_t s = 0; s < party->count; s++) {
        Survey *old = &party->surveys[s];
        *old = (Survey){old->pool,
                        first + s,
                        random_start(job->seed, job_run(job, first + s), 0),
                        .samples = old->samples,
                        .room = old->room,
                        .model = old->model,
                        .chosen = old->chosen,
                        .origin = old->origin,
                        .candidates = old->candidates,
                        .directions = old->directions,
                        .reach = old->reach};
        old->model.count = 0;
        party->plan->strategy->begin(terrain, old);
        results_blank(job->results, first + s);
    }
    while (play_round(party))
        continue;
    if (job->setting[RBF_ERRORS] != 0 && job_continue(job, 0, 0)) measure_errors(party);
    for (Survey *survey = party->surveys; survey < party->surveys + party->count && fault_free(job->fault);
         survey++) {
        Outcome outcome = outcome_of(terrain, survey);
        job_finish(job, survey->index, &outcome,
                   variables_at(party, sample_at(terrain, survey, survey->best)), 1);
    }
    job_continue(job, 0, (double)party->count);
}

static size_t survey_reals(const Terrain *terrain) {
    size_t n = terrain->n;
    return (terrain->most_centres + terrain->candidate_count + n + 2) * n +
           terrain->outputs * (terrain->most_centres + n + 1);
}

static void equip_surveys(Party *party, size_t count) {
    Terrain *terrain = &party->terrain;
    size_t n = terrain->n, most = terrain->most_centres;
    double *reals = POOL_ARRAY(terrain->pool, double, count *survey_reals(terrain));
    size_t *chosen = POOL_ARRAY(terrain->pool, size_t, count * most);
    for (size_t s = 0; s < count && !terrain->pool->failed; s++) {
        Survey *survey = &party->surveys[s];
        survey->chosen = chosen + s * most;
        survey->origin = reals + s * survey_reals(terrain);
        survey->reach = survey->origin + n;
        survey->directions = survey->reach + n;
        survey->candidates = survey->directions + n * n;
        double *centres = survey->candidates + terrain->candidate_count * n;
        survey->model =
            (Surrogate){(int)terrain->job->setting[RBF_KERNEL], .dimension = n, .outputs = terrain->outputs,
                        .centres = centres, .weights = centres + most * n};
    }
}

static void work(void *shared) {
    Plan *plan = shared;
    Party party = {plan, plan->terrain, .count = 0};
    Terrain *terrain = &party.terrain;
    Job *job = terrain->job;
    size_t runs = plan->queue.chunk, n = terrain->n, order = terrain->most_centres + n + 1;
    evaluator_open_for_outputs(&party.evaluator, job, plan->evaluate,
                               min_size(runs * (2 * n + 1), runs + 4096));
    basis_open(&party.basis, plan->algebra,
               (BasisShape){runs, terrain->most_centres,
                            max_size(terrain->most_centres, terrain->candidate_count), terrain->outputs});
    Pool *pool = terrain->pool = &party.evaluator.stream.pool;
    terrain->system = POOL_ARRAY(pool, double, order *order);
    terrain->pivots = POOL_ARRAY(pool, int, order);
    terrain->values = POOL_ARRAY(pool, double, 2 * terrain->outputs);
    terrain->slopes = POOL_ARRAY(pool, double, terrain->outputs *n);
    terrain->triangles = POOL_ARRAY(pool, double, 3 * n * (n + 1));
    party.surveys = POOL_ARRAY(pool, Survey, runs);
    party.modelled = POOL_ARRAY(pool, Survey *, runs);
    party.requests = POOL_ARRAY(pool, Request, party.evaluator.capacity);
    party.x = POOL_ARRAY(pool, double, job->objective->dimension);
    equip_surveys(&party, runs);
    for (size_t first; stream_ok(&party.basis.stream) && stream_ok(&party.evaluator.stream) &&
                       queue_take(&plan->queue, &first, &party.count) && (!first || job_continue(job, 0, 0));)
        run_party(&party, first);
    for (size_t s = 0; party.surveys && s < runs; s++)
        pool_free(&party.surveys[s].pool);
    stream_close(&party.basis.stream);
    evaluator_close(&party.evaluator);
}

static double appetite(const Job *job) {
    return 20 * ((double)job->objective->free_count + 1);
}

static Terrain lay_out(Job *job, bool whole_box) {
    const Objective *objective = job->objective;
    size_t n = objective->free_count, quadratic = (n + 1) * (n + 2) / 2;
    Terrain terrain = {job, n, objective->output_count, .boxed = true,
                       .budget = job->budget != UNLIMITED
                                     ? job->budget
                                     : (objective->output_count > 1 ? 150 : 300) * (n + 1)};
    terrain.candidate_count = whole_box ? 0 : min_size(16 * n, 256);
    terrain.most_centres =
        whole_box ? 2 * n + 1 + (size_t)job->setting[RBF_ITERATIONS]
                  : min_size(quadratic + n, max_size(4 * n + 1, objective->output_count > 1 ? 80 : 250));
    for (size_t j = 0, k = 0; j < objective->dimension; j++) {
        const Variable *variable = &objective->variables[j];
        if (variable->span == 0) continue;
        terrain.free[k] = j;
        terrain.lower[k] = (variable->lower - variable->low) / variable->span;
        terrain.upper[k] = (variable->upper - variable->low) / variable->span;
        terrain.start[k++] = objective->has_start ? (variable->start - variable->low) / variable->span : 0.5;
        terrain.boxed &= variable->upper - variable->lower < INFINITY;
    }
    return terrain;
}

static bool is_suitable(Job *job) {
    if (job->objective->free_count > LARGEST_SURROGATE)
        return REFUSE(job->fault, "the surrogate search takes at most %d free variables", LARGEST_SURROGATE);
    return !job->objective->constrained ||
           REFUSE(job->fault,
                  "the surrogate search takes bounds but no constraints; the other methods take both");
}

static void solve(Job *job) {
    if (!is_suitable(job) || !lapack_load(job->fault)) return;
    bool whole_box = job->setting[RBF_STEPS] != 0;
    Plan plan = {lay_out(job, whole_box), whole_box ? &paper_strategy : &region_strategy,
                 job_program(job, "evaluate"), .algebra = NULL};
    const Terrain *terrain = &plan.terrain;
    /* Interpolation needs every digit, so in f32 only the objective runs on the device. */
    Device *wide = job->device->single ? cpu_open(false, job->fault) : job->device;
    Program algebra = {0};
    if (job->setting[RBF_ERRORS] != 0 &&
        !results_add_fields(job->results, FIELD(SURROGATE_RMS) | FIELD(SURROGATE_MAX)))
        pool_check(&job->results->pool, job->fault);
    if (wide && program_build(&algebra, wide, basis_recipe(terrain->n))) {
        size_t width = round_up(max_size(terrain->most_centres, terrain->candidate_count), RBF_LANES);
        size_t reals = 3 * survey_reals(terrain) + (terrain->most_centres + terrain->outputs) * width;
        size_t runs =
            max_size(min_size(job->device->kind == DEVICE_CPU && !job->objective->callback ? 64 : 4096,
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
                           .wants_outputs = true,
                           .appetite = appetite,
                           .solve = solve};
