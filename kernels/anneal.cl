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

INLINE void anneal_move(const Arguments *args, uint slot, uint j, lane step) {
    if (args->word[ANNEAL_IN_SPANS]) step *= BOX(j, BOX_SPAN);
    lane x = load(ROW(TILED(ANNEAL_CURRENT, DIMENSION, slot), j)) + step;
    store(ROW(TILED(BUFFER_POINTS, DIMENSION, slot), j), reflect(x, BOX(j, BOX_LOWER), BOX(j, BOX_UPPER)));
}

/* Moves variables j and j + 1. */
INLINE void anneal_move_pair(const Arguments *args, uint slot, uint j, bits first, bits second, lane scale,
                             mask heads) {
    uint proposal = args->word[ANNEAL_PROPOSAL];
    lane a, b;
    if (proposal == PROPOSE_CAUCHY) {
        a = cauchy(first);
        b = cauchy(second);
    } else {
        normal_pair(first, second, &a, &b);
        if (proposal == PROPOSE_EITHER) {
            a = pick(heads, cauchy(first), a);
            b = pick(heads, cauchy(second), b);
        }
    }
    anneal_move(args, slot, j, a * scale);
    if (j + 1 < DIMENSION) anneal_move(args, slot, j + 1, b * scale);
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
        return;
    }
    anneal_apply(args, slot);
    lane scale = load(REALS(ANNEAL_SCALE) + slot) * args->number[ANNEAL_COOLING];
    Draw draw = draw_words(args, run, second_of_step, args->word[ANNEAL_STEP], 0, STREAM_STEP);
    store(REPORT_ROW(ANNEAL_SLACK) + slot, exponential(draw.word[0]));
    mask heads = has_flag(draw.word[1], 1);
    anneal_move_pair(args, slot, 0, draw.word[2], draw.word[3], scale, heads);
    for (uint j = 2; j < DIMENSION; j += 4) {
        draw = draw_words(args, run, second_of_step, args->word[ANNEAL_STEP], j, STREAM_STEP);
        anneal_move_pair(args, slot, j, draw.word[0], draw.word[1], scale, heads);
        if (j + 2 < DIMENSION) anneal_move_pair(args, slot, j + 2, draw.word[2], draw.word[3], scale, heads);
    }
}

ROUND_KERNEL(anneal_round)
LANE_KERNEL(anneal_apply)

#endif
