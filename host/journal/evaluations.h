/* The entries of a journal of the format manymin-evaluations, and a hash table that finds them by their points. */
#ifndef MANYMIN_EVALUATIONS_H
#define MANYMIN_EVALUATIONS_H

#include "journal/journal.h"

typedef struct {
    Journal journal;
    Pool *pool;
    size_t dimension, outputs;
    bool last_counts; /* of the records at one point; otherwise the first success does */
    double *records;  /* end to end; each is its row, its point and its values */
    size_t count, capacity;
    size_t *buckets, bucket_count; /* a record's number from 1, or 0 */
} Evaluations;

/* Reads the journal, which is open, to its end. With `retries`, its failures are forgotten. */
bool evaluations_read(Evaluations *self, bool retries);
/* The values at a point, which are NaN if it failed; or NULL. */
const double *evaluations_find(const Evaluations *self, size_t row, const double *x);
/* As manymin_evaluations_add(). */
bool evaluations_add(Evaluations *self, size_t count, const double *x, const size_t *rows,
                     const double *values, const char *failure);
/* Copies each distinct point to arrays with room for `count`, and returns how many there are. */
size_t evaluations_list(const Evaluations *self, double *x, size_t *rows, double *values);

#endif
