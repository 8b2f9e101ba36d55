/* The evolution strategy of Hansen, "The CMA Evolution Strategy: A Tutorial", with the active update. Samples
 * are
 *
 *     x = m + y,    y = A z,    z ~ N(0, I),
 *
 * and with the weights w that the host gives them for their ranks, and <z> the sum of w z over the positive
 * ones,
 *
 *     m += A <z>,    p_sigma = (1 - c_sigma) p_sigma + sqrt(c_sigma (2 - c_sigma) mu_eff) <z>,
 *     p_c = (1 - c_c) p_c + h sqrt(c_c (2 - c_c) mu_eff) A <z>,    v = A^-1 p_c,
 *     M = (1 - c_1 - c_mu sum w) I + c_1 v v' + c_mu sum w z z',    A = A chol(M).
 *
 * A is the triangular factor of sigma^2 C. C itself is never formed, as its condition would be the square, so
 * variables 1e12 apart in scale are no trouble. The host reads |p_sigma| and sets the factor by which sigma
 * grows, which the next generation takes into A. Points live on the unbounded side of
 * transform_to_bounds(). */

/* The model and the moments have a row for each variable i: its fields, then CMAES_BAND numbers for the
 * variables from i back to i - band + 1. A band of 1 keeps only the diagonal. */
enum { CMAES_MEAN, CMAES_BEST, CMAES_STEP_PATH, CMAES_PATH, CMAES_FACTOR };
/* MOMENT_FIRST is <z> and MOMENT_SECOND the sum of w z z'. The update leaves v and chol(M) in their
 * places. */
enum { MOMENT_FIRST, MOMENT_SECOND };
enum { CMAES_PATH_LENGTH, CMAES_CONDITION, CMAES_SUMMARY_FIELDS };
enum { CMAES_SOUND, CMAES_RESOLVED, CMAES_BROKEN };
enum {
    CMAES_NORMALS = POPULATION_OWN, /* grouped: z, then n / |z|^2, which scales a negative weight */
    CMAES_WEIGHTS,                  /* a real a slot */
    CMAES_MOMENTS,                  /* [search][segment][variable]: of CMAES_SEGMENT samples each */
    CMAES_RATES                     /* the RATE numbers, then each search's growth of sigma */
};
enum {
    RATE_STEP,
    RATE_STEP_GAIN,
    RATE_PATH,
    RATE_PATH_GAIN,
    RATE_ONE,
    RATE_MANY,
    RATE_WEIGHT_SUM,
    RATE_STEADY_LENGTH,
    RATE_GROWTHS
};
enum { CMAES_BAND = POPULATION_WORD_OWN, CMAES_SEGMENTS, CMAES_ITEMS };
enum { CMAES_SEGMENT = 256 };

#ifdef LANES

#define BAND (args->word[CMAES_BAND])
#define TERMS(i) ((i) < BAND ? (i) + 1 : BAND)
#define RATE(name) REALS(CMAES_RATES)[RATE_##name]
#define GROWTH(search) REALS(CMAES_RATES)[RATE_GROWTHS + (search)]
#define MODEL_ROW(search, i)                                                                                 \
    (REALS(POPULATION_MODEL) + ((size_t)(search)*DIMENSION + (i)) * (CMAES_FACTOR + BAND))
#define MOMENT_ROW(search, segment, i)                                                                       \
    (REALS(CMAES_MOMENTS) +                                                                                  \
     (((size_t)(search)*args->word[CMAES_SEGMENTS] + (segment)) * DIMENSION + (i)) * (MOMENT_SECOND + BAND))
/* The active update could take a pivot of M below 0. */
#define LEAST_CHANGE R(1e-4)
/* An integer keeps a deviation that still changes it now and then, as in Hansen, "A CMA-ES for Mixed-Integer
 * Nonlinear Optimization". */
#define LEAST_WHOLE_DEVIATION R(0.15)

INLINE void cmaes_round(const Arguments *args, uint slot) {
    uint search = search_of(args, slot);
    GLOBAL real *z = GROUPED(CMAES_NORMALS, DIMENSION + 1, slot);
    for (uint j = 0; j < DIMENSION; j += RANDOM_BLOCK) {
        lane normals[RANDOM_BLOCK];
        uint count = block_length(j, DIMENSION);
        sample_normals(args, search, slot, j, count, normals);
        for (uint k = 0; k < count; k++)
            store(GROUP_ROW(z, j + k), normals[k]);
    }
    lane length = splat(REAL_EPSILON), growth = splat(GROWTH(search));
    for (uint i = 0; i < DIMENSION; i++) {
        GLOBAL const real *row = MODEL_ROW(search, i);
        lane own = load(GROUP_ROW(z, i)), even = own * row[CMAES_FACTOR], odd = ZERO;
        uint k = 1, terms = TERMS(i);
        for (; k + 1 < terms; k += 2) {
            odd = mad3(load(GROUP_ROW(z, i - k)), splat(row[CMAES_FACTOR + k]), odd);
            even = mad3(load(GROUP_ROW(z, i - k - 1)), splat(row[CMAES_FACTOR + k + 1]), even);
        }
        if (k < terms) odd = mad3(load(GROUP_ROW(z, i - k)), splat(row[CMAES_FACTOR + k]), odd);
        length = mad3(own, own, length);
        store(ROW(TILED(BUFFER_POINTS, DIMENSION, slot), i),
              transform_to_bounds(args, i, mad3(even + odd, growth, splat(row[CMAES_MEAN]))));
    }
    store(GROUP_ROW(z, DIMENSION), (real)DIMENSION / length);
    round_integers(args, slot);
}

/* An item is one row of one segment of one search, taken four entries at a time; on a GPU it is one entry. */
#define AT_ONCE (LANES > 1 ? 4U : 1U)

INLINE void cmaes_reduce(const Arguments *args, uint item) {
    uint items = args->word[CMAES_ITEMS], segment = item / items % args->word[CMAES_SEGMENTS],
         i = item % items, from = 0;
    if (items > DIMENSION)
        for (from = i, i = 0; from > i; from -= i)
            i++;
    uint terms = items > DIMENSION ? from + 1 : TERMS(i);
    uint search = SEARCH(item / items / args->word[CMAES_SEGMENTS], SEARCH_GOING),
         best = SEARCH(search, SEARCH_BEST);
    uint first = SEARCH(search, SEARCH_FIRST_SLOT), end = first + SEARCH(search, SEARCH_SIZE);
    first += segment * CMAES_SEGMENT;
    if (end > first + CMAES_SEGMENT) end = first + CMAES_SEGMENT;
    GLOBAL real *row = MOMENT_ROW(search, segment, i);
    if (!segment && !from && best != NO_SAMPLE)
        MODEL_ROW(search, i)[CMAES_BEST] = sample_coordinate(args, search, best, i);
    for (uint k = from; k < terms; k += AT_ONCE) {
        lane mean = ZERO, sums[4] = {ZERO, ZERO, ZERO, ZERO};
        for (uint slot = first; slot < end; slot += LANES) {
            GLOBAL const real *z = GROUPED(CMAES_NORMALS, DIMENSION + 1, slot);
            lane weight = load(REALS(CMAES_WEIGHTS) + slot), own = load(GROUP_ROW(z, i));
            if (k == 0) mean = mad3(lane_max(weight, ZERO), own, mean);
            own *= pick(weight < R(0.0), weight * load(GROUP_ROW(z, DIMENSION)), weight);
            UNROLL(4)
            for (uint m = 0; m < AT_ONCE; m++)
                sums[m] = mad3(own, load(GROUP_ROW(z, k + m <= i ? i - k - m : i)), sums[m]);
        }
        if (k == 0) row[MOMENT_FIRST] = lane_total(mean);
        UNROLL(4)
        for (uint m = 0; m < AT_ONCE; m++)
            if (k + m < terms) row[MOMENT_SECOND + k + m] = lane_total(sums[m]);
    }
}

/* Adds up the segments of a large population. An item is one number of one search. */
INLINE void cmaes_merge(const Arguments *args, uint item) {
    uint numbers = DIMENSION * (MOMENT_SECOND + BAND), search = SEARCH(item / numbers, SEARCH_GOING);
    real sum = R(0.0);
    for (uint segment = 0; segment < args->word[CMAES_SEGMENTS]; segment++)
        sum += MOMENT_ROW(search, segment, 0)[item % numbers];
    MOMENT_ROW(search, 0, 0)[item % numbers] = sum;
}

/* Moves the mean and p_c, and finds v. Says whether every step is lost in rounding, or one is out of all
 * proportion. */
INLINE uint cmaes_move(const Arguments *args, uint search, real gain) {
    real growth = GROWTH(search);
    int resolved = 1, broken = 0;
    for (uint i = 0; i < DIMENSION; i++) {
        GLOBAL real *row = MODEL_ROW(search, i);
        real shift = R(0.0), reach = R(0.0), span = BOX(i, BOX_SPAN);
        for (uint k = 0, terms = TERMS(i); k < terms; k++) {
            shift += row[CMAES_FACTOR + k] * MOMENT_ROW(search, 0, i - k)[MOMENT_FIRST];
            reach += MAGNITUDE(row[CMAES_FACTOR + k]);
        }
        row[CMAES_MEAN] += growth * shift;
        row[CMAES_PATH] = growth * ((R(1.0) - RATE(PATH)) * row[CMAES_PATH] + gain * shift);
        broken |=
            !(row[CMAES_FACTOR] > R(0.0) && reach * REAL_EPSILON < (span > R(0.0) ? R(1e6) * span : R(1e20)));
        resolved &= span == R(0.0) ||
                    (BOX(i, BOX_WHOLE) != R(0.0)
                         ? reach <= R(2.0) * LEAST_WHOLE_DEVIATION && args->word[WORD_INTEGERS] < DIMENSION
                         : reach <= R(16.0) * REAL_EPSILON * (MAGNITUDE(row[CMAES_MEAN]) + R(1e-6) * span));
    }
    real shrinkage = R(1.0) / growth;
    for (uint i = 0; i < DIMENSION; i++) {
        GLOBAL const real *row = MODEL_ROW(search, i);
        real rest = row[CMAES_PATH] * shrinkage, inverse = R(1.0) / row[CMAES_FACTOR];
        for (uint k = TERMS(i); --k > 0;)
            rest -= row[CMAES_FACTOR + k] * MOMENT_ROW(search, 0, i - k)[MOMENT_FIRST];
        MOMENT_ROW(search, 0, i)[MOMENT_FIRST] = rest * inverse;
    }
    return resolved ? CMAES_RESOLVED : broken ? CMAES_BROKEN : CMAES_SOUND;
}

/* Row by row, with the diagonal of each finished row held as its inverse. */
INLINE void cmaes_factorise(const Arguments *args, uint search, real kept) {
    for (uint i = 0; i < DIMENSION; i++) {
        GLOBAL real *row = MOMENT_ROW(search, 0, i) + MOMENT_SECOND;
        real own = RATE(ONE) * MOMENT_ROW(search, 0, i)[MOMENT_FIRST];
        for (uint terms = TERMS(i), k = terms; k-- > 0;) {
            GLOBAL const real *other = MOMENT_ROW(search, 0, i - k);
            real rest = own * other[MOMENT_FIRST] + RATE(MANY) * row[k] -
                        strided_dot(row + k + 1, other + MOMENT_SECOND + 1, terms - k - 1, 1);
            row[k] = k ? rest * other[MOMENT_SECOND]
                       : R(1.0) / square_root(rest + kept > LEAST_CHANGE ? rest + kept : LEAST_CHANGE);
        }
    }
    for (uint i = 0; i < DIMENSION; i++)
        MOMENT_ROW(search, 0, i)[MOMENT_SECOND] = R(1.0) / MOMENT_ROW(search, 0, i)[MOMENT_SECOND];
}

/* An item is one search. */
INLINE void cmaes_adapt(const Arguments *args, uint item) {
    uint search = SEARCH(item, SEARCH_GOING);
    real length = R(0.0);
    for (uint i = 0; i < DIMENSION; i++) {
        GLOBAL real *path = MODEL_ROW(search, i) + CMAES_STEP_PATH;
        *path = (R(1.0) - RATE(STEP)) * *path + RATE(STEP_GAIN) * MOMENT_ROW(search, 0, i)[MOMENT_FIRST];
        length += *path * *path;
    }
    GLOBAL real *summary = REALS(POPULATION_SUMMARY) + (size_t)search * CMAES_SUMMARY_FIELDS;
    summary[CMAES_PATH_LENGTH] = square_root(length);
    /* h: while the step size is catching up, the path would only stretch the covariance. */
    int steady = summary[CMAES_PATH_LENGTH] < RATE(STEADY_LENGTH);
    summary[CMAES_CONDITION] = (real)cmaes_move(args, search, steady ? RATE(PATH_GAIN) : R(0.0));
    real lost = RATE(ONE) * (steady ? R(1.0) : R(1.0) - RATE(PATH) * (R(2.0) - RATE(PATH))) +
                RATE(MANY) * RATE(WEIGHT_SUM);
    cmaes_factorise(args, search, R(1.0) - lost);
}

/* An item is one row of one search's A. */
INLINE void cmaes_multiply(const Arguments *args, uint item) {
    uint search = SEARCH(item / DIMENSION, SEARCH_GOING), i = item % DIMENSION, terms = TERMS(i);
    GLOBAL real *row = MODEL_ROW(search, i) + CMAES_FACTOR;
    for (uint k = terms; k-- > 0;) {
        GLOBAL const real *restrict change = MOMENT_ROW(search, 0, i - k) + MOMENT_SECOND;
        GLOBAL real *restrict sum = row + k;
        real entry = sum[0] * GROWTH(search);
        sum[0] = entry * change[0];
        for (size_t m = 1; m < terms - k; m++)
            sum[m] += entry * change[m];
    }
    if (BOX(i, BOX_WHOLE) != R(0.0) && row[0] < LEAST_WHOLE_DEVIATION) row[0] = LEAST_WHOLE_DEVIATION;
}

ROUND_KERNEL(cmaes_round)
ITEM_KERNEL(cmaes_reduce)
ITEM_KERNEL(cmaes_merge)
ITEM_KERNEL(cmaes_adapt)
ITEM_KERNEL(cmaes_multiply)

#endif
