/* Tables of numbers in text files, as people save them. docs/files.md says what is accepted.
 *
 * A file is a list of tables, and a table is a header over one or more blocks of rows. Opening finds the first
 * table that has the command's names. Reading it finds where it ends, and the next that has them too. */
#ifndef MANYMIN_TABLE_H
#define MANYMIN_TABLE_H

#include "flags/arguments.h"
#include "read/rows.h"
#include "read/source.h"
#include "read/times.h"
#include "read/words.h"

#define NO_COLUMN MANYMIN_NONE

extern const Flag table_flags[];

enum { MOST_BY = 8 };
/* What parts the pieces of a group's name, where it has several. */
#define BETWEEN_KEYS "\x1F"

typedef struct {
    Source file, source; /* the same, unless the table lies in rows and was written anew */
    bool transposed;
    Rows body; /* just after the header */
    char decimal;
    char date_order;       /* 'd' or 'm' for which comes first, or 0 */
    double time_unit;      /* in seconds, or 0 */
    const char *time_zero; /* as it was given, or NULL for the earliest */
    Moment zero;
    Words missing;
    const char **names;
    size_t column_count, header_line;
    size_t usual_width; /* of its rows, which may leave out the last columns */
    Cell title;         /* the line before the header */
    Rows title_row;     /* reading one row from here gives that line; `at` is NULL if there is none */

    /* Filled by table_read for the wanted columns; a missing cell is NaN. */
    bool *wanted;
    const bool *optional; /* the wanted columns that another table need not have, or NULL */
    double **columns;
    size_t rows;
    /* Rows with the same text in the columns `by`, and with `by_block` in the same block, are a group.
     * Groups are in order of first appearance, and group g has the rows from starts[g] to starts[g + 1]. */
    size_t by[MOST_BY], by_count, group_count;
    bool by_block;
    const char **groups;
    size_t *starts;

    /* Rows that are points of curves may be mixed with titles and summaries, and may be in several tables, for
     * which reading sets `by_block`. Rows of constants may not. */
    bool of_curves;
    Words block_names; /* of this table and those before it */
    Rows rest, next; /* in the file: where this table ends, and where the next begins, if `at` is not NULL */
} Table;

/* Finds the delimiter and the header, which the `words` that the command mentions tell from a title. */
Table table_open(Source source, const Arguments *arguments, const Words *words);
/* The table at `next`, after this one has been read. */
Table table_next(const Table *table);

/* The column of that name. One that differs only in case will do, if none of `words`, when given, claims it.
 * NO_COLUMN if there is none. */
size_t table_find(const Table *table, const char *name, const Words *words);
/* The same, but refuses if there is none. */
size_t table_require(const Table *table, const char *name, const Words *words);
/* The one column whose heading is the name and a unit, as in "t (s)", "t [s]" or "t / s"; or NO_COLUMN. */
size_t table_find_with_unit(const Table *table, const char *name);
/* Whether the first row of a text file begins with a number. */
bool lacks_header(Source source);
const char *table_column_list(const Table *table);
bool table_is_key(const Table *table, size_t column);
/* As cell_value(), with the table's decimal mark and its words for what is missing. */
CellClass table_value(const Table *table, Cell cell, double *value, Spelling *spelling);

void table_read(Table *table);

#endif
