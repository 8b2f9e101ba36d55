/* A variable, with the scales that follow from its bounds and its start. */
#ifndef MANYMIN_VARIABLE_H
#define MANYMIN_VARIABLE_H

#include <stdbool.h>

/* The bound transform bends this share of a range at each end, and leaves the rest as it is. */
#define MARGIN_SHARE 0.02

/* A shared parameter has one value for all curves of a fit. */
typedef enum { VARIABLE_REAL, VARIABLE_INTEGER, VARIABLE_SHARED, VARIABLE_FIXED } VariableType;

typedef struct {
    double lower, upper; /* may be infinite; equal for a fixed variable */
    double low, span;    /* the finite range that starts come from and that steps are scaled by */
    double margin;       /* of the bound transform */
    double start;        /* of run 0; NaN if no start was given */
    VariableType type;
} Variable;

static inline double variable_clip(const Variable *variable, double x) {
    return x < variable->lower ? variable->lower : x > variable->upper ? variable->upper : x;
}

/* Fills in the scales from lower, upper and start. */
void variable_complete(Variable *variable, bool has_start);

#endif
