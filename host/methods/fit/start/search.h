/* The search for a start, by a small evolutionary algorithm over the nonlinear parameters. In a generation:
 *
 *     1. starts are drawn: see propose.h;
 *     2. each is screened in one evaluation, with the linear parameters solved for, as in Golub and Pereyra's
 *        variable projection;
 *     3. some descend a few steps, and the best different minima are kept as the elite.
 *
 * It ends after some generations in a row that gain nothing, and goes on once more if the points resolve
 * higher frequencies than usual. A long curve is searched on a sample of its points, and the searches of many
 * curves share their launches. */
#ifndef MANYMIN_FIT_SEARCH_H
#define MANYMIN_FIT_SEARCH_H

#include "methods/fit/analysis/canonical.h"
#include "methods/fit/engine/block.h"

typedef struct {
    Block *block;
    Canonicaliser *canonicaliser;
    Analyser *analyser;
    const Trial *known; /* fits of other curves, to vary */
    size_t known_count, capacity, most_searches;
    Trial *trials, *chosen;
    Ranked *ranked;
    double *numbers, *costs;
    struct StartSearch *searches;
    Effort effort;
    double *runners; /* [trial of the block][RUNNERS_UP][parameter] */
    uint8_t *runner_counts;
} Searcher;

/* Its memory is taken from the block at the first search. */
void searcher_open(Searcher *self, Block *block, Canonicaliser *canonicaliser, const Trial *known,
                   size_t known_count);
/* How many slots a stream should have, at least, if it is to search. */
size_t search_slots(const Device *device);

/* Whether a search with `exact` effort would see more than the usual, and could afford to. */
bool search_can_be_exact(const Problem *model);

/* Each of the block's retries takes the best start found, with a cost that is infinite if there is none. The evaluations
 * spent are added to its own. Each `round` has its own random numbers. False if the job was cut short. */
bool search_for_retries(Searcher *self, Effort effort, size_t round);
/* Another minimum that the last search found nearly as good, for a trial of the block; or NULL. */
const double *runner_up(const Searcher *self, const Trial *trial, size_t rank);
/* Sets each trial's linear parameters to their best for the others, with its cost. */
bool screen_starts(Fitter *fitter, Trial *trials, size_t count, bool sampled);

#endif
