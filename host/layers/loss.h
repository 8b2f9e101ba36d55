/* Turns a model into the rows of a least-squares problem, weighted by its loss. */
#ifndef MANYMIN_LOSS_H
#define MANYMIN_LOSS_H

#include "methods/job.h"

#include "fit.cl"

void model_find_predictors(Problem *model);
/* Finds the predictors and the linear parameters, and builds the routines. */
void model_differentiate(Problem *model);

#endif
