/* The host's side of kernels/common/population.h. */
#ifndef MANYMIN_POPULATION_H
#define MANYMIN_POPULATION_H

#include "common/layout.h"
#include "common/population.h"
#include "methods/evaluator.h"
#include "methods/ranking.h"

typedef struct {
    Evaluator evaluator;
    size_t search_count, going, slots;
    uint32_t *units, *searches;
    size_t *rows;
    double *model, *summary;
    Ranked *ranked; /* room for one search's samples */
    bool *live, resized;
} Population;

typedef struct {
    size_t searches, largest; /* how many searches, and the most samples that one draws */
    size_t model_size, summary_size, reports, threads;
    size_t least_slots;
} PopulationShape;

/* The slots that `size` samples take. */
size_t population_slots(const Job *job, size_t size);
void population_open(Population *self, Job *job, const Kernels *program, PopulationShape shape);

static inline uint32_t *population_search(const Population *self, size_t search) {
    return self->searches + search * SEARCH_FIELDS;
}

void population_begin(Population *self, size_t search, size_t row, size_t run, size_t tag);
/* A size of 0 ends a search and frees its slots. */
void population_resize(Population *self, size_t search, size_t size);
/* Draws and evaluates every search's samples. False if none is left, or on failure. */
bool population_round(Population *self, int kernel, uint32_t step);
/* Sends the searches' fields, with what the host has chosen. */
void population_choose(Population *self);
/* Launches `items` for each search that goes on. */
void population_launch(Population *self, int kernel, size_t items);

/* The k-th search that goes on. */
static inline size_t population_going(const Population *self, size_t k) {
    return population_search(self, k)[SEARCH_GOING];
}

#endif
