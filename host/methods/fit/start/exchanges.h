/* Terms of like shape, such as a Gaussian and a Lorentzian peak, fit almost as well in each other's places. Each way
 * round is a well determined minimum with small residuals, so no test of one fit shows the other. Instead, every two
 * positions, frequencies or scales change places, unless that is a symmetry, and the fit is begun again from there. */
#ifndef MANYMIN_FIT_EXCHANGES_H
#define MANYMIN_FIT_EXCHANGES_H

#include "methods/fit/analysis/canonical.h"
#include "methods/fit/engine/block.h"

/* For the whole block. False if the job failed or was cut short. */
bool try_exchanges(Block *block, Canonicaliser *canonicaliser);

#endif
