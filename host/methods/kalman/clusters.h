/* k-means for a chunk of runs at once, with k given or chosen by Rousseeuw's silhouette. */
#ifndef MANYMIN_CLUSTERS_H
#define MANYMIN_CLUSTERS_H

#include "base/random.h"
#include "methods/population.h"

#include "kalman.cl"

enum { MOST_CLUSTERS_TRIED = 8 };

typedef struct {
    Stream stream;
    size_t dimension, k; /* 0 tries 2 to MOST_CLUSTERS_TRIED */
    double *points;      /* [run][variable][CLUSTERED_SLOTS] */
    Random *randoms;     /* of each run */
    uint8_t *labels;     /* [run][CLUSTERED_POINTS] */
    size_t *counts;      /* of each run's clusters */

    double *draws, *found, *scores, *between;
    const uint32_t *moved;
} Clusters;

/* Close its stream whether or not this succeeds. */
void clusters_open(Clusters *self, const Kernels *program, size_t runs, size_t k);
/* Labels the points of the first `runs`. */
bool clusters_find(Clusters *self, size_t runs);

#endif
