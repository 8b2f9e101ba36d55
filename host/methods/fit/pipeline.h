/* The phases that take a block of curves from their starts, or from none, to their rows of the results. */
#ifndef MANYMIN_FIT_PIPELINE_H
#define MANYMIN_FIT_PIPELINE_H

#include "methods/fit/analysis/canonical.h"
#include "methods/fit/engine/by_simplex.h"
#include "methods/fit/inference/intervals.h"
#include "methods/fit/start/search.h"
#include "methods/fit/start/warm.h"

/* Flags for the costly checks of a searched fit: test 2 of start/doubt.h before each round, and start/exchanges.h. */
#define LINEARITY_CHECK(round) (1U << (round))
enum { EXCHANGE_CHECK = 1 << ROUNDS, ALL_CHECKS = 2 * EXCHANGE_CHECK - 1 };

/* What all the blocks of a job have in common. */
typedef struct {
    Job *job;
    FitterShape shape;
    const SimplexRules *simplex; /* NULL for Levenberg-Marquardt */
    bool searches, rescues;      /* for every curve's start; and where the given one fails */
    Symmetries symmetries;
    WarmStarts warm; /* none unless it searches, and has more curves than that would search */
    unsigned checks; /* those that it makes */
} FitPlan;

/* One thread's. It points into itself, so it must stay where it was opened. */
typedef struct {
    const FitPlan *plan;
    Block *block;
    Analyser analyser;
    Canonicaliser canonicaliser;
    Searcher searcher;
    Profiles profiles;
    unsigned checks_that_paid; /* by finding a lower minimum that nothing else would have */
} Pipeline;

/* Its memory is the block's, and goes with that. */
bool pipeline_open(Pipeline *self, const FitPlan *plan, Block *block);

/* For the curves that the block has loaded. Both are false if the job failed or was cut short. */
bool pipeline_fit(Pipeline *self);
/* `finished` is what pipeline_fit() returned. */
bool pipeline_report(Pipeline *self, bool finished);

#endif
