/* Finds starts. Random values for the nonlinear parameters are screened with the linear ones solved
 * for; the most promising descend; and later generations vary the best so far. */
#ifndef MANYMIN_SEARCH_H
#define MANYMIN_SEARCH_H

#include "methods/fit/fitter.h"
#include "methods/fit/guess.h"
#include "methods/ranking.h"

enum { ELITE = 6, MOST_PILOTS = 5, SEARCH_TRIALS = 8192, SEARCHED_AT_ONCE = 32 };

typedef struct {
    size_t draws, descents; /* in a generation */
    size_t generations, patience;
} Effort;

/* Solutions of a few curves, which the rest of a batch starts from. */
typedef struct {
    size_t count;
    Trial fits[MOST_PILOTS];
} Pilots;

typedef struct {
    Trial *target;
    Survey survey;
    Random random;
    Trial elite[ELITE]; /* the best first */
    size_t elite_count, idle;
    uint64_t allowance;
} Quest;

typedef struct {
    Fitter *fitter;
    const Pilots *pilots;
    Trial *trials, *chosen;
    Ranked *ranked;
    double *numbers, *costs;
    Quest *quests;
} Searcher;

/* Check the pool afterwards. */
void searcher_open(Searcher *self, Fitter *fitter, const Pilots *pilots, Pool *pool);

/* Each target takes the best start found, and the evaluations spent are added to its own. Both are false
 * if the job was cut short. */
bool search_widely(Searcher *self, Trial *targets, size_t count, Effort effort, size_t round);
bool start_from_pilots(Searcher *self, Trial *targets, size_t count);

#endif
