/* A step sees the rates only at its stages, so it may pass over a pulse. But a function that is monotone over
 * the step has its extremes at the ends, where the control of the error sees them. So an event is a time at
 * which some part of a rate that depends on no state jumps, has a kink, turns round, or goes through the
 * middle of its rise or fall. Each is a time at which an event function g(t) crosses a level.
 *
 * Until the first event every g is monotone, as it is made of parts that have had no event. So comparing the
 * two ends of a span tells whether it has one, however long the span and however short the pulse. The
 * exception is where g is the slope of a sum or product of curves, which may change sign twice.
 *
 * The ends are computed with the very operations of the rates, so the two agree to the bit on which side of a
 * jump a time lies. */
#include "formula/events.h"

#include "common/layout.h"
#include "formula/derivative.h"
#include "formula/turning_points.h"

#include <math.h>
#include <string.h>

#define NUMBER(value) graph_constant(graph, value)
#define CALL(op, a) graph_unary(graph, OP_##op, a)
#define APPLY(op, a, b) graph_binary(graph, OP_##op, a, b)
#define CHOOSE(condition, yes, no) graph_apply(graph, OP_CHOOSE, condition, yes, no)

/* Any number above 1. */
#define NO_CROSSING 2.0

static int with_operands(Graph *graph, int index, const int *replaced) {
    Node node = graph->nodes[index];
    int given[3] = {NO_NODE, NO_NODE, NO_NODE};
    for (int k = 0; k < operand_count(node.op); k++)
        given[k] = replaced[node.operand[k]];
    if (!memcmp(given, node.operand, sizeof given)) return index;
    return node.op == OP_SPLINE ? graph_spline(graph, node.place, node.extent, given)
                                : graph_apply(graph, node.op, given[0], given[1], given[2]);
}

/* Writes out the floor that is in a mod, and the comparison that is in a condition. */
static int expose_step(Graph *graph, int index) {
    Node node = graph->nodes[index];
    int a = node.operand[0], b = node.operand[1];
    if (node.op == OP_MOD) return APPLY(SUB, a, APPLY(MUL, b, CALL(FLOOR, APPLY(DIV, a, b))));
    return node.op == OP_CHOOSE ? CHOOSE(APPLY(UNEQUAL, a, NUMBER(0)), b, node.operand[2]) : index;
}

static bool has_moving(const Events *self, int index, int operands) {
    const Node *node = &self->graph->nodes[index];
    bool moving = false;
    for (int k = 0; k < operands; k++)
        moving |= moves_with_time(self->timing[node->operand[k]]);
    return moving;
}

static bool jumps_with_time(const Events *self, int index) {
    return has_moving(self, index, jumping_operands(self->graph->nodes[index].op));
}

static bool read_timing(Events *self, size_t column) {
    self->known = self->graph->node_count;
    self->timing = timing_of(self->graph, self->rates, self->count, column, self->scratch);
    return self->timing;
}

bool events_open(Events *self, Graph *graph, const Equations *equations, int later, Pool *scratch) {
    *self = (Events){graph, scratch, equations->count, .later = later,
                     .time = graph_leaf(graph, OP_COLUMN, (int)equations->time)};
    memcpy(self->rates, equations->rates, sizeof self->rates);
    int *exposed = POOL_ARRAY(scratch, int, graph->node_count);
    if (!exposed || !read_timing(self, equations->time)) return false;
    for (int i = 0; (size_t)i < self->known; i++) {
        exposed[i] = self->timing[i].needed ? with_operands(graph, i, exposed) : i;
        if (self->timing[i].needed && jumps_with_time(self, i)) exposed[i] = expose_step(graph, exposed[i]);
    }
    for (size_t i = 0; i < self->count; i++)
        self->rates[i] = exposed[self->rates[i]];
    return read_timing(self, equations->time);
}

/* Copies what the roots need, with `later` for `time`, and returns where each node went. Nodes that are `held`
 * stay as they were; it may be NULL. */
static int *move_to_later(const Events *self, const int *roots, size_t count, const bool *held,
                          Pool *scratch) {
    Graph *graph = self->graph;
    size_t known = graph->node_count;
    const Timing *timing = timing_of(graph, roots, count, (size_t)graph->nodes[self->time].place, scratch);
    int *moved = timing ? POOL_ARRAY(scratch, int, known) : NULL;
    for (int i = 0; moved && (size_t)i < known; i++) {
        bool stays = !timing[i].needed || (held && (size_t)i < self->known && held[i]);
        moved[i] = i == self->time ? self->later : stays ? i : with_operands(graph, i, moved);
    }
    return moved;
}

/* `side` changes whenever the event function crosses a level. The nearest levels are `below` and `above`. */
enum { WATCH_FUNCTION, WATCH_SIDE, WATCH_BELOW, WATCH_ABOVE, WATCH_FIELDS };

typedef struct {
    Events *events;
    int *nodes; /* WATCH_FIELDS for each */
    size_t length, capacity;
    struct {
        int table, list;
    } listed[MOST_TABLES];
    size_t listed_count;
} Watches;

static void watch(Watches *self, int function, int side, int below, int above) {
    if (!POOL_RESERVE(self->events->scratch, self->nodes, self->capacity, self->length + WATCH_FIELDS))
        return;
    memcpy(self->nodes + self->length, (int[]){function, side, below, above}, WATCH_FIELDS * sizeof(int));
    self->length += WATCH_FIELDS;
}

static void watch_level(Watches *self, int function, double level) {
    Graph *graph = self->events->graph;
    watch(self, function, APPLY(LESS, function, NUMBER(level)), NUMBER(level), NUMBER(level));
}

/* `side` is a whole number, and the level below it is `side + offset`. */
static void watch_lattice(Watches *self, int function, int side, double offset) {
    Graph *graph = self->events->graph;
    watch(self, function, side, APPLY(ADD, side, NUMBER(offset)), APPLY(ADD, side, NUMBER(offset + 1)));
}

/* The levels are (k + shift) spacing, for every whole k. */
static void watch_multiples(Watches *self, int argument, double spacing, double shift) {
    Graph *graph = self->events->graph;
    int function = APPLY(SUB, APPLY(MUL, argument, NUMBER(1 / spacing)), NUMBER(shift));
    watch_lattice(self, function, CALL(FLOOR, function), 0);
}

/* A slope that has underflowed to 0 is on neither side. */
static void watch_turning(Watches *self, int index) {
    Graph *graph = self->events->graph;
    int slope = graph_derivative_by_leaf(graph, index, self->events->time);
    watch(self, slope, CALL(SIGN, slope), NUMBER(0), NUMBER(0));
}

static int difference_of(Graph *graph, Node node) {
    return operand_count(node.op) == 1 ? node.operand[0] : APPLY(SUB, node.operand[0], node.operand[1]);
}

/* Where two operands meet. */
static void watch_meeting(Watches *self, Node node, int side) {
    Graph *graph = self->events->graph;
    Timing a = self->events->timing[node.operand[0]], b = self->events->timing[node.operand[1]];
    int gap = difference_of(graph, node);
    watch(self, gap, side == NO_NODE ? CALL(SIGN, gap) : side, NUMBER(0), NUMBER(0));
    if (moves_with_time(a) && moves_with_time(b) && (a.course == TIME_CURVED || b.course == TIME_CURVED))
        watch_turning(self, gap);
}

static int turning_points_of(Watches *self, int table) {
    size_t k = 0;
    while (k < self->listed_count && self->listed[k].table != table)
        k++;
    if (k == self->listed_count) {
        self->listed[self->listed_count++].table = table;
        self->listed[k].list = list_turning_points(self->events->graph, table);
    }
    return self->listed[k].list;
}

/* A table of one argument is watched at its ends and its turning points, and any other at every knot. */
static void watch_table(Watches *self, int index) {
    Events *events = self->events;
    Graph *graph = events->graph;
    Node node = graph->nodes[index];
    size_t rank = (size_t)graph->tables[node.place + TABLE_RANK];
    if (rank <= 1) {
        int list = turning_points_of(self, node.place);
        int below = graph_spline(graph, list, SPLINE_KNOT_BELOW, node.operand);
        watch(self, node.operand[0], below, below,
              graph_spline(graph, list, SPLINE_KNOT_ABOVE, node.operand));
        return;
    }
    for (size_t k = 0; k < rank; k++) {
        if (!moves_with_time(events->timing[node.operand[k]])) continue;
        double length = graph->tables[(size_t)node.place + TABLE_LENGTHS + k];
        int within = APPLY(MAX, APPLY(MIN, node.operand[k], NUMBER(length - 0.5)), NUMBER(-0.5));
        watch_lattice(self, node.operand[k], CALL(FLOOR, within), 0);
    }
    if (is_reshaped(events->timing[index])) watch_turning(self, index);
}

/* Most functions have their peak, their pole, the middle of their rise or the end of their domain at 0. */
static void watch_zeros(Watches *self, Node node) {
    for (int k = 0; k < operand_count(node.op); k++)
        if (moves_with_time(self->events->timing[node.operand[k]])) watch_level(self, node.operand[k], 0);
}

/* A wave cannot hide from a step, unless something makes pulses of its crests. */
static void watch_wave(Watches *self, int index, double spacing, double shift) {
    if (is_reshaped(self->events->timing[index]))
        watch_multiples(self, self->events->graph->nodes[index].operand[0], spacing, shift);
}

/* A product of a rise and a fall is a pulse. A square is none, and nor is a modulated wave, unless reshaped. */
static void watch_product(Watches *self, int index) {
    Timing timing = self->events->timing[index];
    Node node = self->events->graph->nodes[index];
    bool square = node.operand[0] == node.operand[1];
    if (square && is_reshaped(timing)) watch_level(self, node.operand[0], 0);
    if (!square && (is_reshaped(timing) || !timing.oscillates)) watch_turning(self, index);
}

static void watch_function(Watches *self, int index) {
    Graph *graph = self->events->graph;
    const Timing *timing = self->events->timing;
    Node node = graph->nodes[index];
    int a = node.operand[0], b = node.operand[1];
    bool all_move = b != NO_NODE && moves_with_time(timing[a]) && moves_with_time(timing[b]);
    switch (node.op) {
    case OP_FLOOR: watch_lattice(self, a, index, 0); break;
    case OP_CEIL: watch_lattice(self, a, index, -1); break;
    case OP_ROUND: watch_lattice(self, a, index, -0.5); break;
    case OP_SIGN:
    case OP_ABS: watch(self, a, CALL(SIGN, a), NUMBER(0), NUMBER(0)); break;
    case OP_LESS:
    case OP_AT_MOST: watch_meeting(self, node, index); break;
    case OP_EQUAL:
    case OP_UNEQUAL: watch_meeting(self, node, NO_NODE); break;
    /* These sides are the conditions in their derivatives. */
    case OP_MIN: watch_meeting(self, node, APPLY(LESS, b, a)); break;
    case OP_MAX: watch_meeting(self, node, APPLY(LESS, a, b)); break;
    /* A decay may begin at 0, so it is caught on its way down. */
    case OP_EXP:
    case OP_EXPM1: watch_level(self, a, -1); break;
    case OP_SIN: watch_wave(self, index, M_PI, 0.5); break;
    case OP_COS: watch_wave(self, index, M_PI, 0); break;
    case OP_SIN_TURNS: watch_wave(self, index, 0.5, 0.5); break;
    case OP_COS_TURNS: watch_wave(self, index, 0.5, 0); break;
    case OP_TAN: watch_multiples(self, a, M_PI, 0.5); break;
    case OP_SPLINE: watch_table(self, index); break;
    case OP_MUL: watch_product(self, index); break;
    case OP_SINC:
    case OP_J0:
    case OP_J1:
        /* Their turning points are more than 1/2 apart. */
        watch_wave(self, index, 0.5, 0);
        __attribute__((fallthrough));
    case OP_GAMMA:
    case OP_LGAMMA:
        watch_zeros(self, node);
        if (is_reshaped(timing[index])) watch_turning(self, index);
        break;
    default:
        watch_zeros(self, node);
        /* A high power rises at 1, as in Hill's function. */
        if (node.op == OP_POW && moves_with_time(timing[a])) watch_level(self, a, 1);
        if (all_move) watch_turning(self, index);
    }
}

/* Returns whether the node can make more than a plain exponential. */
static bool watch_node(Watches *self, int index) {
    Graph *graph = self->events->graph;
    const Timing *timing = self->events->timing;
    Node node = graph->nodes[index];
    size_t before = self->length;
    if (!timing[index].needed || !has_moving(self->events, index, operand_count(node.op)) ||
        combines_linearly(&node, timing))
        return false;
    for (int k = 0; k < operand_count(node.op); k++)
        if (timing[node.operand[k]].may_turn && is_reshaped(timing[node.operand[k]]) &&
            !(graph->nodes[node.operand[k]].uses & USES_STATE))
            watch_turning(self, node.operand[k]);
    if (!(node.uses & USES_STATE)) watch_function(self, index);
    return self->length > before && (node.op != OP_EXP || timing[index].products);
}

/* By the secant rule, which is exact where the event function is linear. NaN is on neither side. */
static int share_before(Graph *graph, const int *nodes, const int *moved) {
    int first = nodes[WATCH_FUNCTION], last = moved[first], side = nodes[WATCH_SIDE];
    int level = nodes[WATCH_BELOW] == nodes[WATCH_ABOVE]
                    ? nodes[WATCH_BELOW]
                    : CHOOSE(APPLY(LESS, first, last), nodes[WATCH_ABOVE], nodes[WATCH_BELOW]);
    int share = APPLY(DIV, APPLY(SUB, first, level), APPLY(SUB, first, last));
    return CHOOSE(APPLY(LESS, NUMBER(0), CALL(ABS, APPLY(SUB, moved[side], side))),
                  APPLY(MIN, share, NUMBER(1)), NUMBER(NO_CROSSING));
}

int events_crossing(Events *self) {
    Graph *graph = self->graph;
    Watches watches = {.events = self};
    bool pulses = false;
    for (int i = 0; (size_t)i < self->known; i++)
        pulses |= watch_node(&watches, i);
    /* One exponential is monotone throughout. */
    if (!pulses && watches.length <= WATCH_FIELDS) return NO_NODE;
    const int *moved = move_to_later(self, watches.nodes, watches.length, NULL, self->scratch);
    int least = NO_NODE;
    for (size_t at = 0; moved && at < watches.length; at += WATCH_FIELDS) {
        int share = share_before(graph, watches.nodes + at, moved);
        least = at ? APPLY(MIN, least, share) : share;
    }
    return least;
}

/* The time T at which g(T, p) meets a level has dT/dp = -g_p / g_t. Slopes are summed over both ends of the
 * span, since at one of them g may be flat, as max(t - p, 0) is. Of several steps that change together, the
 * first in the graph is the cause, as the others may only follow from it. */
static int delay_by(const Events *self, int variable, const bool *held, Pool *scratch) {
    enum { STEP, BY_VARIABLE, BY_TIME, FIELDS };
    Graph *graph = self->graph;
    int *steps = NULL, delay = NUMBER(0);
    size_t length = 0, capacity = 0;
    for (int i = 0; (size_t)i < self->known; i++) {
        if (!self->timing[i].needed || held[i] || !jumps_with_time(self, i) ||
            !POOL_RESERVE(scratch, steps, capacity, length + FIELDS))
            continue;
        int function = difference_of(graph, graph->nodes[i]);
        steps[length + STEP] = i;
        steps[length + BY_VARIABLE] = graph_derivative(graph, function, variable, NUMBER(-1));
        steps[length + BY_TIME] = graph_derivative_by_leaf(graph, function, self->time);
        length += FIELDS;
    }
    const int *moved = length ? move_to_later(self, steps, length, held, scratch) : NULL;
    while (moved && length) {
        const int *step = steps + (length -= FIELDS);
        int quotient = APPLY(DIV, APPLY(ADD, step[BY_VARIABLE], moved[step[BY_VARIABLE]]),
                             APPLY(ADD, step[BY_TIME], moved[step[BY_TIME]]));
        delay = CHOOSE(APPLY(UNEQUAL, step[STEP], moved[step[STEP]]), quotient, delay);
    }
    return delay;
}

/* Where the rates jump from f- to f+ at a time T(p), dy/dp jumps by (f- - f+) dT/dp. Steps that p does not
 * move are held as they were before, in case one falls at the same time, and so are those of a state. */
void events_jumps(const Events *self, int variable, int *jumps) {
    Graph *graph = self->graph;
    Pool scratch = {0};
    bool *held = graph_dependents(graph, (int)self->known - 1, variable, &scratch);
    for (size_t i = 0; held && i < self->known; i++)
        held[i] = is_step(graph->nodes[i].op) && (!held[i] || graph->nodes[i].uses & USES_STATE);
    int delay = held ? delay_by(self, variable, held, &scratch) : NUMBER(0);
    const int *moved =
        graph_is(graph, delay, 0) ? NULL : move_to_later(self, self->rates, self->count, held, &scratch);
    for (size_t i = 0; i < self->count; i++)
        jumps[i] = moved ? APPLY(CHAIN, delay, APPLY(SUB, self->rates[i], moved[self->rates[i]])) : NUMBER(0);
    graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
}
