/* The frequencies that a curve's sampling can resolve, and those that its residuals show.
 *
 * A frequency parameter multiplies some function of the predictors: x itself, or log x, or whatever the
 * derivative of its angle is. That function is rescaled to t from 0 to 1, and frequencies are counted in
 * cycles over that range, whatever the parameter's own meaning. */
#ifndef MANYMIN_PERIODOGRAM_H
#define MANYMIN_PERIODOGRAM_H

#include "methods/fit/engine/curve.h"
#include "methods/fit/tuning.h"

typedef struct {
    double first[MOST_COLUMNS], last[MOST_COLUMNS]; /* the rows at t = 0 and 1 */
    double resolvable;                              /* in cycles; 0 if t does not vary */
    double grid; /* if every t is a multiple of 1 / grid, frequencies that differ by it are aliases; else 0 */
} Sampling;

typedef struct {
    size_t count;
    double cycles[SPECTRAL_PEAKS]; /* the strongest first */
} Spectrum;

typedef struct {
    double *t, *real, *imaginary, *cosines;
    size_t room, tabled;
    double *power; /* of all responses */
} Periodogram;

/* The most cycles that a spectrum of so many points can span. */
double widest_band(size_t points);

/* Check the pool afterwards. */
void periodogram_open(Periodogram *self, const Problem *model, Pool *pool);
/* For parameter j, with the others at p. Leaves the points' t in the periodogram. */
void find_sampling(Periodogram *self, Curve *curve, size_t j, const double *p, Sampling *sampling);
/* The peaks of the residuals' spectrum between two frequencies. Each residual is cut off at `limit`. */
Spectrum find_spectrum(Periodogram *self, const Curve *curve, double limit, double lowest, double highest);

/* The change of parameter j's angle from t = 0 to 1. */
static inline Quantity angle_span(const Problem *model, const Sampling *sampling, size_t j) {
    return (Quantity){model->structure->roles[j].angle, sampling->last, sampling->first, true};
}

static inline double cycles_of(ModelProbe *probe, const Sampling *sampling, size_t j, const double *p) {
    return probe_quantity(probe, angle_span(probe->model, sampling, j), p) /
           probe->model->structure->roles[j].turn;
}

#endif
