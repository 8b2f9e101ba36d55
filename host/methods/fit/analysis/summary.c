#include "methods/fit/analysis/summary.h"

#include "common/layout.h"

#include "fit.cl"

#include <string.h>

void analyser_open(Analyser *self, Curve *curve, Pool *pool) {
    self->curve = curve;
    periodogram_open(&self->periodogram, curve->model, pool);
}

void summary_open(CurveSummary *summary, const Problem *model, Pool *pool) {
    summary->spread = POOL_ARRAY(pool, double, SPREAD_ROWS * model->predictor_count);
    landmarks_open(&summary->of_data, model, pool);
    landmarks_open(&summary->of_misfit, model, pool);
    summary->bands = model->structure->periodic ? POOL_ARRAY(pool, FrequencyBand, model->free_count) : NULL;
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
    band->usual = band->highest = fmin(band->highest, fmax(bounded, band->lowest));
    double distinct = band->sampling.grid > 0 ? band->sampling.grid / 2 : INFINITY;
    band->farthest =
        fmax(band->usual, fmin(bounded, band->lowest + fmin(distinct, widest_band(self->curve->count))));
}

/* The first spectra of a curve also find its bands. */
typedef enum { FIRST_OF_DATA, OF_DATA, OF_MISFIT } SpectrumKind;

static void find_spectra(Analyser *self, CurveSummary *summary, double limit, SpectrumKind kind) {
    const Problem *model = self->curve->model;
    double p[MOST_PARAMETERS];
    neutral_point(model, summary->curve, p);
    for (size_t j = 0; summary->bands && j < model->free_count; j++) {
        FrequencyBand *band = &summary->bands[j];
        band->sampling.resolvable = 0;
        if (model->structure->roles[j].frequency)
            find_sampling(&self->periodogram, self->curve, j, p, &band->sampling);
        if (band->sampling.resolvable == 0) continue;
        if (kind == FIRST_OF_DATA) find_band(self, j, p, band);
        band->residual = find_spectrum(&self->periodogram, self->curve, limit, band->lowest, band->highest);
        if (kind != OF_MISFIT) band->data = band->residual;
    }
}

static double outlier_limit(Curve *curve) {
    double median = is_robust(curve->model->loss.kind) ? curve_median_residual(curve) : 0;
    return median > 0 ? OUTLIER_MEDIANS * median : INFINITY;
}

void summarise_curve(Analyser *self, size_t index, CurveSummary *summary) {
    Curve *curve = self->curve;
    size_t width = curve->model->predictor_count;
    curve_read(curve, index);
    summary->curve = index;
    summary->predictor_count = min_size(model_abscissae(curve->model), SUMMARISED_PREDICTORS);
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
    double limit = outlier_limit(curve);
    find_landmarks(curve, limit, &summary->of_data);
    summary->of_misfit.count = 0;
    summary->noise = is_robust(curve->model->loss.kind) ? curve_noise(curve) : 0;
    find_spectra(self, summary, limit, FIRST_OF_DATA);
}

void summarise_misfit(Analyser *self, const double *p, CurveSummary *summary) {
    Curve *curve = self->curve;
    if (curve->model->dynamics) return;
    curve_read(curve, summary->curve);
    curve_subtract(curve, p);
    double limit = outlier_limit(curve);
    find_landmarks(curve, limit, &summary->of_misfit);
    find_spectra(self, summary, limit, OF_MISFIT);
}

bool widen_bands(Analyser *self, CurveSummary *summary, double cycles) {
    bool wider = false;
    for (size_t j = 0; summary->bands && j < self->curve->model->free_count && cycles > 0; j++) {
        FrequencyBand *band = &summary->bands[j];
        double highest = fmin(band->farthest, fmax(band->lowest + cycles, LEAST_WIDENING * band->usual));
        if (band->sampling.resolvable == 0 || highest <= BAND_TOLERANCE * band->highest) continue;
        band->highest = highest;
        wider = true;
    }
    if (!wider) return false;
    curve_read(self->curve, summary->curve);
    curve_subtract(self->curve, NULL);
    find_spectra(self, summary, outlier_limit(self->curve), OF_DATA);
    return true;
}

double frequency_handicap(Analyser *self, const CurveSummary *summary, const double *p, double freedom) {
    double odds = 1;
    for (size_t j = 0; summary->bands && j < self->curve->model->free_count; j++) {
        const FrequencyBand *band = &summary->bands[j];
        double cycles =
            band->sampling.resolvable > 0 ? cycles_of(&self->curve->probe, &band->sampling, j, p) : NAN;
        if (cycles > BAND_TOLERANCE * band->farthest) return INFINITY;
        if (cycles > BAND_TOLERANCE * band->usual) odds *= LOOK_ELSEWHERE_ODDS * cycles / band->usual;
    }
    return odds == 1 ? 1 : pow(odds, 2 / fmax(freedom, 0));
}
