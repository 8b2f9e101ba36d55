/* Curves that stand side by side under one header, each with its own copy of the headings: x, y, x, y. */
#ifndef MANYMIN_COLUMN_SETS_H
#define MANYMIN_COLUMN_SETS_H

#include "read/table.h"

typedef struct {
    size_t first, end;
    const char *title; /* from the row above the header, or NULL */
} ColumnSet;

/* Each set begins with the first heading among `words` that repeats, and the columns before the first set
 * belong to all. Any other table is one set. */
ColumnSet *column_sets(const Table *table, const Words *words, size_t *count);

#endif
