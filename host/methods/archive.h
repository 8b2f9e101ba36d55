/* The best points that a run's searches ended at, each in a different place, best first. */
#ifndef MANYMIN_ARCHIVE_H
#define MANYMIN_ARCHIVE_H

#include "methods/job.h"

typedef struct {
    Outcome outcome;
    double *x; /* with room for the multipliers */
} Find;

typedef struct {
    const Problem *problem;
    Find *finds;
    size_t count, capacity;
} Archive;

/* Check the pool afterwards. */
void archive_open(Archive *archive, const Problem *problem, size_t capacity, Pool *pool);
/* Of two points in one place the better stays. Points that are not finite are dropped. */
void archive_add(Archive *archive, const Outcome *outcome, const double *x);
/* Writes the best as a run's result, with the counts of `total`, and those that converged as its optima. */
void archive_finish(const Archive *archive, Job *job, size_t index, const Outcome *total, bool cut_short);

#endif
