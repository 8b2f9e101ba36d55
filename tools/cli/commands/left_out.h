/* Why points were left out of a fit. The library counts them; the reasons are found here. */
#ifndef MANYMIN_LEFT_OUT_H
#define MANYMIN_LEFT_OUT_H

#include "commands/model.h"

typedef struct {
    size_t points, curves, first; /* the last is the first result that has some */
} Tally;

/* A point has the first of these reasons that holds. */
typedef struct {
    size_t total;
    Tally *responses; /* for each, the points where it is not finite */
    Tally sigma, predictors;
    Tally negative; /* counts, which are not left out, but make a Poisson fit fail */
} LeftOut;

LeftOut find_left_out(const Fit *fit);
/* A line on standard output for each reason. */
void show_left_out(const Fit *fit, const LeftOut *left_out);
/* The same as notices, with what can be done. */
void explain_left_out(const Fit *fit, const LeftOut *left_out);

#endif
