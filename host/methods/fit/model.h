/* A model with its data, once it is checked and compiled: what the fitting methods work from. */
#ifndef MANYMIN_MODEL_H
#define MANYMIN_MODEL_H

#include "formula/formula.h"
#include "methods/job.h"

#include "fit.cl"

enum { MOST_COLUMNS = 64 };

/* The caller's memory. Point i of curve c is at c * curve_stride + (offset of c + i) * point_stride. */
typedef struct {
    const char *bytes;
    char kind; /* 'f', 'i' or 'u' */
    size_t size;
    bool swapped;
    ptrdiff_t curve_stride, point_stride;
} DataColumn;

typedef struct {
    size_t curves, longest;
    const size_t *offsets; /* or NULL, if every curve has `longest` points */
    const char *names[MOST_COLUMNS];
    DataColumn columns[MOST_COLUMNS];
    size_t column_count;
} Data;

static inline size_t curve_length(const Data *data, size_t curve) {
    return data->offsets ? data->offsets[curve + 1] - data->offsets[curve] : data->longest;
}

typedef enum { LOSS_SQUARES, LOSS_POISSON, LOSS_HUBER, LOSS_SOFT_L1, LOSS_CAUCHY } Loss;

/* A curve's own start or bounds for one parameter. NULL, or NaN for a curve, leaves the common one. */
typedef struct {
    const double *start, *lower, *upper;
} OwnValues;

typedef struct {
    size_t index; /* among all parameters */
    bool linear;  /* the model is linear in all that are so marked, together */
    OwnValues own;
} FreeParameter;

/* A point is packed as its predictors, its response, and its weight if there is a sigma. The routines'
 * variables are the parameters, the loss's scale, and in f32 a unit for each free parameter. */
typedef struct Model {
    const Data *data;
    Formula formula;
    Variable *variables;
    size_t count, free_count;
    FreeParameter free[MOST_PARAMETERS];

    int value, sigma; /* nodes; sigma may be NO_NODE */
    bool absolute;
    Loss loss;
    double scale; /* NaN to estimate it */

    size_t predictors[MOST_COLUMNS], predictor_count, packed_count;
    bool has_units;
    Routine squares, lossy;
} Model;

void model_find_predictors(Model *model);
/* Finds the predictors and the linear parameters, and builds the routines. */
void model_differentiate(Model *model);

/* One free parameter's bounds and start for a curve. The start is NaN if none is given. */
static inline Variable model_variable(const Model *model, size_t curve, size_t j) {
    const OwnValues *own = &model->free[j].own;
    Variable variable = model->variables[model->free[j].index];
    if (own->lower) variable.lower = or_else(own->lower[curve], variable.lower);
    if (own->upper) variable.upper = or_else(own->upper[curve], variable.upper);
    if (own->start) variable.start = or_else(own->start[curve], variable.start);
    if (variable.lower == variable.upper) variable.start = variable.lower;
    return variable;
}

/* Fills in all parameters from the free ones. */
void model_expand(const Model *model, const double *free, double *all);

#endif
