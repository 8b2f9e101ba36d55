#ifndef MANYMIN_PLOT_FIT_H
#define MANYMIN_PLOT_FIT_H

#include "commands/curves.h"
#include "write/batch.h"

typedef struct {
    const char *formula;
    manymin_model *model;
    Curves curves;
    bool has_sigma;
    const Batch *batch;
} Fit;

/* The data, fit and residuals of the first curves, and the first one's parameters by iteration. */
void plot_fits(Sink *sink, const Fit *fit, bool curves, bool trace);

#endif
