#ifndef MANYMIN_STATISTICS_H
#define MANYMIN_STATISTICS_H

#include <stddef.h>

typedef struct {
    size_t count;
    double least, median, mean, greatest, deviation;
} Summary;

/* Both reorder the values, none of which may be NaN. Quantiles interpolate linearly. */
Summary summarise(double *values, size_t count);
double quantile(double *values, size_t count, double fraction);

#endif
