/* Four doubles at once, for host decisions that a compiler cannot be relied on to keep free of branches.
 * These are macros because a function would pass such vectors differently for each instruction set. */
#ifndef MANYMIN_FOUR_H
#define MANYMIN_FOUR_H

#include <stdint.h>

typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t FourFlags __attribute__((vector_size(32)));
typedef int32_t FourWords __attribute__((vector_size(16), aligned(4), may_alias));

#define FOUR_AT(address) (*(Four *)(address))
#define FOUR_OF(x) ((double)(x) - (Four){0})
#define WHERE(flags, yes, no) ((Four)(((FourFlags)(yes) & (flags)) | ((FourFlags)(no) & ~(flags))))
#define ONLY_WHERE(flags, yes) ((Four)((FourFlags)(yes) & (flags)))
#define FOUR_ABS(x) ONLY_WHERE(INT64_MAX - (FourFlags){0}, x)

#endif
