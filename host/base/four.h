/* Four doubles at once, for host decisions that a compiler cannot be relied on to keep free of branches.
 * These are macros because a function would pass such vectors differently for each instruction set. */
#ifndef MANYMIN_FOUR_H
#define MANYMIN_FOUR_H

#include <stdint.h>

typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t FourFlags __attribute__((vector_size(32)));
typedef float FourFloats __attribute__((vector_size(16)));
typedef int32_t FourWords __attribute__((vector_size(16), aligned(4), may_alias));

#define FOUR_AT(address) (*(Four *)(address))
#define FOUR_OF(x) ((double)(x) - (Four){0})
#define WHERE(flags, yes, no) ((Four)(((FourFlags)(yes) & (flags)) | ((FourFlags)(no) & ~(flags))))
#define ONLY_WHERE(flags, yes) ((Four)((FourFlags)(yes) & (flags)))
#define WHERE_FLAGS(flags, yes, no) (((yes) & (flags)) | ((no) & ~(flags)))
#define FOUR_SQRT(x) ((Four){sqrt((x)[0]), sqrt((x)[1]), sqrt((x)[2]), sqrt((x)[3])})
#define FOUR_FROM_PAIRS(first, apart) ((Four){(first)[0], (first)[1], (first)[apart], (first)[(apart) + 1]})
#define FOUR_ABS(x) ONLY_WHERE(INT64_MAX - (FourFlags){0}, x)

#endif
