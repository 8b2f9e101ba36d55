/* Reads a segment of a curve from the caller's arrays, as doubles. */
#ifndef MANYMIN_POINTS_H
#define MANYMIN_POINTS_H

#include "layers/loss.h"

/* A long curve is cut into segments of this many points, and a search sees at most a sample of it. */
enum { SEGMENT = 256, SAMPLE = 512 };

typedef struct {
    const Problem *model;
    size_t count;
    const double *packed[MOST_COLUMNS + 2]; /* as Problem describes */
    bool whole;                             /* no point was left out */

    const double *raw[MOST_COLUMNS];
    double *room, *nodes;
} Points;

/* Check the pool afterwards. */
void points_open(Points *points, const Problem *model, Pool *pool);

static inline size_t segment_count(const Problem *model, size_t curve, bool sampled) {
    size_t length = curve_length(model->data, curve);
    return max_size(divide_up(sampled ? min_size(length, SAMPLE) : length, SEGMENT), 1);
}

/* Every point of the segment, usable or not. */
void points_read(Points *points, size_t curve, size_t segment, bool sampled);
/* The same, without the points that have a value missing or no positive sigma. */
void points_load(Points *points, size_t curve, size_t segment, bool sampled);

static inline const double *points_response(const Points *points) {
    return points->packed[points->model->predictor_count];
}

/* NULL if there is no sigma. */
static inline const double *points_weight(const Points *points) {
    return points->packed[points->model->predictor_count + 1];
}

/* The model at point i, on the host, from all its parameters. */
double points_predict(Points *points, size_t i, const double *parameters);

/* The response's weighted mean and its squared deviations from that. */
typedef struct {
    double weight, mean, squares;
} Moments;

Moments points_moments(const Points *points);
void moments_merge(Moments *moments, Moments more);

#endif
