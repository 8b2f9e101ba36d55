/* Fits a job's curves. The folders below are layers, and each uses only those after it:
 *
 *     shared/     parameters that are common to all curves
 *     inference/  errors, statistics, intervals and derived values
 *     start/      guesses, the search for starts, warm starts, and which fits are in doubt
 *     analysis/   a curve's summary and periodogram, goodness of fit, symmetries, the canonical form
 *     engine/     trials on the device, Levenberg-Marquardt's rules, the simplex, kinks
 *
 * pipeline.c calls them in phases, and tuning.h has the constants of all. */
#ifndef MANYMIN_FIT_FIT_H
#define MANYMIN_FIT_FIT_H

#include "methods/fit/engine/by_simplex.h"

typedef enum {
    SEARCH_AUTO, /* if some parameter has no start, or the fit from the given one fails */
    SEARCH_ALWAYS,
    SEARCH_NEVER
} SearchWish;

/* `simplex` is NULL for Levenberg-Marquardt. */
void fit_curves(Job *job, SearchWish wish, double tolerance, const SimplexRules *simplex);

#endif
