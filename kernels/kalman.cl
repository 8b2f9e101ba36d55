/* The heuristic Kalman algorithm: draws each search's samples, and reduces the elites that the host picks. */

/* The model is a mean and a deviation for each variable. SEARCH_CHOSEN is the number of elites. */
enum { KALMAN_MEAN, KALMAN_DEVIATION, KALMAN_MODEL_FIELDS };
enum { ELITE_BEST, ELITE_OFFSET, ELITE_VARIANCE, ELITE_REACH, ELITE_FIELDS };
enum { KALMAN_ELITES = POPULATION_OWN }; /* words, [search][KALMAN_MOST_ELITES]: samples, the best first */
enum { KALMAN_MOST_ELITES = POPULATION_WORD_OWN, KALMAN_REFLECT, KALMAN_POINTS_GIVEN };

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

/* An item is one variable of one search. Moments are about the best elite and in spans, which keeps
 * their digits and their squares in range. */
INLINE void kalman_reduce(const Arguments *args, uint item) {
    uint search = item / DIMENSION, j = item % DIMENSION, count = SEARCH(search, SEARCH_CHOSEN);
    if (!SEARCH(search, SEARCH_SIZE)) return;
    GLOBAL const uint *elites = WORDS(KALMAN_ELITES) + (size_t)search * args->word[KALMAN_MOST_ELITES];
    uint first = SEARCH(search, SEARCH_FIRST_SLOT);
    real best = *ROW(TILED(BUFFER_POINTS, DIMENSION, first + elites[0]), j), sum = R(0.0), squares = R(0.0),
         reach = R(0.0);
    real unit = R(1.0) / (BOX(j, BOX_SPAN) + REAL_TINY);
    for (uint e = 1; e < count; e++) {
        real offset = (*ROW(TILED(BUFFER_POINTS, DIMENSION, first + elites[e]), j) - best) * unit,
             square = offset * offset;
        sum += offset;
        squares += square;
        reach = square > reach ? square : reach;
    }
    GLOBAL real *summary = REALS(POPULATION_SUMMARY) + (size_t)item * ELITE_FIELDS;
    real mean = sum / (real)count;
    summary[ELITE_BEST] = best;
    summary[ELITE_OFFSET] = mean;
    summary[ELITE_VARIANCE] = squares / (real)count - mean * mean;
    summary[ELITE_REACH] = reach;
}

ROUND_KERNEL(kalman_round)
ITEM_KERNEL(kalman_reduce)

#endif
