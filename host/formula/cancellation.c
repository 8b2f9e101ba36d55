/* Where u is small, 1 + u rounds away most of it, and so does exp(u). What is lost is put back:
 *
 *     exp(u) - 1  ->  exp(u) - 1 + r,            r = expm1(u) - (exp(u) - 1) as rounded
 *     log(1 + u)  ->  log(1 + u) + r,            r = log1p(u) - log(1 + u) as rounded
 *     (1 + u)^b   ->  (1 + u)^b exp(b r)
 *     1 - cos(u)  ->  2 sin(u/2)^2
 *
 * A remainder r is 0 unless u is small, and has no derivative. That is far quicker than expm1 and log1p, and
 * the derivatives share the one exponential with the value. */
#include "formula/stabilise.h"

#define NUMBER(value) graph_constant(graph, value)
#define CALL(op, a) graph_unary(graph, OP_##op, a)
#define APPLY(op, a, b) graph_binary(graph, OP_##op, a, b)

OnePlus as_one_plus(const Graph *graph, int node) {
    const Node *sum = &graph->nodes[node];
    for (int k = 0; k < 2 && (sum->op == OP_ADD || sum->op == OP_SUB); k++) {
        const Node *one = &graph->nodes[sum->operand[k]], *other = &graph->nodes[sum->operand[1 - k]];
        if (one->op != OP_CONSTANT || fabs(one->value) != 1) continue;
        double sign = sum->op == OP_SUB && k ? -one->value : one->value,
               term_sign = sum->op == OP_SUB && !k ? -sign : sign;
        return other->op == OP_NEG ? (OnePlus){other->operand[0], sign, -term_sign}
                                   : (OnePlus){sum->operand[1 - k], sign, term_sign};
    }
    return (OnePlus){NO_NODE, 0, 0};
}

static int mend_difference(Graph *graph, int node) {
    OnePlus sum = as_one_plus(graph, node);
    if (sum.term == NO_NODE || sum.term_sign > 0) return node;
    Node term = graph->nodes[sum.term];
    if (term.op == OP_EXP)
        return graph_binary(graph, sum.sign > 0 ? OP_SUB : OP_ADD, node,
                            APPLY(EXPM1_REMAINDER, term.operand[0], sum.term));
    if (term.op != OP_COS && term.op != OP_COS_TURNS) return node;
    int sine = graph_unary(graph, term.op == OP_COS ? OP_SIN : OP_SIN_TURNS,
                           APPLY(MUL, NUMBER(0.5), term.operand[0]));
    return APPLY(MUL, NUMBER(2 * sum.sign), APPLY(MUL, sine, sine));
}

/* NO_NODE unless the argument is 1 + u. */
static int log_remainder(Graph *graph, int argument) {
    OnePlus sum = as_one_plus(graph, argument);
    if (sum.term == NO_NODE || sum.sign < 0) return NO_NODE;
    return CALL(LOG1P_REMAINDER, APPLY(MUL, NUMBER(sum.term_sign), sum.term));
}

int without_cancellation(Graph *graph, int node) {
    Node own = graph->nodes[node];
    if (own.op == OP_ADD || own.op == OP_SUB) return mend_difference(graph, node);
    if (!is_logarithm(own.op) && own.op != OP_POW) return node;
    int remainder = log_remainder(graph, own.operand[0]);
    if (remainder == NO_NODE) return node;
    if (own.op == OP_POW) return APPLY(MUL, node, CALL(HELD_EXP, APPLY(CHAIN, own.operand[1], remainder)));
    return APPLY(ADD, node, APPLY(MUL, NUMBER(log_of_e(own.op)), remainder));
}
