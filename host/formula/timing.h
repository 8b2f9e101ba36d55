/* How each part of the rates of differential equations depends on the time. */
#ifndef MANYMIN_TIMING_H
#define MANYMIN_TIMING_H

#include "formula/graph.h"

/* A node as a function of the time, with the states held, in rising order. */
typedef enum { TIME_ABSENT, PIECEWISE_CONSTANT, PIECEWISE_LINEAR, TIME_CURVED } Course;

/* A wave's fourth power, which is two products, is still broad. */
enum { RESHAPING = 3 };

typedef struct {
    Course course;
    bool needed;     /* by some rate */
    bool may_turn;   /* it is a sum whose terms may be monotone while it is not */
    bool oscillates; /* it is a sine or cosine, or a sum or product with one */
    int products;    /* of two moving factors, on its way to a rate; any other function counts as RESHAPING */
} Timing;

/* An item for each node that the graph has now. `time` is a column. NULL if memory runs out. */
Timing *timing_of(const Graph *graph, const int *rates, size_t count, size_t time, Pool *scratch);

static inline bool moves_with_time(Timing timing) {
    return timing.course >= PIECEWISE_LINEAR;
}

/* Whether something between it and a rate may make a narrow pulse of a small part of its range. */
static inline bool is_reshaped(Timing timing) {
    return timing.products >= RESHAPING;
}

/* Whether the node is a linear combination of those of its operands that move with the time. */
bool combines_linearly(const Node *node, const Timing *timing);
/* The operands at whose values the node jumps are its first so many. */
int jumping_operands(Op op);

#endif
