/* A model's values at given parameters, by the CPU back end's own code. */
#include "api/model.h"
#include "device/cpu_variant.h"
#include "methods/fit/inference/derived.h"
#include "problem/dynamics.h"
#include "problem/points.h"

#include <string.h>

/* Enough points to be worth a thread's taking them. */
enum { POINTS_A_TURN = 1 << 14, MOST_LANES = 8 };

typedef struct {
    const Problem *model;
    const double *parameters, *covariances;
    double *response, *fitted, *sigma, *errors;
    Queue queue;
    Fault *fault;
} Request;

/* Each lane takes a stretch of some curve's points. */
typedef struct {
    const Request *request;
    const CpuVariant *variant;
    void *interpreter;
    Prediction task;
    size_t used, curves[MOST_LANES], places[MOST_LANES];
} Predictor;

static void flush(Predictor *self) {
    const Request *request = self->request;
    size_t lanes = self->variant->lanes, n = request->model->dimension, stride = self->task.length * lanes;
    for (size_t i = self->used; i < lanes; i++)
        self->task.counts[i] = 0;
    if (self->used) self->variant->predict(self->interpreter, &self->task);
    for (size_t i = 0; i < self->used; i++) {
        for (size_t point = 0; point < (size_t)self->task.counts[i]; point++) {
            const double *outputs = self->task.outputs + point * lanes + i;
            if (request->fitted)
                request->fitted[self->places[i] + point] = outputs[request->errors ? n * stride : 0];
            if (request->errors)
                request->errors[self->places[i] + point] =
                    propagated_error(outputs, stride, request->covariances + self->curves[i] * n * n, n);
        }
    }
    self->used = 0;
}

static void add_points(Predictor *self, const Points *points, size_t curve, size_t place) {
    const Problem *model = self->request->model;
    size_t lanes = self->variant->lanes, i = self->used++;
    self->curves[i] = curve;
    self->places[i] = place;
    self->task.counts[i] = (double)points->count;
    for (size_t j = 0; j < model->dimension; j++)
        self->task.variables[j * lanes + i] = self->request->parameters[curve * model->dimension + j];
    for (size_t k = 0; k < model->column_count; k++)
        for (size_t point = 0; point < points->count; point++)
            self->task.data[(k * self->task.length + point) * lanes + i] =
                points->room[model->columns[k] * POINTS_AT_ONCE + point];
    if (self->used == lanes) flush(self);
}

static void predictor_open(Predictor *self, const Request *request, Pool *pool) {
    const Problem *model = request->model;
    *self = (Predictor){request, cpu_variant(false), .used = 0};
    if (!request->fitted && !request->errors) return;
    size_t lanes = self->variant->lanes, length = min_size(model->data->longest, POINTS_AT_ONCE);
    Integration integration = usual_integration(false);
    self->interpreter = self->variant->prepare(&(ProgramRecipe){.routine = &model->routine,
                                                                .dynamics = model->dynamics,
                                                                .is_model = true,
                                                                .dimension = model->dimension},
                                               pool);
    /* A fit that needed more steps than is usual must still be drawn. */
    self->task = (Prediction){
        POOL_ARRAY(pool, double, lanes * model->dimension),
        POOL_ARRAY(pool, double, lanes),
        POOL_ARRAY(pool, double, lanes *length *(model->column_count + dynamics_columns(model->dynamics))),
        POOL_ARRAY(pool, double, lanes *dynamics_rows(model->dynamics)),
        POOL_ARRAY(pool, double, lanes *length * model->routine.output_count),
        length,
        integration.tolerance,
        50 * integration.most_steps};
}

static void predict_curve(Predictor *self, Points *points, size_t curve) {
    const Request *request = self->request;
    const Data *data = request->model->data;
    size_t start = data->offsets ? data->offsets[curve] - data->offsets[0] : curve * data->longest;
    for (size_t at = 0; points_read(points, curve, at, SIZE_MAX); at += points->count) {
        if (request->response)
            memcpy(request->response + start + at, points->response, points->count * sizeof(double));
        for (size_t i = 0; request->sigma && i < points->count; i++)
            request->sigma[start + at + i] = points_sigma(points, i);
        if (self->interpreter) add_points(self, points, curve, start + at);
    }
}

static void work(void *shared) {
    Request *request = shared;
    Pool pool = {0};
    Predictor predictor;
    Points points;
    predictor_open(&predictor, request, &pool);
    points_open(&points, request->model, &pool);
    for (size_t first, count; pool_check(&pool, request->fault) && fault_free(request->fault) &&
                              queue_take(&request->queue, &first, &count);) {
        for (size_t curve = first; curve < first + count; curve++)
            predict_curve(&predictor, &points, curve);
        if (predictor.interpreter) flush(&predictor);
    }
    pool_free(&pool);
}

static bool compile_for_prediction(Problem *model, bool slopes, Pool *pool, Fault *fault) {
    model->variables = POOL_ARRAY(pool, Variable, model->dimension);
    for (size_t j = 0; model->variables && j < model->dimension; j++)
        model->variables[j] = (Variable){.lower = -INFINITY, .upper = INFINITY};
    if (model->variables && problem_list_free(model, NULL, pool)) model_compile_prediction(model, slopes);
    return formula_check(&model->formula, fault);
}

manymin_code manymin_model_predict_curves(manymin_model *given, size_t first, size_t count,
                                          const double *parameters, const double *covariances,
                                          double *response, double *fitted, double *sigma, double *errors) {
    if (!given) return MANYMIN_BAD_INPUT;
    manymin_context *context = given->context;
    REQUIRE(context, parameters || (!fitted && !errors), "the parameters are NULL");
    REQUIRE(context, covariances || !errors, "the fitted values' errors need the parameters' covariances");
    REQUIRE(context, first < given->data.curves && count <= given->data.curves - first,
            "there is no curve %zu; they are counted from 0", max_size(first, given->data.curves));
    Pool pool = {0};
    Problem model;
    if (model_parse(given, first, count, &model, &pool) &&
        (!parameters || compile_for_prediction(&model, errors, &pool, &context->fault))) {
        Request request = {&model, parameters, covariances, .fault = &context->fault,
                           .queue = {.total = count, .chunk = POINTS_A_TURN / (model.data->longest + 1) + 1}};
        request.response = response, request.fitted = fitted, request.sigma = sigma, request.errors = errors;
        size_t threads = given->called.callback ? 1 : context->threads ? context->threads : available_cores();
        run_threads(min_size(threads, divide_up(count, request.queue.chunk)), work, &request);
    }
    pool_free(&pool);
    return context_leave(context, NULL);
}

manymin_code manymin_model_predict(manymin_model *given, size_t curve, const double *parameters,
                                   double *response, double *fitted, double *sigma) {
    return manymin_model_predict_curves(given, curve, 1, parameters, NULL, response, fitted, sigma, NULL);
}

manymin_code manymin_model_inspect(manymin_model *given, manymin_results **results) {
    if (results) *results = NULL;
    if (!given) return MANYMIN_BAD_INPUT;
    REQUIRE(given->context, results, "the place for the results is NULL");
    Pool pool = {0};
    Problem model;
    if (model_parse(given, 0, 1, &model, &pool)) {
        Results *about = results_new(0, model.names, model.dimension, 0);
        if (about) label_results(&model, about);
        if (about ? pool_check(&about->pool, &given->context->fault) : OUT_OF_MEMORY(&given->context->fault))
            *results = about;
        else
            manymin_results_free(about);
    }
    pool_free(&pool);
    return context_leave(given->context, NULL);
}
