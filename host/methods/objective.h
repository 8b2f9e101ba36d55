/* A problem once it is checked and compiled: what methods work from. */
#ifndef MANYMIN_OBJECTIVE_H
#define MANYMIN_OBJECTIVE_H

#include "common/layout.h"
#include "formula/routine.h"
#include "manymin.h"

typedef struct {
    double lower, upper; /* may be infinite; equal for a fixed variable */
    double low, span;    /* the finite range that starts come from and that steps are scaled by */
    double margin;       /* see squash() in kernels/common/arguments.h */
    double start;        /* of run 0; NaN if no start was given */
} Variable;

static inline double variable_clip(const Variable *variable, double x) {
    return x < variable->lower ? variable->lower : x > variable->upper ? variable->upper : x;
}

/* Fills in everything else from lower, upper and start. */
void variable_complete(Variable *variable, bool has_start);

double variable_squash(const Variable *variable, double y);
double variable_unsquash(const Variable *variable, double x);

enum { VALUE_ROW, VIOLATION_ROW, BARRIER_ROW, CONSTRAINED_ROWS };

typedef struct {
    size_t dimension, free_count;
    const char *const *names;
    Variable *variables;
    bool has_start;

    size_t rows, constant_count;
    const double *const *constants;

    /* Gives the value, and the two rows after it if there are constraints; or, for a method that asks for
     * them, the outputs. It has no outputs if there is nothing for it to compute. */
    Routine routine;
    bool constrained;
    double sign;         /* -1 to maximise */
    size_t output_count; /* residuals, or 1 */
    bool squares;        /* the value is the sum of squares of (output - target) */
    const double *targets;

    const char *kernel_source, *kernel_name;
    manymin_objective callback;
    void *user;
} Objective;

#endif
