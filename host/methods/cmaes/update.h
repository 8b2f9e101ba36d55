/* The update of one search with covariance matrix adaptation, after Hansen, "The CMA Evolution
 * Strategy: A Tutorial". It keeps a triangular factor and never the covariance, whose condition
 * would be the square, so that variables 1e12 apart in scale are no trouble. */
#ifndef MANYMIN_STRATEGY_H
#define MANYMIN_STRATEGY_H

#include "base/pool.h"

#include <stdint.h>

typedef struct {
    size_t n, band, size;
    double *weights; /* by rank; negative for the worse half */
    double weight_sum, effective_size;
    double step_rate, step_damping, path_rate, rank_one_rate, rank_many_rate, expected_length;
    double *direction, *change, *row; /* scratch */
} Strategy;

/* Check the pool afterwards. */
void strategy_open(Strategy *strategy, size_t n, size_t band, size_t size, Pool *pool);

/* `model` and `moments` are one search's rows as kernels/cmaes.cl lays them out; `paths` is 2n
 * numbers that start at 0. */
void strategy_update(Strategy *strategy, double *model, const double *moments, double *paths,
                     uint64_t generation);

#endif
