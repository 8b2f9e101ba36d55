/* A problem as the caller describes it, and its compilation into an objective. */
#ifndef MANYMIN_PROBLEM_H
#define MANYMIN_PROBLEM_H

#include "api/assignments.h"
#include "catalogue/bbob.h"
#include "formula/formula.h"

enum { MOST_CONSTANTS = 1000 };

typedef enum {
    KIND_NONE,
    KIND_FORMULA,
    KIND_RESIDUALS,
    KIND_CATALOGUE,
    KIND_KERNEL,
    KIND_CALLBACK
} ObjectiveKind;

/* The numbers of BBOB instances, end to end. They take far longer to make than a batch of points does to
 * evaluate, so they are kept from one call to the next. */
typedef struct {
    Pool pool;
    size_t count, dimension; /* that they were made for */
    double *numbers;
} InstanceCache;

struct manymin_problem {
    manymin_context *context;
    Pool pool;
    ObjectiveKind kind;
    FormulaText *texts;
    size_t text_count, text_capacity;
    const CatalogueEntry *entry;
    Instance *instances; /* of BBOB: one, or one for each row */
    size_t instance_count, instance_capacity;
    InstanceCache *instance_cache;
    const char *kernel_source, *kernel_name;
    manymin_objective callback;
    void *user;
    size_t residuals, dimension;
    const char **names;
    const char *constant_names[MOST_CONSTANTS];
    const double *constants[MOST_CONSTANTS];
    size_t constant_count, rows;
    const double *targets;
    size_t target_count;
    bool maximize;
    StoredSamples stored;
    ConstraintCallback called_constraints;
    double equality_tolerance; /* 0 for the usual one */
    Assignments assignments;
    Tables tables;
};

/* The objective's routine keeps its loops, unless `unroll`. It gives each output if `outputs`. */
bool problem_compile(const manymin_problem *given, bool unroll, bool outputs, Problem *problem, Pool *pool);

#endif
