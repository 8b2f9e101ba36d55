/* Tests of whether one sample lies below another. */
#ifndef MANYMIN_SIGNIFICANCE_H
#define MANYMIN_SIGNIFICANCE_H

#include "statistics/statistics.h"

#include <stdbool.h>

typedef struct {
    double statistic, p;
} Test;

/* One-sided, for the mean of `a` being the lower. Welch's, unless the variances are `pooled`. */
Test t_test(Summary a, Summary b, bool pooled);
/* Two-sided, on sorted samples. The statistic counts the pairs in which `a` is the greater. */
Test mann_whitney(const double *a, size_t a_count, const double *b, size_t b_count);
/* Holm's adjustment of a family of p-values, in place. */
void adjust_by_holm(double *p, size_t count);
void sort_numbers(double *values, size_t count);

#endif
