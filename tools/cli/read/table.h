/* Tables of numbers in text files, as people save them. docs/files.md says what is accepted. */
#ifndef MANYMIN_TABLE_H
#define MANYMIN_TABLE_H

#include "flags/arguments.h"
#include "read/rows.h"
#include "read/source.h"

#define NO_COLUMN MANYMIN_NONE

extern const Flag table_flags[];

/* The names that the command mentions. They tell a header from a title. */
typedef struct {
    const char **items;
    size_t count;
} Words;

void words_add(Words *words, const char *word);
void words_add_formula(Words *words, const char *formula);
bool words_contain(const Words *words, const char *word);

typedef struct {
    Source source;
    Rows body; /* just after the header */
    char decimal;
    const char **names;
    size_t column_count, header_line;

    /* Filled by table_read for the wanted columns; a missing cell is NaN. */
    bool *wanted;
    double **columns;
    size_t rows;
    /* Rows with the same text in column `by` are a group. Groups are in order of first appearance,
     * and group g has the rows from starts[g] to starts[g + 1]. */
    size_t by, group_count;
    const char **groups;
    size_t *starts;
} Table;

/* Finds the delimiter and the header. */
Table table_open(Source source, const Arguments *arguments, const Words *words);

/* The column of that name. One that differs only in case will do, if none of `words`, when given, claims it.
 * NO_COLUMN if there is none. */
size_t table_find(const Table *table, const char *name, const Words *words);
/* The same, but refuses if there is none. */
size_t table_require(const Table *table, const char *name, const Words *words);
const char *table_column_list(const Table *table);

void table_read(Table *table);

#endif
