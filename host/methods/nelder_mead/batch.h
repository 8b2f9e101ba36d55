/* The host's side of a batch of simplices. batch.c runs the rounds, search.c starts, restarts and ends the
 * search in a slot, and moves.c has the rules of an iteration. */
#ifndef MANYMIN_SIMPLEX_BATCH_H
#define MANYMIN_SIMPLEX_BATCH_H

#include "layers/barrier.h"
#include "methods/nelder_mead/simplex.h"

/* The next command, by the move just made and the relations that hold. A table, because which way a
 * comparison goes is unpredictable, and a missed branch costs more than the whole step. */
typedef struct {
    uint8_t next[MOVE_COUNT][RELATION_SETS];
} MoveTable;

/* In the table: the slot needs more than its next move. */
enum { NEEDS_ATTENTION = 128 };

const MoveTable *simplex_moves(void);

/* The relative size is measured once in so many rounds. Tasks begin in step with that, so a result does not
 * depend on when its task began. */
enum { MEASURING_PERIOD = 4 };

typedef struct {
    size_t task;
    uint64_t began, ends; /* rounds; each costs one evaluation */
    Barrier barrier;
    double confirmed_at; /* the merit before the current restart */
    double resolution;   /* how far apart the merits were then */
    uint64_t iterations_before;
    unsigned restarts;
    bool observed;
} Search;

typedef struct {
    Job *job;
    const Problem *problem;
    const SimplexRules *rules;
    const SimplexHooks *hooks;
    Evaluator evaluator;
    size_t vertex_count, first, task_count, next_task, slots, busy, observed, retired;
    uint64_t round, next_end; /* no budget runs out before that round */
    SimplexTask *tasks;
    Outcome *outcomes;
    Search *searches;
    uint64_t *iterations;
    SlotMove *moves;
    double *reports, *merits, *ends, *point;
    double *
        /* By task; with constraints, or a callback's values rounded to f32, the best vertex need not be the
         * best point. */
        best_points;
    uint32_t *commands;
    bool *live, stopping, tasks_changed;
} Batch;

#define REPORT(row) batch->reports[(row)*batch->evaluator.capacity + slot]
#define COMMAND(row) batch->commands[(row)*batch->evaluator.capacity + slot]

void simplex_begin_next(Batch *batch, size_t slot);
/* For a slot that needs attention, or may have run out of budget. Its next command is in place. */
void simplex_attend(Batch *batch, size_t slot, bool unusual);
Outcome simplex_outcome(const Batch *batch, size_t slot, manymin_status status);

#endif
