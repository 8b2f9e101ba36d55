/* Which fits get a search, or a longer one. A search costs far more than a fit, so a curve has one only where its
 * minimum may not be the lowest:
 *
 *     1. the descent did not converge, or ended at a frequency beyond the sampling rate;
 *     2. the model is far from linear over the parameters that could fit as well;
 *     3. neighbouring residuals are correlated, which shows a misfit against the curve's own noise however
 *        much of the curve the fit explains;
 *     4. the fit is much worse than the warm starts' own;
 *     5. the warm starts are unlike one another, so that none can be trusted for this curve.
 *
 * Test 2 needs no pattern in the residuals, which short or noisy ones do not show. A better fit has residuals no
 * longer than this one's, r, so its curve is within 2 |r| of this one: within 2 sqrt(n - m) standard errors, if the
 * model is linear that far. And if it is, there is no other minimum there. So each nonlinear parameter in turn is
 * moved that far and the others follow it; one Gauss-Newton step must then bring them all at least half
 * of the way back. */
#ifndef MANYMIN_FIT_DOUBT_H
#define MANYMIN_FIT_DOUBT_H

#include "methods/fit/analysis/canonical.h"
#include "methods/fit/start/warm.h"

/* Marks as unsettled the converged fits that fail test 2, at no more than so many standard errors. False if the job failed
 * or was cut short. */
bool find_loose_fits(Block *block, double most_errors);
/* By the other tests, for a fit from a warm start or from an earlier search, before round number `round` of SEARCH_ROUNDS. */
bool is_in_doubt(Block *block, Canonicaliser *canonicaliser, const WarmStarts *warm, Trial *trial,
                 size_t round);

/* A fit from the user's start is kept unless it fails test 1 or is worse than a constant. By tests 2 and 3, it may
 * still be worth a search, to say whether there is a better. */
bool given_start_failed(const Block *block, Canonicaliser *canonicaliser, const Trial *trial);
bool given_start_is_in_doubt(Block *block, Trial *trial);

#endif
