/* Many quasi-Newton descents at once: by L-BFGS, or with constraints by SQP. Integers stay where they
 * start. */
#ifndef MANYMIN_DESCENT_H
#define MANYMIN_DESCENT_H

#include "methods/evaluator.h"

/* SQP keeps dense matrices. */
enum { MOST_SQP_VARIABLES = 500, MOST_SQP_CONSTRAINTS = 2000 };

typedef struct {
    size_t pairs;     /* that L-BFGS keeps; 0 for SQP */
    size_t sides;     /* of a difference, where there are no exact gradients: 1 or 2 */
    double tolerance; /* of the step, relative to each variable's size */
    size_t attempts;  /* random starts to try, if the given one has no finite value */
    bool
        /* Test for first-order optimality, and come back from a point nearby; else nothing is `converged`. */
        confirm;
    bool hop; /* go on from basin to basin until the budget is spent */
} DescentRules;

typedef struct {
    size_t row, run, tag;
    uint64_t budget;
    double step; /* the first, in spans */
    bool observed;
} DescentTask;

typedef struct {
    void *user;
    /* Also fills in the start. */
    DescentTask (*begin)(void *user, size_t task, double *x);
    /* `fall` is how much lower it ended than it began. */
    void (*end)(void *user, size_t task, const Outcome *outcome, const double *x, double fall);
    void (*observe)(void *user, size_t task, const Outcome *now);
    double runs_a_task; /* for progress */
    double deadline;    /* in the job's seconds; 0 for none but the job's */
} DescentHooks;

/* Whether a problem is small enough, and has its form `with_gradients`. */
bool descent_suits(const Problem *problem);
DescentRules descent_usual_rules(const Job *job);
/* The evaluations that a point costs with its gradient. */
size_t descent_points(const Problem *problem, const DescentRules *rules);
/* The evaluations that those count as. */
size_t descent_charge(const Problem *problem, const DescentRules *rules);
/* Far more than a descent that is going anywhere needs. */
uint64_t descent_usual_budget(const Problem *problem, const DescentRules *rules);
/* How many of `total` tasks one call should take, if several threads are to share them. */
size_t descent_chunk(const Job *job, const DescentRules *rules, size_t total);

/* Runs the tasks from `first` on the calling thread, with the gradient program of descent.cl. A task that
 * cannot afford one point, or that an interruption keeps from starting, never ends. */
void descent_run(Job *job, const Kernels *program, const DescentRules *rules, const DescentHooks *hooks,
                 size_t first, size_t count);

#endif
