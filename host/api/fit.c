/* The calls that use a model: fit it, and predict from it. */
#include "api/model.h"
#include "methods/fit/points.h"

static bool parse_model(const manymin_model *given, Model *model, Pool *pool, Fault *fault) {
    if (!given->formula) return REFUSE(fault, "the model has no formula");
    if (!given->data.curves) return REFUSE(fault, "the model has no curves");
    if (given->sigma && given->loss == LOSS_POISSON)
        return REFUSE(fault, "Poisson counts have their own variance, so they take no sigma");
    if (given->absolute && given->loss != LOSS_SQUARES)
        return REFUSE(fault, "an absolute sigma goes with least squares only");
    *model = (Model){&given->data, .absolute = given->absolute, .loss = given->loss, .scale = given->scale,
                     .has_units = given->context->single};
    FormulaSource source = {
        .texts = (FormulaText[]){{ROLE_SIGMA, given->sigma}, {ROLE_MODEL, given->formula}} + !given->sigma,
        .text_count = given->sigma ? 2 : 1,
        .columns = given->data.names,
        .column_count = given->data.column_count,
        .unroll = true,
        .over_points = true};
    Formula *formula = &model->formula;
    if (!formula_parse(formula, &source, pool, fault)) return false;
    model->value = formula->outputs[formula->output_count - 1];
    model->sigma = given->sigma ? formula->outputs[0] : NO_NODE;
    model->count = formula->variable_count;
    return model->count || REFUSE(fault, "the model has no parameters: every name in it is a column");
}

static bool check_each_curve(const Model *model, size_t j, Fault *fault) {
    const OwnValues *own = &model->free[j].own;
    const char *name = model->formula.names[model->free[j].index];
    for (size_t curve = 0; (own->start || own->lower || own->upper) && curve < model->data->curves; curve++) {
        Variable variable = model_variable(model, curve, j);
        if (!(variable.lower <= variable.upper && variable.lower < INFINITY && variable.upper > -INFINITY))
            return REFUSE(fault, "curve %zu (from 0): the bounds of %s, %g to %g, leave no value", curve,
                          name, variable.lower, variable.upper);
        if (isinf(variable.start))
            return REFUSE(fault, "curve %zu (from 0): the start of %s is infinite", curve, name);
    }
    return true;
}

static bool assign_parameters(const manymin_model *given, Model *model, Pool *pool, Fault *fault) {
    const char *const *names = model->formula.names;
    OwnValues *own = POOL_ARRAY(pool, OwnValues, model->count);
    model->variables = POOL_ARRAY(pool, Variable, model->count);
    if (!pool_check(pool, fault)) return false;
    for (size_t j = 0; j < model->count; j++)
        model->variables[j] = (Variable){.lower = -INFINITY, .upper = INFINITY, .start = NAN};
    if (!assignments_apply(&given->assignments, names, model->variables, model->count, "parameter", fault))
        return false;
    for (size_t i = 0; i < given->own_count; i++) {
        const OwnAssignment *item = &given->own[i];
        size_t j = 0, end = 0;
        if (!find_variables(item->name, names, model->count, "parameter", &j, &end, fault)) return false;
        for (; j < end; j++)
            *(item->field == MANYMIN_X       ? &own[j].start
              : item->field == MANYMIN_LOWER ? &own[j].lower
                                             : &own[j].upper) = item->values;
    }
    for (size_t j = 0; j < model->count; j++) {
        if (model->variables[j].lower == model->variables[j].upper && !own[j].lower && !own[j].upper)
            continue;
        if (model->free_count == MOST_PARAMETERS)
            return REFUSE(fault, "a model may have at most %d free parameters", MOST_PARAMETERS);
        model->free[model->free_count] = (FreeParameter){j, .own = own[j]};
        if (!check_each_curve(model, model->free_count++, fault)) return false;
    }
    return model->free_count || REFUSE(fault, "every parameter is fixed, so there is nothing to fit");
}

static bool make_results(Job *job, bool covariance) {
    const Model *model = job->model;
    unsigned progress = FIELD(X) | FIELD(F) | FIELD(EVALUATIONS) | FIELD(ITERATIONS);
    job->results = results_new(job->count, model->formula.names, model->count,
                               progress | FIELD(STDERR) | FIELD(RSS) | FIELD(REDUCED_CHI2) | FIELD(R2) |
                                   FIELD(POINTS) | FIELD(MISSING) | (covariance ? FIELD(COVARIANCE) : 0));
    if (job->results && job->traced)
        job->results->trace =
            results_new(0, model->formula.names, model->count, progress | FIELD(RESULT) | FIELD(SIZE));
    return (job->results && (!job->traced || job->results->trace)) || OUT_OF_MEMORY(job->fault);
}

static bool choose_device(Job *job, const Method *method, manymin_context *context) {
    const Data *data = job->model->data;
    double points =
        data->offsets ? (double)data->offsets[data->curves] : (double)data->curves * (double)data->longest;
    double cost = job->model->squares.cost + (double)(job->model->free_count * job->model->free_count);
    job->device = context_device(context, (Workload){points * cost * method->appetite(job),
                                                     (double)data->curves + points / STRETCH,
                                                     .instructions = job->model->squares.length});
    return job->device;
}

manymin_code manymin_fit(manymin_model *given, const manymin_options *options, manymin_results **results) {
    if (results) *results = NULL;
    if (!given) return MANYMIN_BAD_INPUT;
    if (!options) options = &default_options;
    REQUIRE(given->context, results, "the place for the results is NULL");
    REQUIRE(given->context, options->runs == 1, "a fit has one run a curve");
    Pool pool = {0};
    Job job;
    Model model;
    const Method *method = job_prepare(&job, given->context, options, "fit", &pool);
    job.model = &model;
    if (method && parse_model(given, &model, &pool, job.fault) &&
        assign_parameters(given, &model, &pool, job.fault)) {
        model_differentiate(&model);
        if (formula_check(&model.formula, job.fault) && job_take_shard(&job, options, given->data.curves) &&
            choose_device(&job, method, given->context) && make_results(&job, options->covariance))
            job_execute(&job, method->solve, results);
    }
    manymin_results_free(job.results);
    pool_free(&pool);
    return context_leave(given->context, NULL);
}

static void predict(Points *points, size_t curve, const double *parameters, double *response, double *fitted,
                    double *sigma) {
    for (size_t stretch = 0; stretch < stretch_count(points->model, curve, false); stretch++) {
        points_read(points, curve, stretch, false);
        for (size_t i = 0, at = stretch * STRETCH; i < points->count; i++, at++) {
            if (response) response[at] = points_response(points)[i];
            if (fitted) fitted[at] = points_predict(points, i, parameters);
            if (sigma) sigma[at] = points_weight(points) ? 1 / points_weight(points)[i] : 1;
        }
    }
}

manymin_code manymin_model_predict(manymin_model *given, size_t curve, const double *parameters,
                                   double *response, double *fitted, double *sigma) {
    if (!given) return MANYMIN_BAD_INPUT;
    REQUIRE(given->context, parameters || !fitted, "the parameters are NULL");
    REQUIRE(given->context, curve < given->data.curves, "there is no curve %zu; they are counted from 0",
            curve);
    Pool pool = {0};
    Model model;
    Points points;
    if (parse_model(given, &model, &pool, &given->context->fault)) {
        model_find_predictors(&model);
        points_open(&points, &model, &pool);
        if (pool_check(&pool, &given->context->fault))
            predict(&points, curve, parameters, response, fitted, sigma);
    }
    pool_free(&pool);
    return context_leave(given->context, NULL);
}
