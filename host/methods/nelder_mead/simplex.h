/* Many Nelder-Mead searches at once, for the method `nm` and for others that polish with it. */
#ifndef MANYMIN_SIMPLEX_H
#define MANYMIN_SIMPLEX_H

#include "layers/bound_transform.h"
#include "methods/evaluator.h"

#include "simplex.cl"

enum { LARGEST_SIMPLEX = 1000 };

typedef struct {
    StoppingIndex index;
    double tolerance;
    double threshold; /* at which reflections shorten to 0.1 for good; 0 for never */
    bool adaptive;    /* Gao and Han's coefficients */
    bool confirm;     /* restart until that gains nothing */
    double step;      /* of the first simplex: in the variables' units if `absolute_step`, else in spans */
    bool absolute_step;
} SimplexRules;

SimplexRules simplex_usual_rules(const Job *job);
uint64_t simplex_usual_budget(const Problem *problem);

typedef struct {
    size_t row;
    uint32_t key; /* of its random start */
    uint64_t budget;
    const double *start; /* or NULL */
    bool observed;
} SimplexTask;

typedef struct {
    void *user;
    SimplexTask (*begin)(void *user, size_t task);
    void (*end)(void *user, size_t task, const Outcome *outcome, const double *x);
    /* After each iteration of an observed task. The simplex's reach in each variable follows x. */
    void (*observe)(void *user, size_t task, const Outcome *now, const double *x);
    double runs_a_task; /* for progress */
} SimplexHooks;

/* How many of `total` tasks one call should take, if several threads are to share them. */
size_t simplex_chunk(const Job *job, const Kernels *program, size_t total);

/* Runs the tasks from `first` on the calling thread, with the program of simplex.cl. A task with no
 * budget, or one that an interruption keeps from starting, never ends. */
void simplex_run(Job *job, const Kernels *program, const SimplexRules *rules, const SimplexHooks *hooks,
                 size_t first, size_t count);

#endif
