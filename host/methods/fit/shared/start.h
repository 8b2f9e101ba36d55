/* Where shared parameters start. A sample of the curves is fitted separately. The median of their values, and
 * each of a few curves' own, are then tried on all of the sample. Every process of a job takes the same
 * sample, so they agree without a word. */
#ifndef MANYMIN_FIT_SHARED_START_H
#define MANYMIN_FIT_SHARED_START_H

#include "methods/fit/analysis/canonical.h"
#include "methods/fit/engine/block.h"

/* Leaves the user's starts in `theta`, and 1 where there is none. False if any is lacking. */
bool given_shared_starts(const Problem *model, double *theta);

CurveRange shared_sample(const Data *data);
/* From a block that holds the separate fits of that sample. */
void choose_shared_starts(Block *block, Canonicaliser *canonicaliser, double *theta);

/* The same model with the shared parameters fixed at `theta`. Check the pool afterwards. */
Problem with_shared_fixed(const Problem *model, const double *theta, Pool *pool);

#endif
