/* exp(u) erfc(v), exp(u) / (1 + exp(u)) and log(1 + exp(u)) are modest where their parts overflow. In such an
 * expression each part is kept as m exp(s), with a mantissa m and a scale s:
 *
 *     exp(u)                 s = the part of u beyond a safe range,   m = exp(u - s)
 *     a b,  a / b            s = s_a + s_b,  s_a - s_b,               m = m_a m_b,  m_a / m_b
 *     a + b                  s = max(s_a, s_b),                       m = m_a exp(s_a - s) + m_b exp(s_b - s)
 *     log(a) = log(m) + s,   a^b = m^b exp(b s).
 *
 * The value does not depend on the choice of scales, so they are held constant in derivatives, which are then
 * as safe as the value. Within the safe range every scale is 0, and costs next to nothing. */
#include "formula/stabilise.h"

#define NUMBER(value) graph_constant(graph, value)
#define CALL(op, a) graph_unary(graph, OP_##op, a)
#define APPLY(op, a, b) graph_binary(graph, OP_##op, a, b)

/* What a value may do that is not its true size. Products of exponentials and their sums are too common to
 * scale for the rare model in which one grows as another falls, so a product needs a factor that is UNLIKE
 * those. */
enum { OVERFLOWS = 1, UNDERFLOWS = 2, LEAVES_RANGE = OVERFLOWS | UNDERFLOWS, UNLIKE = 4 };
/* How far into a product an exponential factor is looked for. */
enum { FACTORS_SEARCHED = 4 };

typedef struct {
    int mantissa, scale;
} Scaled;

typedef struct {
    bool needed, scaled;
    bool underflow_matters; /* or else its scale may stop at 0, which is quicker */
    unsigned risks;
    int plain;
    Scaled parts;
} Form;

/* 1 - erf(v) and 1 + erf(v) are erfc(v) and erfc(-v). */
static bool is_erfc_as_sum(const Graph *graph, int node) {
    int term = as_one_plus(graph, node).term;
    return term != NO_NODE && graph->nodes[term].op == OP_ERF;
}

static unsigned reciprocal(unsigned risks) {
    return risks ? (risks & OVERFLOWS ? UNDERFLOWS : 0U) | (risks & UNDERFLOWS ? OVERFLOWS : 0U) | UNLIKE : 0;
}

/* Sets the node's risks, and whether it needs scales for its own sake. */
static void assess(const Graph *graph, int index, Form *forms) {
    const Node *node = &graph->nodes[index];
    Form *form = &forms[index];
    if (!node->uses || !operand_count(node->op)) return;
    unsigned a = forms[node->operand[0]].risks,
             b = operand_count(node->op) > 1 ? forms[node->operand[1]].risks : 0;
    if (node->op == OP_DIV) b = reciprocal(b);
    switch (node->op) {
    case OP_EXP: form->risks = LEAVES_RANGE; break;
    case OP_EXPM1:
    case OP_SINH:
    case OP_COSH: form->risks = OVERFLOWS | UNLIKE; break;
    case OP_ERFC: form->risks = UNDERFLOWS | UNLIKE; break;
    case OP_NEG:
    case OP_SQRT: form->risks = a; break;
    case OP_ADD:
    case OP_SUB:
        form->risks = is_erfc_as_sum(graph, index) ? UNDERFLOWS | UNLIKE
                                                   : ((a | b) & (OVERFLOWS | UNLIKE)) | (a & b & UNDERFLOWS);
        if (!(form->risks & LEAVES_RANGE)) form->risks = 0;
        break;
    case OP_MUL:
    case OP_DIV:
        form->risks = a | b;
        form->scaled = (a & reciprocal(b) & LEAVES_RANGE) && (a | b) & UNLIKE;
        break;
    default: form->scaled = a && (is_logarithm(node->op) || node->op == OP_LOG1P || node->op == OP_POW);
    }
}

/* Whether the node's parts are made from its operands' parts. */
static bool combines_parts(const Graph *graph, int index) {
    Op op = graph->nodes[index].op;
    return op != OP_EXP && op != OP_EXPM1 && op != OP_SINH && op != OP_COSH && op != OP_ERFC &&
           !is_erfc_as_sum(graph, index);
}

static Scaled scaled_erfc(Graph *graph, int v) {
    int scale = CALL(ERFC_SCALE, v);
    return (Scaled){APPLY(SCALED_ERFC, v, scale), scale};
}

static int mantissa_at(Graph *graph, Scaled x, int scale) {
    return x.scale == scale ? x.mantissa : APPLY(MUL, x.mantissa, CALL(HELD_EXP, APPLY(SUB, x.scale, scale)));
}

static bool is_at_least(const Graph *graph, int a, int b) {
    return a == b || (graph->nodes[a].op == OP_EXCESS_ABOVE && graph_is(graph, b, 0));
}

static Scaled scaled_sum(Graph *graph, Op op, Scaled a, Scaled b) {
    int scale = is_at_least(graph, a.scale, b.scale)   ? a.scale
                : is_at_least(graph, b.scale, a.scale) ? b.scale
                                                       : APPLY(MAX, a.scale, b.scale);
    int first = mantissa_at(graph, a, scale), second = mantissa_at(graph, b, scale);
    return (Scaled){graph_binary(graph, op, first, second), scale};
}

static Scaled scaled_logarithm(Graph *graph, Op op, Scaled a) {
    int of_mantissa = graph_unary(graph, op, a.mantissa);
    return (Scaled){APPLY(ADD, of_mantissa, APPLY(MUL, NUMBER(log_of_e(op)), a.scale)), NUMBER(0)};
}

/* Beyond the safe range, these are exp(|u|) times a constant, to rounding. */
static Scaled scaled_growth(Graph *graph, Op op, int u, bool underflow_matters) {
    bool hyperbolic = op == OP_SINH || op == OP_COSH;
    int excess = graph_unary(graph, hyperbolic || underflow_matters ? OP_EXCESS : OP_EXCESS_ABOVE, u);
    int mantissa = graph_unary(graph, op, APPLY(SUB, u, excess));
    return (Scaled){mantissa, hyperbolic ? CALL(ABS, excess) : excess};
}

static Scaled find_parts(Graph *graph, int index, const Form *forms) {
    Node node = graph->nodes[index];
    const Form *first = &forms[node.operand[0]], *second = &forms[node.operand[operand_count(node.op) - 1]];
    Scaled a = first->parts, b = second->parts;
    if (is_erfc_as_sum(graph, index)) {
        OnePlus sum = as_one_plus(graph, index);
        int v = forms[graph->nodes[sum.term].operand[0]].plain;
        Scaled tail = scaled_erfc(graph, APPLY(MUL, NUMBER(-sum.term_sign), v));
        return (Scaled){APPLY(MUL, NUMBER(sum.sign), tail.mantissa), tail.scale};
    }
    switch (node.op) {
    case OP_ERFC: return scaled_erfc(graph, first->plain);
    case OP_NEG: return (Scaled){CALL(NEG, a.mantissa), a.scale};
    case OP_SQRT: return (Scaled){CALL(SQRT, a.mantissa), APPLY(MUL, NUMBER(0.5), a.scale)};
    case OP_ADD:
    case OP_SUB: return scaled_sum(graph, node.op, a, b);
    case OP_MUL: return (Scaled){APPLY(MUL, a.mantissa, b.mantissa), APPLY(ADD, a.scale, b.scale)};
    case OP_DIV:
        return (Scaled){APPLY(DIV, a.mantissa, b.mantissa),
                        a.scale == b.scale ? NUMBER(0) : APPLY(SUB, a.scale, b.scale)};
    case OP_LOG:
    case OP_LOG2:
    case OP_LOG10: return scaled_logarithm(graph, node.op, a);
    case OP_LOG1P: {
        Scaled sum = scaled_sum(graph, OP_ADD, (Scaled){NUMBER(1), NUMBER(0)}, a);
        int rounded = scaled_logarithm(graph, OP_LOG, sum).mantissa;
        return (Scaled){APPLY(ADD, rounded, CALL(LOG1P_REMAINDER, first->plain)), NUMBER(0)};
    }
    case OP_POW: {
        int power = APPLY(POW, a.mantissa, second->plain);
        return (Scaled){APPLY(MUL, power, CALL(EXP, APPLY(CHAIN, second->plain, a.scale))), NUMBER(0)};
    }
    default: return scaled_growth(graph, node.op, first->plain, forms[index].underflow_matters);
    }
}

/* The argument of a factor exp(u) of the node, with the product of the others; or NO_NODE. */
static int exponent_of(Graph *graph, int index, int depth, int *others) {
    Node node = graph->nodes[index];
    *others = NUMBER(1);
    if (node.op == OP_EXP) return node.operand[0];
    for (int k = 0; node.op == OP_MUL && depth && k < 2; k++) {
        int exponent = exponent_of(graph, node.operand[k], depth - 1, others);
        if (exponent == NO_NODE) continue;
        *others = APPLY(MUL, *others, node.operand[1 - k]);
        return exponent;
    }
    return NO_NODE;
}

/* exp(u) exp(v) = exp(u + v), which is also quicker, but for a square. */
static int join_exponentials(Graph *graph, int index) {
    Node node = graph->nodes[index];
    if (node.op != OP_MUL || node.operand[0] == node.operand[1]) return index;
    int a = NO_NODE, b = NO_NODE, u = exponent_of(graph, node.operand[0], FACTORS_SEARCHED, &a),
        v = u == NO_NODE ? NO_NODE : exponent_of(graph, node.operand[1], FACTORS_SEARCHED, &b);
    if (v == NO_NODE || u == v) return index;
    int others = APPLY(MUL, a, b);
    return APPLY(MUL, others, CALL(EXP, APPLY(ADD, u, v)));
}

/* A form for each node, with those marked that the roots need. */
static Form *list_forms(const Graph *graph, const int *roots, size_t count, Pool *scratch) {
    Form *forms = POOL_ARRAY(scratch, Form, graph->node_count);
    for (size_t k = 0; forms && k < count; k++)
        forms[roots[k]].needed = true;
    for (size_t i = graph->node_count; forms && i-- > 0;)
        for (int k = 0; forms[i].needed && k < operand_count(graph->nodes[i].op); k++)
            forms[graph->nodes[i].operand[k]].needed = true;
    return forms;
}

static int with_new_operands(Graph *graph, int index, const Form *forms) {
    int operands[3] = {NO_NODE, NO_NODE, NO_NODE};
    for (int k = 0; k < operand_count(graph->nodes[index].op); k++)
        operands[k] = forms[graph->nodes[index].operand[k]].plain;
    return graph_with_operands(graph, index, operands);
}

static void rewrite_locally(Graph *graph, Form *forms, int count) {
    for (int i = 0; i < count; i++) {
        if (!forms[i].needed) continue;
        int node = with_new_operands(graph, i, forms);
        forms[i].plain =
            graph->nodes[node].uses ? without_cancellation(graph, join_exponentials(graph, node)) : node;
    }
}

/* An underflow shows in a logarithm, a power, a divisor, and beside a factor that overflows. */
static void ask_for_parts(const Node *node, const Form *own, Form *forms) {
    for (int k = 0; k < (node->op == OP_POW ? 1 : operand_count(node->op)); k++) {
        Form *operand = &forms[node->operand[k]];
        bool shows = own->underflow_matters || is_logarithm(node->op) || node->op == OP_POW ||
                     (node->op == OP_DIV && (k || forms[node->operand[1]].risks & UNDERFLOWS)) ||
                     (node->op == OP_MUL && forms[node->operand[1 - k]].risks & OVERFLOWS);
        operand->scaled |= operand->risks != 0;
        operand->underflow_matters |= shows && operand->risks & UNDERFLOWS;
    }
}

static void add_scales(Graph *graph, Form *forms, int count) {
    for (int i = 0; i < count; i++)
        if (forms[i].needed) assess(graph, i, forms);
    for (int i = count; i-- > 0;)
        if (forms[i].scaled && combines_parts(graph, i)) ask_for_parts(&graph->nodes[i], &forms[i], forms);
    for (int i = 0; i < count; i++) {
        if (!forms[i].needed) continue;
        forms[i].parts = forms[i].scaled ? find_parts(graph, i, forms)
                                         : (Scaled){with_new_operands(graph, i, forms), NUMBER(0)};
        forms[i].plain = mantissa_at(graph, forms[i].parts, NUMBER(0));
    }
}

void graph_stabilise(Graph *graph, int *roots, size_t count) {
    static void (*const passes[])(Graph *, Form *, int) = {rewrite_locally, add_scales};
    Pool scratch = {0};
    for (size_t pass = 0; pass < COUNT_OF(passes) && !graph->too_large && !graph->pool->failed; pass++) {
        Form *forms = list_forms(graph, roots, count, &scratch);
        if (!forms) break;
        passes[pass](graph, forms, (int)graph->node_count);
        for (size_t k = 0; k < count; k++)
            roots[k] = forms[roots[k]].plain;
    }
    graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
}
