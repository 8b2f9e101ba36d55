/* Puts some curves' arrays where the device can read them, in the type and the order that the user has them
 * in. */
#ifndef MANYMIN_ROWS_H
#define MANYMIN_ROWS_H

#include "methods/fit/engine/trial.h"

/* The curves first, first + step, and so on. */
typedef struct {
    size_t first, count, step;
} CurveRange;

/* A curve's place in the range, or else a number that is no less than its count. */
static inline size_t range_place(CurveRange range, size_t curve) {
    if (range.step == 1) return curve - range.first;
    return curve >= range.first && (curve - range.first) % range.step == 0
               ? (curve - range.first) / range.step
               : SIZE_MAX;
}

typedef struct {
    const Problem *model;
    Stream *stream;
    CurveRange range;
    int64_t *layout;
    size_t place[MOST_COLUMNS]; /* of each column in FIT_ROWS */
    bool sent[MOST_COLUMNS];    /* for those that all curves share */
    char *packed;
} ResidentRows;

size_t range_points(const Data *data, CurveRange range);
/* With room for so many curves, of so many points in all. */
void rows_open(ResidentRows *self, const Problem *model, Stream *stream, size_t curves, size_t points);
void rows_load(ResidentRows *self, CurveRange range);

#endif
