/* Which fits get a search, or a longer one. A search costs far more than a fit, so a curve has one only on
 * evidence that its minimum is not the lowest:
 *
 *     1. the descent did not converge, or ended at a frequency beyond the sampling rate;
 *     2. neighbouring residuals are correlated, which shows a misfit against the curve's own noise however
 *        much of the curve the fit explains;
 *     3. the fit is much worse than the warm starts' own, or lacks a term that all of those show;
 *     4. the warm starts are unlike one another, so that none can be trusted for this curve. */
#ifndef MANYMIN_FIT_DOUBT_H
#define MANYMIN_FIT_DOUBT_H

#include "methods/fit/analysis/canonical.h"
#include "methods/fit/start/warm.h"

/* For a fit from a warm start or from an earlier search, before round number `round` of SEARCH_ROUNDS. */
bool is_in_doubt(Block *block, Canonicaliser *canonicaliser, const WarmStarts *warm, Trial *trial,
                 size_t round);
/* For a fit from the user's start, which is trusted unless it fails test 1 or is worse than a constant. */
bool given_start_failed(const Block *block, Canonicaliser *canonicaliser, const Trial *trial);

#endif
