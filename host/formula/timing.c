#include "formula/timing.h"

#include "formula/derivative.h"

int jumping_operands(Op op) {
    return op == OP_CHOOSE ? 1 : is_step(op) ? operand_count(op) : 0;
}

static bool operand_moves(const Node *node, const Timing *timing, int k) {
    return k < operand_count(node->op) && moves_with_time(timing[node->operand[k]]);
}

bool combines_linearly(const Node *node, const Timing *timing) {
    switch (node->op) {
    case OP_ADD:
    case OP_SUB:
    case OP_NEG: return true;
    case OP_MUL: return !operand_moves(node, timing, 0) || !operand_moves(node, timing, 1);
    case OP_DIV: return !operand_moves(node, timing, 1);
    case OP_CHOOSE: return !operand_moves(node, timing, 0);
    default: return false;
    }
}

static Course course_of(const Node *node, const Timing *timing) {
    Op op = node->op;
    Course most = TIME_ABSENT;
    for (int k = 0; k < operand_count(op); k++) {
        Course course = timing[node->operand[k]].course;
        if (course && k < jumping_operands(op) && op != OP_MOD) course = PIECEWISE_CONSTANT;
        if (course > most) most = course;
    }
    bool straight = op == OP_ABS || op == OP_MIN || op == OP_MAX || op == OP_MOD || op == OP_CHOOSE ||
                    combines_linearly(node, timing);
    return most == PIECEWISE_LINEAR && !straight ? TIME_CURVED : most;
}

static bool may_turn(const Node *node, const Timing *timing, Course course) {
    bool turns = node->op != OP_CHOOSE && operand_moves(node, timing, 0) && operand_moves(node, timing, 1);
    for (int k = 0; k < operand_count(node->op); k++)
        turns |= timing[node->operand[k]].may_turn;
    return turns && course == TIME_CURVED && combines_linearly(node, timing);
}

static bool oscillates(const Node *node, const Timing *timing) {
    Op op = node->op;
    bool found = op == OP_SIN || op == OP_COS || op == OP_SIN_TURNS || op == OP_COS_TURNS;
    for (int k = 0; (op == OP_MUL || combines_linearly(node, timing)) && k < operand_count(op); k++)
        found |= timing[node->operand[k]].oscillates;
    return found;
}

Timing *timing_of(const Graph *graph, const int *rates, size_t count, size_t time, Pool *scratch) {
    Timing *timing = POOL_ARRAY(scratch, Timing, graph->node_count);
    if (!timing) return NULL;
    for (size_t i = 0; i < graph->node_count; i++) {
        const Node *node = &graph->nodes[i];
        bool is_time = node->op == OP_COLUMN && (size_t)node->place == time;
        timing[i].course = is_time ? PIECEWISE_LINEAR : course_of(node, timing);
        timing[i].may_turn = may_turn(node, timing, timing[i].course);
        timing[i].oscillates = moves_with_time(timing[i]) && oscillates(node, timing);
    }
    for (size_t i = 0; i < count; i++)
        timing[rates[i]].needed = true;
    for (size_t i = graph->node_count; i-- > 0;) {
        const Node *node = &graph->nodes[i];
        int products = timing[i].products + (combines_linearly(node, timing) ? 0
                                             : node->op == OP_MUL            ? 1
                                                                             : RESHAPING);
        for (int k = 0; timing[i].needed && k < operand_count(node->op); k++) {
            Timing *operand = &timing[node->operand[k]];
            operand->needed = true;
            if (products > operand->products) operand->products = products;
        }
    }
    return timing;
}
