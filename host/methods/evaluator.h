/* A stream that evaluates the objective, whatever its kind, at the points that a round's kernel makes. */
#ifndef MANYMIN_EVALUATOR_H
#define MANYMIN_EVALUATOR_H

#include "methods/job.h"

typedef struct {
    Job *job;
    const Problem *problem;
    Stream stream;
    size_t capacity;
    double *points;  /* tiled */
    double *values;  /* [row][capacity] */
    double *reports; /* the rows of `values` that the kernel writes */
    double *merit;   /* of each slot, after a round */
    size_t *rows;    /* of the table of constants, for each slot */

    double *constants;
    bool constants_changed, keeps_outputs, spares_objective;
    size_t report_count;
    double *block_points, *block_values; /* a callback's arguments */
    size_t *block_rows, *block_slots;
} Evaluator;

/* The capacity is rounded up to whole tiles. Close it whether or not this succeeds. */
void evaluator_open(Evaluator *self, Job *job, const Kernels *program, size_t capacity, size_t reports,
                    size_t threads);
/* The same for a method that wants every output, each in its own row of `values`, less its target, and then
 * every constraint. */
void evaluator_open_for_outputs(Evaluator *self, Job *job, const Kernels *program, size_t capacity);
void evaluator_close(Evaluator *self);

void evaluator_assign(Evaluator *self, size_t slot, size_t row);

/* Launches a round over the first `count` slots and reads back merits and reports. A callback sees
 * only the slots that `live` marks, or all if it is NULL; the other merits mean nothing. */
bool evaluator_round(Evaluator *self, int kernel, size_t count, const bool *live);
/* Its two halves. The second may be left out where the device has the whole value. */
void evaluator_launch(Evaluator *self, int kernel, size_t count);
bool evaluator_collect(Evaluator *self, size_t count, const bool *live);

static inline bool evaluator_is_on_device(const Problem *problem) {
    return !problem_calls_back(problem) && !(problem->kernel_source && problem->squares);
}

/* A round at points of the host's choosing, with the program of evaluate.cl. */
void evaluator_place(Evaluator *self, size_t slot, size_t row, const double *x);
bool evaluator_at_points(Evaluator *self, size_t count);
/* The same without calling the objective's callback. */
bool evaluator_constraints_at_points(Evaluator *self, size_t count);

static inline Score evaluator_score(const Evaluator *self, size_t slot) {
    bool constrained = self->problem->constraint_count;
    return (Score){self->merit[slot], self->values[slot],
                   constrained ? self->values[self->capacity + slot] : 0};
}

/* About how many additions one slot of a round takes, and how many reals the evaluator keeps for it. */
double evaluator_cost(const Problem *problem);
size_t evaluator_reals(const Problem *problem);

#endif
