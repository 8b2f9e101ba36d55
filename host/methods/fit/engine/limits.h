/* The cost may fall for ever as one parameter goes to infinity or to 0, as the rate of an edge does that is sharper than
 * the points can show. The descent then stalls, though the curve and the other parameters have reached their limits.
 * Such a fit has converged if, with that parameter held and the others fitted,
 *
 *     1. no multiple of it on a wide ladder lowers the cost, and
 *     2. some positive multiple changes neither the cost nor the other parameters.
 *
 * The parameter is then undetermined, and the others have the errors of the limit. */
#ifndef MANYMIN_FIT_LIMITS_H
#define MANYMIN_FIT_LIMITS_H

#include "methods/fit/engine/block.h"

/* For the stalled trials of the block. False if the job failed or was cut short. */
bool settle_limits(Block *block);

#endif
