/* Numbers the distinct texts of a column, and brings each group's rows together. */
#ifndef MANYMIN_GROUPS_H
#define MANYMIN_GROUPS_H

#include "read/table.h"

/* Rows are recorded as runs of one group, so that a sorted file needs next to no memory here. */
typedef struct {
    uint32_t group, rows;
} Run;

typedef struct {
    const char **names;
    size_t count;
    uint32_t *buckets;
    size_t bucket_count;
    Run *runs;
    size_t run_count;
    Cell last;
} Groups;

void groups_add_row(Groups *groups, Cell name);
void groups_arrange(Groups *groups, Table *table);

#endif
