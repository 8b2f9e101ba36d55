/* Finds inequalities that are each other's negatives, however they are written. Sums, differences and
 * products are computed at random values of the leaves, as in Schwartz's test of polynomial identities; any
 * other operation is a leaf whose value is drawn from its operands'. */
#include "base/text.h"
#include "formula/formula.h"

#include <math.h>

/* Two random points, and the origin, which shows the constant terms exactly. */
enum { POINTS = 3, ORIGIN = POINTS - 1 };
/* Far more than rounding, and far less than chance. */
#define SAME_RATIO 1e-13

typedef double Fingerprint[POINTS];

static double draw_from(const double *key, size_t count) {
    uint64_t hash = hash_bytes(HASH_START, key, count * sizeof *key);
    hash = (hash ^ hash >> 29) * 0xBF58476D1CE4E5B9U;
    return 1 + (double)(hash >> 11) * 0x1p-53;
}

static double fingerprint(const Graph *graph, const Node *node, const Fingerprint *known, int point) {
    double a[3] = {0};
    for (int k = 0; k < operand_count(node->op); k++)
        a[k] = known[node->operand[k]][point];
    switch (node->op) {
    case OP_CONSTANT: return node->value;
    case OP_NEG: return -a[0];
    case OP_ADD: return a[0] + a[1];
    case OP_SUB: return a[0] - a[1];
    case OP_MUL: return a[0] * a[1];
    default: break;
    }
    if (node->op == OP_DIV && graph->nodes[node->operand[1]].op == OP_CONSTANT) return a[0] / a[1];
    if (point == ORIGIN) return 0;
    /* Every text has loops of its own, so those are known by their depth. */
    bool looped = node->op == OP_INDEX || node->op == OP_SUM || node->op == OP_PRODUCT,
         linear = node->op == OP_SUM;
    double key[] = {
        point, node->op, looped ? graph->loops[node->place].level : node->place, linear ? 0 : a[0],
        a[1],  a[2]};
    return draw_from(key, COUNT_OF(key)) * (linear ? a[0] : 1);
}

static bool are_opposed(const Fingerprint a, const Fingerprint b) {
    if (!(a[0] * b[0] < 0) || a[0] == a[1]) return false;
    for (int point = 1; point < POINTS; point++)
        if (!(fabs(a[point] * b[0] - b[point] * a[0]) <= SAME_RATIO * fabs(a[point] * b[0]))) return false;
    return true;
}

void formula_join_opposed(Formula *formula) {
    Graph *graph = &formula->graph;
    if (formula->constraint_count < 2) return;
    int holds = graph_constant(graph, -1);
    Pool scratch = {0};
    Fingerprint *prints = POOL_ARRAY(&scratch, Fingerprint, graph->node_count);
    for (size_t i = 0; prints && i < graph->node_count; i++)
        for (int point = 0; point < POINTS; point++)
            prints[i][point] = fingerprint(graph, &graph->nodes[i], (const Fingerprint *)prints, point);
    Constraint *end = formula->constraints + formula->constraint_count;
    for (Constraint *first = formula->constraints; prints && first < end; first++) {
        for (Constraint *second = first + 1; !first->equality && second < end; second++) {
            if (second->equality || !are_opposed(prints[first->node], prints[second->node])) continue;
            first->equality = true;
            second->node = holds;
        }
    }
    graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
}
