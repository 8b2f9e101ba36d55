/* Takes a segment's points from the user's arrays, whatever their type and strides, computes the response and
 * the weights, and leaves out the points that are missing. */

#define LAYOUT(index) (((GLOBAL const long *)args->buffer[FIT_LAYOUT])[index])
#define DATA_COLUMNS (args->word[WORD_CONSTANTS] + FIT_COMPUTED_COLUMNS)
/* A column that only the response or sigma is computed from may be infinite where they are not. */
#define COLUMN_MATTERS(c)                                                                                    \
    ((c) >= args->word[WORD_CONSTANTS] || (c) < args->word[FIT_PREDICTORS] || (c) == args->word[FIT_RESPONSE])
#define DATA_AT(slot) GROUPED(FIT_DATA, DATA_COLUMNS * args->word[FIT_LENGTH], slot)
#define DATA_COLUMN(data, column) GROUP_ROW(data, (size_t)(column)*args->word[FIT_LENGTH])
/* After the columns that are read come the response, the weight, the states, and the residuals' sizes, as far
 * as wanted. */
#define FIT_COMPUTED_COLUMNS ((uint)args->number[FIT_COMPUTED])

/* A binary floating-point number of any size, for devices that lack its type. One beyond the range of a real
 * becomes the largest, so that it is not taken for a missing value. */
INLINE real from_fields(ulong word, int fraction_bits, int exponent_bits) {
    int top = (1 << exponent_bits) - 1, exponent = (int)(word >> fraction_bits) & top;
    ulong fraction = (word & ((1UL << fraction_bits) - 1)) | (exponent ? 1UL << fraction_bits : 0);
    real size = scale_by_two((real)fraction, (exponent ? exponent : 1) - top / 2 - fraction_bits);
    size = exponent == top ? (real)NAN : size < REAL_HUGE ? size : REAL_HUGE;
    return word >> (fraction_bits + exponent_bits) ? -size : size;
}

RARE real read_any_type(GLOBAL const uchar *at, uint type) {
    uint size = type & TYPE_SIZE, unused = 64 - 8 * size;
    ulong word = 0;
    for (uint b = 0; b < size; b++)
        word = word << 8 | at[type & TYPE_SWAPPED ? b : size - 1 - b];
    if (type & TYPE_FLOAT)
        return size == 8   ? from_fields(word, 52, 11)
               : size == 4 ? from_fields(word, 23, 8)
                           : from_fields(word, 10, 5);
    return type & TYPE_SIGNED ? (real)((long)(word << unused) >> unused) : (real)word;
}

#ifdef HAS_DOUBLE
INLINE real from_double(double x) {
#if REAL_BITS == 32
    if (fabs(x) > (double)REAL_HUGE && fabs(x) < (double)INFINITY) return x < 0 ? -REAL_HUGE : REAL_HUGE;
#endif
    return (real)x;
}
#endif

/* Reads `count` values that lie `stride` bytes apart into one lane's rows. */
INLINE void read_values(Rows to, GLOBAL const uchar *from, long stride, uint count, uint type) {
    /* clang-format off */
#define READ_AS(code, stored, convert)                                                                       \
    if (type == (code)) {                                                                                    \
        UNROLL(4) \
        for (uint i = 0; i < count; i++)                                                                     \
            *GROUP_ROW(to, i) = convert(*(GLOBAL const stored *)(from + (long)i * stride));                  \
        return;                                                                                              \
    }
#ifdef HAS_DOUBLE
    READ_AS(TYPE_FLOAT | 8, double, from_double)
#endif
    READ_AS(TYPE_FLOAT | 4, float, (real))
    READ_AS(TYPE_SIGNED | 4, int, (real))
    READ_AS(TYPE_SIGNED | 2, short, (real))
    READ_AS(2, ushort, (real))
    READ_AS(1, uchar, (real))
    /* clang-format on */
    for (uint i = 0; i < count; i++)
        *GROUP_ROW(to, i) = read_any_type(from + (long)i * stride, type);
}

enum { NEW_CURVE = 1, NEW_OTHERS = 2 /* some column beside the response */ };

/* Fills one lane's slot, unless it holds that curve already. Returns what is new. */
INLINE uint gather_segment(const Arguments *args, Rows state, Rows data, uint curve, uint segment) {
    uint columns = args->word[WORD_CONSTANTS], place = columns * COLUMN_FIELDS + 2 * curve;
    /* A negative generation says that points were left out, so that no column suits another curve. */
    real generation = (real)args->word[FIT_GENERATION],
         held = args->word[FIT_SEGMENTS] > 1 ? R(0.0) : *GROUP_ROW(state, HELD_GENERATION);
    if ((held == generation || held == -generation) && *GROUP_ROW(state, HELD_CURVE) == (real)curve) return 0;
    long first = OPTION(FIT_RAGGED) ? LAYOUT(place) : 0;
    uint length = OPTION(FIT_RAGGED) ? (uint)LAYOUT(place + 1) : args->word[FIT_POINTS];
    int sampled = OPTION(FIT_SAMPLED) && length > SEGMENT;
    uint segments = length > SEGMENT && !sampled ? (length + SEGMENT - 1) / SEGMENT : 1;
    uint count = sampled                     ? SEGMENT
                 : segments == 1 && !segment ? length
                 : segment < segments        ? (length - segment + segments - 1) / segments
                                             : 0;
    uint news = NEW_CURVE;
    for (uint c = 0; c < columns && count; c++) {
        long across = LAYOUT(c * COLUMN_FIELDS + COLUMN_CURVE_STRIDE),
             along = LAYOUT(c * COLUMN_FIELDS + COLUMN_POINT_STRIDE);
        if (held == generation && !across && !OPTION(FIT_RAGGED)) continue;
        if (c != args->word[FIT_RESPONSE]) news |= NEW_OTHERS;
        uint type = (uint)LAYOUT(c * COLUMN_FIELDS + COLUMN_TYPE);
        GLOBAL const uchar *from =
            BYTES_AT(args->buffer[FIT_ROWS], LAYOUT(c * COLUMN_FIELDS + COLUMN_ORIGIN) +
                                                 (long)curve * across + (first + segment) * along);
        if (!sampled) read_values(DATA_COLUMN(data, c), from, along * segments, count, type);
        for (uint i = 0; sampled && i < count; i++)
            *GROUP_ROW(DATA_COLUMN(data, c), i) =
                read_any_type(from + (long)SAMPLED_POINT(i, length) * along, type);
        /* The curves that come next are wanted before memory would deliver them unasked. */
        for (uint i = 0; LANES > 1 && across && segments == 1 && i < count; i += 8)
            PREFETCH(from, 2 * across + (long)i * along);
    }
    *GROUP_ROW(state, HELD_GENERATION) = generation;
    *GROUP_ROW(state, HELD_CURVE) = (real)curve;
    *GROUP_ROW(state, CURVE_POINTS) = (real)count;
    return news;
}

/* Zero if a point's values are all finite, and otherwise NaN. */
INLINE real flaw_of(const Arguments *args, Rows data, uint point, uint columns) {
    real flaw = R(0.0);
    for (uint c = 0; c < columns; c++)
        if (COLUMN_MATTERS(c)) flaw += *GROUP_ROW(DATA_COLUMN(data, c), point) * R(0.0);
    return flaw;
}

INLINE void drop_missing(const Arguments *args, Rows state, Rows data, uint columns) {
    uint count = (uint)*GROUP_ROW(state, CURVE_POINTS), kept = 0;
    for (uint i = 0; i < count; i++) {
        if (flaw_of(args, data, i, columns) != R(0.0)) continue;
        for (uint c = 0; c < columns; c++)
            *GROUP_ROW(DATA_COLUMN(data, c), kept) = *GROUP_ROW(DATA_COLUMN(data, c), i);
        kept++;
    }
    *GROUP_ROW(state, CURVE_POINTS) = (real)kept;
    if (kept < count) *GROUP_ROW(state, HELD_GENERATION) = -(real)args->word[FIT_GENERATION];
}

/* The response's weighted mean and its squared deviations from that, summed about the first value so that
 * they keep their digits. Returns the lanes in which some value is not finite. */
INLINE mask summarise(const Arguments *args, Rows state, Rows data, uint columns, uint news) {
    lane counts = GET(state, CURVE_POINTS), total = ZERO, sum = ZERO, squares = ZERO, flaws = ZERO;
    Rows response = DATA_COLUMN(data, args->word[FIT_RESPONSE]), weights = DATA_COLUMN(data, columns - 1);
    uint longest = most_of(counts);
    lane origin = GET(response, 0), point = ZERO;
    for (uint i = 0; i < longest; i++, point += R(1.0)) {
        mask inside = point < counts;
        lane offset = pick(inside, GET(response, i) - origin, ZERO), share = offset;
        if (OPTION(FIT_WEIGHTED)) {
            lane weight = pick(inside, GET(weights, i), ZERO);
            total = mad3(weight, weight, total);
            share = offset * (weight * weight);
        }
        sum += share;
        squares = mad3(share, offset, squares);
    }
    for (uint c = 0; c < columns && news & NEW_OTHERS; c++) {
        if (c == args->word[FIT_RESPONSE] || !COLUMN_MATTERS(c)) continue;
        point = ZERO;
        for (uint i = 0; i < longest; i++, point += R(1.0))
            flaws += pick(point < counts, GET(DATA_COLUMN(data, c), i), ZERO);
    }
    if (!OPTION(FIT_WEIGHTED)) total = counts;
    lane shift = pick(total > R(0.0), sum / total, ZERO);
    PUT(state, CURVE_WEIGHT, total);
    PUT(state, CURVE_MEAN, pick(total > R(0.0), origin + shift, ZERO));
    PUT(state, CURVE_SQUARES, mad3(-sum, shift, squares));
    return (flaws + sum) * R(0.0) != R(0.0);
}

INLINE void measure_disorder(Rows state, Rows abscissa) {
    lane counts = GET(state, CURVE_POINTS), rises = ZERO, falls = ZERO;
    for (uint i = 1, longest = most_of(counts); i < longest; i++) {
        lane change = pick(counts > (real)i, GET(abscissa, i) - GET(abscissa, i - 1), ZERO);
        rises += pick(change > R(0.0), ONE, ZERO);
        falls += pick(change < R(0.0), ONE, ZERO);
    }
    PUT(state, CURVE_DISORDER, lane_min(rises, falls));
}

INLINE void fit_load(const Arguments *args, Owners owners, Rows state, bits commands) {
    uint m = owners.m, computed = args->word[FIT_RESPONSE] == args->word[WORD_CONSTANTS];
    uint columns = args->word[WORD_CONSTANTS] + computed + (OPTION(FIT_WEIGHTED) != 0);
    Rows data = DATA_AT(owners.slot);
    LaneWords command;
    command.all = commands;
    uint news = 0;
    KEEP_ROLLED
    for (uint i = 0; i < LANES; i++) {
        if (!(command.each[i] & DO_LOAD)) continue;
        uint owner = owner_of(args, owners, i), trial = (uint)*GROUP_ROW(STATE_AT(owner), TRIAL_NUMBER);
        news |= gather_segment(args, state + i, data + i, WORDS(FIT_CURVES)[trial],
                               owners.slot + i - owner * owners.segments);
    }
    if (!news) return;
    if (computed) prepare_points(args, data, args->word[FIT_LENGTH], most_of(GET(state, CURVE_POINTS)));
    for (int turn = 0; any_lane(summarise(args, state, data, columns, news)) && !turn; turn++) {
        KEEP_ROLLED
        for (uint i = 0; i < LANES; i++)
            drop_missing(args, state + i, data + i, columns);
    }
    if (OPTION(FIT_PATTERN)) measure_disorder(state, data);
}
