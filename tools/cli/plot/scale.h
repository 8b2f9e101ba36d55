/* An axis's range, its ticks, and the pixels that they fall on. */
#ifndef MANYMIN_SCALE_H
#define MANYMIN_SCALE_H

#include "plot/figure.h"

enum { MOST_TICKS = 16 };

typedef struct {
    bool log;
    double low, high; /* logarithms, on a logarithmic axis */
    double from, to;  /* pixels */
    size_t tick_count;
    struct {
        double pixel;
        char label[32];
    } ticks[MOST_TICKS];
} Scale;

Scale make_scale(const Panel *panel, bool upright, double from, double to);
/* NaN for a value that has no place on the axis. */
double scale_pixel(const Scale *scale, double value);

#endif
