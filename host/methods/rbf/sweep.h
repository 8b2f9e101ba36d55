/* Gram matrices and predictions of any size, a tile at a time on every thread. */
#ifndef MANYMIN_SWEEP_H
#define MANYMIN_SWEEP_H

#include "methods/rbf/basis.h"

/* Cut into tiles of `tile.centres` by `tile.points`, for several sets at once if they are small. With
 * outputs, a tile has all the centres and its products are wanted. */
typedef struct {
    Program program;
    Surrogate model; /* of the first set; the centres of the others follow */
    BasisShape whole, tile;
    const double *points;
    const double *norms; /* or NULL */
    double *out;
    size_t stride; /* of the rows of `out` */
    int products;
    Queue queue;
} Sweep;

/* Lets one large Gram matrix take its distances from products, if that keeps its accuracy. */
void sweep_try_products(Sweep *sweep, Pool *pool);
/* Does nothing without a device. */
void sweep_run(Sweep *sweep, Device *device);

#endif
