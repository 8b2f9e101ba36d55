/* From a search to a curve's fit. A search may use another loss than the job's, or a sample of the points, so its
 * runners-up are fitted as well as its best. Whichever fit loses is a rival of the winner if it lies many standard
 * errors away. A rival that costs about as little shows that those errors understate the doubt. */
#ifndef MANYMIN_FIT_RIVALS_H
#define MANYMIN_FIT_RIVALS_H

#include "methods/fit/start/search.h"

/* Fits the block's retries from their starts, unless the job has stopped `going`, and ends them by `rule`. Both are false
 * if the job failed or was cut short. */
bool fit_retries(Block *block, Canonicaliser *canonicaliser, TieRule rule, bool going);
/* The same, from starts that it searches for. */
bool search_and_fit(Searcher *searcher, Effort effort, size_t round, TieRule rule);
/* Whether its rival costs just the same. */
bool has_twin(const Job *job, const Trial *trial);
/* The manymin_note flags that a finished fit's rivals call for. */
unsigned notes_of_rivals(const Job *job, const Trial *trial);

#endif
