/* Searches that each draw a population a round. A search's samples take neighbouring slots, padded to
 * whole units, so that one large population fills a launch as well as many small ones. */
#ifndef MANYMIN_POPULATION_LAYOUT_H
#define MANYMIN_POPULATION_LAYOUT_H

enum {
    POPULATION_UNITS = BUFFER_OWN, /* a word a unit: its search */
    POPULATION_SEARCHES,           /* words, [search][SEARCH_FIELDS] */
    POPULATION_MODEL,              /* reals, by search: what samples are drawn from */
    POPULATION_SUMMARY,            /* reals, by search: what the host reads of the update */
    POPULATION_OWN
};
/* SEARCH_GOING of row k is the number of the k-th search that has not ended. SEARCH_BEST is the sample that
 * is the best of all so far, or NO_SAMPLE. */
enum {
    SEARCH_FIRST_SLOT,
    SEARCH_SIZE,
    SEARCH_RUN,
    SEARCH_TAG,
    SEARCH_GOING,
    SEARCH_BEST,
    SEARCH_CHOSEN,
    SEARCH_FIELDS
};
enum { NO_SAMPLE = 1 << 30 };
enum { POPULATION_STEP = WORD_OWN, POPULATION_WORD_OWN };
/* A search's tag tells it from the run's others, and fills the top of the step's counter word. */
enum { TAG_SHIFT = 20, SMALLEST_UNIT = 4 };

#ifdef LANES

#define UNIT (LANES > SMALLEST_UNIT ? LANES : SMALLEST_UNIT)
#define SEARCH(search, field) (WORDS(POPULATION_SEARCHES)[(size_t)(search)*SEARCH_FIELDS + (field)])

INLINE uint search_of(const Arguments *args, uint slot) {
    return WORDS(POPULATION_UNITS)[slot / UNIT];
}

/* Words number j on, at most a random block, of the samples from `slot`. */
INLINE void sample_words(const Arguments *args, uint search, uint slot, uint j, uint count,
                         bits words[RANDOM_BLOCK]) {
    uint tag = SEARCH(search, SEARCH_TAG);
    draw_block(
        args, splat_bits(SEARCH(search, SEARCH_RUN)), lane_numbers(slot - SEARCH(search, SEARCH_FIRST_SLOT)),
        args->word[POPULATION_STEP] + (tag << TAG_SHIFT), j | (tag >> (32 - TAG_SHIFT)) << 14, count, words);
}

INLINE void sample_normals(const Arguments *args, uint search, uint slot, uint j, uint count,
                           lane normals[RANDOM_BLOCK]) {
    bits words[RANDOM_BLOCK];
    sample_words(args, search, slot, j, count, words);
    normal_block(words, 0, count, normals);
}

INLINE real sample_coordinate(const Arguments *args, uint search, uint sample, uint j) {
    return *ROW(TILED(BUFFER_POINTS, DIMENSION, SEARCH(search, SEARCH_FIRST_SLOT) + sample), j);
}

#endif
#endif
