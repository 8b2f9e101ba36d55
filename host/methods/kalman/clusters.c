#include "methods/kalman/clusters.h"

#include "base/threads.h"

#include <math.h>
#include <string.h>

/* Uniform points have no true clusters, so late passes only shift a few points to and fro. */
enum { COUNT = CLUSTERED_POINTS, MOST_PASSES = 30 };

typedef struct {
    const double *points;
    size_t dimension;
    double *centres; /* [cluster][variable] */
    double nearest[COUNT], distance[COUNT];
    double to_cluster[MOST_CLUSTERS_TRIED][COUNT];
    double label[COUNT];
    double *between; /* [point][point] */
} Work;

/* Squared, from every point to one whose coordinates are `stride` apart. */
VECTORISED static void measure(const Work *work, const double *centre, size_t stride,
                               double *restrict distance) {
    memset(distance, 0, COUNT * sizeof *distance);
    for (size_t j = 0; j < work->dimension; j++) {
        const double *row = work->points + j * COUNT, at = centre[j * stride];
        for (size_t i = 0; i < COUNT; i++)
            distance[i] += (row[i] - at) * (row[i] - at);
    }
}

VECTORISED static void claim(Work *work, size_t cluster) {
    measure(work, work->centres + cluster * work->dimension, 1, work->distance);
    for (size_t i = 0; i < COUNT; i++) {
        double nearest = cluster ? work->nearest[i] : INFINITY;
        work->label[i] = work->distance[i] < nearest ? (double)cluster : work->label[i];
        work->nearest[i] = work->distance[i] < nearest ? work->distance[i] : nearest;
    }
}

/* Arthur and Vassilvitskii, "k-means++: The Advantages of Careful Seeding". */
static void seed_centres(Work *work, size_t k, Random *random) {
    for (size_t cluster = 0; cluster < k; cluster++) {
        size_t chosen = 0;
        double total = 0;
        for (size_t i = 0; i < COUNT; i++)
            total += cluster ? work->nearest[i] : 1;
        for (total *= random_uniform(random); chosen + 1 < COUNT; chosen++)
            if ((total -= cluster ? work->nearest[chosen] : 1) < 0) break;
        for (size_t j = 0; j < work->dimension; j++)
            work->centres[cluster * work->dimension + j] = work->points[j * COUNT + chosen];
        claim(work, cluster);
    }
}

/* Lloyd's iteration for the least sum of squared distances from the points to their clusters' means. */
static void k_means(Work *work, size_t k, Random *random, uint8_t *labels, size_t *sizes) {
    seed_centres(work, k, random);
    for (int pass = 0;; pass++) {
        bool changed = !pass;
        memset(sizes, 0, k * sizeof *sizes);
        for (size_t i = 0; i < COUNT; i++) {
            changed |= labels[i] != (uint8_t)work->label[i];
            sizes[labels[i] = (uint8_t)work->label[i]]++;
        }
        if (!changed || pass == MOST_PASSES) return;
        for (size_t j = 0; j < work->dimension; j++) {
            double sums[MOST_CLUSTERS] = {0};
            for (size_t i = 0; i < COUNT; i++)
                sums[labels[i]] += work->points[j * COUNT + i];
            for (size_t cluster = 0; cluster < k; cluster++)
                if (sizes[cluster])
                    work->centres[cluster * work->dimension + j] = sums[cluster] / (double)sizes[cluster];
        }
        for (size_t cluster = 0; cluster < k; cluster++)
            claim(work, cluster);
    }
}

/* The mean over the points of (b - a) / max(a, b), where a is a point's mean distance from its own cluster and
 * b that from the nearest other. */
VECTORISED static double silhouette(Work *work, size_t k, const uint8_t *labels, const size_t *sizes) {
    memset(work->to_cluster, 0, sizeof work->to_cluster);
    for (size_t from = 0; from < COUNT; from++)
        for (size_t i = 0; i < COUNT; i++)
            work->to_cluster[labels[from]][i] += work->between[from * COUNT + i];
    double total = 0;
    for (size_t i = 0; i < COUNT; i++) {
        if (sizes[labels[i]] < 2) continue;
        double own = work->to_cluster[labels[i]][i] / (double)(sizes[labels[i]] - 1), other = INFINITY;
        for (size_t cluster = 0; cluster < k; cluster++)
            if (cluster != labels[i] && sizes[cluster])
                other = fmin(other, work->to_cluster[cluster][i] / (double)sizes[cluster]);
        total += (other - own) / fmax(other, own);
    }
    return total / COUNT;
}

static size_t choose_k(Work *work, Random *random, uint8_t *labels) {
    for (size_t from = 0; from < COUNT; from++) {
        double *row = work->between + from * COUNT;
        measure(work, work->points + from, COUNT, row);
        for (size_t i = 0; i < COUNT; i++)
            row[i] = sqrt(row[i]);
    }
    size_t best_k = 0, sizes[MOST_CLUSTERS];
    double best = 0;
    for (size_t k = 2; k <= MOST_CLUSTERS_TRIED; k++) {
        uint8_t trial[COUNT] = {0};
        k_means(work, k, random, trial, sizes);
        double score = silhouette(work, k, trial, sizes);
        if (best_k && !(score > best)) continue;
        best = score;
        best_k = k;
        memcpy(labels, trial, sizeof trial);
    }
    return best_k;
}

size_t find_clusters(const double *points, size_t dimension, size_t k, Random *random, uint8_t *labels) {
    EXPECTS(k <= MOST_CLUSTERS);
    Pool pool = {0};
    Work *work = POOL_ARRAY(&pool, Work, 1);
    double *centres = POOL_ARRAY(&pool, double, MOST_CLUSTERS *dimension),
           *between = POOL_ARRAY(&pool, double, k ? 0 : COUNT *COUNT);
    if (work && centres && between) {
        work->points = points;
        work->dimension = dimension;
        work->centres = centres;
        work->between = between;
        if (k)
            k_means(work, k, random, labels, (size_t[MOST_CLUSTERS]){0});
        else
            k = choose_k(work, random, labels);
    } else {
        k = 0;
    }
    pool_free(&pool);
    return k;
}
