#include "commands/curves.h"

#include "commands/stacks.h"
#include "flags/solver.h"
#include "read/formats.h"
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
double *as_doubles(const void *first, const char *type, ptrdiff_t stride, size_t count) {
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

void add_input(Curves *curves, Input input) {
    if (find_input(curves, input.name)) refuse("two of the inputs are named '%s'", input.name);
    APPEND(curves->inputs, curves->input_count, input);
}

double *column_along(const Curves *curves, const char *name, size_t curve) {
    return input_along(curves, find_input(curves, name), curve);
}

static void agree(size_t *size, size_t own, const char *path, const char *what) {
    if (own != 1 && *size != 1 && own != *size)
        refuse("%s has %zu %s, but an array before it has %zu; each curve is a row", path, own, what, *size);
    *size = max_size(*size, own);
}

typedef struct {
    const char *name, *path;
    Array array;
} NamedArray;

/* Those of --array, and those of `archive` that something names. */
static NamedArray *list_arrays(const Arguments *arguments, const Words *wanted, Source archive,
                               size_t *count) {
    NamedArray *arrays = NULL;
    Words members = archive_arrays(archive);
    const char *text = NULL;
    for (size_t k = 0; k < members.count; k++)
        if (words_contain(wanted, members.items[k]))
            APPEND(arrays, *count,
                   (NamedArray){members.items[k], format_text("%s:%s", archive.name, members.items[k]),
                                array_within(archive, members.items[k], NULL)});
    if (members.count && !*count)
        refuse("the model names none of the arrays of %s, which are %s", archive.name,
               words_joined(&members, ", "));
    for (size_t i = 0; (text = nth_argument(arguments, "array", i)); i++) {
        const char *path = strchr(text, '=');
        if (!path || path == text) refuse("--array is NAME=FILE, not '%s'", text);
        const char *name = format_text("%.*s", (int)(path++ - text), text);
        if (!words_contain(wanted, name))
            refuse("--array %s: nothing in the model, the starts or the bounds has that name", name);
        APPEND(arrays, *count, (NamedArray){name, path, array_from_flags(arguments, path, name)});
    }
    return arrays;
}

static void read_arrays(Curves *curves, const Arguments *arguments, const Words *columns, const Words *all,
                        Source archive) {
    *curves = (Curves){.count = 1, .points = 1, .axes = listed_names(arguments, "axes"), .available = ""};
    Words names = {0};
    Array *arrays = NULL;
    size_t count = 0, given_count = 0;
    const NamedArray *given = list_arrays(arguments, all, archive, &given_count);
    for (size_t i = 0; i < given_count; i++) {
        const char *name = given[i].name, *path = given[i].path;
        Array array = given[i].array;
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
    if (count) add_stacks(curves, arguments, &names, arrays, columns);
}

Curves curves_from_flags(const Arguments *arguments, const Words *columns, const Words *lists) {
    static const char *const of_tables[] = {"by", "wide", "blocks", "transpose"};
    Curves curves;
    Words all = {0};
    words_add_all(&all, columns);
    words_add_all(&all, lists);
    Source first = {0};
    if (arguments->operand_count > 1) {
        sinks_protect(arguments->operands[1]);
        first = source_open(arguments->operands[1]);
    }
    bool is_archive = arguments->operand_count == 2 && archive_arrays(first).count,
         has_table = first.name && !is_archive;
    if (!is_archive && has_table == (argument(arguments, "array") != NULL))
        refuse("fit needs either a table after the model (- for standard input) or --array NAME=FILE");
    for (size_t k = 0; k < COUNT_OF(of_tables); k++)
        if (!has_table && argument(arguments, of_tables[k]))
            refuse("--%s groups a table's rows; in an array each row is a curve", of_tables[k]);
    if (has_table && argument(arguments, "axes"))
        refuse("--axes names the axes of arrays; a table has its columns");
    if (has_table)
        read_tables(&curves, arguments, &all, first);
    else
        read_arrays(&curves, arguments, columns, &all, first);
    if (argument(arguments, "params")) read_params(&curves, arguments, &all);
    return curves;
}
