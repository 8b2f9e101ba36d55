/* A problem with data: the columns that it reads, its derivatives, and the routines of kernels/fit.cl. */
#ifndef MANYMIN_MODEL_H
#define MANYMIN_MODEL_H

#include "problem/problem.h"

/* After parsing: makes one response, value and sigma of however many there are, and finds the columns that
 * they read. That may change the data, which are the model's own copy. */
bool model_assemble(Problem *model, Data *data, Fault *fault);
/* The routine gives the weighted Jacobian and residual of a point. Its variables are the free parameters, the
 * fixed ones, and with `units` the unit of each free one. */
void model_compile(Problem *model, bool units);
/* The routine gives the value's derivative by each free parameter, if `slopes`, and then the value. */
void model_compile_prediction(Problem *model, bool slopes);
/* Builds a routine over points, with columns and variables in the places that the kernel has them in. That of
 * the equations reads the states after the predictors. */
void model_build(const Problem *model, Routine *routine, const int *outputs, size_t count, bool of_equations);
/* The predictors that are the user's. With several responses one more follows: the number of a point's own. */
static inline size_t model_abscissae(const Problem *model) {
    return model->predictor_count - (model->formula.response_count > 1);
}
/* The place of the response among the columns that are read, or their number if it is computed. */
size_t model_response_column(const Problem *model);

#endif
