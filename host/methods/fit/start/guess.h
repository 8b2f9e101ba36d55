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

/* A phase that also has a site outside its angle is likely to be the centre of an envelope. */
static inline bool places_a_feature(const ParameterRole *role) {
    return role->position && (!role->phase || role->site_count > 2);
}

/* Where parameter k meets parameter j, as a width meets its peak's position; or NULL. */
const Site *site_beside(const Problem *model, size_t k, size_t j);

/* Moves the feature that parameter j places to a landmark of the misfit, and mostly gives it that one's width. */
void guess_at_misfit(ModelProbe *probe, const CurveSummary *summary, size_t j, Random *random, double *p);

#endif
