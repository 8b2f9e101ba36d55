/* A searches_ is a batch of searches of one kind, on one thread, with a budget fixed beforehand. What it
 * finds depends only on its description, so batches may run in any order. */
#ifndef MANYMIN_SEARCH_BATCH_H
#define MANYMIN_SEARCH_BATCH_H

#include "base/random.h"
#include "layers/bound_transform.h"
#include "methods/archive.h"

typedef enum { CMAES, EVOLUTION, SIMPLEX, SEARCH_BATCH_KINDS } SearchBatchKind;

/* Where searches start. */
typedef enum {
    WIDE,    /* anywhere, with steps as large as the box */
    SCATTER, /* anywhere, with steps of many sizes */
    REVISIT, /* at the best finds, with steps that reach their neighbours */
    POLISH   /* at the best finds, with small steps and to full accuracy */
} Approach;

typedef struct {
    uint64_t evaluations;
    Score best;
} Milestone;

typedef struct {
    SearchBatchKind kind;
    Approach approach;
    size_t searches, size;
    double expected; /* evaluations */
    uint64_t budget;

    Job *job;
    const Kernels *program;
    const Archive *known; /* what earlier batches found */
    size_t row, run;
    size_t tag;      /* of its first search, among all of the run's */
    double deadline; /* in the job's seconds */

    Pool pool;
    Archive found;
    uint64_t evaluations, iterations, next_milestone;
    double worst_end; /* the highest merit that a search came to rest at */
    Milestone *milestones;
    size_t milestone_count, milestone_capacity;
} SearchBatch;

void cmaes_search(SearchBatch *searches_);
void evolution_search(SearchBatch *searches_);
void simplex_search(SearchBatch *searches_);

/* The start of one search, and the size of its first steps in each variable. */
void search_batch_start(const SearchBatch *searches_, size_t search, double *x, double *steps);
void search_batch_report(SearchBatch *searches_, const Outcome *outcome, const double *x);
/* Notes the best score so far, for the trace. */
void search_batch_mark(SearchBatch *searches_, uint64_t evaluations, Score best);
/* Counts a round's evaluations and says whether to go on. */
bool search_batch_continue(SearchBatch *searches_, uint64_t evaluations);

/* True when merits that differ by `spread` are level to the precision, or lie so far above the best
 * known that refining them is a waste. */
bool search_batch_settled(const SearchBatch *searches_, double lowest, double spread, manymin_status *status);

#endif
