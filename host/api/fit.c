/* Checks a model as a whole, and fits it. */
#include "api/model.h"
#include "formula/derivative.h"
#include "methods/fit/engine/fitter.h"
#include "methods/fit/inference/derived.h"
#include "methods/fit/methods.h"
#include "problem/dynamics.h"

bool model_parse(const manymin_model *given, size_t first, size_t count, Problem *model, Pool *pool) {
    Fault *fault = &given->context->fault;
    bool called = given->called.callback;
    if (!given->formula) return REFUSE(fault, "the model has no formula");
    if (!given->data.curves) return REFUSE(fault, "the model has no curves");
    if (given->sigma && given->loss.kind == LOSS_POISSON)
        return REFUSE(fault, "Poisson counts have their own variance, so they take no sigma");
    if (given->loss.absolute && given->loss.kind != LOSS_SQUARES)
        return REFUSE(fault, "an absolute sigma goes with least squares only");
    Data part = data_part(&given->data, first, count), *data = pool_copy(pool, &part, 1, sizeof part);
    if (!data) return OUT_OF_MEMORY(fault);
    *model = (Problem){PROVIDER_FORMULA,
                       .rows = count,
                       .data = data,
                       .squares = true,
                       .sign = 1,
                       .loss = given->loss,
                       .called_model = given->called};
    model->called_model.first_curve = first;
    FormulaText texts[2 + MOST_DERIVED] = {{ROLE_SIGMA, given->sigma},
                                           {called ? ROLE_RESPONSE : ROLE_MODEL, given->formula}};
    for (size_t k = 0; k < given->derived_count; k++)
        texts[2 + k] = (FormulaText){ROLE_DERIVED, given->derived[k]};
    FormulaSource source = {.texts = texts + !given->sigma,
                            .text_count = (given->sigma ? 2 : 1) + given->derived_count,
                            .dimension = called ? given->parameter_count : 0,
                            .declared = called ? given->parameters : NULL,
                            .columns = data->names,
                            .column_count = data->column_count,
                            .tables = &given->tables,
                            .unroll = true,
                            .over_points = true};
    if (!formula_parse(&model->formula, &source, pool, fault)) return false;
    model->dimension = model->formula.variable_count;
    model->names = model->formula.names;
    if (!model->dimension) return REFUSE(fault, "the model has no parameters: every name in it is a column");
    return model_assemble(model, data, fault);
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

bool model_assign_parameters(const manymin_model *given, Problem *model, Pool *pool, Fault *fault) {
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

void label_results(const Problem *model, Results *results) {
    const Formula *formula = &model->formula;
    const char *const *columns = model->data->names;
    for (size_t c = 0; c < model->data->column_count; c++)
        if (formula->column_used[c] && columns[c]) results_add_label(results, LABEL_DATA, columns[c]);
    for (size_t k = 0; k < model->predictor_count; k++)
        if (columns[model->columns[k]])
            results_add_label(results, LABEL_PREDICTOR, columns[model->columns[k]]);
    for (size_t k = 0; k < formula->response_count; k++)
        results_add_label(results, LABEL_RESPONSE, formula->responses[k].label);
    for (size_t k = 0; k < formula->derived_count; k++)
        results_add_label(results, LABEL_DERIVED, formula->derived[k].name);
    for (size_t k = 0; k < formula->equations.count; k++)
        results_add_label(results, LABEL_STATE, formula->equations.names[k]);
}

static bool make_results(Job *job, bool covariance) {
    const Problem *model = job->problem;
    unsigned progress = FIELD(X) | FIELD(F) | FIELD(EVALUATIONS) | FIELD(ITERATIONS);
    job->results = results_new(job->count, model->names, model->dimension,
                               progress | FIELD(STDERR) | FIELD(RSS) | FIELD(REDUCED_CHI2) | FIELD(R2) |
                                   FIELD(POINTS) | FIELD(MISSING) | FIELD(NOTES) | FIELD(PARAMETER_NOTES) |
                                   (covariance ? FIELD(COVARIANCE) | FIELD(FREEDOM) : 0) |
                                   (job->confidence > 0 ? FIELD(LOWER) | FIELD(UPPER) : 0));
    if (job->results) label_results(model, job->results);
    for (size_t k = 0; job->results && job->confidence > 0 && k < job->count * model->dimension; k++)
        job->results->field[MANYMIN_LOWER][k] = job->results->field[MANYMIN_UPPER][k] = NAN;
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
    if (job->problem->called_model.callback) points = 0;
    double cost = job->problem->routine.cost + (double)(job->problem->free_count * job->problem->free_count);
    job->device = context_device(context, (Workload){points * cost * method->estimated_evaluations(job),
                                                     (double)data->curves + points / SEGMENT,
                                                     .instructions = job->problem->routine.length,
                                                     .recipe = whole ? &recipe : NULL});
    return job->device;
}

/* A column of shape (n, 1) beside one of shape (n,) broadcasts to n curves that are flat, or have one
 * abscissa. */
static bool is_transposed(const Problem *model) {
    const Data *data = model->data;
    bool constant[2] = {true, true}, common[2] = {true, true}, measured[MOST_COLUMNS] = {0};
    graph_mark_leaves(&model->formula.graph, model->response, OP_COLUMN, measured);
    for (size_t k = 0; k < model->column_count; k++) {
        const DataColumn *column = &data->columns[model->columns[k]];
        if (k >= model->predictor_count && !measured[model->columns[k]]) continue;
        constant[k < model->predictor_count] &= !column->point_stride;
        common[k < model->predictor_count] &= !column->curve_stride;
    }
    bool square = !data->offsets && data->curves == data->longest && data->curves > 1;
    return square && ((constant[0] && !common[0] && common[1] && !constant[1]) ||
                      (constant[1] && !common[1] && common[0] && !constant[0]));
}

static bool check_job(const Job *job, const manymin_options *options, const manymin_context *context) {
    const Problem *model = job->problem;
    if (is_transposed(model))
        return REFUSE(
            job->fault,
            "of the response and the predictor, one has the shape (%zu, 1) and one (%zu,); a curve is a row, so flatten the first",
            model->rows, model->rows);
    if (model->shared_count && options->shards > 1 && !options->exchange)
        return REFUSE(
            job->fault,
            "shared parameters couple all curves, so the fit cannot be cut into shards; MPI can share it out");
    if (model->shared_count && options->confidence > 0)
        return REFUSE(
            job->fault,
            "profile intervals are found curve by curve, so they cannot go with shared parameters; the standard errors allow for those");
    if (model->called_model.callback && (context->wish == WANT_OPENCL || context->single))
        return REFUSE(job->fault, "a model that is a callback runs on the CPU in f64");
    return method_takes(job->method, model, job->fault) && dynamics_check(model, job->fault) &&
           derived_check(model, job->fault);
}

static void attempt_fit(manymin_model *given, const manymin_options *options, manymin_results **results) {
    Pool pool = {0};
    Job job;
    Problem model;
    const Method *method = job_prepare(&job, given->context, options, "fit", &pool);
    job.problem = &model;
    if (method && model_parse(given, 0, given->data.curves, &model, &pool) &&
        model_assign_parameters(given, &model, &pool, job.fault) &&
        check_job(&job, options, given->context)) {
        if (model.called_model.callback) job.threads = 1;
        model.integration = integration_for(&job, given->context->single);
        model_compile(&model, given->context->single);
        dynamics_warn(&model);
        if (formula_check(&model.formula, job.fault) && job_take_shard(&job, options, given->data.curves) &&
            choose_device(&job, method, given->context, options->shards == 1) &&
            make_results(&job, options->covariance || given->derived_count))
            job_execute(&job, given->context, method->solve, results);
    }
    if (*results && !derived_add(&model, *results, job.fault)) {
        job.results = *results;
        *results = NULL;
    }
    if (*results && !options->covariance) (*results)->width[MANYMIN_COVARIANCE] = 0;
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
