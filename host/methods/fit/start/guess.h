/* Random starts for a model that nobody has given one. Each parameter first gets a blind guess, of a kind
 * that parameters often are. Most starts then follow the formula: a position is put where the data have a
 * feature, a frequency at a peak of their spectrum, and a scale where its part of the formula matters. */
#ifndef MANYMIN_FIT_GUESS_H
#define MANYMIN_FIT_GUESS_H

#include "base/random.h"
#include "methods/fit/analysis/summary.h"

/* Draws the parameters that `wanted` marks, given the others. With `by_misfit`, it aims at what the best fit
 * left. */
void guess_parameters(ModelProbe *probe, const CurveSummary *summary, const bool *wanted, bool by_misfit,
                      Random *random, double *p);

#endif
