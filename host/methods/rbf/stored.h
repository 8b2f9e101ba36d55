/* Evaluations that were made before the job. For as long as the search asks for just those, it retraces the
 * path of the job that made them. Once it asks for anything else, all that it has not asked for join its
 * samples. */
#ifndef MANYMIN_RBF_STORED_H
#define MANYMIN_RBF_STORED_H

#include "methods/rbf/run.h"

typedef struct {
    const StoredSamples *samples;
    size_t dimension, unasked;
    size_t *order;          /* by row and point */
    bool *asked, *diverged; /* of each sample; of each row */
} Stored;

/* Check the pool afterwards. */
void stored_open(Stored *self, const Problem *problem, Pool *pool);
/* Notes that a row is to be evaluated at x. */
void stored_note(Stored *self, size_t row, const double *x);
/* After a round's notes: gives a run whose row has left the path its unasked samples, before those that are
 * pending. */
void stored_inform(const Stored *self, const RbfWorkspace *workspace, RbfRun *run);

#endif
