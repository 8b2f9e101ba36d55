/* NumPy's .npy files of plain numbers, used where they lie. */
#ifndef MANYMIN_NPY_H
#define MANYMIN_NPY_H

#include "read/source.h"

typedef struct {
    const char *values;
    char type[4]; /* such as "<f8" */
    size_t rank, shape[2];
    ptrdiff_t strides[2];
} Array;

/* Refuses all but one or two dimensions of real numbers. */
Array array_open(Source source);

#endif
