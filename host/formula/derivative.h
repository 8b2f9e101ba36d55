/* Exact derivatives, as more nodes of the graph. gradient.h has those through loops. */
#ifndef MANYMIN_DERIVATIVE_H
#define MANYMIN_DERIVATIVE_H

#include "formula/graph.h"

/* `factor` times the derivative of `root`, which has no loops, by a variable. Where the chain rule meets zero
 * times infinity, as that of sqrt(a*x) does at x = 0, the product is zero. */
int graph_derivative(Graph *graph, int root, int variable, int factor);
/* By a column or a state, with all others held. */
int graph_derivative_by_leaf(Graph *graph, int root, int leaf);

/* The derivative of an arithmetic node by its operand k, with the others held. */
int graph_partial(Graph *graph, int node, int k);

/* A flag for each node up to `root`: whether it depends on the variable, or with -1 on any. NULL if memory
 * runs out. */
bool *graph_dependents(const Graph *graph, int root, int variable, Pool *scratch);
/* Sets uses[k] for each variable, or each column, that `root` depends on. */
void graph_mark_leaves(const Graph *graph, int root, Op leaf, bool *uses);
/* Whether `root` may have a kink or a step as the variable changes; with -1, as any does. */
bool graph_switches_on(const Graph *graph, int root, int variable);
/* Whether an operation's value jumps as its operands change. */
bool is_step(Op op);

#endif
