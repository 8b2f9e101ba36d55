/* The model that the flags of `fit` describe, and what it gave. */
#ifndef MANYMIN_COMMAND_MODEL_H
#define MANYMIN_COMMAND_MODEL_H

#include "commands/curves.h"
#include "commands/splines.h"
#include "write/batch.h"

typedef struct {
    const char *formula;
    const Arguments *arguments;
    const Spline *splines;
    manymin_model *model;
    Curves curves;
    bool has_sigma;
    const Batch *batch;
    Words predictors, responses, derived, states;
    double level; /* of bands and intervals */
} Fit;

Fit fit_from_flags(const Arguments *arguments);
/* The tables of --table, which are read once. */
const Spline *fit_splines(const Arguments *arguments);
/* With the fit's formulas and tables, and no data. */
manymin_model *bare_model(const Fit *fit);
/* Follows a notice of the library's that speaks of columns with their list, which the library does not have. */
void mention_columns(const Fit *fit, const manymin_results *results);
/* The half width of a result's confidence band, in standard errors. */
double band_factor(const Fit *fit, size_t result);

/* namesakes.c. The words, less those that a heading resembles but that the model can do without as data.
 * `known` is NULL for the table of the curves, and otherwise has what that gave. */
const Words *without_namesakes(const Table *table, const Arguments *arguments, const Words *words,
                               const Curves *known);
/* fit_report.c. Writes all the outputs, and returns the exit status. */
int report_fit(const Fit *fit, const Outputs *outputs, Sink *fitted, Format fitted_format);
/* fitted.c. A row for each point. */
Sheet fitted_sheet(const Fit *fit);

#endif
