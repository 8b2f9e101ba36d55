/* One thread's work on a block of curves, from their starts to their rows of the results. */
#ifndef MANYMIN_BLOCK_H
#define MANYMIN_BLOCK_H

#include "methods/fit/by_simplex.h"
#include "methods/fit/robust.h"
#include "methods/fit/search.h"

typedef struct {
    Job *job;
    const Kernels *squares, *with_loss; /* each NULL if it is not needed */
    const SimplexRules *simplex;        /* NULL for Levenberg-Marquardt */
    double tolerance;
    bool searches;
    size_t capacity, launch_threads;
    Queue queue;
    Pilots pilots;
    double usual_variance, usual_unexplained; /* among the pilots */
} FitPlan;

typedef struct {
    const FitPlan *plan;
    Pool pool;
    Fitter squares, with_loss;
    Searcher searcher;
    Residuals residuals;
    Trial *trials, *retries;
    size_t count;
    double *numbers;
} Block;

/* Close it whether or not this succeeds. */
bool block_open(Block *self, const FitPlan *plan, size_t capacity);
void block_close(Block *self);

/* Adds a curve, with the start that it was given. */
Trial *block_add(Block *self, size_t curve);
/* Both are false if the job was cut short. */
bool block_search(Block *self);
bool block_fit(Block *self);
void block_report(Block *self);

static inline double variance_of(const Problem *model, const Trial *trial) {
    return trial->rss / fmax((double)trial->points - (double)model->free_count, 1);
}

#endif
