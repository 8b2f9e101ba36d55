/* The data that the flags of `fit` name: a table or arrays, and a row of constants for each curve. */
#ifndef MANYMIN_CURVES_H
#define MANYMIN_CURVES_H

#include "read/table.h"

/* As manymin_model_set_column() takes it. */
typedef struct {
    const char *name, *type;
    const void *values;
    ptrdiff_t curve_stride, point_stride;
} Input;

typedef struct {
    size_t count, points;
    const size_t *offsets;
    const char **groups; /* NULL without --by */
    Input *inputs;
    size_t input_count;
    Words axes;
    size_t *lengths;       /* of the axes */
    const char *available; /* a list of all columns, for messages */
} Curves;

/* `columns` are the names in the model and in sigma; `lists` are those of each curve's starts and bounds. */
Curves curves_from_flags(const Arguments *arguments, const Words *columns, const Words *lists);

const Input *find_input(const Curves *curves, const char *name);
size_t curve_points(const Curves *curves, size_t curve);
/* One curve's values of an input, or each curve's first value, as doubles. */
double *input_along(const Curves *curves, const Input *input, size_t curve);
double *input_across(const Curves *curves, const Input *input);

#endif
