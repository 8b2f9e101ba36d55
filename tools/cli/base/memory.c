#include "base/cli.h"

#include <stdalign.h>
#include <stdlib.h>

typedef struct Block {
    alignas(16) struct Block *previous;
    struct Block *next;
} Block;

static Block blocks = {&blocks, &blocks};

static size_t bytes_for(size_t count, size_t size) {
    size_t bytes = 0;
    if (__builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX - sizeof(Block))
        die(EXIT_SYSTEM, "out of memory");
    return bytes + sizeof(Block);
}

static void *link_block(Block *block, Block *previous, Block *next) {
    if (!block) die(EXIT_SYSTEM, "out of memory");
    *block = (Block){previous, next};
    previous->next = next->previous = block;
    return block + 1;
}

void *allocate(size_t count, size_t size) {
    return link_block(calloc(1, bytes_for(count, size)), &blocks, blocks.next);
}

void *reallocate(void *items, size_t count, size_t size) {
    if (!items) return allocate(count, size);
    Block old = ((Block *)items)[-1];
    return link_block(realloc((Block *)items - 1, bytes_for(count, size)), old.previous, old.next);
}

void release(void *items) {
    if (!items) return;
    Block *block = (Block *)items - 1;
    block->previous->next = block->next;
    block->next->previous = block->previous;
    free(block);
}

void release_all(void) {
    for (Block *block = blocks.next, *next; block != &blocks; block = next) {
        next = block->next;
        free(block);
    }
    blocks = (Block){&blocks, &blocks};
}

void *with_room(void *items, size_t count, size_t size) {
    bool full = !(count & (count - 1));
    return full ? reallocate(items, 2 * count + 1, size) : items;
}
