/* Finds where a table begins, and how it lies, from the names that the command mentions. */
#ifndef MANYMIN_SEARCH_H
#define MANYMIN_SEARCH_H

#include "read/table.h"

/* How much of a file's top is searched row by row. */
enum { ROWS_SEARCHED = 300, BYTES_SEARCHED = 1 << 20 };

typedef struct {
    Rows before;        /* reading one row from here gives the header; `at` is NULL if there is none */
    bool heads_numbers; /* one of the names, or a wide table's first heading, stands over numbers */
} Header;

typedef struct {
    const char *delimiters;
    const Words *words;
    size_t given_width; /* of a table that has no header, or 0 */
    bool wide;          /* the header need have only one of the names */
} Sought;

Header find_header(Rows top, const Sought *sought);
/* Whether the row that was read last has the headings that were asked of `table`, with numbers below. */
bool heads_like_table(const Table *table, const Rows *rows);

/* NumPy writes a header as a comment, and some instruments put a label such as "Data:" before it. */
void strip_label(Rows *rows);
/* Whether a heading is the name, but for case, alone or before a unit. */
bool is_heading_of(Cell heading, const char *name, bool with_unit);
bool is_mentioned(Cell heading, const Words *words);
/* In a wide table, it stands for the name t. */
bool is_time_heading(Cell heading);
/* A number, a date or a time. */
bool is_value(Cell cell);

/* transpose.c. Tables that have a row for each variable, with its name at the left. */
/* Where the first such table begins; `at` is NULL if there is none. Unless `asked`, it must have one of the
 * names, or be wide with no `header` above it. */
Rows find_transposed(Rows top, const Sought *sought, Header header, bool asked);
/* Gives `table` a source that has the rows from `first` on as columns, and finds the table that is next. */
void transpose(Table *table, Rows first);

#endif
