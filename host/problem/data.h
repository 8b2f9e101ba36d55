/* The measurements of a fit, left where the caller keeps them. */
#ifndef MANYMIN_DATA_H
#define MANYMIN_DATA_H

#include <stdbool.h>
#include <stddef.h>

enum { MOST_COLUMNS = 64 };

/* Point i of curve c is at c * curve_stride + (offset of c + i) * point_stride. */
typedef struct {
    const char *bytes;
    char kind; /* 'f', 'i' or 'u' */
    size_t size;
    bool swapped;
    ptrdiff_t curve_stride, point_stride;
} DataColumn;

typedef struct {
    size_t curves, longest;
    const size_t *offsets; /* or NULL, if every curve has `longest` points */
    const char *names[MOST_COLUMNS];
    DataColumn columns[MOST_COLUMNS];
    size_t column_count;
} Data;

static inline size_t curve_length(const Data *data, size_t curve) {
    return data->offsets ? data->offsets[curve + 1] - data->offsets[curve] : data->longest;
}

#endif
