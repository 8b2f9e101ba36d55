/* Shared by the peers. Each does the same work as a manymin command, on all cores, and prints one
 * line of JSON with its time and its accuracy. */
#ifndef MANYMIN_PEER_H
#define MANYMIN_PEER_H

#include <math.h>
#include <omp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static inline double rastrigin(const double *x, int n) {
    double sum = 0;
    for (int j = 0; j < n; j++)
        sum += x[j] * x[j] - 10 * cos(2 * M_PI * x[j]) + 10;
    return sum;
}

static inline long count_from(int count, char **words, int index) {
    if (index < count) return strtol(words[index], NULL, 10);
    fprintf(stderr, "%s: argument %d is missing; bench/speed.py runs this\n", words[0], index);
    exit(2);
}

static inline double *doubles(long count) {
    double *values = calloc((size_t)count, sizeof *values);
    if (!values) abort();
    return values;
}

/* SplitMix64, on (0, 1): about the cheapest generator that is good enough. */
static inline double next_uniform(uint64_t *state) {
    uint64_t z = *state += 0x9E3779B97F4A7C15U;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9U;
    z = (z ^ z >> 27) * 0x94D049BB133111EBU;
    return ((double)((z ^ z >> 31) >> 12) + 0.5) * 0x1p-52;
}

static inline int by_value(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static inline void report_members(double started, double *values, long count, double evaluations) {
    double seconds = omp_get_wtime() - started;
    qsort(values, (size_t)count, sizeof *values, by_value);
    printf("{\"seconds\": %.6f, \"median\": %.17g, \"p99\": %.17g, \"evaluations\": %.0f", seconds,
           values[count / 2], values[count * 99 / 100], evaluations);
    free(values);
}

static inline int report(double started, double *values, long count, double evaluations) {
    report_members(started, values, count, evaluations);
    return puts("}") < 0;
}

#endif
