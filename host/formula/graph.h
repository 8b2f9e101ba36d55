/* The expression graph. Nodes are numbered so that operands come first. Building one folds
 * constants, reduces powers and reuses an equal node. */
#ifndef MANYMIN_GRAPH_H
#define MANYMIN_GRAPH_H

#include "base/pool.h"
#include "formula/operations.h"

#include <stdint.h>

enum { MOST_NODES = 500000, MOST_LOOP_DEPTH = 8, LARGEST_INDEX_TREE = 200, NO_LOOP = -1, NO_NODE = -1 };
enum { USES_VARIABLE = 1, USES_COLUMN = 2, USES_STATE = 4 };
/* The states of differential equations and their derivatives by the variables are columns too, with places
 * from FIRST_STATE on, which the device fills in before it evaluates the model. */
enum { MOST_STATES = 16, FIRST_STATE = 1 << 20, NO_VARIABLE = -1 };

typedef struct {
    Op op;
    int operand[3];
    int place;  /* the number of the variable, column or loop; or where an array starts */
    int extent; /* the length of the array */
    double value;

    int scope;      /* the innermost loop whose counter it depends on */
    uint8_t levels; /* a bit for each enclosing loop whose counter it depends on */
    uint8_t uses;
    uint8_t tree;  /* its size written out, or more than LARGEST_INDEX_TREE if graph_index cannot do it */
    bool integral; /* integer arithmetic on counters, so fit for a subscript */
} Node;

typedef struct {
    int first, last; /* nodes */
    int parent, level;
    int runs_in;       /* the parent, or a loop further out that this one was hoisted to */
    double iterations; /* in one evaluation */
} Loop;

typedef struct {
    Pool *pool;
    Node *nodes;
    Loop *loops;
    double *entries; /* all lists, end to end */
    int *buckets;
    size_t node_count, node_capacity, loop_count, loop_capacity, entry_count, entry_capacity, bucket_count;
    const double *tables; /* all splines, and then all BBOB instances, end to end */
    size_t table_size;
    const bool *moves_states; /* by variable; NULL if there are no states */
    bool too_large, has_bbob;
    /* Divide by a value that is the same for all data points by multiplying with its reciprocal. */
    bool hoist_divisions;
} Graph;

/* On failure the builders return node 0 and set too_large or the pool's flag. */
bool graph_start(Graph *graph, Pool *pool);
int graph_constant(Graph *graph, double value);
int graph_leaf(Graph *graph, Op op, int place);
int graph_subscript(Graph *graph, Op op, int start, int extent, int subscript);
int graph_spline(Graph *graph, int table, int by, const int arguments[3]);
int graph_bbob(Graph *graph, int where, int dimension);
/* A state, or its derivative by a variable. */
int graph_state(Graph *graph, int state, int variable);
int graph_loop(Graph *graph, Op op, int loop, int body);
int graph_apply(Graph *graph, Op op, int a, int b, int c);
/* A node of the same kind as `node`. */
int graph_with_operands(Graph *graph, int node, const int operands[3]);

static inline int graph_unary(Graph *graph, Op op, int a) {
    return graph_apply(graph, op, a, NO_NODE, NO_NODE);
}

static inline int graph_binary(Graph *graph, Op op, int a, int b) {
    return graph_apply(graph, op, a, b, NO_NODE);
}

static inline bool graph_is(const Graph *graph, int node, double value) {
    return graph->nodes[node].op == OP_CONSTANT && graph->nodes[node].value == value;
}

static inline bool is_state(const Node *node) {
    return node->op == OP_COLUMN && node->place >= FIRST_STATE;
}

int operand_count(Op op);
const char *operation_name(Op op);
double operation_cost(Op op);

/* The value of a small expression of loop counters, which are given by level. */
double graph_index(const Graph *graph, int node, const double *counters);

/* The values of nodes 0 to `last` of a graph without loops. `variables` may be NULL if `last` uses none. */
void graph_values(const Graph *graph, int last, const double *variables, const double *columns,
                  double *values);

/* A flag for each node up to `root`: whether that is computed from it. NULL if memory runs out. */
bool *graph_needed(const Graph *graph, int root, Pool *scratch);

/* The nodes that one value needs, in order, for evaluating it often on the host. */
typedef struct {
    size_t count;
    int *nodes;
} Expression;

Expression graph_expression(const Graph *graph, int root);
/* `values` has room for every node of the graph. States keep the values that they have there. */
double expression_value(const Graph *graph, Expression expression, const double *variables,
                        const double *columns, double *values);

#endif
