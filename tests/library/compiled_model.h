/* A model of x and y in the form that the layers of host/methods/fit are given, for testing them directly. */
#ifndef MANYMIN_TEST_COMPILED_MODEL_H
#define MANYMIN_TEST_COMPILED_MODEL_H

#include "support.h"

#include "api/model.h"
#include "problem/model.h"

/* The curves share their x. The arrays must outlast the model. */
static inline manymin_model *model_with_data(const char *formula, size_t curves, size_t points,
                                             const double *x, const double *y) {
    manymin_model *model = new_model();
    subject = formula;
    expect_ok(manymin_model_set_formula(model, formula));
    expect_ok(manymin_model_set_curves(model, curves, points, NULL));
    expect_ok(manymin_model_set_column(model, "x", x, "f8", 0, sizeof *x));
    expect_ok(manymin_model_set_column(model, "y", y, "f8", (ptrdiff_t)(points * sizeof *y), sizeof *y));
    return model;
}

static inline void compile_model(const manymin_model *given, Problem *model, Pool *pool) {
    expect(model_parse(given, 0, given->data.curves, model, pool));
    expect(model_assign_parameters(given, model, pool, &context->fault));
    model_compile(model, false);
    expect(!pool->failed);
}

#endif
