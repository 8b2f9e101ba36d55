/* Fitting by Nelder-Mead, as in Kee's report on it: the simplex engine moves, and a fitter evaluates. */
#ifndef MANYMIN_BY_SIMPLEX_H
#define MANYMIN_BY_SIMPLEX_H

#include "methods/fit/engine/fitter.h"
#include "methods/nelder_mead/simplex.h"

/* As fitter_run() for a minimum. The verdict and the errors come from the derivatives at the end. */
bool fit_by_simplex(Fitter *fitter, Trial *trials, size_t count, LossKind loss, SimplexRules rules);

#endif
