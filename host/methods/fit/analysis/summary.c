#include "methods/fit/analysis/summary.h"

#include "common/layout.h"

#include "fit.cl"

#include <string.h>

void analyser_open(Analyser *self, Curve *curve, Pool *pool) {
    self->curve = curve;
    periodogram_open(&self->periodogram, curve->model, pool);
}

void summary_open(CurveSummary *summary, const Problem *model, Pool *pool) {
    summary->spread = POOL_ARRAY(pool, double, (SPREAD_ROWS + 2 * LANDMARKS) * model->predictor_count);
    summary->landmarks = summary->spread ? summary->spread + SPREAD_ROWS * model->predictor_count : NULL;
    summary->bands = model->structure->periodic ? POOL_ARRAY(pool, FrequencyBand, model->free_count) : NULL;
}

static double median_of_three(const double *r) {
    return fmax(fmin(r[0], r[1]), fmin(fmax(r[0], r[1]), r[2]));
}

/* A running median of three passes over a lone outlier, and a mean of three of those over noise. */
static void find_landmarks(const Curve *curve, double *rows) {
    size_t at[LANDMARKS] = {0}, width = curve->model->predictor_count;
    double extreme[LANDMARKS] = {0};
    for (size_t i = 0; i < curve->count; i++) {
        const double *r = curve->residuals + i;
        double smooth = i < 2 || i + 2 >= curve->count
                            ? 0
                            : median_of_three(r - 2) + median_of_three(r - 1) + median_of_three(r);
        double values[LANDMARKS] = {smooth, -smooth, *r, -*r};
        for (size_t k = 0; k < LANDMARKS; k++) {
            at[k] = values[k] > extreme[k] ? i : at[k];
            extreme[k] = fmax(values[k], extreme[k]);
        }
    }
    for (size_t k = 0; k < LANDMARKS; k++)
        memcpy(rows + k * width, curve_row(curve, at[k]), width * sizeof *rows);
}

static void neutral_point(const Problem *model, size_t curve, double *p) {
    for (size_t j = 0; j < model->free_count; j++) {
        Variable variable = problem_variable(model, curve, j);
        p[j] = variable_clip(&variable, variable.start != 0 ? or_else(variable.start, 1) : 1);
    }
}

/* The frequencies, in cycles, that a search may try for parameter j: from 0 to what the sampling resolves,
 * unless bounds say otherwise. A start beyond that moves the band to lie around it. */
static void find_band(Analyser *self, size_t j, double *p, FrequencyBand *band) {
    Variable variable = problem_variable(self->curve->model, self->curve->index, j);
    double before = p[j], resolvable = band->sampling.resolvable;
    enum { LOWER, UPPER, START, NEAREST_ZERO, PLACES };
    double ends[PLACES] = {variable.lower, variable.upper, variable.start, variable_clip(&variable, 0)},
           at[PLACES];
    for (size_t k = 0; k < PLACES; k++) {
        p[j] = ends[k];
        at[k] = isnan(p[j]) ? 0 : or_else(cycles_of(&self->curve->probe, &band->sampling, j, p), INFINITY);
    }
    p[j] = before;
    bool one_sided = variable.lower >= 0 || variable.upper <= 0;
    band->lowest = one_sided && fmin(at[LOWER], at[UPPER]) < INFINITY ? fmin(at[LOWER], at[UPPER]) : 0;
    /* A period gives the most cycles where it is least. */
    double bounded = fmax(fmax(at[LOWER], at[UPPER]), at[NEAREST_ZERO]);
    /* From the lowest allowed, twice the resolvable range holds an alias of every frequency. */
    band->highest = band->lowest > 0 ? band->lowest + 2 * resolvable : resolvable;
    if (band->sampling.grid != 2 * resolvable && bounded < INFINITY) band->highest = bounded;
    if (at[START] < INFINITY && at[START] > band->highest) {
        band->lowest = fmax(band->lowest, at[START] - resolvable);
        band->highest = at[START] + resolvable;
    }
    band->highest = fmin(band->highest, fmax(bounded, band->lowest));
}

static void find_spectra(Analyser *self, CurveSummary *summary, double median, bool of_misfit) {
    const Problem *model = self->curve->model;
    double p[MOST_PARAMETERS],
        limit = is_robust(model->loss.kind) && median > 0 ? OUTLIER_MEDIANS * median : INFINITY;
    neutral_point(model, summary->curve, p);
    for (size_t j = 0; summary->bands && j < model->free_count; j++) {
        FrequencyBand *band = &summary->bands[j];
        band->sampling.resolvable = 0;
        if (model->structure->roles[j].frequency)
            find_sampling(&self->periodogram, self->curve, j, p, &band->sampling);
        if (band->sampling.resolvable == 0) continue;
        find_band(self, j, p, band);
        band->residual = find_spectrum(&self->periodogram, self->curve, limit, band->lowest, band->highest);
        if (!of_misfit) band->data = band->residual;
    }
}

void summarise_curve(Analyser *self, size_t index, CurveSummary *summary) {
    Curve *curve = self->curve;
    size_t width = curve->model->predictor_count;
    curve_read(curve, index);
    summary->curve = index;
    summary->predictor_count = min_size(width, SUMMARISED_PREDICTORS);
    summary->height = 0;
    for (size_t k = 0; k < SUMMARISED_PREDICTORS; k++)
        summary->predictor[k].low = summary->predictor[k].high =
            k < width && curve->count ? curve->rows[k] : 0;
    for (size_t i = 0; i < curve->count; i++) {
        for (size_t k = 0; k < summary->predictor_count; k++) {
            summary->predictor[k].low = fmin(summary->predictor[k].low, curve_row(curve, i)[k]);
            summary->predictor[k].high = fmax(summary->predictor[k].high, curve_row(curve, i)[k]);
        }
        summary->height = fmax(summary->height, fabs(curve->y[i]));
    }
    for (size_t k = 0; k < SPREAD_ROWS; k++)
        memcpy(summary->spread + k * width,
               curve_row(curve, k * (max_size(curve->count, 1) - 1) / (SPREAD_ROWS - 1)),
               width * sizeof(double));
    curve_subtract(curve, NULL);
    find_landmarks(curve, summary->landmarks);
    memcpy(summary->landmarks + LANDMARKS * width, summary->landmarks, LANDMARKS * width * sizeof(double));
    double median = curve_median_residual(curve);
    summary->noise = curve_noise(curve);
    find_spectra(self, summary, median, false);
}

void summarise_misfit(Analyser *self, const double *p, CurveSummary *summary) {
    Curve *curve = self->curve;
    curve_read(curve, summary->curve);
    curve_subtract(curve, p);
    find_landmarks(curve, summary->landmarks + LANDMARKS * curve->model->predictor_count);
    find_spectra(self, summary, curve_median_residual(curve), true);
}

bool is_resolvable(Analyser *self, const CurveSummary *summary, const double *p) {
    for (size_t j = 0; summary->bands && j < self->curve->model->free_count; j++) {
        const FrequencyBand *band = &summary->bands[j];
        if (band->sampling.resolvable > 0 &&
            cycles_of(&self->curve->probe, &band->sampling, j, p) > BAND_TOLERANCE * band->highest)
            return false;
    }
    return true;
}
