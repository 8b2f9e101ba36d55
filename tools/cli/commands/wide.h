/* A wide table has a predictor, and a column for each curve. */
#ifndef MANYMIN_WIDE_H
#define MANYMIN_WIDE_H

#include "read/table.h"

/* The column that stands for one of the `names` where no heading is just that name, or NO_COLUMN. */
size_t wide_predictor(const Table *table, const Words *names, const char **name);
/* The columns that are curves, which it makes wanted. */
bool *choose_wide_columns(Table *table);

#endif
