/* A sortie is a batch of searches of one kind, on one thread, with a budget fixed beforehand. What it
 * finds depends only on its description, so sorties may run in any order. */
#ifndef MANYMIN_SORTIE_H
#define MANYMIN_SORTIE_H

#include "base/random.h"
#include "methods/archive.h"

typedef enum { ADAPTATION, EVOLUTION, SIMPLEX, SORTIE_KINDS } SortieKind;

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
    SortieKind kind;
    Approach approach;
    size_t searches, size;
    double expected; /* evaluations */
    uint64_t budget;

    Job *job;
    const Program *program;
    const Archive *known; /* what earlier sorties found */
    size_t row, run;
    size_t tag;      /* of its first search, among all of the run's */
    double deadline; /* in the job's seconds */

    Pool pool;
    Archive found;
    uint64_t evaluations, iterations, next_milestone;
    double worst_end; /* the highest merit that a search came to rest at */
    Milestone *milestones;
    size_t milestone_count, milestone_capacity;
} Sortie;

void adaptation_sortie(Sortie *sortie);
void evolution_sortie(Sortie *sortie);
void simplex_sortie(Sortie *sortie);

/* The start of one search, and the size of its first steps in each variable. */
void sortie_start(const Sortie *sortie, size_t search, double *x, double *steps);
void sortie_report(Sortie *sortie, const Outcome *outcome, const double *x);
/* Notes the best score so far, for the trace. */
void sortie_mark(Sortie *sortie, uint64_t evaluations, Score best);
/* Counts a round's evaluations and says whether to go on. */
bool sortie_continue(Sortie *sortie, uint64_t evaluations);

/* True when merits that differ by `spread` are level to the precision, or lie so far above the best
 * known that refining them is a waste. */
bool sortie_settled(const Sortie *sortie, double lowest, double spread, manymin_status *status);

#endif
