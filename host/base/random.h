/* The host's random numbers: the kernels' Philox, one sequence for each (seed, run, purpose). */
#ifndef MANYMIN_RANDOM_H
#define MANYMIN_RANDOM_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint64_t seed;
    uint32_t counter[4], words[4];
    unsigned unused;
} Random;

void philox_block(const uint32_t counter[4], uint64_t key, uint32_t words[4]);

Random random_start(uint64_t seed, size_t run, size_t purpose);
uint32_t random_word(Random *random);
/* On the open interval (0, 1). */
double random_uniform(Random *random);
double random_normal(Random *random);
size_t random_below(Random *random, size_t limit);

#endif
