/* The differential evolution of Tanabe and Fukunaga, "Success-History Based Parameter Adaptation for
 * Differential Evolution". Each member x makes a child, which takes each variable with probability CR, and
 * one for certain, from
 *
 *     v = x + F (x_best - x) + F (x_1 - x_2).
 *
 * x_best is one of the best few, x_1 any member, and x_2 any member or one that has been replaced. F is a
 * Cauchy variate and CR a normal one, about a pair from the memory that the host keeps. The host decides
 * which children survive. */

enum {
    EVOLUTION_MEMBERS =
        POPULATION_OWN, /* [search][member, then those they replaced][variable]: they are read at random */
    EVOLUTION_REPLACE,  /* a word a slot */
    EVOLUTION_ELITES    /* words, [search][EVOLUTION_ELITE_COUNT] */
};
/* SEARCH_CHOSEN is one of these. */
enum { EVOLUTION_BREEDS, EVOLUTION_SCATTERS, EVOLUTION_SCATTERS_BUT_FIRST };
enum { EVOLUTION_ELITE_COUNT = POPULATION_WORD_OWN };
/* The reports, and the pairs of the model. */
enum { CONTROL_SCALE, CONTROL_RATE, CONTROL_COUNT };
enum { EVOLUTION_MEMORY = 6 };

#ifdef LANES

/* The paper's scale of both variates. */
#define CONTROL_SPREAD R(0.1)
/* Its F is drawn again until positive; this floor does the same without a loop. */
#define LEAST_SCALE R(0.05)

INLINE GLOBAL real *evolution_member(const Arguments *args, uint search, uint member) {
    return REALS(EVOLUTION_MEMBERS) + ((size_t)search * 2 * SEARCH(search, SEARCH_SIZE) + member) * DIMENSION;
}

INLINE void evolution_replace(const Arguments *args, uint slot) {
    if (!WORDS(EVOLUTION_REPLACE)[slot]) return;
    uint search = search_of(args, slot), member = slot - SEARCH(search, SEARCH_FIRST_SLOT);
    GLOBAL real *own = evolution_member(args, search, member),
                *former = evolution_member(args, search, SEARCH(search, SEARCH_SIZE) + member);
    for (uint j = 0; j < DIMENSION; j++) {
        real x = sample_coordinate(args, search, member, j);
        former[j] = SEARCH(search, SEARCH_CHOSEN) == EVOLUTION_BREEDS ? own[j] : x;
        own[j] = x;
    }
}

INLINE bits random_below(bits word, uint limit) {
    bits high, low;
    multiply_words(word, limit, &high, &low);
    return high;
}

INLINE void evolution_scatter(const Arguments *args, uint search, uint slot) {
    mask given = lane_numbers(slot - SEARCH(search, SEARCH_FIRST_SLOT)) <
                 (real_bits)(SEARCH(search, SEARCH_CHOSEN) == EVOLUTION_SCATTERS_BUT_FIRST);
    bits words[RANDOM_BLOCK];
    for (uint j = 0; j < DIMENSION; j++) {
        if (j % 4 == 0) sample_words(args, search, slot, j, 4, words);
        store(ROW(TILED(BUFFER_POINTS, DIMENSION, slot), j),
              pick(given, clip(args, j, splat(evolution_member(args, search, 0)[j])),
                   uniform_in_box(args, j, words[j % 4])));
    }
}

INLINE void evolution_breed(const Arguments *args, uint search, uint slot) {
    uint size = SEARCH(search, SEARCH_SIZE), first = slot - SEARCH(search, SEARCH_FIRST_SLOT),
         elites = args->word[EVOLUTION_ELITE_COUNT];
    bits words[RANDOM_BLOCK];
    sample_words(args, search, slot, 0, 8, words);
    LaneWords own, best, one, other, memory;
    best.all = random_below(words[0], elites);
    one.all = random_below(words[1], size);
    other.all = random_below(words[2], 2 * size);
    memory.all = random_below(words[3], EVOLUTION_MEMORY);
    Lanes scales, rates;
    for (uint i = 0; i < LANES; i++) {
        GLOBAL const real *pair =
            REALS(POPULATION_MODEL) + ((size_t)search * EVOLUTION_MEMORY + memory.each[i]) * CONTROL_COUNT;
        scales.each[i] = pair[CONTROL_SCALE];
        rates.each[i] = pair[CONTROL_RATE];
        own.each[i] = first + i < size ? first + i : 0;
        best.each[i] = WORDS(EVOLUTION_ELITES)[(size_t)search * elites + best.each[i]];
    }
    lane normal, unused;
    normal_pair(exponential(words[4]), words[5], &normal, &unused);
    lane scale = lane_min(
        lane_max(lane_abs(mad3(cauchy(words[6]), splat(CONTROL_SPREAD), scales.all)), splat(LEAST_SCALE)),
        ONE);
    lane rate = lane_min(lane_max(mad3(normal, splat(CONTROL_SPREAD), rates.all), ZERO), ONE);
    store(REPORT_ROW(CONTROL_SCALE) + slot, scale);
    store(REPORT_ROW(CONTROL_RATE) + slot, rate);
    bits always = random_below(words[7], DIMENSION);
    GLOBAL const real *members = evolution_member(args, search, 0);
    for (uint j = 0; j < DIMENSION; j++, members++) {
        if (j % RANDOM_BLOCK == 0) sample_words(args, search, slot, 8 + j, block_length(j, DIMENSION), words);
        Lanes x, pull;
        UNROLL(16)
        for (uint i = 0; i < LANES; i++) {
            x.each[i] = members[own.each[i] * DIMENSION];
            pull.each[i] = members[best.each[i] * DIMENSION] +
                           (members[one.each[i] * DIMENSION] - members[other.each[i] * DIMENSION]);
        }
        /* A mutant beyond a bound goes half way there. */
        lane mutant = mad3(scale, pull.all - x.all, x.all), inside = clip(args, j, mutant);
        mutant = pick(mutant == inside, mutant, R(0.5) * inside + R(0.5) * x.all);
        mask crosses = (uniform(words[j % RANDOM_BLOCK]) < rate) | (always == (real_bits)j);
        store(ROW(TILED(BUFFER_POINTS, DIMENSION, slot), j), clip(args, j, pick(crosses, mutant, x.all)));
    }
}

INLINE void evolution_round(const Arguments *args, uint slot) {
    uint search = search_of(args, slot);
    if (SEARCH(search, SEARCH_CHOSEN) == EVOLUTION_BREEDS)
        evolution_breed(args, search, slot);
    else
        evolution_scatter(args, search, slot);
    round_integers(args, slot);
}

ROUND_KERNEL(evolution_round)
ITEM_KERNEL(evolution_replace)

#endif
