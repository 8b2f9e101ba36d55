/* The calls that use a model: fit it, and predict from it. */
#include "api/model.h"
#include "methods/fit/fitter.h"
#include "problem/points.h"

static bool parse_model(const manymin_model *given, Problem *model, Pool *pool, Fault *fault) {
    if (!given->formula) return REFUSE(fault, "the model has no formula");
    if (!given->data.curves) return REFUSE(fault, "the model has no curves");
    if (given->sigma && given->loss.kind == LOSS_POISSON)
        return REFUSE(fault, "Poisson counts have their own variance, so they take no sigma");
    if (given->loss.absolute && given->loss.kind != LOSS_SQUARES)
        return REFUSE(fault, "an absolute sigma goes with least squares only");
    *model = (Problem){PROVIDER_FORMULA, .rows = given->data.curves, .data = &given->data, .squares = true,
                       .sign = 1,        .loss = given->loss};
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
    model->dimension = formula->variable_count;
    model->names = formula->names;
    return model->dimension || REFUSE(fault, "the model has no parameters: every name in it is a column");
}

static bool check_each_curve(const Problem *model, size_t j, Fault *fault) {
    const OwnValues *own = &model->free[j].own;
    const char *name = model->names[model->free[j].index];
    for (size_t curve = 0; (own->start || own->lower || own->upper) && curve < model->data->curves; curve++) {
        Variable variable = problem_variable(model, curve, j);
        if (!(variable.lower <= variable.upper && variable.lower < INFINITY && variable.upper > -INFINITY))
            return REFUSE(fault, "curve %zu (from 0): the bounds of %s, %g to %g, leave no value", curve,
                          name, variable.lower, variable.upper);
        if (isinf(variable.start))
            return REFUSE(fault, "curve %zu (from 0): the start of %s is infinite", curve, name);
    }
    return true;
}

static bool assign_parameters(const manymin_model *given, Problem *model, Pool *pool, Fault *fault) {
    const char *const *names = model->names;
    OwnValues *own = POOL_ARRAY(pool, OwnValues, model->dimension);
    model->variables = POOL_ARRAY(pool, Variable, model->dimension);
    if (!pool_check(pool, fault)) return false;
    for (size_t j = 0; j < model->dimension; j++)
        model->variables[j] = (Variable){.lower = -INFINITY, .upper = INFINITY, .start = NAN};
    if (!assignments_apply(&given->assignments, names, model->variables, model->dimension, "parameter",
                           fault))
        return false;
    for (size_t i = 0; i < given->own_count; i++) {
        const OwnAssignment *item = &given->own[i];
        size_t j = 0, end = 0;
        if (!find_variables(item->name, names, model->dimension, "parameter", &j, &end, fault)) return false;
        for (size_t k = j; k < end; k++)
            if (model->variables[k].type == VARIABLE_SHARED)
                return REFUSE(fault, "%s is shared, so it cannot have a start or a bound for each curve",
                              names[k]);
        for (; j < end; j++)
            *(item->field == MANYMIN_X       ? &own[j].start
              : item->field == MANYMIN_LOWER ? &own[j].lower
                                             : &own[j].upper) = item->values;
    }
    if (!problem_list_free(model, own, pool)) return OUT_OF_MEMORY(fault);
    for (size_t j = 0; j < model->free_count; j++)
        if (!check_each_curve(model, j, fault)) return false;
    return true;
}

static void name_data(const Problem *model, Results *results) {
    results->data_names = POOL_ARRAY(&results->pool, const char *, model->column_count);
    for (size_t c = 0; results->data_names && c < model->data->column_count; c++)
        if (model->formula.column_used[c])
            results->data_names[results->data_count++] = pool_text(&results->pool, model->data->names[c]);
}

static bool make_results(Job *job, bool covariance) {
    const Problem *model = job->problem;
    unsigned progress = FIELD(X) | FIELD(F) | FIELD(EVALUATIONS) | FIELD(ITERATIONS);
    job->results = results_new(job->count, model->names, model->dimension,
                               progress | FIELD(STDERR) | FIELD(RSS) | FIELD(REDUCED_CHI2) | FIELD(R2) |
                                   FIELD(POINTS) | FIELD(MISSING) | FIELD(NOTES) | FIELD(PARAMETER_NOTES) |
                                   (covariance ? FIELD(COVARIANCE) : 0));
    if (job->results) name_data(model, job->results);
    if (job->results && job->traced)
        job->results->trace =
            results_new(0, model->names, model->dimension, progress | FIELD(RESULT) | FIELD(SIZE));
    return (job->results && (!job->traced || job->results->trace)) || OUT_OF_MEMORY(job->fault);
}

static bool choose_device(Job *job, const Method *method, manymin_context *context, bool whole) {
    ProgramRecipe recipe = fitter_recipe(job->problem, context->single);
    const Data *data = job->problem->data;
    double points =
        data->offsets ? (double)data->offsets[data->curves] : (double)data->curves * (double)data->longest;
    double cost = job->problem->routine.cost + (double)(job->problem->free_count * job->problem->free_count);
    job->device = context_device(context, (Workload){points * cost * method->estimated_evaluations(job),
                                                     (double)data->curves + points / SEGMENT,
                                                     .instructions = job->problem->routine.length,
                                                     .recipe = whole ? &recipe : NULL});
    return job->device;
}

static void attempt_fit(manymin_model *given, const manymin_options *options, manymin_results **results) {
    Pool pool = {0};
    Job job;
    Problem model;
    const Method *method = job_prepare(&job, given->context, options, "fit", &pool);
    job.problem = &model;
    if (method && parse_model(given, &model, &pool, job.fault) &&
        assign_parameters(given, &model, &pool, job.fault) && method_takes(method, &model, job.fault) &&
        (!model.shared_count || options->shards == 1 || options->exchange ||
         REFUSE(
             job.fault,
             "shared parameters couple all curves, so the fit cannot be cut into shards; MPI can share it out"))) {
        model_compile(&model, given->context->single);
        if (formula_check(&model.formula, job.fault) && job_take_shard(&job, options, given->data.curves) &&
            choose_device(&job, method, given->context, options->shards == 1) &&
            make_results(&job, options->covariance))
            job_execute(&job, given->context, method->solve, results);
    }
    manymin_results_free(job.results);
    pool_free(&pool);
}

manymin_code manymin_fit(manymin_model *given, const manymin_options *options, manymin_results **results) {
    if (results) *results = NULL;
    if (!given) return MANYMIN_BAD_INPUT;
    if (!options) options = &default_options;
    REQUIRE(given->context, results, "the place for the results is NULL");
    REQUIRE(given->context, options->runs == 1, "a fit has one run a curve");
    do
        attempt_fit(given, options, results);
    while (context_falls_back(given->context));
    return context_leave(given->context, NULL);
}

static void predict(Points *points, size_t curve, const double *parameters, double *response, double *fitted,
                    double *sigma) {
    for (size_t at = 0; points_read(points, curve, at, SIZE_MAX);) {
        for (size_t i = 0; i < points->count; i++, at++) {
            if (response) response[at] = points->response[i];
            if (fitted) fitted[at] = points_predict(points, i, parameters);
            if (sigma) sigma[at] = points_sigma(points, i);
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
    Problem model;
    Points points;
    if (parse_model(given, &model, &pool, &given->context->fault)) {
        model_find_columns(&model);
        points_open(&points, &model, &pool);
        if (pool_check(&pool, &given->context->fault))
            predict(&points, curve, parameters, response, fitted, sigma);
    }
    pool_free(&pool);
    return context_leave(given->context, NULL);
}
