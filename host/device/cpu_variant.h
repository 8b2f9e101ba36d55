/* The kernels compiled as C for one instruction set and one precision. */
#ifndef MANYMIN_CPU_VARIANT_H
#define MANYMIN_CPU_VARIANT_H

#include "device/backend.h"

typedef struct {
    const char *instructions;
    size_t lanes;
    /* One thread's working memory for a routine; NULL if the pool fails. */
    void *(*prepare)(const ProgramRecipe *recipe, Pool *pool);
    /* Runs the slots or items from `first`, a multiple of TILE for slots, up to `end`. */
    void (*run)(const Stream *stream, void *interpreter, int kernel, size_t first, size_t end);
} CpuVariant;

extern const CpuVariant cpu_plain_64, cpu_plain_32, cpu_avx2_64, cpu_avx2_32, cpu_avx512_64, cpu_avx512_32;

#endif
