#include "statistics/statistics.h"

#include <math.h>

/* Puts the value of that rank in its place, with none larger before it and none smaller after. */
static void select_rank(double *values, size_t count, size_t rank) {
    for (ptrdiff_t low = 0, high = (ptrdiff_t)count - 1; low < high;) {
        double pivot = values[rank];
        ptrdiff_t i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot)
                i++;
            while (values[j] > pivot)
                j--;
            if (i > j) break;
            double kept = values[i];
            values[i++] = values[j];
            values[j--] = kept;
        }
        if (j < (ptrdiff_t)rank) low = i;
        if ((ptrdiff_t)rank < i) high = j;
    }
}

double quantile(double *values, size_t count, double fraction) {
    if (!count) return NAN;
    double position = fraction * (double)(count - 1), next = INFINITY;
    size_t rank = (size_t)position;
    select_rank(values, count, rank);
    for (size_t i = rank + 1; i < count; i++)
        next = fmin(next, values[i]);
    double part = position - (double)rank;
    return part > 0 && next != values[rank] ? values[rank] * (1 - part) + next * part : values[rank];
}

Summary summarise(double *values, size_t count) {
    Summary summary = {count, NAN, NAN, count ? 0 : NAN, NAN, 0};
    for (size_t i = 0; i < count; i++) {
        double offset = values[i] - summary.mean;
        summary.mean += offset / (double)(i + 1);
        summary.deviation += offset * (values[i] - summary.mean);
        summary.least = fmin(summary.least, values[i]);
        summary.greatest = fmax(summary.greatest, values[i]);
    }
    summary.deviation = count > 1 ? sqrt(summary.deviation / (double)(count - 1)) : NAN;
    summary.median = quantile(values, count, 0.5);
    return summary;
}
