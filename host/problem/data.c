#include "problem/data.h"

#include <stdint.h>
#include <string.h>

Data data_part(const Data *data, size_t first, size_t count) {
    Data part = *data;
    part.curves = count;
    if (data->offsets) part.offsets += first;
    for (size_t c = 0; c < data->column_count; c++)
        part.columns[c].bytes += (ptrdiff_t)first * data->columns[c].curve_stride;
    return part;
}

static size_t all_points(const Data *data) {
    return data->offsets ? data->offsets[data->curves] - data->offsets[0] : data->curves * data->longest;
}

/* Gives each point the number of its copy among `times`, or with 0 its own number. */
static void add_count(Data *data, size_t times, Pool *pool) {
    size_t rows = data->offsets ? data->curves : 1;
    uint32_t *numbers = POOL_ARRAY(pool, uint32_t, data->offsets ? data->offsets[rows] : data->longest);
    for (size_t curve = 0; numbers && curve < rows; curve++)
        for (size_t i = 0, length = curve_length(data, curve); i < length; i++)
            numbers[(data->offsets ? data->offsets[curve] : 0) + i] =
                (uint32_t)(times ? i / (length / times) : i);
    data->names[data->column_count] = NULL;
    data->columns[data->column_count++] =
        (DataColumn){(const char *)numbers, 'i', sizeof *numbers, .point_stride = sizeof *numbers};
}

static bool is_missing(const DataColumn *column, const char *value) {
    bool top_first = column->swapped != (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
    if (column->kind != 'f') return false;
    const unsigned char *bytes = (const unsigned char *)value + (top_first ? 0 : column->size - 2);
    unsigned top = (unsigned)bytes[!top_first] << 8 | bytes[top_first], exponent = column->size == 2 ? 0x7C00
                                                                                   : column->size == 4
                                                                                       ? 0x7F80
                                                                                       : 0x7FF0;
    return (top & exponent) == exponent;
}

/* Replaces each missing value by the last that is not, or else by the first, or else by 0. */
static void fill_gaps(const DataColumn *column, char *values, size_t count) {
    static const char zero[sizeof(double)];
    const char *end = values + count * column->size, *known = values;
    while (known < end && is_missing(column, known))
        known += column->size;
    if (known == end) known = zero;
    for (char *at = values; at < end; at += column->size) {
        if (is_missing(column, at)) memcpy(at, known, column->size);
        known = at;
    }
}

static void repeat_column(Data *data, size_t index, bool (*needed)[MOST_COLUMNS], size_t times, Pool *pool) {
    DataColumn *column = &data->columns[index];
    bool shared = !column->curve_stride && !data->offsets;
    char *copy = pool_take(pool, (shared ? data->longest : all_points(data)) * times, column->size),
         *to = copy;
    for (size_t curve = 0; copy && curve < (shared ? 1 : data->curves); curve++) {
        for (size_t k = 0, length = curve_length(data, curve); k < times; k++) {
            char *first = to;
            for (size_t i = 0; i < length; i++)
                to = mempcpy(to, data_address(data, index, curve, i), column->size);
            if (!needed[k][index]) fill_gaps(column, first, length);
        }
    }
    column->bytes = copy;
    column->point_stride = (ptrdiff_t)column->size;
    column->curve_stride = shared || data->offsets ? 0 : (ptrdiff_t)(times * data->longest * column->size);
}

void data_repeat(Data *data, const bool *used, bool (*needed)[MOST_COLUMNS], size_t times, Pool *pool) {
    for (size_t c = 0; c < data->column_count; c++)
        if (used[c] && data->columns[c].point_stride) repeat_column(data, c, needed, times, pool);
    size_t *offsets = data->offsets ? POOL_ARRAY(pool, size_t, data->curves + 1) : NULL;
    for (size_t curve = 0; offsets && curve <= data->curves; curve++)
        offsets[curve] = (data->offsets[curve] - data->offsets[0]) * times;
    data->offsets = offsets;
    data->longest *= times;
    add_count(data, times, pool);
}

void data_number(Data *data, Pool *pool) {
    add_count(data, 0, pool);
    uint32_t *numbers = POOL_ARRAY(pool, uint32_t, data->curves);
    for (size_t curve = 0; numbers && curve < data->curves; curve++)
        numbers[curve] = (uint32_t)curve;
    data->names[data->column_count] = NULL;
    data->columns[data->column_count++] =
        (DataColumn){(const char *)numbers, 'i', sizeof *numbers, .curve_stride = sizeof *numbers};
}
