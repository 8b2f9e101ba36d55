/* k-means of each run's uniform points, by Lloyd's iteration from the seeds of Arthur and Vassilvitskii,
 * "k-means++: The Advantages of Careful Seeding". These kernels have a stream of their own. */

enum { CLUSTERED_POINTS = 500, CLUSTERED_SLOTS = 512, MOST_CLUSTERS = 50 };
enum {
    CLUSTER_POINTS = BUFFER_OWN, /* [run][variable][CLUSTERED_SLOTS] */
    CLUSTER_CENTRES,             /* [run][cluster][variable] */
    CLUSTER_LABELS,              /* a real a slot */
    CLUSTER_DISTANCES,           /* a real a slot: squared, to its centre */
    CLUSTER_DRAWS,               /* [run][cluster]: the uniform variate that picks each seed */
    CLUSTER_MOVED                /* words, [run][variable]: whether a centre did */
};
enum { CLUSTER_COUNT = WORD_OWN, CLUSTER_SEEDED };

#ifdef LANES

#define CLUSTER_ROW(run, j) (REALS(CLUSTER_POINTS) + ((size_t)(run)*DIMENSION + (j)) * CLUSTERED_SLOTS)
#define CENTRE(run, cluster)                                                                                 \
    (REALS(CLUSTER_CENTRES) + ((size_t)(run)*args->word[CLUSTER_COUNT] + (cluster)) * DIMENSION)

INLINE void clusters_assign(const Arguments *args, uint slot) {
    uint run = slot / CLUSTERED_SLOTS;
    lane nearest = splat((real)INFINITY), label = ZERO;
    for (uint cluster = 0; cluster < args->word[CLUSTER_SEEDED]; cluster++) {
        lane distance = ZERO;
        for (uint j = 0; j < DIMENSION; j++) {
            lane offset = load(CLUSTER_ROW(run, j) + slot % CLUSTERED_SLOTS) - CENTRE(run, cluster)[j];
            distance += offset * offset;
        }
        label = pick(distance < nearest, splat((real)cluster), label);
        nearest = lane_min(distance, nearest);
    }
    store(REALS(CLUSTER_LABELS) + slot, label);
    store(REALS(CLUSTER_DISTANCES) + slot, nearest);
}

/* The next seed is a point, drawn in proportion to its squared distance from the others. An item is one
 * run. */
INLINE void clusters_seed(const Arguments *args, uint run) {
    GLOBAL const real *distances = REALS(CLUSTER_DISTANCES) + (size_t)run * CLUSTERED_SLOTS;
    uint cluster = args->word[CLUSTER_SEEDED], chosen = 0;
    real total = R(0.0);
    for (uint i = 0; i < CLUSTERED_POINTS; i++)
        total += cluster ? distances[i] : R(1.0);
    total *= REALS(CLUSTER_DRAWS)[(size_t)run * args->word[CLUSTER_COUNT] + cluster];
    for (; chosen + 1 < CLUSTERED_POINTS; chosen++) {
        total -= cluster ? distances[chosen] : R(1.0);
        if (total < R(0.0)) break;
    }
    for (uint j = 0; j < DIMENSION; j++)
        CENTRE(run, cluster)[j] = CLUSTER_ROW(run, j)[chosen];
}

/* An item is one variable of one run. */
INLINE void clusters_centre(const Arguments *args, uint item) {
    uint run = item / DIMENSION, j = item % DIMENSION, moved = 0;
    for (uint cluster = 0; cluster < args->word[CLUSTER_COUNT]; cluster++) {
        lane sum = ZERO, size = ZERO;
        for (uint i = 0; i < CLUSTERED_POINTS; i += LANES) {
            mask member = load(REALS(CLUSTER_LABELS) + (size_t)run * CLUSTERED_SLOTS + i) == (real)cluster;
            if (i + LANES > CLUSTERED_POINTS) member &= lane_numbers(i) < (real_bits)CLUSTERED_POINTS;
            sum += pick(member, load(CLUSTER_ROW(run, j) + i), ZERO);
            size += one_where(member);
        }
        if (lane_total(size) == R(0.0)) continue;
        real mean = lane_total(sum) / lane_total(size);
        moved |= mean != CENTRE(run, cluster)[j];
        CENTRE(run, cluster)[j] = mean;
    }
    WORDS(CLUSTER_MOVED)[item] = moved;
}

#endif
