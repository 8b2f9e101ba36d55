/* Curves have their own starts and bounds, but the engine has one box for all. So it searches without
 * bounds, from 1 in every variable, in units of each curve's start. */
#include "methods/fit/engine/by_simplex.h"

typedef struct {
    Fitter *fitter;
    Trial *trials, *probes;
    double *points, *ones;
    LossKind loss;
    double step; /* in the parameters' own units, or NaN */
} Walk;

static double unit_of(const Walk *walk, const Variable *variable) {
    return or_else(walk->step, fmin(variable->start != 0 ? fabs(variable->start) : 1, variable->span));
}

static Variable variable_of(const Trial *trial, const Problem *model, size_t j) {
    Variable variable = problem_variable(model, trial->curve, j);
    variable.start = variable_clip(&variable, trial->p[j]);
    variable.span = variable.upper - variable.lower;
    variable.margin = MARGIN_SHARE * fmin(variable.start != 0 ? fabs(variable.start) : 1, variable.span);
    return variable;
}

static void to_parameters(const Walk *walk, const Trial *trial, const double *y, double *p) {
    const Problem *model = walk->fitter->job->problem;
    for (size_t j = 0; j < model->free_count; j++) {
        Variable variable = variable_of(trial, model, j);
        p[j] = bound_transform(&variable, inverse_bound_transform(&variable, variable.start) +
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
    fitter_run(walk->fitter, walk->probes, count, (Request){AIM_COST, walk->loss, .errors = false});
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
    const Problem *model = walk->fitter->job->problem;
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

/* Nelder-Mead gets the loss as a problem of its own, whose provider is the fitter. Its moves cost little
 * beside a pass over the data, so they run on the CPU back end. */
static void minimise_loss(Walk *walk, size_t count, const SimplexRules *rules, Pool *pool) {
    Job *job = walk->fitter->job;
    size_t m = job->problem->free_count;
    Problem loss = {PROVIDER_CALLBACK, .callback = evaluate,
                    .user = walk,      .dimension = m,
                    .free_count = m,   .variables = POOL_ARRAY(pool, Variable, m),
                    .output_count = 1, .sign = 1};
    for (size_t j = 0; loss.variables && j < m; j++) {
        loss.variables[j] = (Variable){-INFINITY, INFINITY, .start = walk->ones[j] = 1};
        variable_complete(&loss.variables[j], true);
    }
    Device *cpu = cpu_open(false, job->fault);
    Kernels kernels;
    if (cpu && pool_check(pool, job->fault) && kernels_build(&kernels, &loss, cpu, "simplex"))
        simplex_run(job, &kernels, rules, &(SimplexHooks){walk, begin, end, observe, 0}, 0, count);
    device_close(cpu);
}

bool fit_by_simplex(Fitter *fitter, Trial *trials, size_t count, LossKind loss, SimplexRules rules) {
    Pool pool = {0};
    size_t m = fitter->job->problem->free_count;
    Walk walk = {fitter,
                 trials,
                 POOL_ARRAY(&pool, Trial, count),
                 POOL_ARRAY(&pool, double, count *m),
                 POOL_ARRAY(&pool, double, m),
                 loss,
                 rules.absolute_step ? rules.step : NAN};
    uint8_t *ends = POOL_ARRAY(&pool, uint8_t, count);
    if (rules.absolute_step && rules.index == INDEX_DISTANCE) rules.tolerance /= rules.step;
    if (rules.absolute_step) rules.step = 1;
    if (pool_check(&pool, fitter->job->fault)) minimise_loss(&walk, count, &rules, &pool);
    for (size_t i = 0; ends && i < count; i++)
        ends[i] = (uint8_t)trials[i].status;
    bool going = ends && fitter_run(fitter, trials, count, (Request){AIM_VERDICT, loss, .errors = true});
    for (size_t i = 0; ends && i < count; i++)
        if (trials[i].status == MANYMIN_STALLED && ends[i] != MANYMIN_CONVERGED && ends[i] != MANYMIN_STALLED)
            trials[i].status =
                ends[i] == MANYMIN_INTERRUPTED && !going ? MANYMIN_INTERRUPTED : MANYMIN_BUDGET;
    pool_free(&pool);
    return going;
}
