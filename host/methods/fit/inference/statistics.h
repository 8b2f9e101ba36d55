/* A fit's row of the results: its parameters, errors, notes, and statistics such as R^2. */
#ifndef MANYMIN_FIT_STATISTICS_H
#define MANYMIN_FIT_STATISTICS_H

#include "methods/fit/analysis/symmetry.h"
#include "methods/fit/engine/block.h"

/* For every trial of the block, into the job's results. */
void write_statistics(const Block *block);
/* For every curve of the job, once its results are complete. */
void note_swappable_terms(const Job *job, const Symmetries *symmetries);

#endif
