/* Picking and sorting a population by merit. Ties fall the same way every time. */
#ifndef MANYMIN_RANKING_H
#define MANYMIN_RANKING_H

#include <stddef.h>

typedef struct {
    double merit;
    size_t index;
} Ranked;

/* Puts the `wanted` lowest at the front of `ranked`, which has room for all, the very lowest first. */
void pick_lowest(const double *merit, size_t count, size_t wanted, Ranked *ranked);
void rank_all(const double *merit, size_t count, Ranked *ranked);
/* The value that would be number `rank`, from 0, in rising order; or 0 if there are none. `ranked` is room for
 * all. */
double value_of_rank(const double *values, size_t count, size_t rank, Ranked *ranked);

#endif
