/* Where a new descent begins. */
#include "methods/fit/triangle.h"
#include "methods/rbf/survey.h"

#include <string.h>

/* Samples this close stand for one another, so that the end of a descent does not outvote the rest. */
#define APART 0.05

static bool is_first_nearby(const Terrain *terrain, const Survey *survey, size_t i) {
    for (size_t k = 0; k < i; k++)
        if (squared_distance(sample_at(terrain, survey, k), sample_at(terrain, survey, i), terrain->n) <
            APART * APART)
            return false;
    return true;
}

/* The bottom of a bowl fitted through all that has been seen, which looks past ripples. */
static bool find_trend(const Terrain *terrain, const Survey *survey, double *point) {
    size_t n = terrain->n, m = 2 * n + 1, rows = 0;
    double *triangle = memset(terrain->system, 0, m * (m + 1) * sizeof(double)),
           row[2 * LARGEST_SURROGATE + 2];
    const double *best = sample_at(terrain, survey, survey->best);
    for (size_t i = 0; i < survey->count; i++) {
        if (MERIT(i) == INFINITY || !is_first_nearby(terrain, survey, i)) continue;
        for (size_t j = 0; j < n; j++) {
            row[j] = sample_at(terrain, survey, i)[j] - best[j];
            row[n + j] = row[j] * row[j];
        }
        row[m - 1] = 1;
        row[m] = terrain->job->objective->squares ? copysign(sqrt(fabs(MERIT(i))), MERIT(i)) : MERIT(i);
        triangle_add_row(triangle, row, 0, m);
        rows++;
    }
    triangle_solve(triangle, row, m);
    for (size_t j = 0; j < n; j++) {
        double shift = row[n + j] > 0 ? fmin(fmax(-row[j] / (2 * row[n + j]), -1), 1) : 0;
        point[j] = fmin(fmax(best[j] + shift, terrain->lower[j]), terrain->upper[j]);
    }
    double gap = 0;
    return rows > m && !near_failure(terrain, survey, point, &gap) && gap > APART / 2;
}

/* Of a few points about the best, the one that is farthest from every sample. */
static void find_gap(const Terrain *terrain, Survey *survey, double *point) {
    double other[LARGEST_SURROGATE], widest = -1, gap = 0;
    for (size_t attempt = 0; attempt < 8; attempt++) {
        for (size_t j = 0; j < terrain->n; j++) {
            double centre = sample_at(terrain, survey, survey->best)[j];
            double low = fmax(centre - 0.6, terrain->lower[j]), high = fmin(centre + 0.6, terrain->upper[j]);
            other[j] = low + (high - low) * random_uniform(&survey->random);
        }
        near_failure(terrain, survey, other, &gap);
        if (gap > widest) memcpy(point, other, terrain->n * sizeof *point);
        widest = fmax(widest, gap);
    }
}

void ask_for_restart(const Terrain *terrain, Survey *survey) {
    double point[LARGEST_SURROGATE];
    bool trend = ++survey->restarts % 2 == 0 && find_trend(terrain, survey, point);
    if (!trend) find_gap(terrain, survey, point);
    survey->radius = trend ? 0.05 : 0.25;
    survey->asked = ASKED_RESTART;
    survey_ask(terrain, survey, point);
}
