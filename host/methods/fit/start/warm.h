/* Warm starts. The curves of a batch are usually alike, so a few, evenly spread through it, get a long search,
 * and all start from the nonlinear parameters of those fits. The same fits show what a usual one is like,
 * which doubt.h compares the others with. So a searched fit can depend on its batch. */
#ifndef MANYMIN_FIT_WARM_H
#define MANYMIN_FIT_WARM_H

#include "methods/fit/analysis/symmetry.h"
#include "methods/fit/engine/block.h"

/* Medians over the warm starts' own fits; see analysis/goodness.h. */
typedef struct {
    double variance, unexplained;
    double correlation;         /* 0 unless it is beyond chance */
    bool exceeds_sampling_rate; /* as uneven points allow */
    bool has_twin;              /* which is then the model's doing, and holds for every curve; see rivals.h */
} UsualFit;

typedef struct {
    size_t count;
    Trial fits[MOST_WARM_STARTS]; /* the most typical first */
    bool alike;                   /* the first is a start from which all the others are reached */
    UsualFit usual;
} WarmStarts;

/* They are chosen from the whole job, so that its shards agree. Check the job's fault afterwards. */
WarmStarts find_warm_starts(Job *job, FitterShape shape, const Symmetries *symmetries);
/* Gives each trial of the block its start. False if the job failed or was cut short. */
bool start_warm(Block *block, const WarmStarts *warm);
/* Where the model has twins, takes the one that the most typical warm start leads to, so that a name means the same in
 * every curve. */
bool take_typical_twins(Block *block, const WarmStarts *warm);

#endif
