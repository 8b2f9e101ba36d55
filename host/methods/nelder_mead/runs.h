/* The runs of the method `nm`, from their starts to their verdicts. */
#ifndef MANYMIN_SIMPLEX_RUNS_H
#define MANYMIN_SIMPLEX_RUNS_H

#include "methods/nelder_mead/simplex.h"

/* Without rules->confirm, a run has converged as soon as its simplex is small. */
void simplex_solve(Job *job, const SimplexRules *rules);

#endif
