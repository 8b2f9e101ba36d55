/* One descent by BFGS with a full matrix, on the host. The caller evaluates `trial` and hands back what it
 * found. */
#ifndef MANYMIN_BFGS_H
#define MANYMIN_BFGS_H

#include "base/pool.h"

typedef struct {
    size_t n;
    double epsilon;
    double *trial, *scales; /* the caller fills in both for the start */
    double *base, *gradient, *direction;
    double *factor, *image, *change; /* J by rows; J'g; and room for J'y */
    double value, slope;             /* at the base; the slope is along the direction */
    double length, reach;            /* in scales: of the direction, and the longest first trial */
    double t, low, high;             /* the trial, between one that was too short and one too long */
    double jitter;                   /* the largest change in value over a step that is all rounding */
    unsigned trials;                 /* of this line search */
    size_t iterations;
} Bfgs;

/* Check the pool afterwards. */
void bfgs_open(Bfgs *self, size_t n, double epsilon, Pool *pool);
/* Both take the trial's value and gradient, make the next trial, and are false if there is none. */
bool bfgs_begin(Bfgs *self, double value, const double *gradient, double reach);
/* Values within `noise` of each other count as level. One that is not finite is too far. */
bool bfgs_advance(Bfgs *self, double value, const double *gradient, double noise);

#endif
