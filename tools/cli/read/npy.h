/* NumPy's .npy files of plain numbers, used where they lie. */
#ifndef MANYMIN_NPY_H
#define MANYMIN_NPY_H

#include "read/source.h"

enum { MOST_AXES = 32 };

typedef struct {
    const char *values;
    char type[4];                        /* such as "<f8" */
    size_t size, rank, shape[MOST_AXES]; /* the size is an element's */
    ptrdiff_t strides[MOST_AXES];
} Array;

/* Refuses all but real numbers. */
Array array_open(Source source);

#endif
