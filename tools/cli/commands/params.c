/* The table of --params, with a row for each curve. */
#include "commands/model.h"

#include "write/sink.h"

#include <stdlib.h>
#include <string.h>

static int by_name(const void *a, const void *b) {
    return strcmp(**(const char **const *)a, **(const char **const *)b);
}

static size_t find_row(const Table *table, const char ***sorted, const char *name) {
    /* Our own CSV puts an apostrophe before what a spreadsheet would run. */
    for (int guarded = 0; guarded < 2; guarded++) {
        const char *wanted = guarded ? format_text("'%s", name) : name;
        const char ***found =
            bsearch(&(const char **){&wanted}, sorted, table->group_count, sizeof *sorted, by_name);
        if (found) return (size_t)(*found - table->groups);
    }
    return NO_COLUMN;
}

/* Fills in each curve's row, by the keys that the table has too. Returns what is amiss, or NULL. */
static const char *match_rows(const Curves *curves, const Table *table, const char **const *keys,
                              size_t key_count, size_t *rows) {
    const char ***sorted = ARRAY(const char **, table->group_count);
    for (size_t g = 0; g < table->group_count; g++) {
        sorted[g] = &table->groups[g];
        if (table->starts[g + 1] != g + 1)
            return format_text("%s has several rows for '%.60s'", table->source.name, table->groups[g]);
    }
    qsort(sorted, table->group_count, sizeof *sorted, by_name);
    for (size_t c = 0; c < curves->count; c++) {
        const char *name = "";
        for (size_t k = 0; k < key_count; k++)
            name = k ? format_text("%s%s%s", name, BETWEEN_KEYS, keys[k][c]) : keys[k][c];
        if ((rows[c] = find_row(table, sorted, name)) == NO_COLUMN)
            return format_text("%s has no row for '%.60s'", table->source.name, curves->groups[c]);
    }
    return NULL;
}

/* Rows are matched by the curves' keys; or by a column `group`, such as results have; or else in order. */
static size_t *read_rows(const Curves *curves, Table *table, const Words *words) {
    const char **keys[MOST_BY];
    size_t *rows = ARRAY(size_t, curves->count),
           whole = curves->groups ? table_find(table, "group", NULL) : NO_COLUMN;
    table->by_count = 0;
    for (size_t k = 0; k < curves->key_names.count && table->by_count < MOST_BY; k++) {
        keys[table->by_count] = curves->keys[k];
        table->by[table->by_count] = table_find(table, curves->key_names.items[k], words);
        table->by_count += table->by[table->by_count] != NO_COLUMN;
    }
    bool guessed = whole != NO_COLUMN && (!table->by_count || curves->key_names.count > 1);
    if (guessed) {
        keys[0] = curves->groups;
        table->by[0] = whole;
        table->by_count = 1;
    }
    size_t key_count = table->by_count;
    table_read(table);
    const char *flaw = key_count ? match_rows(curves, table, keys, key_count, rows) : NULL;
    if (key_count && !flaw) return rows;
    if (flaw && (!guessed || table->rows != curves->count)) refuse("%s", flaw);
    if (flaw) {
        notice("%s, so its rows are matched to the curves in order", flaw);
        table->by_count = table->group_count = 0;
        table_read(table);
    }
    if (table->rows != curves->count)
        refuse("%s has %zu rows for %zu curves", table->source.name, table->rows, curves->count);
    for (size_t c = 0; c < curves->count; c++)
        rows[c] = c;
    return rows;
}

void read_params(Curves *curves, const Arguments *arguments, const Words *words) {
    const char *path = argument(arguments, "params");
    sinks_protect(path);
    Table table = table_open(source_open(path), &(Arguments){0}, words);
    /* Where no heading is exact, the file can only have been given for those that differ in case. */
    bool any_exact = false;
    for (size_t i = 0; i < table.column_count; i++)
        any_exact |= words_contain(words, table.names[i]);
    const char **names =
        claim_columns(&table, arguments,
                      any_exact ? without_namesakes(&table, arguments, words, curves) : words, CLAIM_BY_CASE);
    size_t *rows = read_rows(curves, &table, words), before = curves->input_count;
    for (size_t i = 0; i < table.column_count; i++) {
        if (!names[i] || (words_contain(&curves->key_names, names[i]) && find_input(curves, names[i])))
            continue;
        double *values = ARRAY(double, curves->count);
        for (size_t c = 0; c < curves->count; c++)
            values[c] = table.columns[i][rows[c]];
        add_input(curves, (Input){names[i], "f8", values, sizeof(double), 0});
    }
    if (curves->input_count == before)
        refuse("nothing names a column of %s, which are %s; for starts, write --start NAME=COLUMN",
               table.source.name, table_column_list(&table));
}
