/* Forms of an expression that keep its value where a literal reading would lose it. */
#ifndef MANYMIN_STABILISE_H
#define MANYMIN_STABILISE_H

#include "formula/graph.h"

#include <math.h>

/* Replaces each root by a form without the cancellations and overflows that are known here. The old nodes
 * stay, and are the ones to read a formula's structure from. Check the graph afterwards. */
void graph_stabilise(Graph *graph, int *roots, size_t count);

/* cancellation.c. The same value as the node, whose operands are in their final form. */
int without_cancellation(Graph *graph, int node);

static inline bool is_logarithm(Op op) {
    return op == OP_LOG || op == OP_LOG2 || op == OP_LOG10;
}

static inline double log_of_e(Op logarithm) {
    return logarithm == OP_LOG2 ? M_LOG2E : logarithm == OP_LOG10 ? M_LOG10E : 1;
}

/* A node that is sign (1 + term_sign term). */
typedef struct {
    int term; /* NO_NODE if it is no such sum */
    double sign, term_sign;
} OnePlus;

OnePlus as_one_plus(const Graph *graph, int node);

#endif
