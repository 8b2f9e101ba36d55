/* A problem with data: the columns that it reads, its derivatives, and the routines of kernels/fit.cl. */
#ifndef MANYMIN_MODEL_H
#define MANYMIN_MODEL_H

#include "problem/problem.h"

void model_find_columns(Problem *model);
/* The routine gives the weighted Jacobian and residual of a point. Its variables are the free parameters, the
 * fixed ones, and with `units` the unit of each free one. */
void model_compile(Problem *model, bool units);
/* The place of the response among the columns that are read, or their number if it is computed. */
size_t model_response_column(const Problem *model);

#endif
