/* Warm starts. The curves of a batch are usually alike, so a few, evenly spread through it, get a long search,
 * and all start from the nonlinear parameters of those fits. The same fits show what a usual one is like,
 * which doubt.h compares the others with. So a searched fit can depend on its batch. */
#ifndef MANYMIN_FIT_WARM_H
#define MANYMIN_FIT_WARM_H

#include "methods/fit/engine/block.h"

/* Medians over the warm starts' own fits; see analysis/goodness.h. */
typedef struct {
    double variance, unexplained;
    double correlation;                /* 0 unless it is beyond chance */
    bool significant[MOST_PARAMETERS]; /* a linear parameter that all of them show clearly */
} UsualFit;

typedef struct {
    size_t count;
    Trial fits[MOST_WARM_STARTS]; /* the most typical first */
    /* These two are left at zero where every curve has its own search. */
    bool alike; /* the first is a start from which all the others are reached */
    UsualFit usual;
} WarmStarts;

/* They are chosen from the whole job, so that its shards agree. Check the job's fault afterwards. */
WarmStarts find_warm_starts(Job *job, FitterShape shape);
bool is_warm_start(const WarmStarts *warm, size_t curve);
/* Gives each trial of the block its start. False if the job failed or was cut short. */
bool start_warm(Block *block, const WarmStarts *warm);

#endif
