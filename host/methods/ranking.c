#include "methods/ranking.h"

#include "base/contract.h"
#include "base/threads.h"

#include <math.h>
#include <stdint.h>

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
    for (size_t i = 1; i < count; i++) {
        Ranked item = items[i];
        size_t k = i;
        for (; k && item.merit < items[k - 1].merit; k--)
            items[k] = items[k - 1];
        items[k] = item;
    }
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

void rank_all(const double *merit, size_t count, Ranked *ranked) {
    if (count <= MOST_COUNTED) {
        rank_by_counting(merit, count, ranked);
        return;
    }
    for (size_t i = 0; i < count; i++)
        ranked[i] = (Ranked){merit[i], i};
    sort(ranked, count);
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
