/* The errors of a fit with shared parameters; together.h has the formulas. */
#ifndef MANYMIN_FIT_SHARED_ERRORS_H
#define MANYMIN_FIT_SHARED_ERRORS_H

#include "methods/fit/shared/pass.h"

/* Completes the kept pass's results, with the `status` of theta's descent. */
void write_coupled_errors(Passes *self, manymin_status status);

#endif
