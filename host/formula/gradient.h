/* Gradients by reverse mode, through loops. */
#ifndef MANYMIN_GRADIENT_H
#define MANYMIN_GRADIENT_H

#include "formula/routine.h"

/* A routine whose first `count` outputs are the roots. It then adds the derivative of root i by variable j to
 * output count + i * dimension + j, which must start at 0. That adds nodes to the graph. False if they do not
 * fit. */
bool gradient_build(Routine *routine, Graph *graph, const int *roots, size_t count, size_t dimension);

#endif
