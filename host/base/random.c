#include "base/random.h"

#include "common/layout.h"

#include <math.h>
#include <string.h>

void philox_block(const uint32_t counter[4], uint64_t key, uint32_t words[4]) {
    uint32_t low = (uint32_t)key, high = (uint32_t)(key >> 32);
    memcpy(words, counter, 4 * sizeof *words);
    for (int i = 0; i < 10; i++, low += 0x9E3779B9U, high += 0xBB67AE85U) {
        uint64_t first = (uint64_t)words[0] * 0xD2511F53U, second = (uint64_t)words[2] * 0xCD9E8D57U;
        words[0] = (uint32_t)(second >> 32) ^ words[1] ^ low;
        words[2] = (uint32_t)(first >> 32) ^ words[3] ^ high;
        words[1] = (uint32_t)second;
        words[3] = (uint32_t)first;
    }
}

Random random_start(uint64_t seed, size_t run, size_t purpose) {
    return (Random){.seed = seed, .counter = {(uint32_t)run, (uint32_t)purpose, 0, STREAM_HOST}};
}

uint32_t random_word(Random *random) {
    if (!random->unused) {
        philox_block(random->counter, random->seed, random->words);
        if (++random->counter[2] == 0) random->counter[3] += 256;
        random->unused = 4;
    }
    return random->words[--random->unused];
}

double random_uniform(Random *random) {
    return (random_word(random) + 0.5) * 0x1p-32;
}

double random_normal(Random *random) {
    double radius = sqrt(-2 * log(random_uniform(random)));
    return radius * cos(2 * M_PI * random_uniform(random));
}

size_t random_below(Random *random, size_t limit) {
    return (size_t)(random_uniform(random) * (double)limit);
}
