/* Compiled programs on disk. The cache only ever saves time: a file that is missing, damaged or
 * cannot be written is no error. */
#ifndef MANYMIN_CACHE_H
#define MANYMIN_CACHE_H

#include "base/pool.h"

/* The bytes stored under exactly this key, or NULL. */
const unsigned char *cache_load(const char *key, Pool *pool, size_t *size);
void cache_store(const char *key, const unsigned char *bytes, size_t size);

#endif
