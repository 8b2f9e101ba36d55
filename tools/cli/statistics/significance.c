#include "statistics/significance.h"

#include "base/cli.h"

#include <math.h>
#include <stdlib.h>

enum { LARGEST_EXACT = 8 };

Test t_test(Summary a, Summary b, bool pooled) {
    double n = (double)a.count, m = (double)b.count, unit = fmax(a.deviation, b.deviation);
    if (a.count < 2 || b.count < 2 || !(unit < INFINITY) || (unit == 0 && a.mean == b.mean))
        return (Test){NAN, NAN};
    if (unit == 0) return (Test){(a.mean - b.mean) * INFINITY, a.mean > b.mean};
    double u = pow(a.deviation / unit, 2), v = pow(b.deviation / unit, 2);
    double variance = pooled ? ((n - 1) * u + (m - 1) * v) / (n + m - 2) * (1 / n + 1 / m) : u / n + v / m;
    double freedom =
        pooled ? n + m - 2 : variance * variance / (u * u / (n * n * (n - 1)) + v * v / (m * m * (m - 1)));
    double t = (a.mean - b.mean) / unit / sqrt(variance);
    return (Test){t, manymin_t_probability(t, freedom)};
}

/* The share of all orders of n and m items in which at most `most` pairs are reversed. */
static double exact_share(size_t n, size_t m, double most) {
    if (most < 0) return 0;
    if (most >= (double)(n * m)) return 1;
    return ((double)n * exact_share(n - 1, m, most - (double)m) + (double)m * exact_share(n, m - 1, most)) /
           (double)(n + m);
}

Test mann_whitney(const double *a, size_t a_count, const double *b, size_t b_count) {
    double pairs = 0, ties = 0, n = (double)a_count, m = (double)b_count;
    for (size_t i = 0, k = 0; i < a_count || k < b_count;) {
        double value = k == b_count || (i < a_count && a[i] < b[k]) ? a[i] : b[k], from_i = (double)i,
               from_k = (double)k;
        while (i < a_count && a[i] == value)
            i++;
        while (k < b_count && b[k] == value)
            k++;
        double tied = (double)(i + k) - from_i - from_k;
        pairs += ((double)i - from_i) * (from_k + (double)k) / 2;
        ties += tied * tied * tied - tied;
    }
    double fewer = fmin(pairs, n * m - pairs);
    if (ties == 0 && a_count <= LARGEST_EXACT && b_count <= LARGEST_EXACT)
        return (Test){pairs, fmin(2 * exact_share(a_count, b_count, fewer), 1)};
    double variance = n * m / 12 * (n + m + 1 - ties / ((n + m) * (n + m - 1)));
    return (Test){pairs, variance > 0 ? fmin(erfc((n * m / 2 - fewer - 0.5) / sqrt(2 * variance)), 1) : 1};
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

void sort_numbers(double *values, size_t count) {
    qsort(values, count, sizeof *values, ascending);
}

void adjust_by_holm(double *p, size_t count) {
    struct {
        double p;
        size_t place;
    } *order = allocate(count, sizeof *order);
    for (size_t i = 0; i < count; i++) {
        order[i].p = p[i];
        order[i].place = i;
    }
    qsort(order, count, sizeof *order, ascending);
    double highest = 0;
    for (size_t i = 0; i < count; i++)
        p[order[i].place] = highest = fmin(fmax(highest, (double)(count - i) * order[i].p), 1);
    release(order);
}
