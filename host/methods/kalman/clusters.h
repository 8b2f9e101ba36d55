/* k-means, with k given or chosen by Rousseeuw's silhouette. */
#ifndef MANYMIN_CLUSTERS_H
#define MANYMIN_CLUSTERS_H

#include "base/pool.h"
#include "base/random.h"

enum { CLUSTERED_POINTS = 500, MOST_CLUSTERS = 50, MOST_CLUSTERS_TRIED = 8 };

/* Labels CLUSTERED_POINTS points, given as [variable][point], and returns k. With `k` 0 it tries 2 to
 * MOST_CLUSTERS_TRIED. Returns 0 if memory runs out. */
size_t find_clusters(const double *points, size_t dimension, size_t k, Random *random, uint8_t *labels);

#endif
