/* The best different minima that a search has found. */
#ifndef MANYMIN_FIT_ELITE_H
#define MANYMIN_FIT_ELITE_H

#include "methods/fit/engine/trial.h"

typedef struct {
    Trial fits[ELITE]; /* the best first; those beyond `count` have an infinite cost */
    size_t count;
} Elite;

/* `numbers` is room for ELITE sets of parameters. */
void elite_clear(Elite *self, const Problem *model, double *numbers);
/* Whether two trials of a search cost the same. */
bool starts_tie(const Job *job, const Trial *a, const Trial *b);
bool is_better_start(const Job *job, const Trial *a, const Trial *b);
/* Keeps a copy of the trial, if it is good enough. */
void elite_offer(Elite *self, const Job *job, const Trial *trial);

#endif
