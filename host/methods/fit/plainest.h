/* Among the fits that the data cannot tell apart, finds the plainest: positive widths, the lowest frequency,
 * interchangeable terms in order, positive amplitudes where a phase allows, and angles within half a turn. A
 * start or a bound overrides each of these. */
#ifndef MANYMIN_PLAINEST_H
#define MANYMIN_PLAINEST_H

#include "methods/fit/guess.h"
#include "methods/fit/symmetry.h"

typedef struct {
    const Symmetries *symmetries;
    Guesser *guesser;
    LinearMatcher matcher;
    Sampling *samplings; /* by parameter */
    size_t sampled;      /* the curve that they are of */
    bool same_points;    /* every curve has the same predictors */
} Simplifier;

/* Check the pool afterwards. */
void simplifier_open(Simplifier *self, const Symmetries *symmetries, Guesser *guesser, Pool *pool);
/* False if p was the plainest already. */
bool make_plain(Simplifier *self, size_t curve, double *p);
/* Whether some frequency is beyond both its start and what the sampling resolves. */
bool is_too_fast(Simplifier *self, size_t curve, const double *p);

#endif
