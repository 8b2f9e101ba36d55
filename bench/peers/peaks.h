/* Shared by the peers that fit 64-point Gaussian peaks with an offset. They report the sums of squares, and
 * the first fits. */
#ifndef MANYMIN_PEAKS_PEER_H
#define MANYMIN_PEAKS_PEER_H

#include "peer.h"

#include <fcntl.h>
#include <sys/mman.h>

enum { POINTS = 64, N = 4, NPY_HEADER = 128, SHOWN = 2000 };

static inline double *map_curves(const char *path, long curves) {
    char *file = mmap(NULL, NPY_HEADER + (size_t)curves * POINTS * sizeof(double), PROT_READ, MAP_PRIVATE,
                      open(path, O_RDONLY), 0);
    if (file == MAP_FAILED) abort();
    return (double *)(file + NPY_HEADER);
}

static inline int report_fits(double started, double *rss, long curves, double evaluations,
                              double (*first)[N]) {
    report_members(started, rss, curves, evaluations);
    for (long c = 0; c < SHOWN && c < curves; c++)
        printf("%s[%.17g, %.17g, %.17g, %.17g]", c ? ", " : ", \"first\": [", first[c][0], first[c][1],
               first[c][2], first[c][3]);
    return puts("]}") < 0;
}

#endif
