/* How a job's curves are cut into blocks, and how wide its launches are. */
#ifndef MANYMIN_FIT_SHAPE_H
#define MANYMIN_FIT_SHAPE_H

#include "methods/fit/engine/fitter.h"

/* Fills in the sizes of `shape`, with at least `least_slots` for each stream. */
void size_for_job(FitterShape *shape, const Job *job, size_t least_slots);

/* The job's curves, a block at a time. */
static inline Queue block_queue(const Job *job, const FitterShape *shape) {
    return (Queue){.total = job->count, .chunk = shape->curves};
}

#endif
