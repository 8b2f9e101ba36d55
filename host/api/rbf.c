/* RBF models on their own: Gram matrices, interpolation, prediction and gradients. */
#include "api/context.h"
#include "methods/rbf/sweep.h"

#include <string.h>

enum { KERNEL, EPSILON, DEGREE, SMOOTHING, PRODUCTS };
enum { MOST_CENTRES = 30000, MOST_RBF_VARIABLES = 10000 };

static const Setting settings[] = {
    [KERNEL] = {"kernel", RBF_KINDS, "thin_plate", "", 0, 0, ""},
    [EPSILON] = {"epsilon", "number", "1", "", 1e-150, 1e150, ""},
    [DEGREE] = {"degree", "count", "auto", "", -1, 1, ""},
    [SMOOTHING] = {"smoothing", "number", "0", "", 0, 1e300, ""},
    [PRODUCTS] = {"products", RBF_PRODUCTS, "auto", "", 0, 0, ""},
};

struct manymin_rbf {
    manymin_context *context;
    Pool pool, fitted;
    double setting[COUNT_OF(settings)];
    Surrogate model;
};

manymin_rbf *manymin_rbf_new(manymin_context *context) {
    Pool pool = {0};
    manymin_rbf *rbf = context_new_handle(context, sizeof *rbf, &pool);
    if (rbf)
        *rbf = (manymin_rbf){context, pool,
                             .setting = {[KERNEL] = RBF_THIN_PLATE, [EPSILON] = 1, [DEGREE] = NAN}};
    return rbf;
}

void manymin_rbf_free(manymin_rbf *rbf) {
    if (!rbf) return;
    pool_free(&rbf->fitted);
    pool_free(&rbf->pool);
}

manymin_code manymin_rbf_set(manymin_rbf *rbf, const char *key, const char *value) {
    if (!rbf) return MANYMIN_BAD_INPUT;
    size_t k = 0;
    while (key && k < COUNT_OF(settings) && strcmp(settings[k].name, key) != 0)
        k++;
    REQUIRE(rbf->context, key && value && k < COUNT_OF(settings),
            "an RBF model's settings are kernel, epsilon, degree, smoothing and products, each with a value");
    double number = 0;
    if (setting_read(&settings[k], value, &number, &rbf->context->fault)) rbf->setting[k] = number;
    return context_leave(rbf->context, NULL);
}

static void sweep_on_best_device(manymin_rbf *rbf, Sweep *sweep) {
    double pairs = (double)sweep->whole.sets * (double)sweep->whole.centres * (double)sweep->whole.points;
    Workload work = {pairs * (2 * (double)(sweep->model.dimension + sweep->whole.outputs) + 12), pairs,
                     .needs_opencl = rbf->setting[PRODUCTS] == PRODUCTS_CLBLAST};
    do
        sweep_run(sweep, context_device(rbf->context, work));
    while (context_falls_back(rbf->context));
}

static bool all_finite(const double *values, size_t count, size_t width, const char *what, Fault *fault) {
    for (size_t i = 0; i < count * width; i++)
        if (!isfinite(values[i])) return REFUSE(fault, "%s %zu (from 0) is not finite", what, i / width);
    return true;
}

static Surrogate blank_model(const manymin_rbf *rbf, size_t count, size_t dimension, const double *x) {
    return (Surrogate){(int)rbf->setting[KERNEL], rbf->setting[EPSILON] * rbf->setting[EPSILON],
                       .dimension = dimension, .count = count, .centres = (double *)x};
}

#define REQUIRE_SIZES(count, dimension)                                                                      \
    REQUIRE(rbf->context,                                                                                    \
            count >= 1 && count <= MOST_CENTRES && dimension >= 1 && dimension <= MOST_RBF_VARIABLES,        \
            "there must be 1 to %d points, of 1 to %d variables", MOST_CENTRES, MOST_RBF_VARIABLES)

manymin_code manymin_rbf_gram(manymin_rbf *rbf, size_t sets, size_t count, size_t dimension, const double *x,
                              double *gram) {
    if (!rbf) return MANYMIN_BAD_INPUT;
    REQUIRE(rbf->context, x && gram && sets >= 1 && sets <= INT32_MAX,
            "there must be points, room for their matrices, and at least one set");
    REQUIRE_SIZES(count, dimension);
    Fault *fault = &rbf->context->fault;
    Pool pool = {0};
    Sweep sweep = {.model = blank_model(rbf, count, dimension, x),
                   .whole = {sets, count, count, 0},
                   .points = x,
                   .out = gram,
                   .stride = count};
    if (all_finite(x, sets * count, dimension, "point", fault)) sweep_try_products(&sweep, &pool);
    if (pool_check(&pool, fault) && fault_free(fault)) sweep_on_best_device(rbf, &sweep);
    pool_free(&pool);
    return context_leave(rbf->context, NULL);
}

static bool interpolate(manymin_rbf *rbf, Surrogate *model, const double *y) {
    Fault *fault = &rbf->context->fault;
    Pool scratch = {0};
    size_t order = model->count + model->terms;
    double *system = POOL_ARRAY(&scratch, double, order *order);
    int *pivots = POOL_ARRAY(&scratch, int, order);
    /* The system is too ill-conditioned for f32. */
    Device *wide = rbf->context->single ? cpu_open(false, fault) : NULL;
    Sweep sweep = {.model = *model,
                   .whole = {1, model->count, model->count, 0},
                   .points = model->centres,
                   .out = system,
                   .stride = order};
    if (pool_check(&scratch, fault) && rbf->context->single) sweep_run(&sweep, wide);
    if (fault_free(fault) && !rbf->context->single) sweep_on_best_device(rbf, &sweep);
    for (size_t i = 0; i < model->count * model->outputs; i++)
        surrogate_weights(model, i % model->outputs)[i / model->outputs] = y[i];
    bool solved = fault_free(fault) && surrogate_interpolate(model, system, rbf->setting[SMOOTHING], pivots,
                                                             &rbf->context->interrupt);
    if (atomic_exchange(&rbf->context->interrupt, false) && !solved)
        fault_record(fault, MANYMIN_STOPPED, "the fit was interrupted");
    if (!solved)
        fault_record(
            fault, MANYMIN_BAD_INPUT,
            "the points cannot be interpolated: two coincide, or all lie in one plane; set smoothing, or a lower degree");
    device_close(wide);
    pool_free(&scratch);
    return fault_free(fault);
}

manymin_code manymin_rbf_fit(manymin_rbf *rbf, size_t count, size_t dimension, size_t outputs,
                             const double *x, const double *y) {
    if (!rbf) return MANYMIN_BAD_INPUT;
    REQUIRE(rbf->context, x && y && outputs >= 1 && outputs <= 100000,
            "there must be points, and 1 to 100000 outputs at each");
    REQUIRE_SIZES(count, dimension);
    Fault *fault = &rbf->context->fault;
    Pool pool = {0};
    Surrogate model = blank_model(rbf, count, dimension, pool_copy(&pool, x, count * dimension, sizeof *x));
    double degree = or_else(rbf->setting[DEGREE], model.kind >= RBF_THIN_PLATE);
    model.terms = degree < 0 ? 0 : degree == 0 ? 1 : dimension + 1;
    model.outputs = outputs;
    model.weights = POOL_ARRAY(&pool, double, outputs *(count + model.terms));
    if (count < model.terms)
        fault_record(fault, MANYMIN_BAD_INPUT, "a linear tail needs at least %zu points", model.terms);
    if (pool_check(&pool, fault) && all_finite(x, count, dimension, "point", fault) &&
        all_finite(y, count, outputs, "the value at point", fault) && interpolate(rbf, &model, y)) {
        Pool old = rbf->fitted;
        rbf->fitted = pool;
        rbf->model = model;
        pool = old;
    }
    pool_free(&pool);
    return context_leave(rbf->context, NULL);
}

manymin_code manymin_rbf_predict(manymin_rbf *rbf, size_t count, const double *x, double *y) {
    if (!rbf) return MANYMIN_BAD_INPUT;
    const Surrogate *model = &rbf->model;
    REQUIRE(rbf->context, model->count && x && y, "the model is not fitted, or an array is NULL");
    if (count)
        sweep_on_best_device(rbf, &(Sweep){.model = *model,
                                           .whole = {1, model->count, count, model->outputs},
                                           .points = x,
                                           .out = y,
                                           .products = (int)rbf->setting[PRODUCTS]});
    return context_leave(rbf->context, NULL);
}

manymin_code manymin_rbf_gradient(manymin_rbf *rbf, size_t count, const double *x, double *gradients) {
    if (!rbf) return MANYMIN_BAD_INPUT;
    const Surrogate *model = &rbf->model;
    REQUIRE(rbf->context, model->count && x && gradients, "the model is not fitted, or an array is NULL");
    Pool pool = {0};
    double *values = POOL_ARRAY(&pool, double, model->outputs);
    for (size_t i = 0; values && i < count; i++)
        surrogate_evaluate(model, x + i * model->dimension, values,
                           gradients + i * model->outputs * model->dimension);
    pool_check(&pool, &rbf->context->fault);
    pool_free(&pool);
    return context_leave(rbf->context, NULL);
}
