/* The first phase of a fit: Gauss-Newton steps, for as long as they gain what they promise and stay clear of
 * the bounds. Most fits of a batch need nothing else, and four are decided at once. The others go on as a
 * Descent. */
#ifndef MANYMIN_UNDAMPED_H
#define MANYMIN_UNDAMPED_H

#include "methods/fit/descent.h"

enum { MOST_UNDAMPED_PARAMETERS = 12 };

typedef enum {
    UNDAMPED_GOES_ON,
    UNDAMPED_CONVERGED,   /* with the next step, which is too short to need a pass */
    UNDAMPED_NEEDS_CARE,  /* this point is the best so far, but no plain step leads on from it */
    UNDAMPED_WENT_TOO_FAR /* the point before was better */
} UndampedVerdict;

/* Four neighbouring slots, as their last pass left them. */
typedef struct {
    double *state;         /* undamped_size() numbers for each */
    double *variables;     /* tiled; the next point is written here */
    const double *reports; /* the first two slots' rows, `stride` apart */
    size_t stride, to_third;
} Quartet;

size_t undamped_size(size_t m);
void undamped_begin(const Rules *rules, const Quartet *quartet, size_t lane, Trial *trial);
/* Decides for the lanes that have a bit in `lanes`, and leaves the others' variables alone. */
void undamped_advance(const Rules *rules, const Quartet *quartet, unsigned lanes, uint8_t verdicts[4]);
/* Brings a trial up to date with its best point. Returns the radius that a trust region should have there. */
double undamped_read(const Rules *rules, const Quartet *quartet, size_t lane, UndampedVerdict verdict,
                     Trial *trial);

#endif
