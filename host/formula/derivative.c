/* Forward differentiation. A slope is kept as two factors, so that what is the same for all data
 * points is multiplied once a curve. */
#include "formula/derivative.h"

#include <math.h>

typedef struct {
    int uniform, varying;
} Slope;

typedef struct {
    Graph *graph;
    Slope *slopes;
    /* Whether a node is finite wherever the data are, short of overflow. Products of those need no guard. */
    bool *tame;
    size_t known, capacity;
    int zero, one;
    int variable, leaf; /* what to differentiate by; one is not, and is negative */
} Chain;

#define NUMBER(value) graph_constant(graph, value)
#define CALL(op, a) graph_unary(graph, OP_##op, a)
#define APPLY(op, a, b) graph_binary(graph, OP_##op, a, b)
#define CHOOSE(condition, yes, no) graph_apply(graph, OP_CHOOSE, condition, yes, no)
#define INVERSE(a) APPLY(DIV, NUMBER(1), a)
#define SQUARE(a) APPLY(MUL, a, a)

static bool varies(const Graph *graph, int node) {
    return graph->nodes[node].uses & USES_COLUMN;
}

static bool is_tame(Chain *chain, int index) {
    const Graph *graph = chain->graph;
    if (!POOL_RESERVE(graph->pool, chain->tame, chain->capacity, graph->node_count)) return false;
    for (; chain->known < graph->node_count; chain->known++) {
        const Node *node = &graph->nodes[chain->known];
        Op op = node->op;
        bool tame = op == OP_COLUMN || op == OP_ADD || op == OP_SUB || op == OP_MUL || op == OP_NEG ||
                    op == OP_EXP || op == OP_SIN || op == OP_COS || op == OP_SIN_TURNS || op == OP_COS_TURNS;
        for (int k = 0; k < operand_count(op); k++)
            tame &= chain->tame[node->operand[k]];
        chain->tame[chain->known] = tame || !(node->uses & USES_COLUMN);
    }
    return chain->tame[index];
}

static int product(Chain *chain, int a, int b) {
    Graph *graph = chain->graph;
    if (graph_is(graph, a, 0) || graph_is(graph, b, 0)) return chain->zero;
    bool safe = is_tame(chain, a) && is_tame(chain, b) && (varies(graph, a) || varies(graph, b));
    return safe ? APPLY(MUL, a, b) : APPLY(CHAIN, a, b);
}

static bool is_flat(const Chain *chain, Slope slope) {
    return graph_is(chain->graph, slope.uniform, 0) || graph_is(chain->graph, slope.varying, 0);
}

static Slope times(Chain *chain, Slope slope, int factor) {
    int *part = varies(chain->graph, factor) ? &slope.varying : &slope.uniform;
    *part = product(chain, *part, factor);
    return slope;
}

static int whole(Chain *chain, Slope slope) {
    return product(chain, slope.uniform, slope.varying);
}

static Slope plus(Chain *chain, Slope a, Slope b) {
    Graph *graph = chain->graph;
    if (is_flat(chain, a) || is_flat(chain, b)) return is_flat(chain, a) ? b : a;
    if (a.varying == b.varying) return (Slope){APPLY(ADD, a.uniform, b.uniform), a.varying};
    return times(chain, (Slope){chain->one, chain->one}, APPLY(ADD, whole(chain, a), whole(chain, b)));
}

static Slope either(Chain *chain, int condition, Slope yes, Slope no) {
    Graph *graph = chain->graph;
    return times(chain, (Slope){chain->one, chain->one},
                 CHOOSE(condition, whole(chain, yes), whole(chain, no)));
}

/* Reflected below a half, moved up by ten, and then by its asymptotic series. */
static int digamma(Graph *graph, int a) {
    static const double series[] = {1.0 / 12,  -691.0 / 32760, 1.0 / 132, -1.0 / 240,
                                    1.0 / 252, -1.0 / 120,     1.0 / 12};
    int reflected = APPLY(LESS, a, NUMBER(0.5)), x = CHOOSE(reflected, APPLY(SUB, NUMBER(1), a), a);
    int far = APPLY(ADD, x, NUMBER(10)), small = INVERSE(SQUARE(far)), sum = NUMBER(0);
    for (size_t i = 0; i < COUNT_OF(series); i++)
        sum = APPLY(MUL, APPLY(ADD, sum, NUMBER(series[i])), small);
    for (int k = 9; k >= 0; k--)
        sum = APPLY(ADD, sum, INVERSE(APPLY(ADD, x, NUMBER(k))));
    int value = APPLY(SUB, CALL(LOG, far), APPLY(ADD, sum, APPLY(DIV, NUMBER(0.5), far)));
    int pole = APPLY(DIV, NUMBER(M_PI), CALL(TAN, APPLY(MUL, NUMBER(M_PI), a)));
    return CHOOSE(reflected, APPLY(SUB, value, pole), value);
}

/* (cos(pi a) - sinc(a)) / a, which near 0 loses its digits to a series. */
static int sinc_slope(Graph *graph, int a, int value) {
    static const double series[] = {1.0 / 45360, -1.0 / 840, 1.0 / 30, -1.0 / 3};
    int angle = APPLY(MUL, NUMBER(M_PI), a), sum = NUMBER(series[0]);
    for (size_t i = 1; i < COUNT_OF(series); i++)
        sum = APPLY(ADD, APPLY(MUL, sum, SQUARE(angle)), NUMBER(series[i]));
    return CHOOSE(APPLY(LESS, CALL(ABS, a), NUMBER(0.03)), APPLY(MUL, APPLY(MUL, NUMBER(M_PI), angle), sum),
                  APPLY(DIV, APPLY(SUB, CALL(COS, angle), value), a));
}

/* 2 a erfcx(a) - 2 / sqrt(pi) cancels for large a, where the Voigt profile's slope does not. */
static int erfcx_slope(Graph *graph, int a, int value) {
    int profile = graph_apply(graph, OP_VOIGT_BY_GAMMA, NUMBER(0), NUMBER(M_SQRT1_2), a);
    return CHOOSE(APPLY(LESS, a, NUMBER(0)),
                  APPLY(SUB, APPLY(MUL, APPLY(ADD, a, a), value), NUMBER(M_2_SQRTPI)),
                  APPLY(MUL, NUMBER(2 / M_2_SQRTPI), profile));
}

/* The derivative of `value`, which is op(a). */
static int unary_partial(Graph *graph, Op op, int a, int value) {
    int one = NUMBER(1);
    switch (op) {
    case OP_COPY: return one;
    case OP_NEG: return NUMBER(-1);
    case OP_ABS: return CALL(SIGN, a);
    case OP_SQRT: return APPLY(DIV, NUMBER(0.5), value);
    case OP_CBRT: return APPLY(DIV, NUMBER(1.0 / 3), SQUARE(value));
    case OP_EXP: return value;
    case OP_EXPM1: return CALL(EXP, a);
    case OP_LOG: return INVERSE(a);
    case OP_LOG1P: return INVERSE(APPLY(ADD, one, a));
    case OP_LOG2: return APPLY(DIV, NUMBER(M_LOG2E), a);
    case OP_LOG10: return APPLY(DIV, NUMBER(M_LOG10E), a);
    case OP_SIN: return CALL(COS, a);
    case OP_COS: return CALL(NEG, CALL(SIN, a));
    case OP_SIN_TURNS: return APPLY(MUL, NUMBER(2 * M_PI), CALL(COS_TURNS, a));
    case OP_COS_TURNS: return APPLY(MUL, NUMBER(-2 * M_PI), CALL(SIN_TURNS, a));
    case OP_TAN: return APPLY(ADD, one, SQUARE(value));
    case OP_ASIN:
    case OP_ACOS:
        return APPLY(DIV, NUMBER(op == OP_ASIN ? 1 : -1),
                     CALL(SQRT, APPLY(MUL, APPLY(SUB, one, a), APPLY(ADD, one, a))));
    case OP_ATAN: return INVERSE(APPLY(ADD, one, SQUARE(a)));
    case OP_SINH: return CALL(COSH, a);
    case OP_COSH: return CALL(SINH, a);
    case OP_TANH: return INVERSE(SQUARE(CALL(COSH, a)));
    case OP_ASINH: return INVERSE(APPLY(HYPOT, a, one));
    case OP_ACOSH: return INVERSE(CALL(SINH, value));
    case OP_ATANH: return INVERSE(APPLY(MUL, APPLY(SUB, one, a), APPLY(ADD, one, a)));
    case OP_ERF:
    case OP_ERFC:
        return APPLY(MUL, NUMBER(op == OP_ERF ? M_2_SQRTPI : -M_2_SQRTPI), CALL(EXP, CALL(NEG, SQUARE(a))));
    case OP_ERFCX: return erfcx_slope(graph, a, value);
    case OP_SINC: return sinc_slope(graph, a, value);
    case OP_LOGISTIC: return APPLY(MUL, value, CALL(LOGISTIC, CALL(NEG, a)));
    case OP_J0: return CALL(NEG, CALL(J1, a));
    case OP_I0: return CALL(I1, a);
    case OP_J1:
    case OP_I1:
        return APPLY(SUB, op == OP_J1 ? CALL(J0, a) : CALL(I0, a),
                     CHOOSE(a, APPLY(DIV, value, a), NUMBER(0.5)));
    case OP_GAMMA: return APPLY(MUL, value, digamma(graph, a));
    case OP_LGAMMA: return digamma(graph, a);
    default: return NUMBER(0);
    }
}

/* The derivative of `value`, which is op(a, b), by a or else by b. */
static int binary_partial(Chain *chain, Op op, int a, int b, int value, bool by_a) {
    Graph *graph = chain->graph;
    switch (op) {
    case OP_ADD: return chain->one;
    case OP_SUB: return NUMBER(by_a ? 1 : -1);
    case OP_MUL:
    case OP_CHAIN: return by_a ? b : a;
    case OP_DIV: return by_a ? INVERSE(b) : CALL(NEG, APPLY(MUL, value, INVERSE(b)));
    case OP_POW:
        if (!by_a) return APPLY(CHAIN, value, CALL(LOG, a));
        return APPLY(CHAIN, b,
                     CHOOSE(a, APPLY(DIV, value, a), APPLY(POW, chain->zero, APPLY(SUB, b, chain->one))));
    case OP_HYPOT: return APPLY(CHAIN, by_a ? a : b, INVERSE(value));
    case OP_ATAN2: return APPLY(CHAIN, by_a ? b : CALL(NEG, a), INVERSE(APPLY(ADD, SQUARE(a), SQUARE(b))));
    case OP_SCALED_ERFC:
        return by_a ? APPLY(MUL, NUMBER(-M_2_SQRTPI), CALL(EXP, APPLY(SUB, CALL(NEG, SQUARE(a)), b)))
                    : chain->zero;
    case OP_MOD: return by_a ? chain->one : CALL(NEG, CALL(FLOOR, APPLY(DIV, a, b)));
    default: return chain->zero;
    }
}

int graph_partial(Graph *graph, int index, int k) {
    Node node = graph->nodes[index];
    Chain chain = {graph, .zero = NUMBER(0), .one = NUMBER(1)};
    int a = node.operand[0], b = node.operand[1];
    /* Nothing asks for second derivatives, which these two lack. */
    EXPECTS(node.op != OP_SPLINE || !node.extent);
    if (node.op == OP_SPLINE) return graph_spline(graph, node.place, k + 1, node.operand);
    if (node.op == OP_VOIGT) return graph_apply(graph, (Op)(OP_VOIGT_BY_X + k), a, b, node.operand[2]);
    if (node.op == OP_CHOOSE)
        return k ? APPLY(EQUAL, APPLY(EQUAL, a, chain.zero), NUMBER(k == 2)) : chain.zero;
    if (node.op == OP_MIN || node.op == OP_MAX) {
        int second = node.op == OP_MIN ? APPLY(LESS, b, a) : APPLY(LESS, a, b);
        return k ? second : APPLY(SUB, chain.one, second);
    }
    return b == NO_NODE ? unary_partial(graph, node.op, a, index)
                        : binary_partial(&chain, node.op, a, b, index, !k);
}

static Slope slope_of_state(const Chain *chain, int state) {
    if (chain->variable < 0 || !chain->graph->moves_states[chain->variable])
        return (Slope){chain->zero, chain->one};
    return (Slope){chain->one, graph_state(chain->graph, state, chain->variable)};
}

static Slope slope_of(Chain *chain, int index) {
    Graph *graph = chain->graph;
    Node node = graph->nodes[index];
    Slope total = {chain->zero, chain->one}, given[3] = {total, total, total};
    bool flat = true;
    for (int k = 0; k < operand_count(node.op); k++)
        flat &= is_flat(chain, given[k] = chain->slopes[node.operand[k]]);
    if (index == chain->leaf) return (Slope){chain->one, chain->one};
    if (is_state(&node)) return slope_of_state(chain, node.place - FIRST_STATE);
    if (node.op == OP_VARIABLE && node.place == chain->variable) total.uniform = chain->one;
    if (flat) return total;
    int a = node.operand[0], b = node.operand[1];
    if (node.op == OP_CHOOSE) return either(chain, a, given[1], given[2]);
    if (node.op == OP_MIN) return either(chain, APPLY(LESS, b, a), given[1], given[0]);
    if (node.op == OP_MAX) return either(chain, APPLY(LESS, a, b), given[1], given[0]);
    if (b == NO_NODE) return times(chain, given[0], unary_partial(graph, node.op, a, index));
    for (int k = 0; k < operand_count(node.op); k++)
        if (!is_flat(chain, given[k]))
            total = plus(chain, total, times(chain, given[k], graph_partial(graph, index, k)));
    return total;
}

static int differentiate(Graph *graph, int root, int variable, int leaf, int factor) {
    Pool scratch = {0};
    Chain chain = {graph,
                   POOL_ARRAY(&scratch, Slope, (size_t)root + 1),
                   .zero = NUMBER(0),
                   .one = NUMBER(1),
                   .variable = variable,
                   .leaf = leaf};
    const bool *needed = graph_needed(graph, root, &scratch);
    int derivative = 0;
    if (needed && chain.slopes) {
        for (int i = 0; i <= root; i++)
            if (needed[i]) chain.slopes[i] = slope_of(&chain, i);
        derivative = whole(&chain, times(&chain, chain.slopes[root], factor));
    }
    graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
    return derivative;
}

int graph_derivative(Graph *graph, int root, int variable, int factor) {
    return differentiate(graph, root, variable, NO_NODE, factor);
}

int graph_derivative_by_leaf(Graph *graph, int root, int leaf) {
    return differentiate(graph, root, NO_VARIABLE, leaf, NUMBER(1));
}

void graph_mark_leaves(const Graph *graph, int root, Op leaf, bool *uses) {
    Pool scratch = {0};
    const bool *needed = graph_needed(graph, root, &scratch);
    for (int i = 0; needed && i <= root; i++)
        if (needed[i] && graph->nodes[i].op == leaf && !is_state(&graph->nodes[i]))
            uses[graph->nodes[i].place] = true;
    graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
}

bool is_step(Op op) {
    return op == OP_SIGN || op == OP_FLOOR || op == OP_CEIL || op == OP_ROUND || op == OP_MOD ||
           op == OP_LESS || op == OP_AT_MOST || op == OP_EQUAL || op == OP_UNEQUAL;
}

static bool is_switch(Op op) {
    return is_step(op) || op == OP_ABS || op == OP_MIN || op == OP_MAX;
}

bool *graph_dependents(const Graph *graph, int root, int variable, Pool *scratch) {
    bool *depends = POOL_ARRAY(scratch, bool, (size_t)root + 1);
    for (int i = 0; depends && i <= root; i++) {
        const Node *node = &graph->nodes[i];
        depends[i] =
            variable < 0 ? node->uses & USES_VARIABLE : node->op == OP_VARIABLE && node->place == variable;
        depends[i] |= variable >= 0 && is_state(node) && graph->moves_states && graph->moves_states[variable];
        for (int k = 0; k < operand_count(node->op); k++)
            depends[i] |= depends[node->operand[k]];
    }
    return depends;
}

bool graph_switches_on(const Graph *graph, int root, int variable) {
    Pool scratch = {0};
    const bool *needed = graph_needed(graph, root, &scratch),
               *depends = graph_dependents(graph, root, variable, &scratch);
    bool switches = false;
    for (int i = 0; needed && depends && i <= root; i++) {
        const Node *node = &graph->nodes[i];
        switches |= needed[i] &&
                    (node->op == OP_CHOOSE ? depends[node->operand[0]] : depends[i] && is_switch(node->op));
    }
    graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
    return switches;
}
