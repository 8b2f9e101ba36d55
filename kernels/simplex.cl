/* Nelder-Mead: keeps the simplices, carries out the host's command for each, and reports its size.
 * Every move is `anchor + t (anchor - vertex)`, so lanes that move differently run the same code.
 * Vertices live on the unbounded side of transform_to_bounds(). */

enum {
    SIMPLEX_VERTICES = BUFFER_OWN, /* grouped; row v * DIMENSION + j */
    SIMPLEX_TRIALS,                /* grouped: the last trial point */
    SIMPLEX_COMMANDS,              /* words, [COMMAND_ROWS][capacity] */
    SIMPLEX_ENDS,                  /* [task][variable]: a given start, and later the answer */
    SIMPLEX_STEPS                  /* the first simplex's edges, then a restart's */
};
enum { SIMPLEX_VERTEX_COUNT = WORD_OWN, SIMPLEX_MEASURE, SIMPLEX_SKEW_RESTARTS };
enum { SIMPLEX_EXPANSION, SIMPLEX_CONTRACTION, SIMPLEX_SHRINKAGE, SIMPLEX_TOLERANCE };
enum { MEASURE_NOTHING, MEASURE_RELATIVE, MEASURE_DENNIS_WOODS, MEASURE_DISTANCE };

enum { COMMAND_MOVE, COMMAND_VERTICES, COMMAND_TASK, COMMAND_KEY, COMMAND_ROWS };
/* The first word is a move with flags, and from bit 8 the restart's number. */
enum {
    MOVE_IDLE,
    MOVE_REFLECT,
    MOVE_EXPAND,
    MOVE_OUTSIDE,
    MOVE_INSIDE,
    MOVE_SHRINK,
    MOVE_BUILD,
    MOVE_DRAW, /* a random start; the focus numbers the attempt */
    MOVE_LOAD, /* a given start */
    MOVE_RETIRE,
    MOVE_MASK = 15,
    SHORT_REFLECTION = 16,
    RESTART_SHIFT = 8
};
/* The second has three vertex numbers: where the last trial goes, the one to move, and the best. */
enum { VERTEX_BITS = 10, NO_VERTEX = (1 << VERTEX_BITS) - 1 };

#ifdef LANES

#ifdef FREE_COUNT
#define VERTEX_COUNT (FREE_COUNT + 1)
#else
#define VERTEX_COUNT args->word[SIMPLEX_VERTEX_COUNT]
#endif

typedef struct {
    bits flags, move, target, focus, best;
} Command;

#define COMMAND_WORDS(row) (WORDS(SIMPLEX_COMMANDS) + (size_t)(row)*args->word[WORD_CAPACITY] + slot)
#define IS(word, value) ((word) == (real_bits)(value))

INLINE lane simplex_factor(const Arguments *args, Command command) {
    real contraction = args->number[SIMPLEX_CONTRACTION];
    lane t = pick(has_flag(command.flags, SHORT_REFLECTION), splat(R(0.1)), ONE);
    /* A reflection that is to be expanded has taken its vertex's place already. */
    t = pick(IS(command.move, MOVE_EXPAND), splat(-args->number[SIMPLEX_EXPANSION]), t);
    t = pick(IS(command.move, MOVE_OUTSIDE), t * contraction, t);
    return pick(IS(command.move, MOVE_INSIDE), splat(-contraction), t);
}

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

/* A new vertex lies along one free variable's axis from the best, towards the middle of the box. */
INLINE lane simplex_build(const Arguments *args, Command command, uint j, uint axis, lane best) {
    bits restart = command.flags >> RESTART_SHIFT;
    mask first = IS(restart, 0);
    mask on_axis = (IS(command.focus, axis) & (command.focus < command.best)) |
                   (IS(command.focus, axis + 1) & (command.focus > command.best));
    lane direction = pick(on_axis, ONE, ZERO);
    if (args->word[SIMPLEX_SKEW_RESTARTS]) {
        Draw draw = draw_words(args, restart, command.focus, 0, j, STREAM_STEP);
        direction = pick(first, direction, uniform_signed(draw.word[0]));
    }
    lane step = pick(first, splat(REALS(SIMPLEX_STEPS)[j]), splat(REALS(SIMPLEX_STEPS)[DIMENSION + j]));
    mask backwards = BOX(j, BOX_UPPER) - best < lane_min(best - BOX(j, BOX_LOWER), R(2.0) * step);
    return mad3(direction, pick(backwards, -step, step), best);
}

/* Starts and answers go to and from a task's own place, a lane at a time. */
INLINE lane simplex_exchange(const Arguments *args, uint slot, uint j, lane trial, lane best) {
    Lanes trials, bests;
    trials.all = trial;
    bests.all = best;
    for (uint i = 0; i < LANES; i++) {
        uint move = COMMAND_WORDS(COMMAND_MOVE)[i] & MOVE_MASK;
        GLOBAL real *end = REALS(SIMPLEX_ENDS) + (size_t)COMMAND_WORDS(COMMAND_TASK)[i] * DIMENSION + j;
        if (move == MOVE_RETIRE) *end = bests.each[i];
        if (move == MOVE_LOAD) trials.each[i] = *end;
    }
    return trials.all;
}

INLINE lane simplex_rare_moves(const Arguments *args, uint slot, Command command, uint j, uint axis,
                               lane trial, lane best) {
    mask builds = IS(command.move, MOVE_BUILD), draws = IS(command.move, MOVE_DRAW);
    if (any_lane(builds)) trial = pick(builds, simplex_build(args, command, j, axis, best), trial);
    if (any_lane(draws)) {
        Draw draw =
            draw_words(args, load_words(COMMAND_WORDS(COMMAND_KEY)), command.focus, 0, j, STREAM_START);
        trial = pick(draws, uniform_in_box(args, j, draw.word[0]), trial);
    }
    if (any_lane(command.move > (real_bits)MOVE_DRAW)) trial = simplex_exchange(args, slot, j, trial, best);
    return trial;
}

/* max |vertex - best|, which Dennis and Woods divide by max(1, |best|) */
INLINE lane simplex_diameter(const Arguments *args, GLOBAL const real *vertices, Command command) {
    uint count = VERTEX_COUNT;
    lane farthest = ZERO, length = ZERO;
    for (uint v = 0; v < count; v++) {
        lane distance = ZERO;
        length = ZERO;
        for (uint j = 0; j < DIMENSION; j++) {
            lane best = ZERO;
            for (uint b = 0; b < count; b++)
                best = pick(IS(command.best, b), load(GROUP_ROW(vertices, b * DIMENSION + j)), best);
            lane offset = load(GROUP_ROW(vertices, v * DIMENSION + j)) - best;
            distance = mad3(offset, offset, distance);
            length = mad3(best, best, length);
        }
        farthest = lane_max(distance, farthest);
    }
    if (args->word[SIMPLEX_MEASURE] == MEASURE_DENNIS_WOODS) farthest /= lane_max(length, ONE);
    return lane_sqrt(farthest);
}

/* Stores the last trial where the command says, and returns the sum of the vertices' offsets from the first,
 * which keep their digits when the simplex is small and far from 0. */
INLINE lane simplex_update(const Arguments *args, GLOBAL real *column, Command command, lane stored,
                           lane *focus) {
    lane first = pick(IS(command.target, 0), stored, load(column)), total = ZERO;
    bits v = splat_bits(0);
    store(column, *focus = first);
    UNROLL_IF_FEW
    for (uint count = 1; count < VERTEX_COUNT; count++) {
        column = GROUP_ROW(column, DIMENSION);
        v += (real_bits)1;
        lane y = pick(command.target == v, stored, load(column));
        store(column, y);
        *focus = pick(command.focus == v, y, *focus);
        total += y - first;
    }
    return total;
}

INLINE lane simplex_best(const Arguments *args, GLOBAL const real *column, Command command, lane *widest) {
    lane best = load(column), low = best, high = best;
    UNROLL_IF_FEW
    for (uint v = 1; v < VERTEX_COUNT; v++) {
        lane y = load(GROUP_ROW(column, v * DIMENSION));
        best = pick(IS(command.best, v), y, best);
        low = lane_min(low, y);
        high = lane_max(high, y);
    }
    *widest = lane_max(high - best, best - low);
    return best;
}

/* What only some rounds need: the size, and the moves that start from the best vertex or from none. */
INLINE void simplex_seldom(const Arguments *args, uint slot, Command command, GLOBAL real *vertices,
                           GLOBAL real *trials, int rare) {
    lane size = ZERO;
    for (uint j = 0, axis = 0; j<DIMENSION; axis += BOX(j++, BOX_SPAN)> R(0.0)) {
        lane widest, best = simplex_best(args, GROUP_ROW(vertices, j), command, &widest);
        size = lane_max(size, widest / simplex_reach(args, j, best));
        if (!rare) continue;
        /* For a shrink, the trial so far is the vertex itself. */
        lane trial = load(GROUP_ROW(trials, j));
        trial = pick(IS(command.move, MOVE_SHRINK),
                     mad3(trial - best, splat(args->number[SIMPLEX_SHRINKAGE]), best), trial);
        store(GROUP_ROW(trials, j), simplex_rare_moves(args, slot, command, j, axis, trial, best));
    }
    store(REPORT_ROW(0) + slot, size);
}

INLINE void simplex_round(const Arguments *args, uint slot) {
    uint count = VERTEX_COUNT;
    GLOBAL real *vertices = GROUPED(SIMPLEX_VERTICES, count * DIMENSION, slot);
    GLOBAL real *trials = GROUPED(SIMPLEX_TRIALS, DIMENSION, slot);
    bits flags = load_words(COMMAND_WORDS(COMMAND_MOVE)),
         numbers = load_words(COMMAND_WORDS(COMMAND_VERTICES));
    Command command = {flags, flags & (real_bits)MOVE_MASK, numbers & (real_bits)NO_VERTEX,
                       (numbers >> VERTEX_BITS) & (real_bits)NO_VERTEX, numbers >> (2 * VERTEX_BITS)};
    mask shrinks = IS(command.move, MOVE_SHRINK);
    lane t = simplex_factor(args, command) + R(1.0);
    real share = R(1.0) / (real)(count - 1);
    UNROLL_IF_FEW
    for (uint j = 0; j < DIMENSION; j++) {
        lane focus,
            total = simplex_update(args, GROUP_ROW(vertices, j), command, load(GROUP_ROW(trials, j)), &focus);
        lane offset = focus - load(GROUP_ROW(vertices, j));

        store(GROUP_ROW(trials, j),
              pick(shrinks, focus, mad3(t, mad3(total - offset, splat(share), -offset), focus)));
    }
    int rare = any_lane(command.move >= (real_bits)MOVE_SHRINK);
    if (rare || args->word[SIMPLEX_MEASURE] == MEASURE_RELATIVE)
        simplex_seldom(args, slot, command, vertices, trials, rare);
    if (args->word[SIMPLEX_MEASURE] >= MEASURE_DENNIS_WOODS)
        store(REPORT_ROW(0) + slot, simplex_diameter(args, vertices, command));
    GLOBAL real *point = TILED(BUFFER_POINTS, DIMENSION, slot);
    mask near_bound = NO_LANES;
    UNROLL_IF_FEW
    for (uint j = 0; j < DIMENSION; j++) {
        lane trial = load(GROUP_ROW(trials, j));
        near_bound |= is_well_inside(args, j, trial) == 0;
        store(ROW(point, j), trial);
    }
    if (!any_lane(near_bound)) return;
    for (uint j = 0; j < DIMENSION; j++) {
        lane trial = load(GROUP_ROW(trials, j));
        if (BOX(j, BOX_SPAN) == R(0.0)) trial = splat(BOX(j, BOX_LOWER));
        store(GROUP_ROW(trials, j), trial);
        store(ROW(point, j), transform_to_bounds(args, j, trial));
    }
}

ROUND_KERNEL(simplex_round)

#endif
