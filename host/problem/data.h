/* The measurements of a fit, left where the caller keeps them. */
#ifndef MANYMIN_DATA_H
#define MANYMIN_DATA_H

#include "base/pool.h"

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

static inline const char *data_address(const Data *data, size_t column, size_t curve, size_t point) {
    const DataColumn *own = &data->columns[column];
    return own->bytes + (ptrdiff_t)curve * own->curve_stride +
           (ptrdiff_t)(point + (data->offsets ? data->offsets[curve] : 0)) * own->point_stride;
}

/* `count` curves, from number `first` on. */
Data data_part(const Data *data, size_t first, size_t count);

/* These add columns that have no name, for which there must be room. Check the pool afterwards. The first
 * makes each curve `times` copies of itself, in the columns that are `used`, and adds the number of a point's
 * copy. Unless needed[k][c], a value that is missing in column c does not cost copy k its point. The second
 * adds the number of a point within its curve, and then that of the curve. */
void data_repeat(Data *data, const bool *used, bool (*needed)[MOST_COLUMNS], size_t times, Pool *pool);
void data_number(Data *data, Pool *pool);

#endif
