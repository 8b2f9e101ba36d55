/* Differential evolution (rand/1/bin) whose members carry their own scale and crossover rate, after
 * Brest, Greiner, Boskovic, Mernik and Zumer, "Self-Adapting Control Parameters in Differential
 * Evolution". One population fills a launch; the host decides which children replace their parents. */

enum {
    EVOLUTION_PARENTS = BUFFER_OWN, /* [member][variable], as other members read them at random */
    EVOLUTION_CONTROLS,             /* tiled: the parent's scale and rate, then the child's */
    EVOLUTION_REPLACE               /* a word a member */
};
enum { CONTROL_SCALE, CONTROL_RATE, CONTROL_COUNT };
enum { EVOLUTION_RUN = WORD_OWN, EVOLUTION_TAG, EVOLUTION_STEP };

#ifdef LANES

#define PARENT(member) (REALS(EVOLUTION_PARENTS) + (size_t)(member)*DIMENSION)

INLINE void evolution_replace(const Arguments *args, uint member) {
    if (!WORDS(EVOLUTION_REPLACE)[member]) return;
    GLOBAL real *controls = TILED(EVOLUTION_CONTROLS, 2 * CONTROL_COUNT, member);
    for (uint j = 0; j < DIMENSION; j++)
        PARENT(member)[j] = *ROW(TILED(BUFFER_POINTS, DIMENSION, member), j);
    for (uint k = 0; k < CONTROL_COUNT; k++)
        *ROW(controls, k) = *ROW(controls, CONTROL_COUNT + k);
}

INLINE Draw evolution_draw(const Arguments *args, uint slot, uint block) {
    return draw_words(args, splat_bits(args->word[EVOLUTION_RUN]),
                      lane_numbers(slot + (args->word[EVOLUTION_TAG] << 16)), args->word[EVOLUTION_STEP],
                      block, STREAM_PROBE);
}

INLINE bits random_below(bits word, uint limit) {
    bits high, low;
    multiply_words(word, limit, &high, &low);
    return high;
}

/* A control is drawn afresh at the start, and then in one child of ten. */
INLINE lane evolution_control(const Arguments *args, uint slot, uint control, bits chance, lane fresh) {
    GLOBAL real *controls = TILED(EVOLUTION_CONTROLS, 2 * CONTROL_COUNT, slot);
    if (args->word[EVOLUTION_STEP])
        fresh = pick(uniform(chance) < R(0.1), fresh, load(ROW(controls, control)));
    store(ROW(controls, CONTROL_COUNT + control), fresh);
    return fresh;
}

INLINE void evolution_round(const Arguments *args, uint slot) {
    Draw draw = evolution_draw(args, slot, 0);
    lane scale = evolution_control(args, slot, CONTROL_SCALE, draw.word[0],
                                   mad3(uniform(draw.word[1]), splat(R(0.9)), splat(R(0.1))));
    lane rate = evolution_control(args, slot, CONTROL_RATE, draw.word[2], uniform(draw.word[3]));
    draw = evolution_draw(args, slot, 1);
    LaneWords others[3];
    for (uint k = 0; k < 3; k++)
        others[k].all = random_below(draw.word[k], args->word[WORD_COUNT]);
    bits always = random_below(draw.word[3], DIMENSION);
    for (uint j = 0; j < DIMENSION; j++) {
        if (j % 4 == 0) draw = evolution_draw(args, slot, 2 + j);
        bits word = j % 4 == 0   ? draw.word[0]
                    : j % 4 == 1 ? draw.word[1]
                    : j % 4 == 2 ? draw.word[2]
                                 : draw.word[3];
        Lanes own, base, difference;
        UNROLL(16)
        for (uint i = 0; i < LANES; i++) {
            own.each[i] = PARENT(slot + i)[j];
            base.each[i] = PARENT(others[0].each[i])[j];
            difference.each[i] = PARENT(others[1].each[i])[j] - PARENT(others[2].each[i])[j];
        }
        lane mutant = mad3(scale, difference.all, base.all), inside = clip(args, j, mutant);
        mutant = pick(mutant == inside, mutant, R(0.5) * inside + R(0.5) * own.all);
        lane x = pick((uniform(word) < rate) | (always == (real_bits)j), mutant, own.all);
        store(ROW(TILED(BUFFER_POINTS, DIMENSION, slot), j),
              args->word[EVOLUTION_STEP] ? clip(args, j, x) : uniform_in_box(args, j, word));
    }
}

ROUND_KERNEL(evolution_round)
ITEM_KERNEL(evolution_replace)

#endif
