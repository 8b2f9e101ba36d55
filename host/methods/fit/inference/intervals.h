/* Profile-likelihood intervals, after Bates and Watts, "Nonlinear Regression Analysis and Its Applications".
 * With one parameter held at a distance d from its estimate and the others fitted again,
 *
 *     tau(d) = sqrt((cost(d) - cost(0)) / variance),
 *
 * and the interval ends where tau is Student's t. That is nearly linear in d, so secants find it in a few
 * rounds. A round fits all open ends of many curves as one batch. */
#ifndef MANYMIN_FIT_INTERVALS_H
#define MANYMIN_FIT_INTERVALS_H

#include "methods/fit/engine/block.h"

typedef struct {
    Block *block;
    size_t capacity, count;
    struct End *ends; /* those that are open */
    Trial *trials;
    double *numbers;
    double freedom, quantile; /* the last that were needed */
} Profiles;

/* Check the block's pool afterwards. */
void profiles_open(Profiles *self, Block *block);
/* For every trial of the block, after write_statistics(). False if the job failed or was cut short. */
bool write_intervals(Profiles *self);

#endif
