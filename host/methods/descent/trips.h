/* The examination of one claim. confirm.c evaluates the points that it asks for. */
#ifndef MANYMIN_TRIPS_H
#define MANYMIN_TRIPS_H

#include "base/random.h"
#include "methods/descent/bfgs.h"
#include "methods/descent/confirm.h"
#include "methods/scale.h"

/* What the examinations of one call share. */
typedef struct {
    const Problem *problem;
    double epsilon;
    size_t n, *moving; /* the real variables */
    /* Of the point in hand: f with its sign and the constraints; the gradient of each by the real variables;
     * and room for that of the penalty function. */
    double *values, *gradients, *sum;
} Examiner;

/* A point with its values, which are NaN if there is none. */
typedef struct {
    double *x, *values;
} Sample;

typedef struct {
    Claim *claim;
    Random random, drawn; /* now, and before the last probe */
    Bfgs bfgs;
    enum { AT_ANCHOR, AT_PROBE, ON_THE_WAY, SCALING } stage;
    double *x;         /* to be evaluated */
    double difference; /* the step for its gradient, in scales, if that is not exact */
    double *typical;   /* the size of each real variable */
    struct {
        size_t k;                /* the variable in hand */
        int steps;               /* by which its typical size has grown, or if negative shrunk */
        double before, fallback; /* that size at first, and when it last was in range */
        bool due, changed;
        bool early; /* a trip waits for it, not the verdict */
    } scaling;
    bool rescaled;
    bool rechecks; /* a verdict of `converged`, which stands unless a trip ends lower */
    Sample anchor, end;
    double *weights, *margins; /* of the constraints */
    double wall;               /* the price of a scale beyond a bound */
    double distance, rise;     /* of the probe */
    double lowest;             /* phi on this trip, feasible or not */
    double mark;               /* that, when it last fell by enough to count */
    size_t marked_at, rounds;
    unsigned trips, misses, scalings;
    bool kink, stationary, weighed, crawls, mirrored;
} Examination;

/* Check the pool afterwards. */
void examination_open(Examination *self, const Examiner *examiner, Pool *pool);
void examination_begin(Examination *self, const Examiner *examiner, Claim *claim, uint64_t seed);
/* Takes the examiner's point in hand as self->x. False once the claim has its verdict. */
bool examination_advance(Examination *self, const Examiner *examiner);
/* Makes a point the claim's answer if it is better. */
void examination_offer(Examination *self, const Examiner *examiner, const double *x, const double *values);

#endif
