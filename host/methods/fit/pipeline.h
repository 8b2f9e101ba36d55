/* The phases that take a block of curves from their starts, or from none, to their rows of the results. */
#ifndef MANYMIN_FIT_PIPELINE_H
#define MANYMIN_FIT_PIPELINE_H

#include "methods/fit/analysis/canonical.h"
#include "methods/fit/engine/by_simplex.h"
#include "methods/fit/inference/intervals.h"
#include "methods/fit/start/search.h"
#include "methods/fit/start/warm.h"

/* What all the blocks of a job have in common. */
typedef struct {
    Job *job;
    FitterShape shape;
    const SimplexRules *simplex; /* NULL for Levenberg-Marquardt */
    bool searches, rescues;      /* for every curve's start; and where the given one fails */
    Symmetries symmetries;
    WarmStarts warm;              /* none unless it searches, and has more curves than that would search */
    bool tests_linearity[ROUNDS]; /* test 2 of start/doubt.h, before each round */
} FitPlan;

/* One thread's. It points into itself, so it must stay where it was opened. */
typedef struct {
    const FitPlan *plan;
    Block *block;
    Analyser analyser;
    Canonicaliser canonicaliser;
    Searcher searcher;
    Profiles profiles;
    bool linearity_paid[ROUNDS]; /* a fit that only that test doubted was not the lowest */
} Pipeline;

/* Its memory is the block's, and goes with that. */
bool pipeline_open(Pipeline *self, const FitPlan *plan, Block *block);

/* For the curves that the block has loaded. Both are false if the job failed or was cut short. */
bool pipeline_fit(Pipeline *self);
/* `finished` is what pipeline_fit() returned. */
bool pipeline_report(Pipeline *self, bool finished);

#endif
