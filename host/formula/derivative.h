/* Exact derivatives of a graph without loops, as more nodes of it. */
#ifndef MANYMIN_DERIVATIVE_H
#define MANYMIN_DERIVATIVE_H

#include "formula/graph.h"

/* `factor` times the derivative of `root` by a variable. Where the chain rule meets zero times
 * infinity, as that of sqrt(a*x) does at x = 0, the product is zero. */
int graph_derivative(Graph *graph, int root, int variable, int factor);

/* Sets uses[v] for each variable that `root` depends on. */
void graph_mark_variables(const Graph *graph, int root, bool *uses);

#endif
