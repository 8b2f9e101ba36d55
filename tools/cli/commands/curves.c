#include "commands/curves.h"

#include "commands/stacks.h"
#include "flags/solver.h"
#include "write/sink.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const Input *find_input(const Curves *curves, const char *name) {
    for (size_t i = 0; i < curves->input_count; i++)
        if (!strcmp(curves->inputs[i].name, name)) return &curves->inputs[i];
    return NULL;
}

size_t curve_points(const Curves *curves, size_t curve) {
    return curves->offsets ? curves->offsets[curve + 1] - curves->offsets[curve] : curves->points;
}

/* The library knows every type, so it does the converting. */
static double *as_doubles(const void *first, const char *type, ptrdiff_t stride, size_t count) {
    manymin_model *model = checked(manymin_model_new(context()));
    double *values = ARRAY(double, count);
    check(manymin_model_set_formula(model, "value = unused"));
    check(manymin_model_set_curves(model, 1, count, NULL));
    check(manymin_model_set_column(model, "value", first, type, 0, stride));
    check(manymin_model_predict(model, 0, NULL, values, NULL, NULL));
    manymin_model_free(model);
    return values;
}

double *input_along(const Curves *curves, const Input *input, size_t curve) {
    return as_doubles((const char *)input->values + (ptrdiff_t)curve * input->curve_stride +
                          (ptrdiff_t)(curves->offsets ? curves->offsets[curve] : 0) * input->point_stride,
                      input->type, input->point_stride, curve_points(curves, curve));
}

double *input_across(const Curves *curves, const Input *input) {
    if (!input->point_stride)
        return as_doubles(input->values, input->type, input->curve_stride, curves->count);
    if (!curves->offsets)
        refuse("%s has a value for each point; a start or a bound needs one for each curve", input->name);
    double *values = ARRAY(double, curves->count);
    for (size_t c = 0; c < curves->count; c++) {
        values[c] = NAN;
        for (size_t row = curves->offsets[c]; row < curves->offsets[c + 1]; row++) {
            double value = ((const double *)input->values)[row];
            if (!isnan(values[c]) && !isnan(value) && value != values[c])
                refuse("column %s is a start or a bound, but has both %g and %g%s%.60s", input->name,
                       values[c], value, curves->groups ? " in group " : "",
                       curves->groups ? curves->groups[c] : "");
            values[c] = isnan(value) ? values[c] : value;
        }
    }
    return values;
}

static void add_input(Curves *curves, Input input) {
    if (find_input(curves, input.name)) refuse("two of the inputs are named '%s'", input.name);
    APPEND(curves->inputs, curves->input_count, input);
}

/* A name that is given a start or a bound is a parameter, so it must not take a column of another case. */
static const char **claim_columns(Table *table, const Arguments *arguments, const Words *words) {
    static const char *const flags[] = {"start", "bounds", "fix"};
    Words parameters = {0};
    for (size_t k = 0, count = 0; k < COUNT_OF(flags); k++) {
        const Item *items = parse_items(arguments, flags[k], &count);
        for (size_t i = 0; i < count; i++)
            words_add(&parameters, items[i].name);
    }
    const char **names = ARRAY(const char *, table->column_count);
    for (size_t k = 0; k < words->count; k++) {
        size_t column =
            table_find(table, words->items[k], words_contain(&parameters, words->items[k]) ? NULL : words);
        if (column == NO_COLUMN) continue;
        names[column] = words->items[k];
        table->wanted[column] = true;
    }
    return names;
}

static void read_table(Curves *curves, const Arguments *arguments, const Words *words) {
    const char *path = arguments->operands[1], *by = argument(arguments, "by");
    Words all = {0};
    for (size_t k = 0; k <= words->count; k++)
        words_add(&all, k < words->count ? words->items[k] : by);
    sinks_protect(path);
    Table table = table_open(source_open(path), arguments, &all);
    const char **names = claim_columns(&table, arguments, words);
    if (by) table.by = table_require(&table, by, &all);
    size_t claimed = 0;
    for (size_t i = 0; i < table.column_count; i++)
        claimed += table.wanted[i];
    if (!claimed)
        refuse("the model names none of the columns of %s, which are %s", table.source.name,
               table_column_list(&table));
    table_read(&table);
    size_t *whole = ARRAY(size_t, 2);
    whole[1] = table.rows;
    *curves = (Curves){by ? table.group_count : 1, table.rows, by ? table.starts : whole, table.groups,
                       .available = table_column_list(&table)};
    for (size_t i = 0; i < table.column_count; i++)
        if (names[i]) add_input(curves, (Input){names[i], "f8", table.columns[i], 0, sizeof(double)});
}

static void agree(size_t *size, size_t own, const char *path, const char *what) {
    if (own != 1 && *size != 1 && own != *size)
        refuse("%s has %zu %s, but an array before it has %zu; each curve is a row", path, own, what, *size);
    *size = max_size(*size, own);
}

static void read_arrays(Curves *curves, const Arguments *arguments, const Words *columns,
                        const Words *lists) {
    const char *text = NULL;
    *curves = (Curves){.count = 1, .points = 1, .axes = listed_names(arguments, "axes"), .available = ""};
    Words names = {0};
    Array *arrays = NULL;
    size_t count = 0;
    for (size_t i = 0; (text = nth_argument(arguments, "array", i)); i++) {
        const char *path = strchr(text, '=');
        if (!path || path == text) refuse("--array is NAME=FILE.npy, not '%s'", text);
        const char *name = format_text("%.*s", (int)(path++ - text), text);
        if (!words_contain(columns, name) && !words_contain(lists, name))
            refuse("--array %s: nothing in the model, the starts or the bounds has that name", name);
        sinks_protect(path);
        Array array = array_open(source_open(path));
        curves->available = format_text("%s%s'%s'", curves->available, i ? ", " : "", name);
        if (curves->axes.count) {
            if (words_contain(&names, name)) refuse("two of the inputs are named '%s'", name);
            words_add(&names, name);
            APPEND(arrays, count, array);
            continue;
        }
        if (array.rank > 2)
            refuse(
                "%s has more than two dimensions; name the last with --axes, or reshape it to a curve a row",
                path);
        /* One dimension is along a curve, unless it gives starts or bounds. */
        bool along = array.rank == 1 && words_contain(columns, name);
        size_t rows = along ? 1 : array.shape[0], width = along             ? array.shape[0]
                                                          : array.rank == 2 ? array.shape[1]
                                                                            : 1;
        agree(&curves->count, rows, path, "curves");
        agree(&curves->points, width, path, "points a curve");
        add_input(curves, (Input){name, format_text("%s", array.type), array.values,
                                  rows > 1 ? array.strides[0] : 0, width > 1 ? array.strides[!along] : 0});
    }
    if (!count) return;
    curves->inputs = stacks_as_inputs(curves, &names, arrays, columns);
    curves->input_count = count;
}

static int by_name(const void *a, const void *b) {
    return strcmp(**(const char **const *)a, **(const char **const *)b);
}

/* For each curve, its row of the table: by the group's name if the table has those, or else in order. */
static size_t *match_rows(const Curves *curves, const Table *table) {
    size_t *rows = ARRAY(size_t, curves->count);
    if (table->by == NO_COLUMN && table->rows != curves->count)
        refuse("%s has %zu rows for %zu curves", table->source.name, table->rows, curves->count);
    const char ***sorted = ARRAY(const char **, table->group_count);
    for (size_t g = 0; g < table->group_count; g++) {
        sorted[g] = &table->groups[g];
        if (table->starts[g + 1] != g + 1)
            refuse("%s has several rows for '%.60s'", table->source.name, table->groups[g]);
    }
    qsort(sorted, table->group_count, sizeof *sorted, by_name);
    for (size_t c = 0; c < curves->count; c++) {
        rows[c] = c;
        if (table->by == NO_COLUMN || !curves->groups) continue;
        const char ***found = bsearch(&(const char **){&curves->groups[c]}, sorted, table->group_count,
                                      sizeof *sorted, by_name);
        if (!found) refuse("%s has no row for '%.60s'", table->source.name, curves->groups[c]);
        rows[c] = (size_t)(*found - table->groups);
    }
    return rows;
}

static void read_params(Curves *curves, const Arguments *arguments, const Words *words) {
    const char *path = argument(arguments, "params"), *by = argument(arguments, "by");
    sinks_protect(path);
    Table table = table_open(source_open(path), &(Arguments){0}, words);
    const char **names = claim_columns(&table, arguments, words);
    if (by) table.by = table_find(&table, by, words);
    table_read(&table);
    size_t *rows = match_rows(curves, &table), before = curves->input_count;
    for (size_t i = 0; i < table.column_count; i++) {
        if (!names[i] || (i == table.by && find_input(curves, names[i]))) continue;
        double *values = ARRAY(double, curves->count);
        for (size_t c = 0; c < curves->count; c++)
            values[c] = table.columns[i][rows[c]];
        add_input(curves, (Input){names[i], "f8", values, sizeof(double), 0});
    }
    if (curves->input_count == before)
        refuse("nothing names a column of %s, which are %s; for starts, write --start NAME=COLUMN",
               table.source.name, table_column_list(&table));
}

Curves curves_from_flags(const Arguments *arguments, const Words *columns, const Words *lists) {
    Curves curves;
    Words all = {0};
    for (size_t k = 0; k < columns->count + lists->count; k++)
        words_add(&all, k < columns->count ? columns->items[k] : lists->items[k - columns->count]);
    bool has_table = arguments->operand_count == 2;
    if (has_table == (argument(arguments, "array") != NULL))
        refuse("fit needs either a table after the model (- for standard input) or --array NAME=FILE.npy");
    if (!has_table && argument(arguments, "by"))
        refuse("--by groups a table's rows; in an array each row is a curve");
    if (has_table && argument(arguments, "axes"))
        refuse("--axes names the axes of arrays; a table has its columns");
    if (has_table)
        read_table(&curves, arguments, &all);
    else
        read_arrays(&curves, arguments, columns, lists);
    if (argument(arguments, "params")) read_params(&curves, arguments, &all);
    return curves;
}
