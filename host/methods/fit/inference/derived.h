#ifndef MANYMIN_DERIVED_H
#define MANYMIN_DERIVED_H

#include "methods/results.h"
#include "problem/problem.h"

/* Refuses a derived value that reads a column which changes along a curve. */
bool derived_check(const Problem *model, Fault *fault);
/* The results must have the covariance. */
bool derived_add(Problem *model, Results *results, Fault *fault);
/* sqrt(g' C g), for n parameters. */
double propagated_error(const double *gradient, size_t stride, const double *covariance, size_t n);

#endif
