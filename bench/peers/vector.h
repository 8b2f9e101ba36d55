/* Shared by the hand-vectorised peers: the strongest C that a user could write for one problem. WIDTH runs go
 * side by side, so that every loop over them vectorises, with glibc's vector maths. */
#ifndef MANYMIN_VECTOR_PEER_H
#define MANYMIN_VECTOR_PEER_H

#include "peer.h"

#include <string.h>

enum { WIDTH = 32 };
/* clang-format off */
#define EACH_RUN _Pragma("omp simd") for (int k = 0; k < WIDTH; k++)
/* clang-format on */

/* Marsaglia's xorshift, on (0, 1). */
static inline double xorshift(uint64_t *state) {
    uint64_t x = *state;
    x ^= x << 13;
    x ^= x >> 7;
    *state = x ^= x << 17;
    union {
        uint64_t bits;
        double value;
    } between_one_and_two = {x >> 12 | 0x3FF0000000000001U};
    return between_one_and_two.value - 1;
}

#endif
