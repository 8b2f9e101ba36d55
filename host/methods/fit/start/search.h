/* The search for a start, by a small evolutionary algorithm over the nonlinear parameters. In a generation:
 *
 *     1. starts are drawn: fresh guesses, and variations of the best fits known;
 *     2. each is screened in one evaluation, with the linear parameters solved for, as in Golub and Pereyra's
 *        variable projection;
 *     3. some descend a few steps, and the best different minima are kept as the elite.
 *
 * It ends after some generations in a row that gain nothing. A long curve is searched on a sample of its
 * points, and the searches of many curves share their launches. */
#ifndef MANYMIN_FIT_SEARCH_H
#define MANYMIN_FIT_SEARCH_H

#include "methods/fit/analysis/summary.h"
#include "methods/fit/engine/block.h"

typedef struct {
    Block *block;
    Analyser *analyser;
    const Trial *known; /* fits of other curves, to vary */
    size_t known_count, capacity, most_searches;
    Trial *trials, *chosen;
    Ranked *ranked;
    double *numbers, *costs;
    struct StartSearch *searches;
} Searcher;

/* Its memory is taken from the block at the first search. */
void searcher_open(Searcher *self, Block *block, Analyser *analyser, const Trial *known, size_t known_count);
/* How many slots a stream should have, at least, if it is to search. */
size_t search_slots(const Device *device);

/* Each target takes the best start found, with a cost that is infinite if there is none. The evaluations
 * spent are added to its own. Each `round` has its own random numbers. False if the job was cut short. */
bool search_for_starts(Searcher *self, Trial *targets, size_t count, Effort effort, size_t round);
/* Sets each trial's linear parameters to their best for the others, with its cost. */
bool screen_starts(Fitter *fitter, Trial *trials, size_t count);

#endif
