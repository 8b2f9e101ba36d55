#include "read/column_sets.h"

#include "read/search.h"

#include <string.h>

static size_t next_alike(const Table *table, size_t column) {
    size_t next = column + 1;
    while (next < table->column_count && strcmp(table->names[next], table->names[column]) != 0)
        next++;
    return next;
}

/* Where nothing is mentioned, the first column is the predictor of a wide table. */
static size_t first_repeated(const Table *table, const Words *words) {
    bool any = false;
    for (size_t i = 0; i < table->column_count; i++) {
        if (!is_mentioned((Cell){table->names[i], strlen(table->names[i]), false}, words)) continue;
        if (next_alike(table, i) < table->column_count) return i;
        any = true;
    }
    return !any && *table->names[0] && next_alike(table, 0) < table->column_count ? 0 : NO_COLUMN;
}

/* Titles serve only if each set has one, and only one. */
static void add_titles(const Table *table, ColumnSet *sets, size_t count) {
    Rows row = rows_fork(&table->title_row);
    if (table->transposed || !row.at || !rows_next(&row)) return;
    Words titles = {0};
    for (size_t i = sets[0].first; i < row.filled; i++) {
        if (!row.cells[i].length) continue;
        if (titles.count == count || i < sets[titles.count].first || i >= sets[titles.count].end) return;
        APPEND(titles.items, titles.count, cell_string(row.cells[i]));
    }
    for (size_t s = 0; s < count && titles.count == count; s++)
        sets[s].title = titles.items[s];
}

ColumnSet *column_sets(const Table *table, const Words *words, size_t *count) {
    ColumnSet *sets = NULL;
    bool paired = true;
    *count = 0;
    for (size_t at = first_repeated(table, words); paired && at < table->column_count;
         at = sets[*count - 1].end) {
        APPEND(sets, *count, (ColumnSet){at, next_alike(table, at), NULL});
        paired = sets[*count - 1].end > at + 1;
    }
    if (sets && paired) {
        add_titles(table, sets, *count);
        return sets;
    }
    *count = 0;
    APPEND(sets, *count, (ColumnSet){0, table->column_count, NULL});
    return sets;
}
