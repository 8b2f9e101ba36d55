/* Covariance matrix adaptation: draws x = transform_to_bounds(mean + factor z), and reduces the z by the weights
 * that the host gives them for their ranks. */

/* Model and summary have a row for each variable i: its fields, then CMAES_BAND numbers for the
 * variables from i back to i - band + 1. A band of 1 keeps only the diagonal.
 * SEARCH_CHOSEN is the best sample. The one report is |z|^2. */
enum { CMAES_MEAN, CMAES_FACTOR };
enum { MOMENT_BEST, MOMENT_FIRST, MOMENT_SECOND };
enum { CMAES_NORMALS = POPULATION_OWN, CMAES_WEIGHTS };
enum { CMAES_BAND = POPULATION_WORD_OWN };

#ifdef LANES

INLINE void cmaes_round(const Arguments *args, uint slot) {
    uint search = search_of(args, slot), band = args->word[CMAES_BAND];
    GLOBAL real *z = GROUPED(CMAES_NORMALS, DIMENSION, slot);
    for (uint j = 0; j < DIMENSION; j += RANDOM_BLOCK) {
        lane normals[RANDOM_BLOCK];
        uint count = block_length(j, DIMENSION);
        sample_normals(args, search, slot, j, count, normals);
        for (uint k = 0; k < count; k++)
            store(GROUP_ROW(z, j + k), normals[k]);
    }
    lane length = ZERO;
    for (uint i = 0; i < DIMENSION; i++) {
        GLOBAL const real *row =
            REALS(POPULATION_MODEL) + ((size_t)search * DIMENSION + i) * (CMAES_FACTOR + band);
        uint terms = i < band ? i + 1 : band;
        lane own = load(GROUP_ROW(z, i)), even = own * row[CMAES_FACTOR], odd = ZERO;
        uint k = 1;
        for (; k + 1 < terms; k += 2) {
            odd = mad3(load(GROUP_ROW(z, i - k)), splat(row[CMAES_FACTOR + k]), odd);
            even = mad3(load(GROUP_ROW(z, i - k - 1)), splat(row[CMAES_FACTOR + k + 1]), even);
        }
        if (k < terms) odd = mad3(load(GROUP_ROW(z, i - k)), splat(row[CMAES_FACTOR + k]), odd);
        length = mad3(own, own, length);
        store(ROW(TILED(BUFFER_POINTS, DIMENSION, slot), i),
              transform_to_bounds(args, i, (even + odd) + row[CMAES_MEAN]));
    }
    store(REPORT_ROW(0) + slot, length);
}

/* An item is one row of one search. Only positive weights count in the first moment. */
INLINE void cmaes_reduce(const Arguments *args, uint item) {
    uint search = item / DIMENSION, i = item % DIMENSION, band = args->word[CMAES_BAND];
    uint first = SEARCH(search, SEARCH_FIRST_SLOT), end = first + SEARCH(search, SEARCH_SIZE),
         terms = i < band ? i + 1 : band;
    if (first == end) return;
    GLOBAL real *row = REALS(POPULATION_SUMMARY) + (size_t)item * (MOMENT_SECOND + band);
    row[MOMENT_BEST] = *ROW(TILED(BUFFER_POINTS, DIMENSION, first + SEARCH(search, SEARCH_CHOSEN)), i);
    for (uint k = 0; k < terms; k += 4) {
        lane mean = ZERO, sums[4] = {ZERO, ZERO, ZERO, ZERO};
        for (uint slot = first; slot < end; slot += LANES) {
            GLOBAL const real *z = GROUPED(CMAES_NORMALS, DIMENSION, slot);
            lane weight = load(REALS(CMAES_WEIGHTS) + slot), own = load(GROUP_ROW(z, i));
            if (k == 0) mean = mad3(lane_max(weight, ZERO), own, mean);
            own *= weight;
            UNROLL(4)
            for (uint m = 0; m < 4; m++)
                sums[m] = mad3(own, load(GROUP_ROW(z, k + m <= i ? i - k - m : i)), sums[m]);
        }
        if (k == 0) row[MOMENT_FIRST] = lane_total(mean);
        UNROLL(4)
        for (uint m = 0; m < 4; m++)
            if (k + m < terms) row[MOMENT_SECOND + k + m] = lane_total(sums[m]);
    }
}

ROUND_KERNEL(cmaes_round)
ITEM_KERNEL(cmaes_reduce)

#endif
