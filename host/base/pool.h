/* One owner for many allocations. A failure sticks, so a caller takes all it needs and checks once. */
#ifndef MANYMIN_POOL_H
#define MANYMIN_POOL_H

#include "base/contract.h"

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    struct PoolBlock *blocks;
    bool failed;
} Pool;

/* Zeroed, and aligned for the widest OpenCL vector. NULL on failure. */
void *pool_take(Pool *pool, size_t count, size_t size);
void *pool_copy(Pool *pool, const void *items, size_t count, size_t size);
char *pool_text(Pool *pool, const char *text);
/* Makes room for `needed` items in the array whose address is `array`; false on failure. */
bool pool_reserve(Pool *pool, void *array, size_t *capacity, size_t needed, size_t size);
void pool_free(Pool *pool);

#define POOL_ARRAY(pool, type, count) ((type *)pool_take(pool, count, sizeof(type)))
#define POOL_RESERVE(pool, array, capacity, needed)                                                          \
    pool_reserve(pool, &(array), &(capacity), needed, sizeof(__typeof__(*(array))))

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static inline size_t min_size(size_t a, size_t b) {
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b) {
    return a > b ? a : b;
}

static inline size_t divide_up(size_t count, size_t unit) {
    return count / unit + (count % unit != 0);
}

static inline size_t round_up(size_t count, size_t unit) {
    return divide_up(count, unit) * unit;
}

#endif
