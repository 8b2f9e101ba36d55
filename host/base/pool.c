#include "base/pool.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { ALIGNMENT = 128 };
#define HUGE_PAGE ((size_t)1 << 21)

struct PoolBlock {
    struct PoolBlock *next;
};

void *pool_take(Pool *pool, size_t count, size_t size) {
    size_t bytes = 0, header = sizeof(struct PoolBlock) + ALIGNMENT;
    bool too_large = __builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX - header;
    struct PoolBlock *block = too_large ? NULL : calloc(1, bytes + header);
    if (!block) {
        pool->failed = true;
        return NULL;
    }
    /* Results of many megabytes would otherwise be faulted in a page at a time. */
    if (bytes >= 2 * HUGE_PAGE)
        madvise((char *)block + (HUGE_PAGE - (uintptr_t)block % HUGE_PAGE),
                (bytes / HUGE_PAGE - 1) * HUGE_PAGE, MADV_HUGEPAGE);
    block->next = pool->blocks;
    pool->blocks = block;
    char *first = (char *)(block + 1);
    return first + (ALIGNMENT - (uintptr_t)first % ALIGNMENT);
}

void *pool_copy(Pool *pool, const void *items, size_t count, size_t size) {
    void *copy = pool_take(pool, count, size);
    if (copy && count) memcpy(copy, items, count * size);
    return copy;
}

char *pool_text(Pool *pool, const char *text) {
    return pool_copy(pool, text, strlen(text) + 1, 1);
}

static void give_back(Pool *pool, const char *items) {
    for (struct PoolBlock **link = &pool->blocks; *link; link = &(*link)->next) {
        struct PoolBlock *block = *link;
        if ((uintptr_t)items - (uintptr_t)(block + 1) <= ALIGNMENT) {
            *link = block->next;
            free(block);
            return;
        }
    }
}

bool pool_reserve(Pool *pool, void *array, size_t *capacity, size_t needed, size_t size) {
    if (needed <= *capacity) return true;
    size_t larger = max_size(needed, 2 * *capacity + 16);
    char *old = NULL, *items = pool_take(pool, larger, size);
    if (!items) return false;
    memcpy(&old, array, sizeof old);
    if (old) {
        memcpy(items, old, *capacity * size);
        give_back(pool, old);
    }
    memcpy(array, &items, sizeof items);
    *capacity = larger;
    return true;
}

void pool_free(Pool *pool) {
    /* The pool itself may live in one of its blocks. */
    struct PoolBlock *block = pool->blocks;
    *pool = (Pool){0};
    while (block) {
        struct PoolBlock *next = block->next;
        free(block);
        block = next;
    }
}
