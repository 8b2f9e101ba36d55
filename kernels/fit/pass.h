/* One pass over a segment: the model and its Jacobian a block of points at a time, reduced to sums and a
 * triangle. The normal equations do that fastest, but square the condition number. So they are used where the
 * scaled Jacobian is well conditioned, and Householder reflections otherwise. */

#ifdef FREE_COUNT
#define FIT_COLUMNS (FREE_COUNT + 1)
/* A compiler unrolls a function's loops before it sees the caller's constants, and for an unknown m that
 * takes it most of a minute. */
#define KNOW_COUNT(most) (m = FREE_COUNT <= (most) ? FREE_COUNT : 1)
#else
#define FIT_COLUMNS (MOST_PARAMETERS + 1)
#define KNOW_COUNT(most) (void)0
#endif
/* The sums of more columns than this do not fit in registers. */
#define SQUARE_SIDE 8U
/* A Cholesky pivot of this share of its column's squared norm costs three digits, which f64 can spare. */
#define LEAST_PIVOT R(1e-3)

/* The formatter takes these loops for calls. */
/* clang-format off */
#define EACH_COLUMN(j) UNROLL(9) for (uint j = 0; j <= m; j++)
#define EACH_PAIR(i, j, from, to) EACH_COLUMN(i) EACH_COLUMN(j) if (i + 1 > (from) && i < (to) && j >= i)

/* A Householder reflection: clears column k of the block into row k of the triangle.
 * dots[j] holds the product of columns k and j, and is left holding that of columns k + 1 and j. */
INLINE void fit_reflect(GLOBAL real *row, lane *block, lane *dots, uint k, uint m, uint count) {
    KNOW_COUNT(MOST_PARAMETERS);
    lane alpha = load(row), norm = lane_sqrt(mad3(alpha, alpha, dots[k])), head = alpha + norm;
    lane inverse = ONE / (norm * head), shares[FIT_COLUMNS];
    mask empty = dots[k] < R(16.0) * REAL_TINY;
    store(row, pick(empty, alpha, norm));
    EACH_COLUMN(j) {
        if (j <= k) continue;
        lane entry = load(GROUP_ROW(row, j - k));
        shares[j] = pick(empty, ZERO, mad3(head, entry, dots[j]) * -inverse);
        store(GROUP_ROW(row, j - k), pick(empty, entry, -mad3(shares[j], head, entry)));
        dots[j] = ZERO;
    }
    for (uint i = 0; i < count && k + 1 < m; i++) {
        lane cleared = CELL(k, i), pivot = mad3(shares[k + 1], cleared, CELL(k + 1, i));
        EACH_COLUMN(j) {
            if (j <= k) continue;
            lane entry = mad3(shares[j], cleared, CELL(j, i));
            if (k + 2 < m) CELL(j, i) = entry;
            dots[j] = mad3(pivot, entry, dots[j]);
        }
    }
}

INLINE void fit_by_reflections(GLOBAL real *row, lane *block, uint m, uint count) {
    KNOW_COUNT(MOST_PARAMETERS);
    lane dots[FIT_COLUMNS];
    EACH_COLUMN(j) dots[j] = ZERO;
    for (uint i = 0; i < count; i++)
        EACH_COLUMN(j) dots[j] = mad3(CELL(0, i), CELL(j, i), dots[j]);
    EACH_COLUMN(k) {
        if (k < m) fit_reflect(row, block, dots, k, m, count);
        row = GROUP_ROW(row, m + 1 - k);
    }
}

/* Adds [J r]'[J r] of the block to that of the triangle so far, and factorises by Cholesky. Returns the lanes
 * in which that is accurate. */
INLINE mask fit_by_products(GLOBAL const real *triangle, const lane *block, uint m, uint count, int first,
                            lane *sums) {
    KNOW_COUNT(SQUARE_SIDE - 1);
    /* In sweeps of as many sums as a CPU has registers for. The others wait in memory. */
    PARKED lane parked[SQUARE_SIDE * (SQUARE_SIDE + 1) / 2];
    EACH_COLUMN(from) {
        uint to = m - from <= 2 ? m + 1 : m == 4 ? 2 : from + 1;
        if (from && (m - from < 2 || (m == 4 && from == 1))) continue;
        EACH_PAIR(i, j, from, to)
            sums[PACKED(i, j)] = ZERO;
        for (uint point = 0; point < count; point++)
            EACH_PAIR(i, j, from, to)
                sums[PACKED(i, j)] = mad3(CELL(i, point), CELL(j, point), sums[PACKED(i, j)]);
        EACH_PAIR(i, j, from, to)
            parked[PACKED(i, j)] = sums[PACKED(i, j)];
    }
    EACH_PAIR(i, j, 0, m + 1)
        sums[PACKED(i, j)] = parked[PACKED(i, j)];
    if (!first)
        EACH_COLUMN(k)
            EACH_PAIR(i, j, k, m)
                sums[PACKED(i, j)] =
                    mad3(GET(triangle, PACKED(k, i)), GET(triangle, PACKED(k, j)), sums[PACKED(i, j)]);
    lane least[SQUARE_SIDE];
    mask sound = ALL_LANES;
    EACH_COLUMN(k)
        least[k] = mad3(sums[PACKED(k, k)], splat(LEAST_PIVOT), splat(R(1e30) * REAL_TINY));
    EACH_COLUMN(k) {
        if (k == m) continue;
        sound &= sums[PACKED(k, k)] > least[k];
        lane inverse = ONE / sums[PACKED(k, k)], scale = lane_sqrt(inverse);
        EACH_PAIR(i, j, k + 1, m)
            sums[PACKED(i, j)] = mad3(sums[PACKED(k, i)] * sums[PACKED(k, j)], -inverse, sums[PACKED(i, j)]);
        EACH_PAIR(i, j, k, k + 1)
            sums[PACKED(i, j)] *= scale;
    }
    return sound;
}

/* Adds a block to the triangle. Returns the lanes that the normal equations did not serve, of those
 * `live`. */
INLINE mask absorb_by_products(const Arguments *args, Rows sums, const lane *block, uint m, uint count,
                               int first, mask live) {
    KNOW_COUNT(SQUARE_SIDE - 1);
    lane products[SQUARE_SIDE * (SQUARE_SIDE + 1) / 2];
    Rows triangle = TRIANGLE_OF(sums);
    mask sound = fit_by_products(triangle, block, m, count, first, products) & live;
    if (args->word[FIT_LOSS] == LOSS_SQUARES) ADD_TO(sums, SUM_COST, products[PACKED(m, m)]);
    EACH_PAIR(i, j, 0, m)
        PUT_WHERE(sound, triangle, PACKED(i, j), products[PACKED(i, j)]);
    return live & NOT(sound);
}
/* clang-format on */

/* With the number of parameters known to the compiler, the sums stay in registers. */
INLINE mask absorb_few(const Arguments *args, Rows sums, const lane *block, uint m, uint count, int first,
                       mask live) {
#if REAL_BITS == 64 && defined FREE_COUNT
    if (FREE_COUNT < SQUARE_SIDE) return absorb_by_products(args, sums, block, m, count, first, live);
#elif REAL_BITS == 64
    switch (m) {
    case 2: return absorb_by_products(args, sums, block, 2, count, first, live);
    case 3: return absorb_by_products(args, sums, block, 3, count, first, live);
    case 4: return absorb_by_products(args, sums, block, 4, count, first, live);
    case 5: return absorb_by_products(args, sums, block, 5, count, first, live);
    case 6: return absorb_by_products(args, sums, block, 6, count, first, live);
    case 7: return absorb_by_products(args, sums, block, 7, count, first, live);
    default: break;
    }
#endif
    (void)first;
    lane squares = ZERO;
    for (uint i = 0; i < count && args->word[FIT_LOSS] == LOSS_SQUARES; i++)
        squares = mad3(CELL(m, i), CELL(m, i), squares);
    ADD_TO(sums, SUM_COST, squares);
    return live;
}

/* A lane's rows are cleared once they are in its triangle, as a block of zeros changes nothing. */
RARE void absorb_by_reflections(Rows triangle, lane *block, uint m, uint count, mask wanted) {
    KNOW_COUNT(MOST_PARAMETERS);
    for (uint k = 0; k <= m && any_lane(NOT(wanted)); k++)
        for (uint i = 0; i < count; i++)
            CELL(k, i) = pick(wanted, CELL(k, i), ZERO);
    fit_by_reflections(triangle, block, m, count);
}

/* Evaluates the block that begins at point `first`, with zeros beyond each lane's own points. */
INLINE void evaluate_block(const Arguments *args, Rows state, Rows data, uint m, uint first, uint count,
                           lane counts, lane *block) {
    evaluate_model(args, VARIABLES(state), GROUP_ROW(data, first), args->word[FIT_LENGTH], count, block);
    uint outputs = m + (OPTION(FIT_MEAN_GIVEN) ? 3 : 1);
    for (uint i = count; i-- > 0 && any_lane((counts > R(0.0)) & (counts <= (real)(first + i)));)
        for (uint k = 0; k < outputs; k++)
            CELL(k, i) = pick(counts > (real)(first + i), CELL(k, i), ZERO);
}

INLINE void apply_loss(const Arguments *args, RobustPass pass, Rows sums, lane *block, uint m, uint count,
                       lane *last) {
    uint loss = args->word[FIT_LOSS];
#ifdef KNOWN_LOSS
    loss = loss == LOSS_SQUARES                              ? LOSS_SQUARES
           : KNOWN_LOSS >= LOSS_HUBER && loss == LOSS_CAUCHY ? LOSS_CAUCHY
                                                             : KNOWN_LOSS;
#endif
    if (loss == LOSS_POISSON) {
        apply_poisson_loss(sums, block, m, count, last);
    } else if (loss == LOSS_HUBER) {
        apply_robust_loss(LOSS_HUBER, pass, sums, block, m, count, last);
    } else if (loss != LOSS_SQUARES) {
        apply_robust_loss(loss, pass, sums, block, m, count, last);
    } else if (OPTION(FIT_PATTERN)) {
        lane neighbours = ZERO;
        for (uint i = 0; i < count; *last = CELL(m, i++))
            neighbours = mad3(CELL(m, i), *last, neighbours);
        ADD_TO(sums, SUM_NEIGHBOURS, neighbours);
    }
}

/* The median of |r|. A fit can make as many residuals zero as it has parameters, so those do not count. */
INLINE void find_median(const Arguments *args, Owners owners, Rows state, Rows sizes, lane counts,
                        mask wanted) {
    lane exact = splat(owners.segments == 1 ? (real)owners.m : R(0.0));
    lane rank = lane_min(R(0.5) * (counts + exact + R(1.0)), counts);
    lane guess = owners_row(args, owners, TRIAL_SCALE) * (NORMAL_MEDIAN / usual_scale(args->word[FIT_LOSS]));
    guess = pick((guess > REAL_TINY) & (guess < REAL_HUGE), guess, ONE);
    PUT(state, CURVE_MEDIAN, size_of_rank(sizes, most_of(counts), rank, guess, wanted & (counts > R(0.0))));
}

/* Every segment is spread over its whole curve, so the mean of their medians stands for the curve's. */
INLINE lane median_of_curve(const Arguments *args, Owners owners, Rows state) {
    if (owners.segments == 1) return GET(state, CURVE_MEDIAN);
    uint m = owners.m;
    Lanes medians;
    KEEP_ROLLED
    for (uint i = 0; i < LANES; i++) {
        real sum = R(0.0), points = R(0.0);
        for (uint k = 0; k < owners.segments && k < MOST_MEDIANS; k++) {
            Rows other = STATE_AT(args->word[FIT_FROM] + owner_of(args, owners, i) * owners.segments + k);
            real count = *GROUP_ROW(other, CURVE_POINTS);
            sum += count > R(0.0) ? count * *GROUP_ROW(other, CURVE_MEDIAN) : R(0.0);
            points += count;
        }
        medians.each[i] = sum / points;
    }
    return medians.all;
}

/* A sweep for the residuals' sizes comes first where a scale is to be estimated, and one for the sums
 * follows. The segments of a long curve take them in separate launches, as all need the same scale. */
INLINE void fit_pass(const Arguments *args, Owners owners, Rows state, bits commands, uint stages) {
    uint m = owners.m;
    mask rescales = has_flag(commands, DO_RESCALE);
#ifdef KNOWN_LOSS
    if (KNOWN_LOSS < LOSS_HUBER) rescales = NO_LANES;
#endif
    lane counts = pick(has_flag(commands, DO_EVALUATE), GET(state, CURVE_POINTS), ZERO), last = ZERO;
    uint longest = most_of(counts);
    Rows data = DATA_AT(owners.slot), sizes = DATA_COLUMN(data, DATA_COLUMNS - 1), sums = TRIED(state);
    int sizes_wanted = stages & STAGE_LOAD && any_lane(rescales), sweeps = stages & STAGE_PASS ? 2 : 1;
    RobustPass pass = {ONE, ONE, counts, has_flag(commands, DO_NEWTON)};
    MODEL_BLOCK(block);
    for (int sweep = !sizes_wanted; sweep < sweeps; sweep++) {
        if (sweep) {
            for (uint row = 0; row < AT_TRIANGLE + TRIANGLE_SIZE(m) + m; row++)
                PUT(sums, row, ZERO);
            pass.scale = pass.old_scale = owners_row(args, owners, TRIAL_SCALE);
            if (any_lane(rescales)) {
                lane scale = median_of_curve(args, owners, state) *
                             (usual_scale(args->word[FIT_LOSS]) / NORMAL_MEDIAN);
                pass.scale =
                    pick(rescales, lane_max(scale, owners_row(args, owners, TRIAL_LEAST_SCALE)), pass.scale);
                pass.old_scale = pick(pass.old_scale > R(0.0), pass.old_scale, pass.scale);
            }
            PUT(sums, AT_SCALE, pass.scale);
        }
        for (uint first = 0; first < longest; first += POINT_BLOCK) {
            uint count = longest - first < POINT_BLOCK ? longest - first : POINT_BLOCK;
            if (!sweep || !sizes_wanted || longest > POINT_BLOCK)
                evaluate_block(args, state, data, m, first, count, counts, block);
            pass.left = counts - (real)first;
            for (uint i = 0; i < count && !sweep; i++)
                PUT(sizes, first + i, pick(pass.left > (real)i, lane_abs(CELL(m, i)), splat((real)INFINITY)));
            if (!sweep) continue;
            apply_loss(args, pass, sums, block, m, count, &last);
            mask rest = absorb_few(args, sums, block, m, count, first == 0, pass.left > R(0.0));
            if (any_lane(rest) && !OPTION(FIT_COST_ONLY))
                absorb_by_reflections(TRIANGLE_OF(sums), block, m, count, rest);
        }
        if (!sweep) find_median(args, owners, state, sizes, counts, rescales);
    }
}

/* Merges up to MERGED_AT_ONCE neighbouring segments of a trial into one, always in the same order. Means and
 * squared deviations combine as in Chan, Golub and LeVeque, "Algorithms for Computing the Sample
 * Variance". */
INLINE void fit_merge(const Arguments *args, uint slot, uint m) {
    uint segments = args->word[FIT_SEGMENTS], groups = (segments + MERGED_AT_ONCE - 1) / MERGED_AT_ONCE;
    Rows state = STATE_AT(args->word[FIT_TO] + slot), sums = TRIED(state),
         next = GROUP_ROW(state, STATE_DAMPED(m));
    uint slope_row = AT_TRIANGLE + TRIANGLE_SIZE(m);
    for (uint row = 0; row < slope_row + m; row++)
        PUT(sums, row, ZERO);
    for (uint row = CURVE_POINTS; row <= CURVE_DISORDER; row++)
        PUT(state, row, ZERO);
    for (uint k = 0; k < MERGED_AT_ONCE && k < segments; k++) {
        KEEP_ROLLED
        for (uint i = 0; i < LANES; i++) {
            uint item = slot + i, segment = item % groups * MERGED_AT_ONCE + k;
            int exists = item < args->word[WORD_COUNT] && segment < segments;
            Rows from = STATE_AT(args->word[FIT_FROM] + (exists ? item / groups * segments + segment : 0)),
                 own = state + i;
            exists = exists && *GROUP_ROW(from, CURVE_POINTS) > R(0.0);
            for (uint row = 0; row < TRIANGLE_SIZE(m); row++)
                *GROUP_ROW(next + i, row) = exists ? *GROUP_ROW(TRIANGLE_OF(TRIED(from)), row) : R(0.0);
            if (!exists) continue;
            for (uint row = 0; row < SUM_COUNT; row++)
                *GROUP_ROW(sums + i, row) += *GROUP_ROW(TRIED(from), row);
            for (uint row = slope_row; row < slope_row + m; row++)
                *GROUP_ROW(sums + i, row) += *GROUP_ROW(TRIED(from), row);
            *GROUP_ROW(sums + i, AT_SCALE) = *GROUP_ROW(TRIED(from), AT_SCALE);
            real weight = *GROUP_ROW(own, CURVE_WEIGHT), more = *GROUP_ROW(from, CURVE_WEIGHT);
            real shift = *GROUP_ROW(from, CURVE_MEAN) - *GROUP_ROW(own, CURVE_MEAN),
                 part = more / (weight + more);
            *GROUP_ROW(own, CURVE_SQUARES) += *GROUP_ROW(from, CURVE_SQUARES) + shift * weight * shift * part;
            *GROUP_ROW(own, CURVE_MEAN) += shift * part;
            *GROUP_ROW(own, CURVE_WEIGHT) += more;
            *GROUP_ROW(own, CURVE_POINTS) += *GROUP_ROW(from, CURVE_POINTS);
            *GROUP_ROW(own, CURVE_DISORDER) += *GROUP_ROW(from, CURVE_DISORDER);
        }
        /* Row i of a packed triangle, moved back by i, is a whole row whose first i entries are not read. */
        for (uint i = 0; i < m; i++)
            qr_add(TRIANGLE_OF(sums), GROUP_ROW(next, PACKED(i, 0)), i, m);
    }
}
