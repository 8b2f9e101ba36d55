/* A problem once it is checked and compiled. Every method works from this, whatever provides its values:
 *
 *     minimise  f(x),  or  sum_k rho(r_k(x)),   subject to  g_i(x) <= 0,  h_i(x) = 0  and  l <= x <= u.
 *
 * The problem gives f or the residuals r, and the constraints g and h. How those become one number to compare
 * is left to host/layers. */
#ifndef MANYMIN_COMPILED_PROBLEM_H
#define MANYMIN_COMPILED_PROBLEM_H

#include "device/device.h"
#include "formula/formula.h"
#include "formula/routine.h"
#include "layers/loss.h"
#include "problem/data.h"
#include "problem/variable.h"

#include <math.h>

/* The catalogue's problems are formulas. */
typedef enum { PROVIDER_FORMULA, PROVIDER_KERNEL, PROVIDER_CALLBACK } Provider;

/* What a problem has, for a method to need or to accept. */
enum {
    HAS_DATA = 1,        /* a residual for each point of a curve */
    HAS_DERIVATIVES = 2, /* exact ones, from the formula's graph */
    HAS_CONSTRAINTS = 4,
    HAS_INTEGERS = 8,
    HAS_SHARED = 16
};

/* Constraints that a callback gives, after those of the formula: first the inequalities, then the
 * equalities. */
typedef struct {
    manymin_objective callback;
    void *user;
    size_t inequalities, equalities;
} ConstraintCallback;

/* Evaluations of a callback that were made before the job, laid out as its arguments are. */
typedef struct {
    size_t count;
    const double *x, *values;
    const size_t *rows;
    size_t dimension;
} StoredSamples;

/* A row's own start or bounds for one variable. NULL, or NaN for a row, leaves the common one. */
typedef struct {
    const double *start, *lower, *upper;
} OwnValues;

typedef struct {
    size_t index; /* among all variables */
    bool linear;  /* a model is linear in all that are so marked, together */
    int slope;    /* the node of a model's derivative by it */
    OwnValues own;
} FreeVariable;

/* A model whose right side is a function of the caller's. Its curves count from `first_curve`. */
typedef struct {
    manymin_curve_function callback;
    void *user;
    size_t first_curve;
    Fault *fault;
} ModelCallback;

/* The relative error that a step may make, and the steps that a curve may take beside one a point. */
typedef struct {
    double tolerance, most_steps;
} Integration;

typedef struct Problem {
    Provider provider;
    Formula formula;
    const char *kernel_source, *kernel_name;
    manymin_objective callback;
    void *user;
    StoredSamples stored;

    size_t dimension, free_count, integer_count; /* integers are among the free */
    size_t shared_count;                         /* the last of the free */
    const char *const *names;
    Variable *variables;
    FreeVariable *free;
    bool has_start;

    /* A batch has a problem for each row of constants, or for each curve of the data. */
    size_t rows, constant_count;
    const double *const *constants;
    const Data *data;
    const double *instance_places; /* of BBOB instances in the graph's tables, or NULL */

    size_t output_count, constraint_count, equality_count; /* equalities are among the constraints */
    ConstraintCallback called_constraints;
    double equality_tolerance; /* |h| may be this large */
    bool squares;              /* the outputs, less their targets, are residuals */
    const double *targets;
    double sign; /* -1 to maximise */

    /* With data, a point's residual is (response - value) / sigma. */
    int response, value, sigma; /* nodes; sigma may be NO_NODE */
    Dynamics *dynamics;         /* NULL unless the value reads states */
    ModelCallback called_model;
    Integration integration;
    size_t columns[MOST_COLUMNS], column_count; /* those that are read */
    size_t predictor_count;                     /* the first of them, on which the value depends */
    const struct Structure *structure;
    Loss loss;

    /* What the kernels evaluate, with the layers compiled in. */
    Routine routine;
    Routine
        preparation; /* of the response and the weight, unless the response is a column and has no sigma */

    /* The same problem for methods that use gradients, or NULL. Its routine lists the value and each
     * constraint, and then their gradients, unless those are to come from differences. */
    const struct Problem *with_gradients;
    bool lists_constraints; /* the routine gives each one, not their violation */
    bool exact_gradients;
    size_t gradient_charge; /* the evaluations that an exact gradient counts as */
} Problem;

/* The user's start goes to run 0 alone, so that the others stay independent of it. */
static inline bool problem_starts_run(const Problem *problem, size_t run) {
    return problem->has_start && run == 0;
}

static inline bool problem_calls_back(const Problem *problem) {
    return problem->callback || problem->called_constraints.callback || problem->called_model.callback;
}

static inline bool problem_is_equality(const Problem *problem, size_t constraint) {
    size_t typed = problem->formula.constraint_count;
    return constraint < typed ? problem->formula.constraints[constraint].equality
                              : constraint >= typed + problem->called_constraints.inequalities;
}

unsigned problem_features(const Problem *problem);
/* Types the variables and lists the free ones. `own`, which may be NULL, has an item for each variable. */
bool problem_list_free(Problem *problem, const OwnValues *own, Pool *pool);
/* A variable's place in the kernels: the free ones in their order, and then the fixed. */
size_t problem_place(const Problem *problem, size_t variable);
/* Fills in all variables from the free ones. */
void problem_expand(const Problem *problem, const double *free, double *all);

static inline double or_else(double value, double otherwise) {
    return isnan(value) ? otherwise : value;
}

/* The bounds and the start of free variable j in one row. The start is NaN if none is given. */
static inline Variable problem_variable(const Problem *problem, size_t row, size_t j) {
    const OwnValues *own = &problem->free[j].own;
    Variable variable = problem->variables[problem->free[j].index];
    if (own->lower) variable.lower = or_else(own->lower[row], variable.lower);
    if (own->upper) variable.upper = or_else(own->upper[row], variable.upper);
    if (own->start) variable.start = or_else(own->start[row], variable.start);
    if (variable.lower == variable.upper) variable.start = variable.lower;
    return variable;
}

#endif
