/* Park, "RBF-based approximate optimization of expensive black-box functions": one flat model of all the
 * samples, minimised over the whole box. */
#include "methods/rbf/survey.h"

#include <string.h>

static void begin(Terrain *terrain, Survey *survey) {
    double point[LARGEST_SURROGATE];
    for (size_t i = 0; i <= 2 * terrain->n; i++) {
        for (size_t j = 0; j < terrain->n; j++)
            point[j] = 0.5 + (i && (i - 1) / 2 == j ? (i % 2 ? 0.309 : -0.309) : 0);
        survey_ask(terrain, survey, point);
    }
    survey->asked = ASKED_DESIGN;
}

/* The paper's tests, in the variables' own units. They show that the search has stopped, not that it has
 * found a minimum: for that the residuals must be near zero, or the last steps short as well. */
static bool has_stopped(const Terrain *terrain, Survey *survey) {
    size_t last = survey->count - 1;
    double step = 0, limit = or_else(terrain->job->setting[RBF_TOLERANCE], 1e-6), merit = MERIT(last);
    for (size_t j = 0; j < terrain->n; j++)
        step = hypot(step,
                     (sample_at(terrain, survey, last)[j] - sample_at(terrain, survey, survey->centre)[j]) *
                         terrain->job->objective->variables[terrain->free[j]].span);
    survey->radius = step;
    bool zero = terrain->job->objective->squares &&
                fabs(MERIT(survey->best)) <= or_else(terrain->job->setting[RBF_GOAL], 1e-6);
    bool stopped = step <= limit || fabs(merit - MERIT(survey->centre)) <= limit * fmax(fabs(merit), 1);
    survey->status = zero ? MANYMIN_CONVERGED : stopped ? MANYMIN_STALLED : MANYMIN_BUDGET;
    return stopped || (double)++survey->iterations >= or_else(terrain->job->setting[RBF_ITERATIONS], 20);
}

static void digest(Terrain *terrain, Survey *survey) {
    Surrogate *model = &survey->model;
    bool design = survey->asked == ASKED_DESIGN, failed = MERIT(survey->count - 1) == INFINITY;
    survey->pending = 0;
    if (MERIT(survey->best) == INFINITY) {
        survey_end(survey, MANYMIN_NON_FINITE);
    } else if (!design && failed) {
        /* The paper has no failures; this goes half as far. */
        double point[LARGEST_SURROGATE];
        for (size_t j = 0; j < terrain->n; j++)
            point[j] = (sample_at(terrain, survey, survey->count - 1)[j] + survey->origin[j]) / 2;
        survey_ask(terrain, survey, point);
    } else if (!design && has_stopped(terrain, survey)) {
        survey_end(survey, survey->status);
    } else {
        survey->centre = design ? survey->best : survey->count - 1;
        model->count = min_size(survey_rank(terrain, survey), terrain->most_centres);
        for (size_t i = 0; i < model->count; i++)
            survey->chosen[i] = terrain->ranked[i].index;
        model->terms = model->kind >= RBF_THIN_PLATE && model->count > terrain->n ? terrain->n + 1 : 0;
        survey->unit = 1;
        survey_load_model(terrain, survey);
        model->shape = 0.017 / surrogate_spacing(model);
    }
}

static void fit(Terrain *terrain, Survey *survey, const Basis *basis, size_t set) {
    Surrogate *model = &survey->model;
    for (size_t i = 0; i < model->count; i++)
        memcpy(terrain->system + i * (model->count + model->terms), basis_gram_row(basis, set, i),
               model->count * sizeof(double));
    if (!surrogate_interpolate(model, terrain->system, 1e-14, terrain->pivots))
        survey_end(survey, MANYMIN_STALLED);
}

static void propose(Terrain *terrain, Survey *survey, const Basis *basis, size_t set) {
    (void)basis;
    (void)set;
    double z[LARGEST_SURROGATE] = {0};
    minimise_surrogate(terrain, survey, z, INFINITY, true);
    for (size_t j = 0; j < terrain->n; j++)
        z[j] += survey->origin[j];
    survey->asked = ASKED_STEP;
    survey_ask(terrain, survey, z);
}

const Strategy paper_strategy = {begin, digest, fit, propose};
