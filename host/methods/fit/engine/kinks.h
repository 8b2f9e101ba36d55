/* At a kink or a step the derivatives do not vanish, or say nothing, so no step of Levenberg-Marquardt shows
 * a minimum. Instead each parameter that such a corner depends on is moved both ways by a ladder of distances
 * and held there, while the others are fitted. If no rung is lower, and the others are at a regular minimum,
 * the fit has converged. */
#ifndef MANYMIN_FIT_KINKS_H
#define MANYMIN_FIT_KINKS_H

#include "methods/fit/engine/block.h"

/* For those trials that are stuck, if the model has a kink. False if the job failed or was cut short. */
bool settle_kinks(Block *self, Trial *trials, size_t count);

#endif
