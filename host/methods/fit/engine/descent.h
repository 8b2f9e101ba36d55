/* Takes trials down to their minima with the job's loss, past what stops a plain descent: a start on a pole
 * or at a point of symmetry, and kinks. Each function is false if the job failed or was cut short. */
#ifndef MANYMIN_FIT_DESCENT_H
#define MANYMIN_FIT_DESCENT_H

#include "methods/fit/engine/block.h"
#include "methods/fit/engine/by_simplex.h"

/* Levenberg-Marquardt alone, with errors. */
bool descend_plainly(Block *block, Trial *trials, size_t count);
/* The same, for no more than so many evaluations. */
bool descend_briefly(Block *block, Trial *trials, size_t count, uint64_t evaluations);
/* Brings the block's trials near their minima if the model has differential equations, on integrals that cost
 * a fraction. */
bool descend_roughly(Block *block);

/* From the user's starts, for the whole block. With `redundant` parameters, a singular fit is as it should
 * be. */
bool descend_from_given_starts(Block *block, bool redundant);
/* From starts that were found with another loss than the job's, or on a sample of the points. */
bool descend_from_found_starts(Block *block, Trial *trials, size_t count);
/* From a minimum in another form. */
bool descend_again(Block *block, Trial *trials, size_t count);
/* The whole block by Nelder-Mead. */
bool descend_by_simplex(Block *block, SimplexRules rules);

#endif
