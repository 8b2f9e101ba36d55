/* Finds starts. Random values for the nonlinear parameters are screened with the linear ones solved for, as
 * in Golub and Pereyra's variable projection; the most promising descend; and later generations vary the best
 * so far. */
#ifndef MANYMIN_SEARCH_H
#define MANYMIN_SEARCH_H

#include "methods/fit/fitter.h"
#include "methods/fit/guess.h"

enum { ELITE = 6, MOST_WARM_STARTS = 5 };

typedef struct {
    size_t draws, descents; /* in a generation */
    size_t generations, patience;
} Effort;

/* The fits of a few curves, which the rest of a batch starts from. The first is the most typical. */
typedef struct {
    size_t count;
    Trial fits[MOST_WARM_STARTS];
    bool alike; /* each curve's fit is reached from the first's */
} WarmStarts;

/* The search for one curve's start. */
typedef struct {
    Trial *target;
    CurveSummary summary;
    Random random;
    Trial elite[ELITE]; /* the best first */
    size_t elite_count, idle;
    uint64_t allowance;
    double scale;       /* of a robust loss, the same for all its trials */
    size_t first_trial; /* of those that are running */
} StartSearch;

typedef struct {
    Fitter *fitter;
    Guesser *guesser;
    const WarmStarts *warm;
    Pool *pool;
    size_t capacity, most_searches;
    Trial *trials, *chosen;
    Ranked *ranked;
    double *numbers, *costs;
    StartSearch *searches;
} Searcher;

static inline size_t negative_amplitudes(const Problem *model, const double *p) {
    size_t count = 0;
    for (size_t j = 0; j < model->free_count; j++)
        count += model->free[j].linear && p[j] < 0;
    return count;
}

/* Its memory is taken at the first search. */
void searcher_open(Searcher *self, Fitter *fitter, Guesser *guesser, const WarmStarts *warm, Pool *pool);
/* How many trials a search wants to run at once. */
size_t search_width(const Device *device);

/* Each target takes the best start found, with a cost that is infinite if there is none. The evaluations
 * spent are added to its own. False if the job was cut short. */
bool search_widely(Searcher *self, Trial *targets, size_t count, Effort effort, size_t round);
/* Sets each trial's linear parameters to their best for the others, with its cost. */
bool solve_linear(Fitter *fitter, Trial *trials, size_t count, bool sampled);

#endif
