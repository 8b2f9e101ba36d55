/* Copying into arrays that are too large for the cache. */
#ifndef MANYMIN_COPY_H
#define MANYMIN_COPY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

/* Takes every `step`th value. With `past_cache`, memory is not read before it is overwritten, and the
 * thread must call finish_copies before another reads it. */
static inline void copy_strided(double *to, const double *from, size_t step, size_t count, bool past_cache) {
    size_t i = 0;
#ifdef __SSE2__
    for (; past_cache && i < count && (uintptr_t)(to + i) % sizeof(__m128d); i++)
        to[i] = from[i * step];
    for (; past_cache && i + 1 < count; i += 2)
        _mm_stream_pd(to + i, _mm_set_pd(from[(i + 1) * step], from[i * step]));
#else
    (void)past_cache;
#endif
    for (; i < count; i++)
        to[i] = from[i * step];
}

static inline void finish_copies(void) {
#ifdef __SSE2__
    _mm_sfence();
#endif
}

#endif
