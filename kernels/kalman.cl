/* The heuristic Kalman algorithm: draws each search's samples, and updates its model from the elites that the
 * host picks. In each variable the prior is N(m, S^2), and the elites' mean xi is a measurement with their
 * variance V:
 *
 *     L = S^2 / (S^2 + V),    m <- m + L (xi - m),    P = S^2 (1 - L),
 *     q = min(1, mean(sqrt V)^2),    a = alpha q / (q + max P),    S <- S + a (sqrt P - S).
 *
 * The slowdown a depends on units: the paper uses the variables' own, and the default the unit box. */

#include "kalman/clusters.h"

/* The model has these for each variable; the last three pass between the kernels, in spans. SEARCH_CHOSEN is
 * the number of elites. */
enum {
    KALMAN_MEAN,
    KALMAN_DEVIATION,
    KALMAN_FIRST_DEVIATION,
    KALMAN_BEST,
    KALMAN_POSTERIOR,
    KALMAN_SCATTER,
    KALMAN_REACH,
    KALMAN_MODEL_FIELDS
};
/* The summary: the elites' radius about the best, and the largest share of its first deviation that a
 * variable has left. */
enum { KALMAN_RADIUS, KALMAN_NARROWING, KALMAN_SUMMARY_FIELDS };
enum { KALMAN_ELITES = POPULATION_OWN }; /* words, [search][KALMAN_MOST_ELITES]: samples, the best first */
enum {
    KALMAN_MOST_ELITES = POPULATION_WORD_OWN,
    KALMAN_REFLECT,
    KALMAN_POINTS_GIVEN,
    KALMAN_OWN_UNITS,
    KALMAN_FREE
};
enum { KALMAN_ALPHA };

#ifdef LANES

INLINE void kalman_round(const Arguments *args, uint slot) {
    if (args->word[KALMAN_POINTS_GIVEN]) return;
    uint search = search_of(args, slot);
    GLOBAL const real *model = REALS(POPULATION_MODEL) + (size_t)search * DIMENSION * KALMAN_MODEL_FIELDS;
    for (uint j = 0; j < DIMENSION; j += RANDOM_BLOCK) {
        lane normals[RANDOM_BLOCK];
        uint count = block_length(j, DIMENSION);
        sample_normals(args, search, slot, j, count, normals);
        for (uint k = 0; k < count; k++) {
            GLOBAL const real *normal = model + (size_t)(j + k) * KALMAN_MODEL_FIELDS;
            lane x = mad3(normals[k], splat(normal[KALMAN_DEVIATION]), splat(normal[KALMAN_MEAN]));
            if (args->word[KALMAN_REFLECT]) x = reflect(x, BOX(j + k, BOX_LOWER), BOX(j + k, BOX_UPPER));
            store(ROW(TILED(BUFFER_POINTS, DIMENSION, slot), j + k), clip(args, j + k, x));
        }
    }
}

#define KALMAN_ROW(search, j)                                                                                \
    (REALS(POPULATION_MODEL) + ((size_t)(search)*DIMENSION + (j)) * KALMAN_MODEL_FIELDS)

/* An item is one variable of one search. Moments are about the best elite and in spans, which keeps their
 * digits and their squares in range. */
INLINE void kalman_measure(const Arguments *args, uint item) {
    uint search = SEARCH(item / DIMENSION, SEARCH_GOING), j = item % DIMENSION,
         count = SEARCH(search, SEARCH_CHOSEN);
    if (!count) return;
    GLOBAL const uint *elites = WORDS(KALMAN_ELITES) + (size_t)search * args->word[KALMAN_MOST_ELITES];
    GLOBAL real *model = KALMAN_ROW(search, j);
    real best = sample_coordinate(args, search, elites[0], j), sum = R(0.0), squares = R(0.0), reach = R(0.0),
         span = BOX(j, BOX_SPAN);
    if (SEARCH(search, SEARCH_BEST) != NO_SAMPLE) model[KALMAN_BEST] = best;
    if (span == R(0.0)) return;
    real unit = R(1.0) / span;
    for (uint e = 1; e < count; e++) {
        real offset = (sample_coordinate(args, search, elites[e], j) - best) * unit, square = offset * offset;
        sum += offset;
        squares += square;
        reach = square > reach ? square : reach;
    }
    real offset = sum / (real)count, variance = squares / (real)count - offset * offset;
    real prior = (model[KALMAN_DEVIATION] / span) * (model[KALMAN_DEVIATION] / span);
    if (!(variance > R(0.0))) variance = R(0.0);
    real gain = prior + variance > R(0.0) ? prior / (prior + variance) : R(1.0);
    model[KALMAN_MEAN] += gain * (best + offset * span - model[KALMAN_MEAN]);
    model[KALMAN_POSTERIOR] = prior * (R(1.0) - gain);
    model[KALMAN_SCATTER] = square_root(variance);
    model[KALMAN_REACH] = reach;
}

/* An item is one search. */
INLINE void kalman_narrow(const Arguments *args, uint item) {
    uint search = SEARCH(item, SEARCH_GOING);
    if (!SEARCH(search, SEARCH_CHOSEN)) return;
    real scatter = R(0.0), largest = R(0.0), radius = R(0.0), narrowing = R(0.0);
    for (uint j = 0; j < DIMENSION; j++) {
        GLOBAL const real *model = KALMAN_ROW(search, j);
        real unit = args->word[KALMAN_OWN_UNITS] ? BOX(j, BOX_SPAN) : R(1.0),
             posterior = model[KALMAN_POSTERIOR] * unit * unit;
        scatter += model[KALMAN_SCATTER] * unit / (real)args->word[KALMAN_FREE];
        largest = posterior > largest ? posterior : largest;
        radius += model[KALMAN_REACH] * unit * unit;
    }
    real q = scatter < R(1.0) ? scatter * scatter : R(1.0),
         slowdown = q > R(0.0) ? args->number[KALMAN_ALPHA] * q / (q + largest) : R(0.0);
    for (uint j = 0; j < DIMENSION; j++) {
        GLOBAL real *model = KALMAN_ROW(search, j);
        model[KALMAN_DEVIATION] +=
            slowdown * (square_root(model[KALMAN_POSTERIOR]) * BOX(j, BOX_SPAN) - model[KALMAN_DEVIATION]);
        real left = model[KALMAN_DEVIATION] / model[KALMAN_FIRST_DEVIATION];
        narrowing = left > narrowing ? left : narrowing;
    }
    GLOBAL real *summary = REALS(POPULATION_SUMMARY) + (size_t)search * KALMAN_SUMMARY_FIELDS;
    summary[KALMAN_RADIUS] = square_root(radius);
    summary[KALMAN_NARROWING] = narrowing;
}

ROUND_KERNEL(kalman_round)
ITEM_KERNEL(kalman_measure)
ITEM_KERNEL(kalman_narrow)
LANE_KERNEL(clusters_assign)
ITEM_KERNEL(clusters_seed)
ITEM_KERNEL(clusters_centre)

#endif
