/* Shared by the Kalman method's iteration (kalman.c) and its starts (starts.c). */
#ifndef MANYMIN_KALMAN_H
#define MANYMIN_KALMAN_H

#include "methods/kalman/clusters.h"
#include "methods/portfolio/portfolio.h"

enum { SAMPLES, ELITES, ALPHA, STARTS, CLUSTERS, HALVING, EDGES, TOLERANCE, MOST_ITERATIONS, POLISHED };
enum { FROM_CENTRE, FROM_ELITES, FROM_CLUSTERS };

typedef struct {
    Job *job;
    const Kernels *program;
    Portfolio polisher;
    bool polishes;
    size_t samples, elites, most_searches; /* the last, of one run */
    int starts;
    Queue queue;
    size_t launch_threads;
} Plan;

typedef struct {
    size_t run; /* within the chunk */
    Outcome outcome;
    uint64_t budget;
    size_t samples;
} Search;

typedef struct {
    Outcome total; /* with the best score of all its points */
    uint64_t next_trace;
    double *best_uniform_point;
    Score best_uniform;
} Run;

typedef struct {
    const Plan *plan;
    Population population;
    size_t first, count, search_count;
    Search *searches;
    Run *runs;
    uint32_t *elites;
    Clusters clusters; /* of uniform points, in spans from the box's low corner */
    Portfolio finds;
    double *point;
} Chunk;

/* Adds every run's searches to the chunk, with their models and budgets. */
bool start_runs(Chunk *chunk);

static inline double *model_of(const Chunk *chunk, size_t search, size_t variable) {
    return chunk->population.model +
           (search * chunk->plan->job->problem->dimension + variable) * KALMAN_MODEL_FIELDS;
}

#endif
