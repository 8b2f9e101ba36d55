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
    Data data;
    Loss loss;
    Assignments assignments;
    OwnAssignment *own;
    size_t own_count, own_capacity, axis_points;
};

#endif
