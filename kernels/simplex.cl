/* Nelder-Mead. A round makes the move that the host commands and evaluates the trial point. A comparison then
 * tells the host how its merit relates to the vertices', from which the host chooses the next move.
 *
 * The vertices v_0 .. v_n are kept in order of merit, and every usual move is
 *
 *     v_0 + a sum_(0 < k < n) (v_k - v_0) + b (v_n - v_0),
 *
 * so lanes that move differently run the same code, and a small simplex far from 0 keeps its digits. A shrink
 * or a build places all its vertices at once, with NaN for their merits. Each round then tries the last one,
 * until none is left. Vertices live on the unbounded side of transform_to_bounds(). */

/* A column holds one number for each vertex, and then for the last trial. */
enum {
    SIMPLEX_VERTICES = BUFFER_OWN, /* grouped: a column for each variable */
    SIMPLEX_STATE,                 /* grouped: the HELD rows */
    SIMPLEX_COMMANDS,              /* words, [COMMAND_ROWS][capacity] */
    SIMPLEX_REPORTS,               /* [TOLD_ROWS][capacity] */
    SIMPLEX_MERITS,                /* [GIVEN_ROWS][capacity], where the host makes the merits */
    SIMPLEX_ENDS,                  /* [task][variable]: a given start, and later the answer */
    SIMPLEX_RULES                  /* the RULE numbers; the first simplex's edges; a restart's */
};
enum {
    SIMPLEX_VERTEX_COUNT = WORD_OWN,
    SIMPLEX_INDEX,
    SIMPLEX_MEASURES,
    SIMPLEX_JUDGES,
    SIMPLEX_SKEW_RESTARTS,
    SIMPLEX_MERITS_GIVEN,
    SIMPLEX_COMPARES /* within the round's own launch */
};
enum { SIMPLEX_EXPANSION, SIMPLEX_CONTRACTION, SIMPLEX_SHRINKAGE, SIMPLEX_TOLERANCE };
enum { MEASURE_NOTHING, MEASURE_ROUGHLY, MEASURE_EXACTLY };
enum { RULE_SIGN, RULE_THRESHOLD, RULE_FLATNESS, RULE_EDGES };
typedef enum { INDEX_RELATIVE, INDEX_SPREAD, INDEX_SIZE, INDEX_RANGE, INDEX_DISTANCE } StoppingIndex;
/* Whether an index is that of the merits, not of the vertices. */
#define IS_OF_MERITS(index) ((index) == INDEX_SPREAD || (index) == INDEX_RANGE)

/* The place that the trial would take among the vertices, or -1 if it would replace the best; and a column of
 * merits. */
enum { HELD_RANK, HELD_MERITS };
#define SIMPLEX_ROWS(count, dimension) (((count) + 1) * (dimension))
#define HELD_ROWS(count) (HELD_MERITS + (count) + 1)
enum { TOLD_RELATIONS, TOLD_LOWEST, TOLD_HIGHEST, TOLD_INDEX, TOLD_ROWS };
enum { GIVEN_TRIAL, GIVEN_ANCHOR, GIVEN_ROWS };
enum {
    BELOW_LOWEST = 1,
    BELOW_SECOND_HIGHEST = 2,
    BELOW_RIVAL = 4, /* the vertex that it would displace */
    WITHIN_LAST_TRIAL = 8,
    LAST_VERTEX = 16, /* of a shrink or a build */
    LEVEL = 32,       /* the merits meet the tolerance, if the trial completes an iteration */
    SMALL = 64,       /* the size does */
    PAST_THRESHOLD = 128,
    RELATION_SETS = 256
};

enum { COMMAND_MOVE, COMMAND_TASK, COMMAND_KEY, COMMAND_ROWS };
/* The first word is a move with flags, and above them the number of the restart or of the attempt at a
 * start. */
enum {
    MOVE_IDLE,
    MOVE_REFLECT,
    MOVE_EXPAND,
    MOVE_OUTSIDE,
    MOVE_INSIDE,
    MOVE_SHRINK,
    MOVE_BUILD,
    MOVE_DRAW, /* a random start */
    MOVE_LOAD, /* a given start */
    MOVE_RETIRE,
    MOVE_COUNT,
    MOVE_MASK = 15,
    TAKE_TRIAL = 16, /* the last trial joins the simplex first */
    FROM_BEST = 32,  /* this begins a shrink, a build or retirement, about the best vertex */
    SHORT_REFLECTION = 64,
    NEW_ANCHOR = 128, /* the best vertex has the merit GIVEN_ANCHOR */
    RESTART_SHIFT = 8
};

#ifdef LANES

#ifdef FREE_COUNT
#define VERTEX_COUNT (FREE_COUNT + 1)
#else
#define VERTEX_COUNT args->word[SIMPLEX_VERTEX_COUNT]
#endif

#define COMMAND_WORDS(row) (WORDS(SIMPLEX_COMMANDS) + (size_t)(row)*args->word[WORD_CAPACITY] + slot)
#define IS(word, value) ((word) == (real_bits)(value))
#define MOVE_IS(flags, move) IS((flags) & (real_bits)MOVE_MASK, move)
#define HELD(row) GROUP_ROW(GROUPED(SIMPLEX_STATE, HELD_ROWS(count), slot), row)
#define SIMPLEX_COLUMN(j) GROUP_ROW(vertices, (j) * (count + 1))
#define TOLD(row) (REALS(SIMPLEX_REPORTS) + (size_t)(row)*args->word[WORD_CAPACITY] + slot)
#define GIVEN(row) (REALS(SIMPLEX_MERITS) + (size_t)(row)*args->word[WORD_CAPACITY] + slot)
#define RULE(number) REALS(SIMPLEX_RULES)[number]
#define BY_MERITS IS_OF_MERITS(args->word[SIMPLEX_INDEX])
/* Hyun and Lee's coefficient for a short reflection. */
#define SHORTENED R(0.1)

#include "simplex/size.h"
#include "simplex/vertices.h"

/* The trial goes to the head where `leads`, and the vertices from `from` on move down. */
typedef struct {
    mask leads;
    lane from;
} Insertion;

#define EACH_COLUMN_OF UNROLL(4) for (uint i = 0; i < width; i++)
#define ENTRY_OF(row) GROUP_ROW(columns, i *(count + 1) + (row))

/* Puts the trials of `width` columns in their place, step by step together so that the steps overlap. Leaves
 * the terms of the formula above. */
INLINE void simplex_insert(GLOBAL real *columns, uint width, uint count, Insertion place, lane *best,
                           lane *total, lane *worst) {
    lane carried[INTERLEAVED], v = ONE;
    EACH_COLUMN_OF {
        lane trial = load(ENTRY_OF(count)), old = load(ENTRY_OF(0));
        store(ENTRY_OF(0), best[i] = pick(place.leads, trial, old));
        carried[i] = pick(place.leads, old, trial);
        total[i] = -ZERO; /* which, unlike 0, a compiler may leave out of a sum */
    }
    UNROLL_IF_FEW
    for (uint row = 1; row + 1 < count; row++, v += R(1.0)) {
        EACH_COLUMN_OF {
            lane old = load(ENTRY_OF(row)), y = pick(place.from <= v, carried[i], old);
            carried[i] = pick(place.from <= v, old, carried[i]);
            store(ENTRY_OF(row), y);
            total[i] += y - best[i];
        }
    }
    EACH_COLUMN_OF store(ENTRY_OF(count - 1),
                         worst[i] = pick(place.from <= v, carried[i], load(ENTRY_OF(count - 1))));
}

/* Moves `width` variables from j on. Returns the lanes in which they need no transform. */
INLINE mask simplex_step(const Arguments *args, GLOBAL real *columns, GLOBAL real *point, uint j, uint width,
                         uint count, Insertion place, lane a, lane b) {
    lane best[INTERLEAVED], total[INTERLEAVED], trial[INTERLEAVED];
    mask inside = ALL_LANES;
    simplex_insert(columns, width, count, place, best, total, trial);
    EACH_COLUMN_OF trial[i] = b * (trial[i] - best[i]);
    EACH_COLUMN_OF trial[i] = mad3(a, total[i], trial[i]);
    EACH_COLUMN_OF trial[i] += best[i];
    EACH_COLUMN_OF {
        inside &= is_well_inside(args, j + i, trial[i]);
        store(ENTRY_OF(count), trial[i]);
        store(ROW(point, j + i), trial[i]);
    }
    return inside;
}

/* With c the centroid of all but v_n, the move c + t (c - v_n). A reflection that is to be expanded is v_0
 * already, and c is then the centroid of the others. */
INLINE void simplex_factors(const Arguments *args, bits flags, uint count, lane *a, lane *b) {
    real contraction = args->number[SIMPLEX_CONTRACTION], share = R(1.0) / (real)(count - 1);
    lane expansion = splat((R(1.0) - args->number[SIMPLEX_EXPANSION]) * share);
    lane t = pick(MOVE_IS(flags, MOVE_OUTSIDE), splat(contraction), ONE);
    if (RULE(RULE_THRESHOLD) > R(0.0)) t = pick(has_flag(flags, SHORT_REFLECTION), t * SHORTENED, t);
    t = pick(MOVE_IS(flags, MOVE_INSIDE), splat(-contraction), t);
    *a = pick(MOVE_IS(flags, MOVE_EXPAND), expansion, (t + R(1.0)) * share);
    *b = pick(MOVE_IS(flags, MOVE_EXPAND), expansion, -t);
}

/* Beyond a bound the transform mirrors the box. A simplex that has gone well into that image is mirrored
 * back, where its points need no transform and keep their digits. */
INLINE void simplex_come_back(const Arguments *args, GLOBAL real *column, uint count, uint j, mask outside) {
    real margin = BOX(j, BOX_MARGIN), bottom = BOX(j, BOX_LOWER) - margin, top = BOX(j, BOX_UPPER) + margin;
    lane best = load(column);
    mask strayed = outside & (lane_max(bottom - best, best - top) > R(2.0) * margin);
    if (!any_lane(strayed)) return;
    lane mirror = pick(best > top, splat(top), splat(bottom));
    KEEP_ROLLED
    for (uint v = 0; v <= count; v++) {
        lane y = load(GROUP_ROW(column, v));
        store(GROUP_ROW(column, v), pick(strayed, mirror - (y - mirror), y));
    }
}

INLINE void simplex_move(const Arguments *args, uint slot, uint count, uint dimension) {
    GLOBAL real *vertices = GROUPED(SIMPLEX_VERTICES, SIMPLEX_ROWS(count, dimension), slot),
                *point = TILED(BUFFER_POINTS, dimension, slot);
    bits flags = load_words(COMMAND_WORDS(COMMAND_MOVE));
    lane nowhere = splat((real)INFINITY),
         rank = pick(has_flag(flags, TAKE_TRIAL), load(HELD(HELD_RANK)), nowhere);
    Insertion place = {rank <= R(0.0), pick(rank < R(0.0), nowhere, rank)};
    lane a, b, unused[3];
    mask inside = ALL_LANES;
    simplex_factors(args, flags, count, &a, &b);
    simplex_insert(HELD(HELD_MERITS), 1, count, place, unused, unused + 1, unused + 2);
    /* Not IN_BLOCKS: its pair of variables at the end is slower under PoCL than two alone. */
    uint done = 0;
    for (; done + INTERLEAVED <= dimension; done += INTERLEAVED)
        inside &= simplex_step(args, SIMPLEX_COLUMN(done), point, done, INTERLEAVED, count, place, a, b);
    UNROLL_IF_FEW
    for (; done < dimension; done++)
        inside &= simplex_step(args, SIMPLEX_COLUMN(done), point, done, 1, count, place, a, b);
    if (args->word[SIMPLEX_MEASURES]) store(TOLD(TOLD_INDEX), simplex_size(args, vertices, count, dimension));
    int rare = any_lane((flags & (real_bits)MOVE_MASK) >= (real_bits)MOVE_SHRINK);
    if (!rare && !any_lane(NOT(inside))) return;
    /* An answer is stored again for as long as its slot waits, so it must not move. */
    UNROLL_IF_FEW
    for (uint j = 0; j < dimension; j++)
        simplex_come_back(args, SIMPLEX_COLUMN(j), count, j, NOT(inside | MOVE_IS(flags, MOVE_RETIRE)));
    if (rare) simplex_place(args, slot, vertices, flags);
    UNROLL_IF_FEW
    for (uint j = 0; j < dimension; j++)
        store(ROW(point, j), transform_to_bounds(args, j, load(GROUP_ROW(SIMPLEX_COLUMN(j), count))));
}

#define RELATION(holds, name) value_where(holds, splat((real)(name)))

/* A trial goes after the vertices that are as good, as Lagarias and others have it. The lowest and highest
 * merits are those that hold if it displaces a worse rival. */
INLINE void simplex_relate(const Arguments *args, uint slot, uint count, uint dimension) {
    (void)dimension;
    GLOBAL real *merits = HELD(HELD_MERITS);
    bits flags = load_words(COMMAND_WORDS(COMMAND_MOVE));
    lane none = splat((real)INFINITY), f = load(VALUE_ROW(0) + slot), rank = ZERO;
    f = pick(lane_abs(f) < none, f * RULE(RULE_SIGN), none);
    if (args->word[SIMPLEX_MERITS_GIVEN]) {
        f = load(GIVEN(GIVEN_TRIAL));
        store(merits, pick(has_flag(flags, NEW_ANCHOR), load(GIVEN(GIVEN_ANCHOR)), load(merits)));
    }
    UNROLL_IF_FEW
    for (uint v = 0; v + 1 < count; v++)
        rank += one_where(load(GROUP_ROW(merits, v)) <= f);
    mask expands = MOVE_IS(flags, MOVE_EXPAND);
    lane first = load(merits), second = load(GROUP_ROW(merits, count - 2)),
         last = load(GROUP_ROW(merits, count - 1));
    lane lowest = lane_min(first, f), highest = pick(expands, last, lane_max(lane_min(last, f), second));
    lane relations = (RELATION(f < first, BELOW_LOWEST) + RELATION(f < second, BELOW_SECOND_HIGHEST)) +
                     (RELATION(NOT(f >= pick(expands, first, last)), BELOW_RIVAL) +
                      RELATION(f <= load(GROUP_ROW(merits, count)), WITHIN_LAST_TRIAL)) +
                     RELATION(second <= none, LAST_VERTEX);
    if (args->word[SIMPLEX_INDEX] == INDEX_RELATIVE)
        relations += RELATION(highest - lowest <= RULE(RULE_FLATNESS) * lane_abs(lowest), LEVEL);
    if (args->word[SIMPLEX_JUDGES]) {
        /* A size is that of the simplex before this trial, which was whole if the trial is a reflection. */
        lane index = pick(MOVE_IS(flags, MOVE_REFLECT), load(TOLD(TOLD_INDEX)), none);
        if (BY_MERITS) {
            index = highest - lowest;
            if (args->word[SIMPLEX_INDEX] == INDEX_SPREAD)
                index = simplex_spread(merits, count, pick(expands, lowest, first),
                                       pick(expands, last, lane_min(last, f)));
            store(TOLD(TOLD_INDEX), index);
        }
        relations += RELATION(index <= args->number[SIMPLEX_TOLERANCE], BY_MERITS ? LEVEL : SMALL) +
                     RELATION((index <= RULE(RULE_THRESHOLD)) & IS(flags & (real_bits)SHORT_REFLECTION, 0),
                              PAST_THRESHOLD);
    }
    store(GROUP_ROW(merits, count), f);
    store(HELD(HELD_RANK), pick(expands, -ONE, rank));
    store(TOLD(TOLD_LOWEST), lowest);
    store(TOLD(TOLD_HIGHEST), highest);
    store(TOLD(TOLD_RELATIONS), relations);
}

/* The CPU back end has one build for all problems, so it keeps copies for the fewest variables. */
/* clang-format off */
#if defined FREE_COUNT || defined SANITIZED || REAL_BITS == 32
#define WITH_KNOWN_SIZE(function) function(args, slot, VERTEX_COUNT, DIMENSION)
#else
#define HAS_SIZE(n) (DIMENSION == (n) && VERTEX_COUNT == (n) + 1)
#define WITH_KNOWN_SIZE(function)                                                                            \
    (HAS_SIZE(2)   ? function(args, slot, 3, 2)                                                              \
     : HAS_SIZE(3) ? function(args, slot, 4, 3)                                                              \
     : HAS_SIZE(4) ? function(args, slot, 5, 4)                                                              \
                   : function(args, slot, VERTEX_COUNT, DIMENSION))
#endif
/* clang-format on */

INLINE void simplex_round(const Arguments *args, uint slot) {
    WITH_KNOWN_SIZE(simplex_move);
}

INLINE void simplex_compare(const Arguments *args, uint slot) {
    WITH_KNOWN_SIZE(simplex_relate);
}

INLINE void simplex_compare_at_once(const Arguments *args, uint slot) {
    if (args->word[SIMPLEX_COMPARES]) simplex_compare(args, slot);
}

SCORED_KERNEL(simplex_round, simplex_compare_at_once)
LANE_KERNEL(simplex_compare)

#endif
