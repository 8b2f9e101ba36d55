/* Curve fitting. A slot holds a stretch of one curve, and reduces its Jacobian and residuals to a
 * triangle by Householder reflections, a block of points at a time. The normal equations are never
 * formed, as they would square the condition number. */

enum {
    FIT_DATA = BUFFER_OWN, /* grouped; row column * FIT_LENGTH + point */
    FIT_COUNTS             /* a real a slot: how many points it holds */
};
enum { FIT_LENGTH = WORD_OWN, FIT_FREE, FIT_HAS_LOSS, FIT_COST_ONLY };
/* BUFFER_VALUES is grouped here. The triangle [R | Q'r] follows these rows, a row of it at a time. */
enum { FIT_COST, FIT_RSS, FIT_TRIANGLE };
#define FIT_REPORT_ROWS(m) (FIT_TRIANGLE + (m) * ((m) + 3) / 2)
/* The model gives m derivatives and the residual, all weighted; with a loss, then the point's cost and
 * its squared residual. */
enum { MOST_PARAMETERS = 100 };

#ifdef LANES

#define CELL(output, point) block[(output)*POINT_STRIDE + (point)]
#ifdef MODEL_FREE
#define FIT_COLUMNS (MODEL_FREE + 1)
#else
#define FIT_COLUMNS (MOST_PARAMETERS + 1)
#endif
#define EACH_COLUMN(j) _Pragma("GCC unroll 9") for (uint j = 0; j <= m; j++)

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

INLINE void fit_absorb(const Arguments *args, GLOBAL real *reports, lane *block, uint m, uint count) {
    lane dots[FIT_COLUMNS], cost = ZERO, rss = ZERO;
    EACH_COLUMN(j) dots[j] = ZERO;
    for (uint i = 0; i < count; i++) {
        EACH_COLUMN(j) dots[j] = mad3(CELL(0, i), CELL(j, i), dots[j]);
        rss = mad3(CELL(m, i), CELL(m, i), rss);
    }
    if (args->word[FIT_HAS_LOSS]) {
        rss = ZERO;
        for (uint i = 0; i < count; i++) {
            cost += CELL(m + 1, i);
            rss += CELL(m + 2, i);
        }
    } else {
        cost = rss;
    }
    store(GROUP_ROW(reports, FIT_COST), load(GROUP_ROW(reports, FIT_COST)) + cost);
    store(GROUP_ROW(reports, FIT_RSS), load(GROUP_ROW(reports, FIT_RSS)) + rss);
    if (args->word[FIT_COST_ONLY]) return;
    GLOBAL real *row = GROUP_ROW(reports, FIT_TRIANGLE);
    EACH_COLUMN(k) {
        if (k < m) fit_reflect(row, block, dots, k, m, count);
        row = GROUP_ROW(row, m + 1 - k);
    }
}

/* With the number of parameters known to the compiler, the sums stay in registers. */
INLINE void fit_absorb_any(const Arguments *args, GLOBAL real *reports, lane *block, uint count) {
#ifdef MODEL_FREE
    fit_absorb(args, reports, block, MODEL_FREE, count);
#else
    switch (args->word[FIT_FREE]) {
    case 2: fit_absorb(args, reports, block, 2, count); break;
    case 3: fit_absorb(args, reports, block, 3, count); break;
    case 4: fit_absorb(args, reports, block, 4, count); break;
    case 5: fit_absorb(args, reports, block, 5, count); break;
    case 6: fit_absorb(args, reports, block, 6, count); break;
    case 7: fit_absorb(args, reports, block, 7, count); break;
    default: fit_absorb(args, reports, block, args->word[FIT_FREE], count);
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
        fit_absorb_any(args, reports, block, count);
    }
}

LANE_KERNEL(fit_round)

#undef CELL
#endif
