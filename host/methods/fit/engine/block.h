/* One thread's block of curves, each with its best fit so far. Every later attempt at a curve is a retry: a
 * copy of its trial, which replaces that only if it turns out better. */
#ifndef MANYMIN_FIT_BLOCK_H
#define MANYMIN_FIT_BLOCK_H

#include "methods/fit/engine/curve.h"
#include "methods/fit/engine/fitter.h"

typedef struct {
    Job *job;
    const Problem *model;
    Pool pool;
    Fitter fitter;
    Curve curve; /* whichever was last read */
    Trial *trials, *retries;
    size_t *origins; /* of each retry, among the trials */
    size_t count, retry_count, capacity;
    double *numbers;
    bool *identity; /* a row for each parameter */
    Trial *probes;  /* room for a ladder at a kink, taken at the first */
} Block;

#define EACH_TRIAL(trial, block)                                                                             \
    for (Trial *trial = (block)->trials; trial < (block)->trials + (block)->count; trial++)
#define EACH_RETRY(retry, block)                                                                             \
    for (Trial *retry = (block)->retries; retry < (block)->retries + (block)->retry_count; retry++)

/* Close it whether or not this succeeds. */
bool block_open(Block *self, Job *job, FitterShape shape);
/* The same for just these curves, which it loads. They are not traced. */
bool block_open_sample(Block *self, Job *job, FitterShape shape, CurveRange range);
void block_close(Block *self);
/* Takes these curves, each with the start that it was given. */
void block_load(Block *self, CurveRange range);

/* For a trial's `held`. */
static inline const bool *block_only(const Block *self, size_t j) {
    return self->identity + j * self->model->free_count;
}

/* Whether the curve has the points and the budget for another attempt. */
static inline bool block_can_retry(const Block *self, const Trial *trial) {
    return trial->status != MANYMIN_TOO_FEW_POINTS && trial->evaluations < self->job->budget;
}

/* Adds a copy of the trial to the retries. */
Trial *block_retry(Block *self, const Trial *trial);
/* The same for an attempt that will mostly lose, and so is left out of the trace. */
Trial *block_retry_aside(Block *self, const Trial *trial);

static inline Trial *block_origin(const Block *self, const Trial *retry) {
    return &self->trials[self->origins[retry - self->retries]];
}

/* By how much a retry costs more than its trial. */
double block_excess(Block *self, const Trial *retry, const Trial *first);

/* What decides where the costs are the same, and both fits or neither have converged. */
typedef enum {
    TIES_KEEP_FIRST,
    TIES_PREFER_POSITIVE, /* amplitudes */
    TIES_TAKE_RETRY,      /* which is the same fit in another form */
    ALWAYS_KEEP_FIRST     /* and its count of evaluations, whatever the costs */
} TieRule;

/* Ends the retries. Each adds its evaluations to its trial, and replaces that if it is the better. */
void block_take_back(Block *self, TieRule rule);
/* Ends one, whose evaluations count. The last retry takes its place. */
void block_give_up(Block *self, Trial *retry);
/* Ends them, and leaves the trials as they were. */
void block_drop_retries(Block *self);

#endif
