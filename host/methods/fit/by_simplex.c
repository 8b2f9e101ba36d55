/* Curves have their own starts and bounds, but the engine has one box for all. So it searches without
 * bounds, from 1 in every variable, in units of each curve's start. */
#include "methods/fit/by_simplex.h"

typedef struct {
    Fitter *fitter;
    Trial *trials, *probes;
    double *points, *ones;
    double step; /* in the parameters' own units, or NaN */
} Walk;

static double unit_of(const Walk *walk, const Variable *variable) {
    return or_else(walk->step, fmin(variable->start != 0 ? fabs(variable->start) : 1, variable->span));
}

static Variable variable_of(const Trial *trial, const Model *model, size_t j) {
    Variable variable = model_variable(model, trial->curve, j);
    variable.start = variable_clip(&variable, trial->p[j]);
    variable.span = variable.upper - variable.lower;
    variable.margin = 0.02 * fmin(variable.start != 0 ? fabs(variable.start) : 1, variable.span);
    return variable;
}

static void to_parameters(const Walk *walk, const Trial *trial, const double *y, double *p) {
    const Model *model = walk->fitter->rules.model;
    for (size_t j = 0; j < model->free_count; j++) {
        Variable variable = variable_of(trial, model, j);
        p[j] = variable_squash(&variable, variable_unsquash(&variable, variable.start) +
                                              (y[j] - 1) * unit_of(walk, &variable));
    }
}

static int evaluate(void *user, size_t count, size_t m, const double *y, const size_t *rows, double *values) {
    Walk *walk = user;
    for (size_t i = 0; i < count; i++) {
        const Trial *trial = &walk->trials[rows[i]];
        walk->probes[i] = (Trial){trial->curve, walk->points + i * m, .budget = 1, .scale = trial->scale};
        to_parameters(walk, trial, y + i * m, walk->probes[i].p);
    }
    fitter_run(walk->fitter, walk->probes, count, AIM_COST);
    for (size_t i = 0; i < count; i++)
        values[i] = walk->probes[i].evaluations ? walk->probes[i].cost : NAN;
    return 0;
}

/* One evaluation is kept for the verdict. */
static SimplexTask begin(void *user, size_t index) {
    Walk *walk = user;
    const Trial *trial = &walk->trials[index];
    bool runs = trial->status != MANYMIN_TOO_FEW_POINTS && trial->evaluations < trial->budget;
    return (SimplexTask){index, 0, runs ? trial->budget - trial->evaluations - 1 : 0, walk->ones,
                         trial->traced};
}

static void observe(void *user, size_t index, const Outcome *now, const double *y) {
    Walk *walk = user;
    const Model *model = walk->fitter->rules.model;
    Trial moment = walk->trials[index];
    double p[MOST_PARAMETERS], size = 0;
    to_parameters(walk, &moment, y, p);
    for (size_t j = 0; j < model->free_count; j++) {
        Variable variable = variable_of(&moment, model, j);
        size = hypot(size, y[model->free_count + j] * unit_of(walk, &variable));
    }
    moment.p = p;
    moment.cost = now->best.value;
    moment.evaluations += now->evaluations;
    moment.iterations += now->iterations;
    trace_trial(walk->fitter->job, &moment, size);
}

static void end(void *user, size_t index, const Outcome *outcome, const double *y) {
    Walk *walk = user;
    Trial *trial = &walk->trials[index];
    if (outcome->best.merit < INFINITY) to_parameters(walk, trial, y, trial->p);
    trial->evaluations += outcome->evaluations;
    trial->iterations += outcome->iterations;
    trial->cost = trial->rss = outcome->best.merit;
    trial->status = outcome->status;
}

/* The engine gets a job of its own on the CPU back end, with the fitter as its callback. */
static void run_engine(Walk *walk, size_t count, const SimplexRules *rules, Pool *pool) {
    Job *job = walk->fitter->job;
    size_t m = job->model->free_count;
    Objective objective = {.dimension = m,
                           .free_count = m,
                           .variables = POOL_ARRAY(pool, Variable, m),
                           .sign = 1,
                           .output_count = 1,
                           .callback = evaluate,
                           .user = walk};
    Job engine = {job->fault,
                  pool,
                  cpu_open(false, job->fault),
                  &objective,
                  .seed = job->seed,
                  .threads = 1,
                  .started = seconds_now() - job_seconds(job),
                  .max_seconds = job->max_seconds,
                  .interrupt = job->interrupt};
    for (size_t j = 0; objective.variables && j < m; j++) {
        objective.variables[j] = (Variable){-INFINITY, INFINITY, .start = walk->ones[j] = 1};
        variable_complete(&objective.variables[j], true);
    }
    const Program *program =
        engine.device && pool_check(pool, job->fault) ? job_program(&engine, "simplex") : NULL;
    if (program)
        simplex_run(&engine, program, rules, &(SimplexHooks){walk, begin, end, observe, 0}, 0, count);
    device_close(engine.device);
}

bool fit_by_simplex(Fitter *fitter, Trial *trials, size_t count, SimplexRules rules) {
    Pool pool = {0};
    size_t m = fitter->rules.model->free_count;
    Walk walk = {fitter,
                 trials,
                 POOL_ARRAY(&pool, Trial, count),
                 POOL_ARRAY(&pool, double, count *m),
                 POOL_ARRAY(&pool, double, m),
                 rules.absolute_step ? rules.step : NAN};
    uint8_t *ends = POOL_ARRAY(&pool, uint8_t, count);
    if (rules.absolute_step && rules.index == INDEX_DISTANCE) rules.tolerance /= rules.step;
    if (rules.absolute_step) rules.step = 1;
    if (pool_check(&pool, fitter->job->fault)) run_engine(&walk, count, &rules, &pool);
    for (size_t i = 0; ends && i < count; i++)
        ends[i] = (uint8_t)trials[i].status;
    bool going = ends && fitter_run(fitter, trials, count, AIM_VERDICT);
    for (size_t i = 0; ends && i < count; i++)
        if (trials[i].status == MANYMIN_STALLED && ends[i] != MANYMIN_CONVERGED && ends[i] != MANYMIN_STALLED)
            trials[i].status =
                ends[i] == MANYMIN_INTERRUPTED && !going ? MANYMIN_INTERRUPTED : MANYMIN_BUDGET;
    pool_free(&pool);
    return going;
}
