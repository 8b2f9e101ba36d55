/* Different parameters can give the same values at every point. Of those, the canonical form is the one that
 * is reported, so that the curves of a batch can be compared. In the order in which they are applied:
 *
 *     1. a nonlinear parameter whose sign is free, such as a width, is positive;
 *     2. a frequency is the lowest of its aliases;
 *     3. interchangeable terms are in rising order, of their positions or frequencies if they have any;
 *     4. amplitudes are positive, where half a turn of a phase can make them so;
 *     5. an angle is within half a turn of 0.
 *
 * A start or a bound overrides each rule: the form nearest the start, within the bounds, is taken. */
#ifndef MANYMIN_FIT_CANONICAL_H
#define MANYMIN_FIT_CANONICAL_H

#include "methods/fit/analysis/summary.h"
#include "methods/fit/analysis/symmetry.h"

typedef struct {
    const Symmetries *symmetries;
    Analyser *analyser;
    LinearMatcher matcher;
    Sampling *samplings; /* by parameter */
    size_t sampled;      /* the curve that they are of */
    bool same_points;    /* every curve has the same predictors */
} Canonicaliser;

/* Check the pool afterwards. */
void canonicaliser_open(Canonicaliser *self, const Symmetries *symmetries, Analyser *analyser, Pool *pool);
/* False if p was canonical already. */
bool make_canonical(Canonicaliser *self, size_t curve, double *p);
/* The same fit with two terms swapped, into `moved`. False if that would pass a bound. */
bool swap_terms(Canonicaliser *self, const Symmetry *swap, size_t curve, const double *p, double *moved);
/* Marks the parameters of terms whose order is the default one, as no start, bound or sharing tells them apart. */
void find_swappable(const Problem *model, const Symmetries *symmetries, size_t curve, bool *swappable);
/* Whether some frequency is more than the sampling rate above its start, or above the least that its bounds
 * allow. Such a fit follows the points by aliasing. */
bool exceeds_sampling_rate(Canonicaliser *self, size_t curve, const double *p);

#endif
