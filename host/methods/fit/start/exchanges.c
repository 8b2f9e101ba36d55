#include "methods/fit/start/exchanges.h"

#include "methods/fit/analysis/goodness.h"
#include "methods/fit/engine/descent.h"
#include "methods/fit/start/guess.h"
#include "methods/fit/start/rivals.h"

/* Only those of one kind can change places. */
typedef enum { KIND_NONE, KIND_POSITION, KIND_FREQUENCY, KIND_SCALE } Kind;

/* A feature's width goes with its position, and is of no kind itself. */
static Kind kind_of(const Problem *model, size_t j) {
    const ParameterRole *roles = model->structure->roles;
    if (model->free[j].linear || roles[j].exponent) return KIND_NONE;
    if (roles[j].frequency) return KIND_FREQUENCY;
    if (places_a_feature(&roles[j])) return KIND_POSITION;
    for (size_t k = 0; k < model->free_count; k++)
        if (roles[k].position && site_beside(model, j, k)) return KIND_NONE;
    return roles[j].site_count && !roles[j].phase ? KIND_SCALE : KIND_NONE;
}

/* The phase of frequency j, or the width that position j has and `other` has not; or NO_PARAMETER. */
static size_t companion(const Problem *model, size_t j, size_t other) {
    const ParameterRole *roles = model->structure->roles;
    for (size_t k = 0; k < model->free_count && kind_of(model, j) == KIND_POSITION; k++)
        if (!roles[k].position && site_beside(model, k, j) && !site_beside(model, k, other)) return k;
    return roles[j].its_phase;
}

static bool is_symmetry(const Symmetries *all, size_t a, size_t b) {
    for (size_t i = 0; i < all->count; i++) {
        const Symmetry *swap = &all->items[i];
        for (size_t k = 0; k < swap->count && swap->kind == SYMMETRY_SWAP; k++)
            if (swap->index[k] == a && swap->index[k ^ 1] == b) return true;
    }
    return false;
}

static void swap_values(double *p, size_t a, size_t b) {
    if (a == NO_PARAMETER || b == NO_PARAMETER) return;
    double kept = p[a];
    p[a] = p[b];
    p[b] = kept;
}

/* Most exchanges lead nowhere, so only those that soon come near the fit's cost are followed to the end. */
static bool try_exchange(Block *block, Canonicaliser *canonicaliser, size_t a, size_t b) {
    const Problem *model = block->model;
    size_t companions[] = {companion(model, a, b), companion(model, b, a)};
    EACH_TRIAL(trial, block) {
        if (!(trial->cost < INFINITY) || trial->evaluations >= block->job->budget / 2) continue;
        Trial *retry = block_retry_aside(block, trial);
        swap_values(retry->p, a, b);
        swap_values(retry->p, companions[0], companions[1]);
        retry->budget = block->job->budget / 2;
    }
    bool going = screen_starts(&block->fitter, block->retries, block->retry_count, true) &&
                 descend_briefly(block, block->retries, block->retry_count, FIRST_STEPS);
    for (size_t i = block->retry_count; i-- > 0;) {
        Trial *retry = &block->retries[i], *trial = block_origin(block, retry);
        if (!(block_excess(block, retry, trial) <= RUNNER_UP_VARIANCES * noise_variance(model, trial)))
            block_give_up(block, retry);
    }
    return fit_retries(block, canonicaliser, TIES_KEEP_FIRST, going);
}

bool try_exchanges(Block *block, Canonicaliser *canonicaliser) {
    const Problem *model = block->model;
    size_t tried = 0;
    for (size_t b = 1; b < model->free_count; b++) {
        Kind kind = kind_of(model, b);
        for (size_t a = 0; a < b && kind != KIND_NONE && tried < MOST_EXCHANGES; a++) {
            if (kind_of(model, a) != kind || is_symmetry(canonicaliser->symmetries, a, b)) continue;
            if (!try_exchange(block, canonicaliser, a, b)) return false;
            tried++;
        }
    }
    return true;
}
