#ifndef MANYMIN_PLOT_SEARCH_H
#define MANYMIN_PLOT_SEARCH_H

#include "commands/problem.h"

/* The first problem's convergence and, if asked and it has two free variables, its landscape. `best` is the
 * best of that problem's `runs` results. */
void plot_search(Sink *sink, const Problem *problem, const Batch *batch, size_t runs, size_t best,
                 bool landscape);

#endif
