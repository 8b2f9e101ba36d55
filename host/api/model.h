/* A model as the caller describes it. */
#ifndef MANYMIN_API_MODEL_H
#define MANYMIN_API_MODEL_H

#include "api/assignments.h"
#include "problem/problem.h"

typedef struct {
    const char *name;
    manymin_field field;
    const double *values;
} OwnAssignment;

struct manymin_model {
    manymin_context *context;
    Pool pool;
    const char *formula, *sigma;
    const char *derived[MOST_DERIVED];
    const char **parameters; /* of a callback, whose left side is `formula` */
    size_t derived_count, parameter_count;
    ModelCallback called;
    Tables tables;
    Data data;
    Loss loss;
    Assignments assignments;
    OwnAssignment *own;
    size_t own_count, own_capacity, axis_points;
};

/* Parses the model for `count` curves from number `first` on. */
bool model_parse(const manymin_model *given, size_t first, size_t count, Problem *model, Pool *pool);
/* Then gives the parameters their starts and bounds, and lists the free ones. */
bool model_assign_parameters(const manymin_model *given, Problem *model, Pool *pool, Fault *fault);
void label_results(const Problem *model, Results *results);

#endif
