#include "methods/fit/engine/hops.h"

#include "methods/fit/engine/descent.h"
#include "methods/fit/engine/kinks.h"

/* A descent that ends on a kink stalls there. Only one that has gained is worth the ladder that confirms it. */
static bool descend_from_hops(Block *block) {
    if (!descend_briefly(block, block->retries, block->retry_count, HOP_EVALUATIONS)) return false;
    for (size_t i = block->retry_count; i-- > 0;) {
        Trial *retry = &block->retries[i];
        if (!(block_excess(block, retry, block_origin(block, retry)) < -SAME_COST * retry->cost))
            block_give_up(block, retry);
    }
    return settle_kinks(block, block->retries, block->retry_count);
}

static bool hop(Block *block, size_t j, double errors) {
    size_t m = block->model->free_count;
    EACH_TRIAL(trial, block) {
        double distance =
            errors * trial->p[m + j] * sqrt(trial->cost / fmax(trial->points - trial->free_count, 1));
        if (trial->unsettled && isnormal(distance) && block_can_retry(block, trial))
            block_retry_aside(block, trial)->p[j] += distance;
    }
    bool going = descend_from_hops(block);
    block_take_back(block, TIES_KEEP_FIRST);
    return going;
}

static bool sweep(Block *block) {
    for (size_t j = 0; j < block->model->free_count; j++)
        for (size_t k = 0; k < COUNT_OF(HOPS) && block->model->structure->roles[j].kink; k++)
            if (!hop(block, j, HOPS[k])) return false;
    return true;
}

bool hop_over_kinks(Block *block) {
    for (size_t count = 0; count < MOST_HOP_SWEEPS; count++) {
        EACH_TRIAL(trial, block) {
            trial->unsettled = !count || trial->gained;
            trial->gained = false;
        }
        if (!sweep(block)) return false;
    }
    return true;
}
