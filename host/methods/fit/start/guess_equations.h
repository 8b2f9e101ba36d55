/* Starts for the parameters of differential equations. With the states at amounts like the data's, each
 * parameter is set so that its term changes its state on a time scale that the points can show. */
#ifndef MANYMIN_FIT_GUESS_EQUATIONS_H
#define MANYMIN_FIT_GUESS_EQUATIONS_H

#include "base/random.h"
#include "methods/fit/analysis/summary.h"

void guess_in_equations(ModelProbe *probe, const CurveSummary *summary, const bool *wanted, Random *random,
                        double *p);

#endif
