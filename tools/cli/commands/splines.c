#include "commands/splines.h"

#include "commands/curves.h"
#include "read/formats.h"

#include <math.h>
#include <string.h>

static Spline from_array(const char *name, const char *path, Array array) {
    if (array.rank > 3) refuse("--table %s has %zu axes; it may have 1 to 3", name, array.rank);
    Spline spline = {name, .axes = array.rank};
    size_t count = 1;
    for (size_t k = 0; k < array.rank; k++)
        count *= spline.lengths[k] = array.shape[k];
    char *packed = allocate(count, array.size);
    for (size_t i = 0; i < count; i++) {
        const char *from = array.values;
        for (size_t k = array.rank, rest = i; k-- > 0; rest /= array.shape[k])
            from += (ptrdiff_t)(rest % array.shape[k]) * array.strides[k];
        memcpy(packed + i * array.size, from, array.size);
    }
    spline.values = as_doubles(packed, array.type, (ptrdiff_t)array.size, count);
    release(packed);
    for (size_t i = 0; i < count; i++) {
        if (isfinite(spline.values[i])) continue;
        const char *place = "";
        for (size_t k = array.rank, rest = i; k-- > 0; rest /= array.shape[k])
            place = format_text("%s%zu%s", k ? ", " : "", rest % array.shape[k], place);
        refuse("%s, element [%s]: number %zu (from 0) of --table %s is missing or not finite", path, place, i,
               name);
    }
    return spline;
}

static bool is_same(double a, double b) {
    return a == b || (!isfinite(a) && !isfinite(b));
}

/* A table does not keep its rows' lines, so this looks for the first line that has the row's values. */
static const char *place_of_row(const Table *table, const size_t columns[2], size_t row) {
    Rows rows = table->body;
    rows.cells = NULL;
    rows.room = 0;
    while (rows_next(&rows)) {
        rows_widen(&rows, table->column_count);
        bool same = rows.count >= table->column_count;
        for (size_t k = 0; same && k < 2; k++) {
            double value = NAN;
            same =
                cell_value(rows.cells[columns[k]], table->decimal, &value, &(Spelling){0}) != NOT_A_NUMBER &&
                is_same(value, table->columns[columns[k]][row]);
        }
        if (same) return format_text("line %zu", rows.line);
    }
    return format_text("row %zu of its data", row + 1);
}

static bool is_monotonic(const double *values, size_t count) {
    size_t rises = 0, falls = 0;
    for (size_t i = 1; i < count; i++) {
        rises += values[i] > values[i - 1];
        falls += values[i] < values[i - 1];
    }
    return rises + 1 == count || falls + 1 == count;
}

static void mention_argument(const char *name, const Table *table) {
    const char *file = table->source.name, *first = table->names[0], *second = table->names[1];
    bool doubtful =
        !is_monotonic(table->columns[0], table->rows) && is_monotonic(table->columns[1], table->rows);
    if (!table->header_line && !doubtful) return;
    notice(
        "%s%s: --table %s takes the first column, '%.60s', as its argument and '%.60s' as its value%s; "
        "%s:%.60s,%.60s would swap them",
        doubtful ? "warning: " : "", file, name, first, second,
        doubtful ? ", though only the second is in order" : "", file, second, first);
}

/* `choice` is NULL, or the names of the argument and the value with a comma between. */
static Spline from_text(const char *name, Source source, const char *choice) {
    source = is_zip(source) ? workbook_sheet(source, NULL) : source_decode(source, NULL);
    Arguments headless = {.given = &(Given){"columns", "first,second"}, .given_count = lacks_header(source)};
    Words chosen = {0};
    if (choice) chosen.items = (const char **)split(choice, ',', &chosen.count);
    if (choice && chosen.count != 2)
        refuse("--table %s: the columns are chosen as %s:ARGUMENT,VALUE, not '%s'", name, source.name,
               choice);
    Table table = table_open(source, &headless, &chosen);
    if (!choice && table.column_count != 2)
        refuse("--table %s needs two columns, but %s has %s; choose them with %s:ARGUMENT,VALUE", name,
               source.name, table_column_list(&table), source.name);
    size_t columns[2];
    for (size_t k = 0; k < 2; k++)
        table.wanted[columns[k] = choice ? table_require(&table, chosen.items[k], &chosen) : k] = true;
    table_read(&table);
    for (size_t row = 0; row < table.rows; row++)
        for (size_t k = 0; k < 2; k++)
            if (!isfinite(table.columns[columns[k]][row]))
                refuse(
                    "%s, %s, column %zu: the %s of --table %s is missing or not finite; fill it in or delete the row",
                    source.name, place_of_row(&table, columns, row), columns[k] + 1, k ? "value" : "argument",
                    name);
    if (!choice) mention_argument(name, &table);
    return (Spline){name, 1, {table.rows}, table.columns[columns[0]], table.columns[columns[1]]};
}

const Spline *splines_from_flags(const Arguments *arguments) {
    Spline *splines = NULL;
    size_t count = 0;
    for (const char *text; (text = nth_argument(arguments, "table", count));) {
        const char *path = strchr(text, '='), *member = NULL;
        if (!path || path == text) refuse("--table is NAME=FILE, not '%s'", text);
        const char *name = format_text("%.*s", (int)(path - text), text);
        Source source = array_source(path + 1, &member);
        bool is_array = HAS_MARK(source, "\x93NUMPY") || is_tiff(source) || archive_arrays(source).count;
        APPEND(splines, count,
               is_array ? from_array(name, path + 1, array_calibrated(array_within(source, member, name), ""))
                        : from_text(name, source, member));
    }
    APPEND(splines, count, (Spline){0});
    return splines;
}
