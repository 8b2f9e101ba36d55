#include "methods/rbf/survey.h"

double merit_of(const Terrain *terrain, const double *outputs) {
    const Objective *objective = terrain->job->objective;
    double merit =
        objective->sign * (objective->squares ? dot(outputs, outputs, terrain->outputs) : outputs[0]);
    return isfinite(merit) ? merit : INFINITY;
}

void survey_ask(const Terrain *terrain, Survey *survey, const double *point) {
    size_t size = terrain->n + 1 + terrain->outputs;
    survey->want = WANTS_VALUES;
    if (survey->count >= terrain->budget) return;
    if (!POOL_RESERVE(&survey->pool, survey->samples, survey->room, (survey->count + 1) * size)) {
        pool_check(&survey->pool, terrain->job->fault);
        return;
    }
    double *sample = sample_at(terrain, survey, survey->count++);
    for (size_t j = 0; j < terrain->n; j++)
        sample[j] = fmin(fmax(point[j], terrain->lower[j]), terrain->upper[j]);
    sample[terrain->n] = INFINITY;
    survey->pending++;
}

void survey_ask_anywhere(const Terrain *terrain, Survey *survey) {
    double point[LARGEST_SURROGATE];
    for (size_t j = 0; j < terrain->n; j++)
        point[j] = random_uniform(&survey->random);
    survey_ask(terrain, survey, point);
}

void survey_end(Survey *survey, manymin_status status) {
    survey->status = status;
    survey->want = FINISHED;
}

size_t survey_rank(Terrain *terrain, const Survey *survey) {
    size_t finite = 0;
    POOL_RESERVE(terrain->pool, terrain->distances, terrain->distance_room, survey->count);
    POOL_RESERVE(terrain->pool, terrain->ranked, terrain->ranked_room, survey->count);
    POOL_RESERVE(terrain->pool, terrain->residues, terrain->residue_room, survey->count * terrain->n);
    if (!pool_check(terrain->pool, terrain->job->fault)) return 0;
    const double *centre = sample_at(terrain, survey, survey->centre);
    for (size_t i = 0; i < survey->count; i++) {
        finite += MERIT(i) < INFINITY;
        terrain->distances[i] =
            i == survey->centre   ? -1
            : MERIT(i) < INFINITY ? sqrt(squared_distance(sample_at(terrain, survey, i), centre, terrain->n))
                                  : INFINITY;
    }
    rank_all(terrain->distances, survey->count, terrain->ranked);
    return finite;
}

void survey_load_model(const Terrain *terrain, Survey *survey) {
    Surrogate *model = &survey->model;
    for (size_t j = 0; j < terrain->n; j++)
        survey->origin[j] = sample_at(terrain, survey, survey->centre)[j];
    for (size_t i = 0; i < model->count; i++) {
        for (size_t j = 0; j < terrain->n; j++)
            model->centres[i * terrain->n + j] =
                (sample_at(terrain, survey, survey->chosen[i])[j] - survey->origin[j]) / survey->unit;
        for (size_t k = 0; k < terrain->outputs; k++)
            surrogate_weights(model, k)[i] = OUTPUTS(survey->chosen[i])[k];
    }
    survey->want = WANTS_MODEL;
}

bool near_failure(const Terrain *terrain, const Survey *survey, const double *point, double *gap) {
    size_t nearest = 0;
    *gap = INFINITY;
    for (size_t i = 0; i < survey->count - survey->pending; i++) {
        double square = squared_distance(sample_at(terrain, survey, i), point, terrain->n);
        if (square < *gap) nearest = i;
        *gap = fmin(*gap, square);
    }
    *gap = sqrt(*gap);
    return MERIT(nearest) == INFINITY;
}
