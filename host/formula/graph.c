#include "formula/graph.h"

#include "base/text.h"
#include "formula/scalar.h"

#include <math.h>
#include <string.h>

static const struct {
    const char *name;
    int operands;
    double cost;
} operations[] = {
#define X(constant, name, operands, cost, value) {#name, operands, cost},
    OPERATIONS(X)
#undef X
};

int operand_count(Op op) {
    if (op < OP_ARITHMETIC_COUNT) return operations[op].operands;
    return op == OP_SUM || op == OP_PRODUCT || op == OP_SPLINE   ? 3
           : op == OP_ELEMENT || op == OP_ENTRY || op == OP_BBOB ? 1
                                                                 : 0;
}

const char *operation_name(Op op) {
    return operations[op].name;
}

double operation_cost(Op op) {
    return op < OP_ARITHMETIC_COUNT ? operations[op].cost : op == OP_SPLINE ? 150 : op == OP_BBOB ? 600 : 1;
}

static double operation_value(Op op, const double operand[3]) {
    double a = operand[0], b = operand[1], c = operand[2];
    switch (op) {
#define X(constant, name, operands, cost, value)                                                             \
    case OP_##constant: return value;
        OPERATIONS(X)
#undef X
    default: return NAN;
    }
}

double graph_index(const Graph *graph, int node, const double *counters) {
    const Node *n = &graph->nodes[node];
    if (n->op == OP_CONSTANT) return n->value;
    if (n->op == OP_INDEX) return counters[graph->loops[n->place].level];
    double operand[3] = {0};
    for (int i = 0; i < 3 && n->operand[i] != NO_NODE; i++) {
        const Node *leaf = &graph->nodes[n->operand[i]];
        operand[i] = leaf->op == OP_CONSTANT ? leaf->value
                     : leaf->op == OP_INDEX  ? counters[graph->loops[leaf->place].level]
                                             : graph_index(graph, n->operand[i], counters);
    }
    /* The interpreter comes here for every subscript, and nearly all are made of these three. */
    double value = n->op == OP_ADD   ? operand[0] + operand[1]
                   : n->op == OP_SUB ? operand[0] - operand[1]
                   : n->op == OP_MUL ? operand[0] * operand[1]
                                     : operation_value(n->op, operand);
    /* Kernels do this arithmetic in 32 bits. */
    return n->integral && fabs(value) > INT32_MAX ? NAN : value;
}

static double node_value(const Graph *graph, int index, const double *variables, const double *columns,
                         const double *values) {
    const Node *node = &graph->nodes[index];
    double operand[3] = {0};
    for (int k = 0; k < 3 && node->operand[k] != NO_NODE; k++)
        operand[k] = values[node->operand[k]];
    return node->op == OP_CONSTANT   ? node->value
           : node->op == OP_VARIABLE ? (variables ? variables[node->place] : NAN)
           : node->op == OP_COLUMN   ? (is_state(node) ? values[index] : columns[node->place])
           : node->op == OP_SPLINE   ? spline_value(graph->tables + node->place, node->extent, operand)
                                     : operation_value(node->op, operand);
}

void graph_values(const Graph *graph, int last, const double *variables, const double *columns,
                  double *values) {
    for (int i = 0; i <= last; i++)
        values[i] = node_value(graph, i, variables, columns, values);
}

bool *graph_needed(const Graph *graph, int root, Pool *scratch) {
    bool *needed = POOL_ARRAY(scratch, bool, (size_t)root + 1);
    if (needed) needed[root] = true;
    for (int i = root; needed && i >= 0; i--)
        for (int k = 0; needed[i] && k < operand_count(graph->nodes[i].op); k++)
            needed[graph->nodes[i].operand[k]] = true;
    return needed;
}

Expression graph_expression(const Graph *graph, int root) {
    Pool scratch = {0};
    const bool *needed = graph_needed(graph, root, &scratch);
    size_t count = 0;
    for (int i = 0; needed && i <= root; i++)
        count += needed[i];
    Expression expression = {0, POOL_ARRAY(graph->pool, int, count)};
    for (int i = 0; needed && expression.nodes && i <= root; i++)
        if (needed[i]) expression.nodes[expression.count++] = i;
    graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
    return expression;
}

double expression_value(const Graph *graph, Expression expression, const double *variables,
                        const double *columns, double *values) {
    double value = NAN;
    for (const int *node = expression.nodes; node < expression.nodes + expression.count; node++)
        value = values[*node] = node_value(graph, *node, variables, columns, values);
    return value;
}

/* A node is identified by its fields up to `scope`; the rest follow from them. */
#define IDENTITY offsetof(Node, scope)

static int *find_bucket(const Graph *graph, const Node *node) {
    uint64_t hash = hash_bytes(HASH_START, node, IDENTITY);
    for (size_t i = (size_t)(hash ^ hash >> 32);; i++) {
        int *bucket = &graph->buckets[i & (graph->bucket_count - 1)];
        if (!*bucket || !memcmp((const char *)&graph->nodes[*bucket - 1], (const char *)node, IDENTITY))
            return bucket;
    }
}

static bool make_room(Graph *graph) {
    graph->too_large |= graph->node_count >= MOST_NODES;
    if (graph->too_large ||
        !POOL_RESERVE(graph->pool, graph->nodes, graph->node_capacity, graph->node_count + 1))
        return false;
    if (2 * graph->node_count < graph->bucket_count) return true;
    size_t count = max_size(256, 4 * graph->bucket_count);
    int *buckets = POOL_ARRAY(graph->pool, int, count);
    if (!buckets) return false;
    graph->buckets = buckets;
    graph->bucket_count = count;
    for (size_t i = 0; i < graph->node_count; i++)
        *find_bucket(graph, &graph->nodes[i]) = (int)i + 1;
    return true;
}

static int level_of(const Graph *graph, int loop) {
    return loop == NO_LOOP ? -1 : graph->loops[loop].level;
}

static void describe(const Graph *graph, Node *node) {
    Op op = node->op;
    int tree = op < OP_ARITHMETIC_COUNT || op == OP_CONSTANT || op == OP_INDEX ? 1 : UINT8_MAX;
    node->scope = op == OP_INDEX ? node->place : NO_LOOP;
    node->levels = op == OP_INDEX ? (uint8_t)(1 << graph->loops[node->place].level) : 0;
    node->uses = op == OP_VARIABLE || op == OP_ELEMENT ? USES_VARIABLE : op == OP_COLUMN ? USES_COLUMN : 0;
    if (is_state(node)) node->uses |= USES_VARIABLE | USES_STATE;
    node->integral =
        op == OP_INDEX || op == OP_ADD || op == OP_SUB || op == OP_MUL || op == OP_NEG || op == OP_MOD ||
        op == OP_MIN || op == OP_MAX ||
        (op == OP_CONSTANT && node->value == floor(node->value) && fabs(node->value) <= INT32_MAX);
    for (int i = 0; i < operand_count(op); i++) {
        const Node *operand = &graph->nodes[node->operand[i]];
        node->levels |= operand->levels;
        node->uses |= operand->uses;
        node->integral &= operand->integral;
        tree += operand->tree;
        if (level_of(graph, operand->scope) > level_of(graph, node->scope)) node->scope = operand->scope;
    }
    if (op == OP_SUM || op == OP_PRODUCT) {
        node->levels &= (uint8_t) ~(1 << graph->loops[node->place].level);
        while (node->scope != NO_LOOP && !(node->levels >> level_of(graph, node->scope) & 1))
            node->scope = graph->loops[node->scope].parent;
    }
    node->tree = (uint8_t)(tree < UINT8_MAX ? tree : UINT8_MAX);
    node->integral &= tree <= LARGEST_INDEX_TREE;
}

static int intern(Graph *graph, Node node) {
    for (int i = operand_count(node.op); i < 3; i++)
        node.operand[i] = NO_NODE;
    if (!make_room(graph)) return 0;
    int *bucket = find_bucket(graph, &node);
    if (!*bucket) {
        describe(graph, &node);
        graph->nodes[graph->node_count++] = node;
        *bucket = (int)graph->node_count;
    }
    return *bucket - 1;
}

bool graph_start(Graph *graph, Pool *pool) {
    *graph = (Graph){.pool = pool};
    graph_constant(graph, 0);
    return !pool->failed;
}

int graph_constant(Graph *graph, double value) {
    return intern(graph, (Node){.op = OP_CONSTANT, .value = value});
}

int graph_leaf(Graph *graph, Op op, int place) {
    return intern(graph, (Node){.op = op, .place = place});
}

int graph_subscript(Graph *graph, Op op, int start, int extent, int subscript) {
    const Node *index = &graph->nodes[subscript];
    if (index->op != OP_CONSTANT)
        return intern(graph, (Node){.op = op, .operand = {subscript}, .place = start, .extent = extent});
    int place = start + (int)fmax(1, fmin(index->value, extent)) - 1;
    return op == OP_ENTRY ? graph_constant(graph, graph->entries[place])
                          : graph_leaf(graph, OP_VARIABLE, place);
}

int graph_spline(Graph *graph, int table, int by, const int arguments[3]) {
    return intern(graph,
                  (Node){OP_SPLINE, {arguments[0], arguments[1], arguments[2]}, table, by, .value = 0});
}

int graph_bbob(Graph *graph, int where, int dimension) {
    return intern(graph, (Node){.op = OP_BBOB, .operand = {where}, .extent = dimension});
}

int graph_state(Graph *graph, int state, int variable) {
    return graph_leaf(graph, OP_COLUMN, FIRST_STATE + (variable + 1) * MOST_STATES + state);
}

int graph_loop(Graph *graph, Op op, int loop, int body) {
    const Loop *limits = &graph->loops[loop];
    return intern(graph, (Node){.op = op, .operand = {body, limits->first, limits->last}, .place = loop});
}

static int whole_power(Graph *graph, int base, unsigned exponent) {
    if (exponent <= 1) return exponent ? base : graph_constant(graph, 1);
    int half = whole_power(graph, base, exponent / 2);
    int square = graph_binary(graph, OP_MUL, half, half);
    return exponent % 2 ? graph_binary(graph, OP_MUL, square, base) : square;
}

static int reduce_power(Graph *graph, int base, int exponent) {
    Node b = graph->nodes[base], e = graph->nodes[exponent];
    if (e.op == OP_CONSTANT && fabs(e.value) <= 32 && 2 * e.value == floor(2 * e.value)) {
        int power = whole_power(graph, base, (unsigned)fabs(e.value));
        if (e.value != floor(e.value))
            power = graph_binary(graph, OP_MUL, power, graph_unary(graph, OP_SQRT, base));
        return e.value < 0 ? graph_binary(graph, OP_DIV, graph_constant(graph, 1), power) : power;
    }
    /* Not for counters, where people expect 2^i to be exact. */
    if (b.op == OP_CONSTANT && b.value > 0 && b.value != 1 && isfinite(b.value) && e.uses)
        return graph_unary(graph, OP_EXP,
                           graph_binary(graph, OP_MUL, graph_constant(graph, log(b.value)), exponent));
    return NO_NODE;
}

static int reduce_division(Graph *graph, int a, int b) {
    Node divisor = graph->nodes[b];
    int exponent = 0;
    if (divisor.op == OP_CONSTANT && fabs(frexp(divisor.value, &exponent)) == 0.5 && exponent > -100 &&
        exponent < 100)
        return graph_binary(graph, OP_MUL, a, graph_constant(graph, 1 / divisor.value));
    if (graph->hoist_divisions && divisor.uses == USES_VARIABLE && graph->nodes[a].uses & USES_COLUMN)
        return graph_binary(graph, OP_MUL, a, graph_binary(graph, OP_DIV, graph_constant(graph, 1), b));
    return NO_NODE;
}

/* sin(2*pi*x) is both quicker and more exact as a sine of x turns. */
static int reduce_angle(Graph *graph, Op in_turns, Node angle) {
    for (int k = 0; k < 2 && angle.op == OP_MUL; k++) {
        Node factor = graph->nodes[angle.operand[k]];
        double eighths = round(factor.value * 4 / M_PI);
        if (factor.op == OP_CONSTANT && fabs(eighths) < 1000 && eighths / 4 * M_PI == factor.value)
            return graph_unary(
                graph, in_turns,
                graph_binary(graph, OP_MUL, graph_constant(graph, eighths / 8), angle.operand[1 - k]));
    }
    return NO_NODE;
}

/* A sign costs nothing on a factor that is the same for all points. */
static int move_sign(Graph *graph, Node negated, int factor) {
    Node other = graph->nodes[factor];
    bool cheap = other.op == OP_CONSTANT ||
                 (graph->hoist_divisions && negated.uses & USES_COLUMN && !(other.uses & USES_COLUMN));
    return negated.op == OP_NEG && cheap
               ? graph_binary(graph, OP_MUL, negated.operand[0], graph_unary(graph, OP_NEG, factor))
               : NO_NODE;
}

/* Only rewrites that keep NaN and infinity as they were: x*0 stays. */
static int simplify(Graph *graph, Op op, int a, int b, int c) {
    Node first = graph->nodes[a], second = graph->nodes[b == NO_NODE ? a : b];
    switch (op) {
    case OP_NEG: return first.op == OP_NEG ? first.operand[0] : NO_NODE;
    case OP_ADD:
        if (graph_is(graph, a, 0)) return b;
        if (graph_is(graph, b, 0)) return a;
        return second.op == OP_NEG ? graph_binary(graph, OP_SUB, a, second.operand[0]) : NO_NODE;
    case OP_SUB: return graph_is(graph, b, 0) ? a : NO_NODE;
    case OP_CHAIN:
        if (graph_is(graph, a, 0) || graph_is(graph, b, 0)) return graph_constant(graph, 0);
        return first.op == OP_CONSTANT || second.op == OP_CONSTANT ? graph_binary(graph, OP_MUL, a, b)
                                                                   : NO_NODE;
    case OP_MUL:
        if (graph_is(graph, a, 1)) return b;
        if (graph_is(graph, b, 1)) return a;
        if (graph_is(graph, a, -1)) return graph_unary(graph, OP_NEG, b);
        if (graph_is(graph, b, -1)) return graph_unary(graph, OP_NEG, a);
        return first.op == OP_NEG ? move_sign(graph, first, b) : move_sign(graph, second, a);
    case OP_SIN: return reduce_angle(graph, OP_SIN_TURNS, first);
    case OP_COS: return reduce_angle(graph, OP_COS_TURNS, first);
    case OP_DIV: return reduce_division(graph, a, b);
    case OP_POW: return reduce_power(graph, a, b);
    case OP_CHOOSE: return first.op != OP_CONSTANT ? NO_NODE : first.value != 0 ? b : c;
    default: return NO_NODE;
    }
}

int graph_apply(Graph *graph, Op op, int a, int b, int c) {
    Node node = {.op = op, .operand = {a, b, c}};
    double values[3] = {0};
    bool constant = true;
    for (int i = 0; i < operand_count(op); i++) {
        constant &= graph->nodes[node.operand[i]].op == OP_CONSTANT;
        values[i] = graph->nodes[node.operand[i]].value;
    }
    if (constant) return graph_constant(graph, operation_value(op, values));
    int simpler = simplify(graph, op, a, b, c);
    if (simpler != NO_NODE) return simpler;
    if ((op == OP_ADD || op == OP_MUL || op == OP_CHAIN) && a > b) {
        node.operand[0] = b;
        node.operand[1] = a;
    }
    return intern(graph, node);
}

int graph_with_operands(Graph *graph, int node, const int operands[3]) {
    Node like = graph->nodes[node];
    if (!memcmp(like.operand, operands, sizeof like.operand)) return node;
    if (like.op < OP_ARITHMETIC_COUNT)
        return graph_apply(graph, like.op, operands[0], operands[1], operands[2]);
    return intern(
        graph, (Node){like.op, {operands[0], operands[1], operands[2]}, like.place, like.extent, .value = 0});
}
