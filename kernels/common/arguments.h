/* A launch's arguments as kernels see them, and the steps that several methods share. */

typedef struct {
    GLOBAL void *buffer[BUFFER_COUNT];
    uint word[WORD_TOTAL];
    real number[NUMBER_TOTAL];
#ifndef __OPENCL_VERSION__
    struct Interpreter *interpreter;
#endif
} Arguments;

#define REALS(index) ((GLOBAL real *)args->buffer[index])
#define WORDS(index) ((GLOBAL uint *)args->buffer[index])
/* OpenCL programs are built for one dimension, so that loops over it unroll. */
#ifndef DIMENSION
#define DIMENSION (args->word[WORD_DIMENSION])
#endif

/* The first of a slot's `rows` in a tiled buffer; ROW reaches the others. */
#define TILED(index, rows, slot) (REALS(index) + (size_t)((slot) / TILE) * (rows)*TILE + (slot) % TILE)
#define ROW(first, row) ((first) + (size_t)(row)*TILE)
/* A slot with very many rows is better off on a CPU if only its own lanes lie between them. */
#define GROUP (LANES > 1 ? LANES : TILE)
#define GROUPED(index, rows, slot) (REALS(index) + (size_t)((slot) / GROUP) * (rows)*GROUP + (slot) % GROUP)
#define GROUP_ROW(first, row) ((first) + (size_t)(row)*GROUP)
#define VALUE_ROW(row) (REALS(BUFFER_VALUES) + (size_t)(row)*args->word[WORD_CAPACITY])
#define REPORT_ROW(row) VALUE_ROW(args->word[WORD_REPORT_ROW] + (row))
#define BOX(variable, field) (REALS(BUFFER_BOX)[(size_t)(variable)*BOX_FIELDS + (field)])

/* In four partial sums, so that each addition need not wait for the last. */
INLINE real strided_dot(GLOBAL const real *a, GLOBAL const real *b, uint count, size_t stride) {
    real sums[4] = {R(0.0), R(0.0), R(0.0), R(0.0)};
    size_t i = 0;
    for (; i + 4 <= count; i += 4) {
        UNROLL(4)
        for (uint k = 0; k < 4; k++)
            sums[k] += a[(i + k) * stride] * b[(i + k) * stride];
    }
    for (; i < count; i++)
        sums[0] += a[i * stride] * b[i * stride];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

INLINE mask has_flag(bits flags, uint flag) {
    return (flags & (real_bits)flag) == (real_bits)flag;
}

/* Block `block` of the words that belong to one step of one sample of one run. */
INLINE Draw draw_words(const Arguments *args, bits run, bits sample, uint step, uint block, uint stream) {
    return philox(run, sample, splat_bits(step), splat_bits(block << 8 | stream), args->word[WORD_SEED_LOW],
                  args->word[WORD_SEED_HIGH]);
}

/* `count` words, from blocks `block`, `block + 4` and `block + 8`. */
INLINE void draw_block(const Arguments *args, bits run, bits sample, uint step, uint block, uint count,
                       bits words[RANDOM_BLOCK]) {
#define DRAW_AT(k) draw_words(args, run, sample, step, block + (k), STREAM_STEP)
#define KEEP_AT(k, draw)                                                                                     \
    words[k] = (draw).word[0], words[(k) + 1] = (draw).word[1], words[(k) + 2] = (draw).word[2],             \
    words[(k) + 3] = (draw).word[3]
    if (count > 8) {
        Draw first = DRAW_AT(0), second = DRAW_AT(4), third = DRAW_AT(8);
        KEEP_AT(0, first), KEEP_AT(4, second), KEEP_AT(8, third);
        return;
    }
    for (uint k = 0; k < count; k += 4) {
        Draw draw = DRAW_AT(k);
        KEEP_AT(k, draw);
    }
}

typedef union {
    bits all;
    real_bits each[LANES];
} LaneWords;

/* 0, 1, 2, ... across the lanes, from `first`. */
INLINE bits lane_numbers(uint first) {
    LaneWords numbers;
    for (uint i = 0; i < LANES; i++)
        numbers.each[i] = first + i;
    return numbers.all;
}

/* Also turns NaN into the lower bound, and infinity into a finite number. */
INLINE lane clip(const Arguments *args, uint j, lane x) {
    return lane_min(lane_max(x, splat(BOX(j, BOX_LEAST))), splat(BOX(j, BOX_MOST)));
}

INLINE lane uniform_in_box(const Arguments *args, uint j, bits word) {
    return clip(args, j, mad3(uniform(word), splat(BOX(j, BOX_SPAN)), splat(BOX(j, BOX_LOW))));
}

/* The last step of a round that may have integers. Adding 0 turns -0 into 0. */
INLINE void round_integers(const Arguments *args, uint slot) {
    GLOBAL real *point = TILED(BUFFER_POINTS, DIMENSION, slot);
    for (uint j = 0; args->word[WORD_INTEGERS] && j < DIMENSION; j++)
        if (BOX(j, BOX_WHOLE) != R(0.0)) store(ROW(point, j), lane_rint(load(ROW(point, j))) + R(0.0));
}

/* Reflects x at the two ends, either of which may be infinite, until it lies between them. */
INLINE lane reflect(lane x, real lower, real upper) {
    real period = R(2.0) * (upper - lower);
    lane folded;
    if (period < (real)INFINITY) {
        lane turns = (x - lower) * (R(1.0) / period);
        folded = mad3(lane_abs(turns - lane_nearest(turns)), splat(period), splat(lower));
    } else {
        folded = pick(x < lower, R(2.0) * lower - x, R(2.0) * upper - x);
    }
    return lane_min(lane_max(pick((x < lower) | (x > upper), folded, x), splat(lower)), splat(upper));
}

INLINE mask is_well_inside(const Arguments *args, uint j, lane y) {
    return (y > BOX(j, BOX_INNER_LOW)) & (y < BOX(j, BOX_INNER_HIGH));
}

/* The bound transform of host/layers/bound_transform.h. */
INLINE lane transform_to_bounds(const Arguments *args, uint j, lane y) {
    real lower = BOX(j, BOX_LOWER), upper = BOX(j, BOX_UPPER), margin = BOX(j, BOX_MARGIN);
    mask inside = is_well_inside(args, j, y);
    if (!any_lane(inside == 0)) return y;
    lane x = y, below = y - (lower - margin), above = (upper + margin) - y;
    if (any_lane(NOT(lane_min(below, above) >= R(0.0)))) {
        x = reflect(y, lower - margin, upper + margin);
        below = x - (lower - margin);
        above = (upper + margin) - x;
    }
    real bend = BOX(j, BOX_BEND);
    x = pick(x < BOX(j, BOX_INNER_LOW), mad3(below * bend, below, splat(lower)), x);
    x = pick(above < R(2.0) * margin, mad3(above * -bend, above, splat(upper)), x);
    return pick(inside, y, clip(args, j, x));
}
