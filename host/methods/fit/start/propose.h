/* The starts that a search tries, which are of four kinds:
 *
 *     fresh       every nonlinear parameter is guessed;
 *     relocated   the best fit, with one of its features moved to where it misses the data, as in matching pursuit;
 *     redrawn     a known fit, with a few neighbouring parameters guessed again;
 *     jittered    a known fit, with those multiplied by random factors. */
#ifndef MANYMIN_FIT_PROPOSE_H
#define MANYMIN_FIT_PROPOSE_H

#include "base/random.h"
#include "methods/fit/analysis/summary.h"
#include "methods/fit/engine/trial.h"

typedef struct {
    ModelProbe *probe;
    const CurveSummary *summary; /* with the misfit of own[0] */
    Random *random;
    const Trial *own, *others; /* the fits known, of this curve and of others; the best of each first */
    size_t own_count, other_count;
} Proposer;

/* Both leave the linear parameters at 0. The second keeps the starts that the user gave. */
void propose_start(const Proposer *self, double *p);
void complete_given_start(const Proposer *self, double *p);

#endif
