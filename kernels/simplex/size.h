/* The indices by which a simplex is judged small. */

/* The distance that counts as a size of 1 at y. Near 0 or a bound it shrinks with the distance from
 * there, so that a minimum close to either is found to as many digits as any other. */
INLINE lane simplex_reach(const Arguments *args, uint j, lane y) {
    real span = BOX(j, BOX_SPAN), margin = BOX(j, BOX_MARGIN), tolerance = args->number[SIMPLEX_TOLERANCE];
    lane reach =
        lane_min(lane_abs(y - (BOX(j, BOX_LOWER) - margin)), lane_abs(y - (BOX(j, BOX_UPPER) + margin)));
    reach = lane_min(reach, lane_abs(y));
    return mad3(lane_abs(y), splat(R(8.0) * REAL_EPSILON / tolerance),
                reach + (tolerance * span + REAL_TINY));
}

INLINE lane simplex_relative_size(const Arguments *args, GLOBAL const real *vertices, uint count,
                                  uint dimension) {
    lane size = ZERO, enough = lane_max(splat(args->number[SIMPLEX_TOLERANCE]), splat(RULE(RULE_THRESHOLD)));
    KEEP_ROLLED
    for (uint j = 0; j < dimension; j++) {
        lane best = load(SIMPLEX_COLUMN(j)), widest = ZERO;
        UNROLL_IF_FEW
        for (uint v = 1; v < count; v++)
            widest = lane_max(widest, lane_abs(load(GROUP_ROW(SIMPLEX_COLUMN(j), v)) - best));
        size = lane_max(size, widest / simplex_reach(args, j, best));
        /* Most simplices are still large, which one variable is enough to show. */
        if (args->word[SIMPLEX_MEASURES] == MEASURE_ROUGHLY && !any_lane(size <= enough)) break;
    }
    return size;
}

/* max |vertex - best|, which Dennis and Woods divide by max(1, |best|) */
INLINE lane simplex_diameter(const Arguments *args, GLOBAL const real *vertices) {
    uint count = VERTEX_COUNT;
    lane farthest = ZERO, length = ZERO;
    for (uint v = 1; v < count; v++) {
        lane distance = ZERO;
        for (uint j = 0; j < DIMENSION; j++) {
            lane offset = load(GROUP_ROW(SIMPLEX_COLUMN(j), v)) - load(SIMPLEX_COLUMN(j));
            distance = mad3(offset, offset, distance);
        }
        farthest = lane_max(distance, farthest);
    }
    for (uint j = 0; j < DIMENSION && args->word[SIMPLEX_INDEX] == INDEX_SIZE; j++)
        length = mad3(load(SIMPLEX_COLUMN(j)), load(SIMPLEX_COLUMN(j)), length);
    return lane_sqrt(farthest / lane_max(length, ONE));
}

INLINE lane simplex_size(const Arguments *args, GLOBAL const real *vertices, uint count, uint dimension) {
    return args->word[SIMPLEX_INDEX] == INDEX_RELATIVE
               ? simplex_relative_size(args, vertices, count, dimension)
               : simplex_diameter(args, vertices);
}

/* The standard deviation of the merits, with these for the first and the last. */
INLINE lane simplex_spread(GLOBAL const real *merits, uint count, lane first, lane last) {
    lane sum = last - first, squares = sum * sum;
    for (uint v = 1; v + 1 < count; v++) {
        lane rise = load(GROUP_ROW(merits, v)) - first;
        sum += rise;
        squares += rise * rise;
    }
    return lane_sqrt(lane_abs(squares - sum * sum / (real)count) / (real)count);
}
