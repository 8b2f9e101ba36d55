/* What a curve looks like, in the few numbers that guesses are made from: the ranges of its predictors, its
 * height and noise, where its peaks and dips are, and which frequencies it shows. */
#ifndef MANYMIN_FIT_SUMMARY_H
#define MANYMIN_FIT_SUMMARY_H

#include "methods/fit/analysis/landmarks.h"
#include "methods/fit/analysis/periodogram.h"

enum { SUMMARISED_PREDICTORS = 4, SPREAD_ROWS = 33 };

typedef struct {
    Sampling sampling;
    /* In cycles. Bounds and the points' usual spacing allow `lowest` to `usual`, and uneven points `farthest`. The
     * search looks as far as `highest`. */
    double lowest, usual, highest, farthest;
    Spectrum data, residual; /* the second, of the best fit so far */
} FrequencyBand;

typedef struct {
    size_t curve;
    struct {
        double low, high;
    } predictor[SUMMARISED_PREDICTORS];
    size_t predictor_count;
    double height, noise;         /* the second, for a robust loss alone */
    double *spread;               /* rows of predictors, at even steps through the points */
    Landmarks of_data, of_misfit; /* the second, of the best fit so far; none until there is one */
    FrequencyBand *bands;         /* by parameter, if the model is periodic */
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
/* Adds where a fit misses the data, and at which frequencies. The host cannot tell for a model with states. */
void summarise_misfit(Analyser *self, const double *p, CurveSummary *summary);
/* Looks for frequencies up to so many cycles from now on, where the points allow. False if that is nothing new. */
bool widen_bands(Analyser *self, CurveSummary *summary, double cycles);
/* Noise has its highest peak somewhere, and the wider the band, the higher that is. So a frequency k times the usual
 * highest must be LOOK_ELSEWHERE_ODDS k times as likely as a lower one. The likelihood goes as cost^(-freedom / 2),
 * which gives this factor of the cost: 1 within the usual band, and infinite beyond the farthest. */
double frequency_handicap(Analyser *self, const CurveSummary *summary, const double *p, double freedom);

#endif
