/* The times at which an integrator must stop, as more nodes of the graph. kernels/fit/ode_events.h finds them. */
#ifndef MANYMIN_EVENTS_H
#define MANYMIN_EVENTS_H

#include "formula/formula.h"
#include "formula/timing.h"

typedef struct {
    Graph *graph;
    Pool *scratch;
    size_t count, known;    /* of the rates, and of the nodes that `timing` describes */
    int rates[MOST_STATES]; /* to be integrated in place of the equations' own, which they equal */
    int time, later;        /* two leaves: the ends of a span of time */
    const Timing *timing;
} Events;

/* False if memory runs out. */
bool events_open(Events *events, Graph *graph, const Equations *equations, int later, Pool *scratch);

/* A node that is above 1 if the span has no event, and otherwise estimates the share of it that comes before
 * the first. NO_NODE if the equations have no events. */
int events_crossing(Events *events);

/* By how much each state's derivative by a variable jumps, at an event in a very short span. */
void events_jumps(const Events *events, int variable, int *jumps);

#endif
