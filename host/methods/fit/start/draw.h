/* Random choices for guesses. */
#ifndef MANYMIN_FIT_DRAW_H
#define MANYMIN_FIT_DRAW_H

#include "base/random.h"
#include "methods/fit/tuning.h"

#include <math.h>
#include <stdbool.h>

static inline bool chance(Random *random, double probability) {
    return random_uniform(random) < probability;
}

static inline bool one_in(Random *random, size_t count) {
    return !random_below(random, count);
}

/* From 0 to count - 1, the lower numbers more often. */
static inline size_t early_below(Random *random, size_t count) {
    return random_below(random, 1 + random_below(random, count));
}

static inline double decades(Random *random, Decades range) {
    return exp(M_LN10 * (range.low + (range.high - range.low) * random_uniform(random)));
}

#endif
