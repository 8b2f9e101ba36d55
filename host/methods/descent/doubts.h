/* Verdicts on the results of a search by values that it could not give itself. */
#ifndef MANYMIN_DOUBTS_H
#define MANYMIN_DOUBTS_H

#include "methods/job.h"

/* Takes the marked results further, to at most `budget` evaluations each in all. For the calling thread, as it
 * builds the gradient program if any are marked. A problem that is too large for that keeps its results. */
void resolve_doubts(Job *job, const bool *in_doubt, uint64_t budget);

#endif
