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
    /* A curve's name is made of its keys: its file, its labels, its block and its column, as far as it has
     * those. */
    const char **groups, **keys[MOST_BY + 3]; /* NULL if it has none */
    Words key_names;
    Input *inputs;
    size_t input_count;
    Words axes;
    size_t *lengths;         /* of the axes */
    const struct Grid *grid; /* NULL without axes */
    const char *available;   /* a list of all columns, for messages */
} Curves;

/* `columns` are the names in the model and in sigma; `lists` are those of each curve's starts and bounds. */
Curves curves_from_flags(const Arguments *arguments, const Words *columns, const Words *lists);

/* table_curves.c. `first` is the first operand's file, which is open already. */
void read_tables(Curves *curves, const Arguments *arguments, const Words *words, Source first);
typedef enum { CLAIM_EXACTLY, CLAIM_BY_CASE, CLAIM_WITH_UNITS } Claim;
/* For each of the table's columns, the name among `words` that it is wanted as, or NULL. */
const char **claim_columns(Table *table, const Arguments *arguments, const Words *words, Claim how);
/* The names that have a start, a bound or a fixed value. */
Words named_parameters(const Arguments *arguments);
/* params.c */
void read_params(Curves *curves, const Arguments *arguments, const Words *words);

void add_input(Curves *curves, Input input);
const Input *find_input(const Curves *curves, const char *name);
double *as_doubles(const void *first, const char *type, ptrdiff_t stride, size_t count);
size_t curve_points(const Curves *curves, size_t curve);
/* One curve's values of an input, as doubles. */
double *input_along(const Curves *curves, const Input *input, size_t curve);
/* The same for an input or an axis, by name. */
double *column_along(const Curves *curves, const char *name, size_t curve);
/* Each curve's one value. */
double *input_across(const Curves *curves, const Input *input);

#endif
