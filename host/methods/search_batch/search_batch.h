/* A batch of searches of one kind for one run, with a budget fixed beforehand. What it finds depends only on
 * its description, so batches may run in any order, and those of many runs may share their launches. */
#ifndef MANYMIN_SEARCH_BATCH_H
#define MANYMIN_SEARCH_BATCH_H

#include "base/random.h"
#include "layers/bound_transform.h"
#include "methods/archive.h"

typedef enum { CMAES, EVOLUTION, SIMPLEX, DESCENT, HOPPING, COORDINATES, SEARCH_KINDS } SearchKind;

/* Where searches start; see starts.c. */
typedef enum {
    GIVEN,      /* the run's first at the user's start, and others anywhere, with steps of the batch's size */
    CENTRAL,    /* at the user's start, or else near the middle of the box, with steps of the batch's size */
    WIDE,       /* anywhere, with steps as large as the box */
    SCATTER,    /* anywhere, with steps of many sizes */
    RESUME,     /* at the best find, with steps of the batch's size */
    REVISIT,    /* at the best finds, with steps that reach their neighbours */
    POLISH,     /* at the best finds, with small steps and to full accuracy */
    NEIGHBOURS, /* at the best find, with one integer changed by 1 */
    BESIDE      /* a little way from the best find, to see if searches come back to it */
} Approach;

/* How far BESIDE is, in spans. */
#define BESIDE_DISTANCE 1e-3

typedef struct {
    uint64_t evaluations;
    Score best;
} Milestone;

/* What a batch's searches show about the problem. */
typedef struct {
    double worst_end;         /* the highest merit that one came to rest at */
    size_t descents, settled; /* from anywhere; and those of them that went downhill and came to rest */
    double least_fall;        /* of those */
    size_t returns;           /* of those from BESIDE */
} Evidence;

#define NO_EVIDENCE ((Evidence){-INFINITY, .least_fall = INFINITY})

typedef struct {
    SearchKind kind;
    Approach approach;
    size_t searches, size; /* of a population; for COORDINATES, the most rounds */
    double expected;       /* evaluations */
    double step;           /* for the approaches that take it, in spans */
    bool concludes;        /* its own test of convergence is the verdict */
    double limit;          /* on its evaluations, or 0 for the usual one */
    uint64_t budget;
    size_t regime; /* the tally that it goes to */

    Job *job;
    const Kernels *program;
    const Archive *known; /* what earlier batches found */
    size_t row, run;
    size_t tag;      /* of its first search, among all of the run's */
    double deadline; /* in the job's seconds */

    Pool pool;
    Archive found;
    Evidence evidence;
    uint64_t evaluations, iterations, gradients, next_milestone;
    Milestone *milestones;
    size_t milestone_count, milestone_capacity;
} SearchBatch;

/* Batches of one kind, approach and size, which run together on the calling thread. */
typedef struct {
    SearchBatch **batches;
    size_t count, searches; /* the last, in all */
    size_t threads;         /* that a launch may use */
} SearchGroup;

/* The start of one search, and the size of its first steps in each variable. */
void search_batch_start(const SearchBatch *batch, size_t search, double *x, double *steps);
void search_batch_report(SearchBatch *batch, const Outcome *outcome, const double *x);
/* Notes the best score so far, for the trace. */
void search_batch_mark(SearchBatch *batch, uint64_t evaluations, Score best);
/* Adds a round's evaluations to the job's progress, and says whether to go on. */
bool search_group_continue(const SearchGroup *group, uint64_t evaluations);

/* True when merits that differ by `spread` are level to the precision, or lie so far above the best known
 * that refining them is a waste. */
bool search_batch_settled(const SearchBatch *batch, double lowest, double spread);

/* A population that has met no finite value in so many generations gives up. */
enum { GENERATIONS_WITHOUT_A_VALUE = 20 };

#endif
