#include "methods/kalman/clusters.h"

#include <string.h>

/* Uniform points have no true clusters, so late passes only shift a few points to and fro. */
enum { COUNT = CLUSTERED_POINTS, MOST_PASSES = 30 };

void clusters_open(Clusters *self, const Kernels *program, size_t runs, size_t k) {
    EXPECTS(k <= MOST_CLUSTERS);
    size_t n = program->problem->dimension, most = k ? k : MOST_CLUSTERS_TRIED;
    *self = (Clusters){.dimension = n, .k = k};
    Stream *stream = &self->stream;
    stream_open(stream, &program->program, 1);
    self->points = stream_reals(stream, CLUSTER_POINTS, runs * n * CLUSTERED_SLOTS);
    self->found = stream_reals(stream, CLUSTER_LABELS, runs * CLUSTERED_SLOTS);
    self->draws = stream_reals(stream, CLUSTER_DRAWS, runs * most);
    self->moved = stream_words(stream, CLUSTER_MOVED, runs * n);
    stream_scratch(stream, CLUSTER_CENTRES, runs * most * n);
    stream_scratch(stream, CLUSTER_DISTANCES, runs * CLUSTERED_SLOTS);
    self->randoms = POOL_ARRAY(&stream->pool, Random, runs);
    self->labels = POOL_ARRAY(&stream->pool, uint8_t, runs * COUNT);
    self->counts = POOL_ARRAY(&stream->pool, size_t, runs);
    self->scores = POOL_ARRAY(&stream->pool, double, runs);
    self->between = POOL_ARRAY(&stream->pool, double, (size_t)COUNT *(1 + MOST_CLUSTERS_TRIED));
}

/* A pass changes nothing in a run that has settled, so its result does not depend on the others. */
static void k_means(Clusters *self, size_t runs, size_t k) {
    Stream *stream = &self->stream;
    int assign = kernel_named("clusters_assign"), seed = kernel_named("clusters_seed"),
        centre = kernel_named("clusters_centre");
    for (size_t i = 0; i < runs * k; i++)
        self->draws[i] = random_uniform(&self->randoms[i / k]);
    stream_upload(stream, CLUSTER_DRAWS, runs * k);
    stream->word[CLUSTER_COUNT] = (uint32_t)k;
    for (stream->word[CLUSTER_SEEDED] = 0; stream->word[CLUSTER_SEEDED] < k;) {
        stream_launch(stream, seed, runs);
        stream->word[CLUSTER_SEEDED]++;
        stream_launch(stream, assign, runs * CLUSTERED_SLOTS);
    }
    for (uint32_t pass = 0, moved = 1; moved && pass < MOST_PASSES; pass++) {
        stream_launch(stream, centre, runs * self->dimension);
        stream_launch(stream, assign, runs * CLUSTERED_SLOTS);
        stream_download(stream, CLUSTER_MOVED, runs * self->dimension);
        moved = 0;
        for (size_t i = 0; i < runs * self->dimension; i++)
            moved |= self->moved[i];
    }
    stream_download(stream, CLUSTER_LABELS, runs * CLUSTERED_SLOTS);
}

/* The mean over the points of (b - a) / max(a, b), where a is a point's mean distance from its own cluster
 * and b that from the nearest other. Only the paper's preset asks for it. */
VECTORISED static double silhouette(const Clusters *self, size_t run, size_t k) {
    const double *labels = self->found + run * CLUSTERED_SLOTS,
                 *points = self->points + run * self->dimension * CLUSTERED_SLOTS;
    double *restrict distance = self->between, *restrict to_cluster = distance + COUNT,
                     sizes[MOST_CLUSTERS_TRIED] = {0}, total = 0;
    memset(to_cluster, 0, k * COUNT * sizeof *to_cluster);
    for (size_t from = 0; from < COUNT; from++) {
        memset(distance, 0, COUNT * sizeof *distance);
        for (const double *row = points; row < points + self->dimension * CLUSTERED_SLOTS;
             row += CLUSTERED_SLOTS)
            for (size_t i = 0; i < COUNT; i++)
                distance[i] += (row[i] - row[from]) * (row[i] - row[from]);
        size_t cluster = (size_t)labels[from];
        for (size_t i = 0; i < COUNT; i++)
            to_cluster[cluster * COUNT + i] += sqrtf((float)distance[i]);
        sizes[cluster]++;
    }
    for (size_t i = 0; i < COUNT; i++) {
        size_t label = (size_t)labels[i];
        if (sizes[label] < 2) continue;
        double own = to_cluster[label * COUNT + i] / (sizes[label] - 1), other = INFINITY;
        for (size_t cluster = 0; cluster < k; cluster++)
            if (cluster != label && sizes[cluster] > 0)
                other = fmin(other, to_cluster[cluster * COUNT + i] / sizes[cluster]);
        total += (other - own) / fmax(other, own);
    }
    return total / COUNT;
}

bool clusters_find(Clusters *self, size_t runs) {
    size_t fewest = self->k ? self->k : 2, most = self->k ? self->k : MOST_CLUSTERS_TRIED;
    stream_upload(&self->stream, CLUSTER_POINTS, runs * self->dimension * CLUSTERED_SLOTS);
    for (size_t k = fewest; k <= most; k++) {
        k_means(self, runs, k);
        for (size_t run = 0; run < runs && stream_ok(&self->stream); run++) {
            double score = self->k ? 0 : silhouette(self, run, k);
            if (k > fewest && !(score > self->scores[run])) continue;
            self->scores[run] = score;
            self->counts[run] = k;
            for (size_t i = 0; i < COUNT; i++)
                self->labels[run * COUNT + i] = (uint8_t)self->found[run * CLUSTERED_SLOTS + i];
        }
    }
    return stream_ok(&self->stream);
}
