/* Test problems with known optima, written in the formula language over x[1] to x[n]. */
#ifndef MANYMIN_CATALOGUE_H
#define MANYMIN_CATALOGUE_H

#include "base/fault.h"

/* In the lists, a formula of n and i gives the value for variable i; a list shorter than n repeats. */
typedef struct {
    const char *name, *suite;
    size_t dimension;
    size_t multiple; /* n may be any multiple of this; 0 if n is fixed */
    const char *formula, *residuals;
    const char *constraints[8];
    const char *lower, *upper, *start; /* lists; NULL where there is none */
    const char *minimum;               /* a formula of n */
    const char *minimiser;             /* a list */
} CatalogueEntry;

extern const CatalogueEntry catalogue[];
extern const size_t catalogue_size;

const CatalogueEntry *catalogue_find(const char *name, Fault *fault);

/* Evaluates a list for `dimension` variables, into values[i * stride]. A NULL list leaves them alone,
 * and a stride of 0 asks for one value. */
bool catalogue_list(const char *list, size_t dimension, double *values, size_t stride, Fault *fault);

#endif
