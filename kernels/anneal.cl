/* Simulated annealing: applies the host's last decisions and proposes each chain's next point. */

enum {
    ANNEAL_CURRENT = BUFFER_OWN, /* tiled points */
    ANNEAL_BEST,
    ANNEAL_HELD,     /* cg1's first candidate, while its second is evaluated */
    ANNEAL_RUN,      /* a word a slot: the run, or for a probe the number of the sample */
    ANNEAL_DECISION, /* a word a slot: the flags below */
    ANNEAL_SCALE     /* a real a slot: the length of the first step */
};
enum { ANNEAL_ACCEPT = 1, ANNEAL_ACCEPT_HELD = 2, ANNEAL_KEEP_AS_BEST = 4, ANNEAL_START_GIVEN = 8 };
enum { ANNEAL_STEP = WORD_OWN, ANNEAL_PROPOSAL, ANNEAL_HOLD, ANNEAL_IN_SPANS, ANNEAL_STREAM };
enum { ANNEAL_COOLING };
enum { PROPOSE_GAUSS, PROPOSE_CAUCHY, PROPOSE_EITHER, PROPOSE_UNIFORM };
/* The one report is an exponential variate: the host accepts a rise of up to T times it. */
enum { ANNEAL_SLACK, ANNEAL_REPORTS };

#ifdef LANES

INLINE void anneal_apply(const Arguments *args, uint slot) {
    GLOBAL real *candidate = TILED(BUFFER_POINTS, DIMENSION, slot);
    GLOBAL real *current = TILED(ANNEAL_CURRENT, DIMENSION, slot);
    bits decision = load_words(WORDS(ANNEAL_DECISION) + slot);
    mask accept = has_flag(decision, ANNEAL_ACCEPT), keep = has_flag(decision, ANNEAL_KEEP_AS_BEST);
    mask accept_held = has_flag(decision, ANNEAL_ACCEPT_HELD);
    if (any_lane(accept | keep)) {
        GLOBAL real *best = TILED(ANNEAL_BEST, DIMENSION, slot);
        for (uint j = 0; j < DIMENSION; j++) {
            lane x = load(ROW(candidate, j));
            store(ROW(current, j), pick(accept, x, load(ROW(current, j))));
            store(ROW(best, j), pick(keep, x, load(ROW(best, j))));
        }
    }
    if (args->word[ANNEAL_HOLD] || any_lane(accept_held)) {
        GLOBAL real *held = TILED(ANNEAL_HELD, DIMENSION, slot);
        for (uint j = 0; j < DIMENSION; j++) {
            store(ROW(current, j), pick(accept_held, load(ROW(held, j)), load(ROW(current, j))));
            store(ROW(held, j), load(ROW(candidate, j)));
        }
    }
}

/* Normal or Cauchy variates, or for cg2 either by a coin. */
INLINE void anneal_steps(const Arguments *args, const bits *words, uint from, uint count, mask heads,
                         lane *steps) {
    uint proposal = args->word[ANNEAL_PROPOSAL];
    if (proposal == PROPOSE_CAUCHY)
        cauchy_block(words, from, count, steps);
    else
        normal_block(words, from, count, steps);
    for (uint k = from; k < count && proposal == PROPOSE_EITHER; k++)
        steps[k] = pick(heads, cauchy(words[k]), steps[k]);
}

/* However cold the chain, a Cauchy step of this size changes about one integer. */
#define LEAST_WHOLE_STEP (R(0.5) / (real)args->word[WORD_INTEGERS])

#define BOX_OF_EACH(field) splat(box[i * BOX_FIELDS + (field)])

/* Steps `count` variables, with one reflection at each end, which is nearly always enough. Returns the least
 * of `room` and their heights above their lower bounds. */
INLINE lane anneal_step(const Arguments *args, GLOBAL const real *box, GLOBAL const real *current,
                        GLOBAL real *point, const lane *steps, uint count, lane scale, lane room) {
    lane x[INTERLEAVED], other[INTERLEAVED];
    EACH_VALUE x[i] = scale;
    if (args->word[ANNEAL_IN_SPANS]) EACH_VALUE x[i] *= BOX_OF_EACH(BOX_SPAN);
    if (args->word[WORD_INTEGERS])
        EACH_VALUE x[i] = lane_max(x[i], BOX_OF_EACH(BOX_WHOLE) * LEAST_WHOLE_STEP);
    EACH_IN_ORDER(x, mad3(steps[i], x[i], load(ROW(current, i))));
    EACH_IN_ORDER(other, mad3(BOX_OF_EACH(BOX_LOWER), splat(R(2.0)), -x[i]));
    EACH_IN_ORDER(x, lane_max(other[i], x[i]));
    EACH_IN_ORDER(other, BOX_OF_EACH(BOX_UPPER) - x[i]);
    EACH_IN_ORDER(x, lane_min(BOX_OF_EACH(BOX_UPPER) + other[i], x[i]));
    EACH_VALUE store(ROW(point, i), x[i]);
    EACH_VALUE room = lane_min(x[i] - BOX_OF_EACH(BOX_LOWER), room);
    return room;
}

/* Moves `count` variables from j on. */
INLINE void anneal_move(const Arguments *args, uint slot, uint j, uint count, const lane *steps, lane scale) {
    GLOBAL const real *current = ROW(TILED(ANNEAL_CURRENT, DIMENSION, slot), j);
    GLOBAL real *point = ROW(TILED(BUFFER_POINTS, DIMENSION, slot), j);
    lane room = ZERO;
#define STEP_BLOCK(k, width)                                                                                 \
    room =                                                                                                   \
        anneal_step(args, &BOX(j + (k), 0), ROW(current, k), ROW(point, k), steps + (k), width, scale, room)
    IN_BLOCKS(0, count, STEP_BLOCK);
    if (!any_lane(room < R(0.0))) return;
    for (uint k = 0; k < count; k++)
        store(ROW(point, k), reflect(load(ROW(point, k)), BOX(j + k, BOX_LOWER), BOX(j + k, BOX_UPPER)));
}

INLINE void anneal_scatter(const Arguments *args, uint slot, bits run) {
    GLOBAL real *point = TILED(BUFFER_POINTS, DIMENSION, slot);
    mask given = has_flag(load_words(WORDS(ANNEAL_DECISION) + slot), ANNEAL_START_GIVEN);
    for (uint j = 0; j < DIMENSION; j++) {
        Draw draw = draw_words(args, run, splat_bits(0), 0, j, args->word[ANNEAL_STREAM]);
        store(ROW(point, j), pick(given, load(ROW(point, j)), uniform_in_box(args, j, draw.word[0])));
    }
}

INLINE void anneal_round(const Arguments *args, uint slot) {
    bits run = load_words(WORDS(ANNEAL_RUN) + slot), second_of_step = splat_bits(args->word[ANNEAL_HOLD]);
    if (args->word[ANNEAL_PROPOSAL] == PROPOSE_UNIFORM) {
        anneal_scatter(args, slot, run);
        round_integers(args, slot);
        return;
    }
    anneal_apply(args, slot);
    lane scale = load(REALS(ANNEAL_SCALE) + slot) * args->number[ANNEAL_COOLING];
    mask heads = NO_LANES;
    /* A step's first two words are for the slack and the coin. */
    for (uint first = 0; first < DIMENSION + 2; first += RANDOM_BLOCK) {
        bits words[RANDOM_BLOCK];
        lane steps[RANDOM_BLOCK];
        uint from = first ? 0 : 2, count = block_length(first, DIMENSION + 2);
        draw_block(args, run, second_of_step, args->word[ANNEAL_STEP], first, count, words);
        if (!first) {
            store(REPORT_ROW(ANNEAL_SLACK) + slot, exponential(words[0]));
            heads = has_flag(words[1], 1);
        }
        anneal_steps(args, words, from, count, heads, steps);
        anneal_move(args, slot, first + from - 2, count - from, steps + from, scale);
    }
    round_integers(args, slot);
}

ROUND_KERNEL(anneal_round)
LANE_KERNEL(anneal_apply)

#endif
