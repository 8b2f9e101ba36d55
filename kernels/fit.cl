/* Curve fitting. A slot holds a segment of one curve, and reduces its Jacobian and residuals to a
 * triangle, a block of points at a time. The normal equations do that fastest, but square the condition
 * number; where they would cost digits, Householder reflections do it instead. */

enum {
    FIT_DATA = BUFFER_OWN, /* grouped; row column * FIT_LENGTH + point */
    FIT_COUNTS             /* a real a slot: how many points it holds */
};
enum { FIT_LENGTH = WORD_OWN, FIT_FREE, FIT_HAS_LOSS, FIT_COST_ONLY };
/* BUFFER_VALUES is grouped here. The triangle [R | Q'r] follows these rows, a row of it at a time. */
enum { FIT_COST, FIT_RSS /* only with a loss */, FIT_TRIANGLE };
#define FIT_PACKED(m, i, j) ((i) * (2 * (m) + 1 - (i)) / 2 + (j))
#define FIT_REPORT_ROWS(m) (FIT_TRIANGLE + (m) * ((m) + 3) / 2)
/* The model gives m derivatives and the residual, all weighted; with a loss, then the point's cost and
 * its squared residual. */
enum { MOST_PARAMETERS = 100 };

#ifdef LANES

#define CELL(output, point) block[(output)*POINT_STRIDE + (point)]
#ifdef FREE_COUNT
#define FIT_COLUMNS (FREE_COUNT + 1)
#else
#define FIT_COLUMNS (MOST_PARAMETERS + 1)
#endif
#define EACH_COLUMN(j) UNROLL(9) for (uint j = 0; j <= m; j++)

/* Clears column k of the block into row k of the triangle. dots[j] holds the product of columns k and
 * j, and is left holding that of columns k + 1 and j. */
INLINE void fit_reflect(GLOBAL real *row, lane *block, lane *dots, uint k, uint m, uint count) {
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
    lane dots[FIT_COLUMNS];
    EACH_COLUMN(j) dots[j] = ZERO;
    for (uint i = 0; i < count; i++)
        EACH_COLUMN(j) dots[j] = mad3(CELL(0, i), CELL(j, i), dots[j]);
    EACH_COLUMN(k) {
        if (k < m) fit_reflect(row, block, dots, k, m, count);
        row = GROUP_ROW(row, m + 1 - k);
    }
}

#define SQUARE_SIDE 8U
#define PACKED(i, j) FIT_PACKED(m, i, j)
#define EACH_PAIR(i, j, from, to) EACH_COLUMN(i) EACH_COLUMN(j) if (i + 1 > (from) && i < (to) && j >= i)

/* Adds the block's products to those of the triangle so far, and factorises. Returns the lanes in which
 * every column keeps enough of its own for that to be accurate. */
INLINE mask fit_by_products(GLOBAL const real *triangle, const lane *block, uint m, uint count, int first,
                            lane *sums) {
    /* In sweeps of as many sums as there are registers for. The others wait in memory. */
    volatile lane parked[SQUARE_SIDE * (SQUARE_SIDE + 1) / 2];
    EACH_COLUMN(from) {
        uint to = m - from <= 2 ? m + 1 : m == 4 ? 2 : from + 1;
        if (from && (m - from < 2 || (m == 4 && from == 1))) continue;
        EACH_PAIR(i, j, from, to) sums[PACKED(i, j)] = ZERO;
        for (uint point = 0; point < count; point++)
            EACH_PAIR(i, j, from, to)
        sums[PACKED(i, j)] = mad3(CELL(i, point), CELL(j, point), sums[PACKED(i, j)]);
        EACH_PAIR(i, j, from, to) parked[PACKED(i, j)] = sums[PACKED(i, j)];
    }
    EACH_PAIR(i, j, 0, m + 1) sums[PACKED(i, j)] = parked[PACKED(i, j)];
    if (!first) EACH_COLUMN(k)
    EACH_PAIR(i, j, k, m)
    sums[PACKED(i, j)] = mad3(load(GROUP_ROW(triangle, PACKED(k, i))),
                              load(GROUP_ROW(triangle, PACKED(k, j))), sums[PACKED(i, j)]);
    lane least[SQUARE_SIDE];
    mask sound = NO_LANES == 0;
    EACH_COLUMN(k) least[k] = mad3(sums[PACKED(k, k)], splat(R(1e-3)), splat(R(1e30) * REAL_TINY));
    EACH_COLUMN(k) {
        if (k == m) continue;
        sound &= sums[PACKED(k, k)] > least[k];
        lane inverse = ONE / sums[PACKED(k, k)], scale = lane_sqrt(inverse);
        EACH_PAIR(i, j, k + 1, m)
        sums[PACKED(i, j)] = mad3(sums[PACKED(k, i)] * sums[PACKED(k, j)], -inverse, sums[PACKED(i, j)]);
        EACH_PAIR(i, j, k, k + 1) sums[PACKED(i, j)] *= scale;
    }
    return sound;
}

INLINE void fit_add_up(GLOBAL real *total, const lane *terms, uint count, int squared) {
    lane sum = ZERO;
    for (uint i = 0; i < count; i++)
        if (squared)
            sum = mad3(terms[i], terms[i], sum);
        else
            sum += terms[i];
    store(total, load(total) + sum);
}

/* `live` marks the lanes that have points in this block. */
INLINE void fit_absorb(const Arguments *args, GLOBAL real *reports, lane *block, uint m, uint count,
                       int first, mask live, int small) {
    GLOBAL real *triangle = GROUP_ROW(reports, FIT_TRIANGLE), *cost = GROUP_ROW(reports, FIT_COST);
    small = small && REAL_BITS == 64 && m < SQUARE_SIDE && !args->word[FIT_COST_ONLY];
    if (args->word[FIT_HAS_LOSS]) {
        fit_add_up(cost, &CELL(m + 1, 0), count, 0);
        fit_add_up(GROUP_ROW(reports, FIT_RSS), &CELL(m + 2, 0), count, 0);
    } else if (!small) {
        fit_add_up(cost, &CELL(m, 0), count, 1);
    }
    if (!small) {
        if (!args->word[FIT_COST_ONLY]) fit_by_reflections(triangle, block, m, count);
        return;
    }
    lane sums[SQUARE_SIDE * (SQUARE_SIDE + 1) / 2];
    mask sound = fit_by_products(triangle, block, m, count, first, sums) & live;
    if (!args->word[FIT_HAS_LOSS]) store(cost, load(cost) + sums[PACKED(m, m)]);
    if (any_lane(live & (sound == 0))) fit_by_reflections(triangle, block, m, count);
    EACH_PAIR(i, j, 0, m)
    store(GROUP_ROW(triangle, PACKED(i, j)),
          pick(sound, sums[PACKED(i, j)], load(GROUP_ROW(triangle, PACKED(i, j)))));
}

/* With the number of parameters known to the compiler, the sums stay in registers. */
INLINE void fit_absorb_any(const Arguments *args, GLOBAL real *reports, lane *block, uint count, int first,
                           mask live) {
#ifdef FREE_COUNT
    fit_absorb(args, reports, block, FREE_COUNT, count, first, live, 1);
#else
    switch (args->word[FIT_FREE]) {
    case 2: fit_absorb(args, reports, block, 2, count, first, live, 1); break;
    case 3: fit_absorb(args, reports, block, 3, count, first, live, 1); break;
    case 4: fit_absorb(args, reports, block, 4, count, first, live, 1); break;
    case 5: fit_absorb(args, reports, block, 5, count, first, live, 1); break;
    case 6: fit_absorb(args, reports, block, 6, count, first, live, 1); break;
    case 7: fit_absorb(args, reports, block, 7, count, first, live, 1); break;
    default: fit_absorb(args, reports, block, args->word[FIT_FREE], count, first, live, 0);
    }
#endif
}

INLINE void fit_round(const Arguments *args, uint slot) {
    Lanes counts;
    counts.all = load(REALS(FIT_COUNTS) + slot);
    uint shortest = args->word[FIT_LENGTH], longest = 0, m = args->word[FIT_FREE];
    for (uint i = 0; i < LANES; i++) {
        uint count = (uint)counts.each[i];
        shortest = count && count < shortest ? count : shortest;
        longest = count > longest ? count : longest;
    }
    GLOBAL real *reports = GROUPED(BUFFER_VALUES, FIT_REPORT_ROWS(m), slot);
    GLOBAL const real *data = GROUPED(FIT_DATA, args->word[WORD_CONSTANTS] * args->word[FIT_LENGTH], slot);
    for (uint row = 0; row < FIT_REPORT_ROWS(m); row++)
        store(GROUP_ROW(reports, row), ZERO);
    MODEL_BLOCK(block);
    for (uint first = 0; first < longest; first += POINT_BLOCK) {
        uint count = longest - first < POINT_BLOCK ? longest - first : POINT_BLOCK;
        evaluate_model(args, slot, GROUP_ROW(data, first), args->word[FIT_LENGTH], count, block);
        for (uint i = 0; i < count && first + count > shortest; i++)
            for (uint k = 0; k <= m + 2 * args->word[FIT_HAS_LOSS] && first + i >= shortest; k++)
                CELL(k, i) = pick(counts.all > (real)(first + i), CELL(k, i), ZERO);
        fit_absorb_any(args, reports, block, count, first == 0, counts.all > (real)first);
    }
}

LONG_KERNEL(fit_round)

#undef CELL
#endif
