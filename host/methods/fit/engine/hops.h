/* A corner that moves along the data, as a lag or a breakpoint does, gives the cost a minimum of its own in many gaps
 * between points. They differ little, so no test of the residuals tells which is the lowest. Instead the fit is begun
 * again with the corner some standard errors to either side, for as long as that finds a lower one. */
#ifndef MANYMIN_FIT_HOPS_H
#define MANYMIN_FIT_HOPS_H

#include "methods/fit/engine/block.h"

/* For the whole block. False if the job failed or was cut short. */
bool hop_over_kinks(Block *block);

#endif
