/* What a curve looks like, in the few numbers that guesses are made from: the ranges of its predictors, its
 * height and noise, where it is highest and lowest, and which frequencies it shows. */
#ifndef MANYMIN_FIT_SUMMARY_H
#define MANYMIN_FIT_SUMMARY_H

#include "methods/fit/analysis/periodogram.h"

enum { SUMMARISED_PREDICTORS = 4, LANDMARKS = 4, SPREAD_ROWS = 33 };

typedef struct {
    Sampling sampling;
    double lowest, highest;  /* the cycles that bounds and sampling allow */
    Spectrum data, residual; /* the second, of the best fit so far */
} FrequencyBand;

typedef struct {
    size_t curve;
    struct {
        double low, high;
    } predictor[SUMMARISED_PREDICTORS];
    size_t predictor_count;
    double height, noise;
    /* Rows of predictors. The landmarks are the highest and the lowest point, as they are and smoothed: first
     * of the data, then of the best fit's residuals. */
    double *spread, *landmarks;
    FrequencyBand *bands; /* by parameter, if the model is periodic */
} CurveSummary;

/* One thread's room to look at curves in. */
typedef struct {
    Curve *curve;
    Periodogram periodogram;
} Analyser;

/* Check the pool after either. */
void analyser_open(Analyser *self, Curve *curve, Pool *pool);
void summary_open(CurveSummary *summary, const Problem *model, Pool *pool);

void summarise_curve(Analyser *self, size_t curve, CurveSummary *summary);
/* Adds where a fit misses the data, and at which frequencies. */
void summarise_misfit(Analyser *self, const double *p, CurveSummary *summary);
/* Whether no frequency is beyond its band. */
bool is_resolvable(Analyser *self, const CurveSummary *summary, const double *p);

#endif
