/* The first temperature of each problem, from a sample of uniform points. */
#ifndef MANYMIN_PROBE_H
#define MANYMIN_PROBE_H

#include "methods/evaluator.h"

typedef struct {
    size_t points;           /* a problem; every run's budget is charged for them */
    double acceptance;       /* of the uphill pairs, at the first temperature */
    size_t *rows, row_count; /* those that have a run, in order; runs that start again may skip some */
    /* For each of those. The best point goes to run 0 alone, to keep runs independent. */
    double *temperature, *best_point;
    Score *best;
    size_t *spent; /* fewer than `points` after an interruption */
} Probe;

bool probe_problems(Probe *probe, Job *job, const Kernels *program);
/* Where a row of the job is in the probe's arrays. */
size_t probe_place(const Probe *probe, size_t row);

/* Ben-Ameur, "Computing the Initial Temperature of Simulated Annealing". Values 2i and 2i + 1 are a
 * pair; the array is overwritten. */
double initial_temperature(double *values, size_t count, double acceptance);

#endif
