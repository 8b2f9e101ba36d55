/* What a model's formula says of its parameters: which are frequencies, phases and positions, and which parts
 * of the formula set their scales. */
#ifndef MANYMIN_STRUCTURE_H
#define MANYMIN_STRUCTURE_H

#include "problem/problem.h"

enum { MOST_SITES = 6 };
#define NO_PARAMETER SIZE_MAX

typedef enum {
    SITE_ARGUMENT, /* `own` is the argument of exp or the like, which matters where it is of order 1 */
    SITE_SUM,      /* `own` is added to `other`, and matters where they are of one size */
    SITE_AMOUNT,   /* `own` is an initial value, or what is added to a state */
    SITE_FLOW,     /* `own` is the parameter times the derivative by it of a state's rate */
    SITE_CROSSING /* `own` is taken from or compared with `other`, and something happens where they are equal */
} SiteKind;

/* A place in the formula. The parameter is in `own` and not in `other`. */
typedef struct {
    SiteKind kind;
    Expression own, other;
} Site;

typedef struct {
    Expression slope; /* the model's derivative by it */
    Site sites[MOST_SITES];
    size_t site_count;
    bool position; /* it has a crossing with the data */
    bool exponent, kink;
    Site in_equations; /* its `own` is empty if there is none */

    /* For a parameter in the angle of a sine, a cosine, a tangent or mod, in the model or in its equations. The
     * angle's derivative by a frequency varies from point to point, and that by a phase does not. */
    bool frequency, phase;
    Expression angle, angle_slope;
    double turn;      /* the angle's period */
    bool is_angle;    /* a phase whose period is a constant */
    size_t its_phase; /* of a frequency, or NO_PARAMETER */
} ParameterRole;

typedef struct Structure {
    Expression value, initial[MOST_STATES];
    ParameterRole *roles; /* by free parameter */
    size_t linear_count;
    bool periodic, kinked;
} Structure;

/* The roles are read from the formula as it was written, and its value from the form that the device computes.
 * Check the graph afterwards. */
const Structure *structure_of(Problem *model, int stable_value);

/* Evaluates parts of a model on the host. A row holds the predictors of one point. */
typedef struct {
    const Problem *model;
    double *all, *values;
    double columns[MOST_COLUMNS];
} ModelProbe;

/* Check the pool afterwards. */
void probe_open(ModelProbe *probe, const Problem *model, Pool *pool);
double probe_value(ModelProbe *probe, Expression expression, const double *p, const double *row);

/* The value of an expression at `row`, less that at `base` unless that is NULL. */
typedef struct {
    Expression expression;
    const double *row, *base;
    bool either_sign;
} Quantity;

double probe_quantity(ModelProbe *probe, Quantity quantity, const double *p);
/* Sets p[j] so that the quantity is `wanted`. False, with p as it was, if that fails. */
bool probe_solve(ModelProbe *probe, Quantity quantity, double wanted, double *p, size_t j);

#endif
