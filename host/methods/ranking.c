#include "methods/ranking.h"

#include "base/contract.h"
#include "base/threads.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

/* Insertion sorts this many faster than partitioning does. */
enum { FEW = 8 };

/* Moves those below the pivot to the front and counts them. It always swaps, since a branch on
 * random merits is mispredicted half the time. */
static size_t partition(Ranked *items, size_t count, double pivot) {
    size_t below = 0;
    for (size_t i = 0; i < count; i++) {
        Ranked item = items[i];
        items[i] = items[below];
        items[below] = item;
        below += item.merit < pivot;
    }
    return below;
}

static double median_of(double a, double b, double c) {
    double low = a < b ? a : b, high = a < b ? b : a;
    return c < low ? low : c < high ? c : high;
}

/* Splits the items at a pivot. Those from the returned place up to *settled equal it. */
static size_t split(Ranked *items, size_t count, size_t *settled) {
    double pivot =
        median_of(items[count / 4].merit, items[count / 2].merit, items[count - 1 - count / 4].merit);
    size_t below = *settled = partition(items, count, pivot);
    if (!below) *settled = pivot == INFINITY ? count : partition(items, count, nextafter(pivot, INFINITY));
    return below;
}

static void insertion_sort(Ranked *items, size_t count) {
    for (size_t i = 1; i < count; i++) {
        Ranked item = items[i];
        size_t k = i;
        for (; k && item.merit < items[k - 1].merit; k--)
            items[k] = items[k - 1];
        items[k] = item;
    }
}

static void sort(Ranked *items, size_t count) {
    while (count > FEW) {
        size_t settled = 0, below = split(items, count, &settled);
        if (below < count - settled) {
            sort(items, below);
            items += settled;
            count -= settled;
        } else {
            sort(items + settled, count - settled);
            count = below;
        }
    }
    insertion_sort(items, count);
}

/* Counting what lies below each merit takes count^2 comparisons, but they vectorise and never branch. */
enum { MOST_COUNTED = 64 };

VECTORISED static void rank_by_counting(const double *merit, size_t count, Ranked *ranked) {
    uint8_t taken[MOST_COUNTED] = {0};
    int64_t below[MOST_COUNTED];
    for (size_t i = 0; i < count; i++) {
        int64_t sum = 0;
        for (size_t k = 0; k < count; k++)
            sum += merit[k] < merit[i];
        below[i] = sum;
    }
    for (size_t i = 0; i < count; i++)
        ranked[below[i] + taken[below[i]]++] = (Ranked){merit[i], i};
}

/* The counts of this many buckets, and this many items, fit in the first cache. */
enum { MOST_BUCKETS = 2048, MOST_COPIED = 512 };

static size_t bucket_of(double merit, double low, double scale, size_t buckets) {
    double place = (merit - low) * scale;
    return place < (double)(buckets - 1) ? (size_t)(int)place : buckets - 1;
}

/* Bucket sort, which takes linear time where merits are spread evenly. A crowded bucket is divided once more,
 * and then left to quicksort. `labels` are the merits' indices, or NULL for 0, 1, ... */
static void rank_by_buckets(const double *merit, const size_t *labels, size_t count, Ranked *ranked) {
    size_t buckets = count < MOST_BUCKETS / 2 ? 2 * count : MOST_BUCKETS, next[MOST_BUCKETS + 1];
    double low = INFINITY, high = -INFINITY;
    for (size_t i = 0; i < count; i++) {
        low = merit[i] < low ? merit[i] : low;
        high = merit[i] > high && merit[i] < INFINITY ? merit[i] : high;
    }
    double scale = (double)buckets / fabs(high - low);
    memset(next, 0, (buckets + 1) * sizeof *next);
    for (size_t i = 0; i < count; i++)
        next[bucket_of(merit[i], low, scale, buckets) + 1]++;
    for (size_t b = 0; b < buckets; b++)
        next[b + 1] += next[b];
    for (size_t i = 0; i < count; i++)
        ranked[next[bucket_of(merit[i], low, scale, buckets)]++] = (Ranked){merit[i], labels ? labels[i] : i};
    for (size_t b = 0, first = 0; b < buckets; first = next[b++]) {
        size_t size = next[b] - first, own_labels[MOST_COPIED];
        double own[MOST_COPIED];
        if (size <= FEW) continue;
        if (labels || size > MOST_COPIED) {
            sort(ranked + first, size);
            continue;
        }
        for (size_t i = 0; i < size; i++) {
            own[i] = ranked[first + i].merit;
            own_labels[i] = ranked[first + i].index;
        }
        rank_by_buckets(own, own_labels, size, ranked + first);
    }
    insertion_sort(ranked, count);
}

void rank_all(const double *merit, size_t count, Ranked *ranked) {
    if (count <= MOST_COUNTED)
        rank_by_counting(merit, count, ranked);
    else
        rank_by_buckets(merit, NULL, count, ranked);
}

/* Of `wanted` groups each has a member no higher than the highest of their minima, so the rest can go. */
static size_t label_contenders(const double *merit, size_t count, size_t wanted, Ranked *ranked) {
    double bar = -INFINITY;
    size_t size = count / wanted, kept = 0;
    for (const double *group = merit; group < merit + wanted * size; group += size) {
        double least = group[0];
        for (size_t i = 1; i < size; i++)
            least = group[i] < least ? group[i] : least;
        bar = least > bar ? least : bar;
    }
    for (size_t i = 0; i < count; i++) {
        ranked[kept] = (Ranked){merit[i], i};
        kept += merit[i] <= bar;
    }
    return kept;
}

void pick_lowest(const double *merit, size_t count, size_t wanted, Ranked *ranked) {
    EXPECTS(wanted >= 1 && wanted <= count);
    count = label_contenders(merit, count, wanted, ranked);
    for (size_t low = 0, high = count; low < wanted && wanted < high;) {
        size_t settled = 0, below = split(ranked + low, high - low, &settled);
        if (wanted <= low + below)
            high = low + below;
        else
            low += settled;
    }
    size_t lowest = 0;
    for (size_t i = 1; i < wanted; i++)
        lowest = ranked[i].merit < ranked[lowest].merit ? i : lowest;
    Ranked first = ranked[0];
    ranked[0] = ranked[lowest];
    ranked[lowest] = first;
}

double value_of_rank(const double *values, size_t count, size_t rank, Ranked *ranked) {
    if (!count) return 0;
    double value = -INFINITY;
    pick_lowest(values, count, rank + 1, ranked);
    for (size_t i = 0; i <= rank; i++)
        value = fmax(value, ranked[i].merit);
    return value;
}
