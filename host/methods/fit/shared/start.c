#include "methods/fit/shared/start.h"

#include "methods/fit/engine/descent.h"

static size_t own_count(const Problem *model) {
    return model->free_count - model->shared_count;
}

bool given_shared_starts(const Problem *model, double *theta) {
    bool all = true;
    for (size_t k = 0; k < model->shared_count; k++) {
        Variable variable = problem_variable(model, 0, own_count(model) + k);
        all &= !isnan(variable.start);
        theta[k] = or_else(variable.start, variable_clip(&variable, 1));
    }
    return all;
}

CurveRange shared_sample(const Data *data) {
    size_t count = min_size(data->curves, SAMPLED_CURVES);
    return (CurveRange){0, count, data->curves / count};
}

static void take_median(const Block *block, size_t j, double *value) {
    double values[SAMPLED_CURVES] = {0};
    Ranked ranked[SAMPLED_CURVES];
    size_t count = 0;
    EACH_TRIAL(trial, block) {
        if (trial->cost < INFINITY && isfinite(trial->p[j])) values[count++] = trial->p[j];
    }
    if (count) *value = value_of_rank(values, count, count / 2, ranked);
}

typedef struct {
    Block *block;
    Canonicaliser *canonicaliser;
    double least, *theta; /* the best so far */
} Choice;

static bool swaps_shared_for_own(const Problem *model, const Symmetry *symmetry) {
    size_t own = own_count(model);
    bool mixes = (symmetry->amplitudes[0] < own) != (symmetry->amplitudes[1] < own);
    for (size_t k = 0; k + 1 < symmetry->count; k += 2)
        mixes |= (symmetry->index[k] < own) != (symmetry->index[k + 1] < own);
    return symmetry->kind == SYMMETRY_SWAP && mixes;
}

/* Lists what each fitted curve costs with these shared values, from its separate fit or, given a `swap`, from
 * that with two terms swapped. Returns how many there are. A robust loss keeps the separate fits' scales. */
static size_t list_costs(const Choice *self, const double *theta, const Symmetry *swap, double *costs) {
    Block *block = self->block;
    size_t s = block->model->shared_count, own = own_count(block->model);
    bool held[MOST_PARAMETERS] = {0};
    memset(held + own, true, s);
    EACH_TRIAL(trial, block) {
        if (!block_can_retry(block, trial) || !(trial->cost < INFINITY)) continue;
        Trial *retry = block_retry(block, trial);
        if (swap) swap_terms(self->canonicaliser, swap, trial->curve, trial->p, retry->p);
        memcpy(retry->p + own, theta, s * sizeof *theta);
        retry->held = held;
        retry->cost = INFINITY;
    }
    descend_plainly(block, block->retries, block->retry_count);
    size_t count = 0;
    EACH_RETRY(retry, block)
        costs[count++] = retry->cost;
    block_drop_retries(block);
    return count;
}

/* The sample's cost with these shared values. With a `swap`, each curve may give them to either term. */
static double cost_with(const Choice *self, const double *theta, const Symmetry *swap) {
    double costs[SAMPLED_CURVES], swapped[SAMPLED_CURVES] = {0}, total = 0;
    size_t count = list_costs(self, theta, NULL, costs);
    if (swap) list_costs(self, theta, swap, swapped);
    for (size_t i = 0; i < count; i++)
        total += swap ? fmin(costs[i], swapped[i]) : costs[i];
    return total;
}

/* Takes the shared values of a whole set of parameters, if they cost less than the best so far. */
static void consider(Choice *self, const double *p, const Symmetry *swap) {
    const Problem *model = self->block->model;
    double cost = cost_with(self, p + own_count(model), swap);
    if (!(cost < self->least)) return;
    self->least = cost;
    memcpy(self->theta, p + own_count(model), model->shared_count * sizeof *p);
}

/* Separate fits put interchangeable terms in their canonical order, which knows nothing of the one that the
 * curves have in common. So the first curves' other term is tried as the shared one too. */
static void consider_other_term(Choice *self, const Symmetry *swap) {
    const Block *block = self->block;
    self->least = (1 - WORTH_ANOTHER_TERM) * cost_with(self, self->theta, swap);
    for (size_t i = 0; i < min_size(block->count, CURVES_SWAPPED); i++) {
        const Trial *trial = &block->trials[i];
        double moved[MOST_PARAMETERS];
        if (!(trial->cost < INFINITY)) continue;
        consider(self, trial->p, swap);
        if (swap_terms(self->canonicaliser, swap, trial->curve, trial->p, moved)) consider(self, moved, swap);
    }
}

void choose_shared_starts(Block *block, Canonicaliser *canonicaliser, double *theta) {
    for (size_t k = 0; k < block->model->shared_count; k++)
        take_median(block, own_count(block->model) + k, &theta[k]);
    Choice choice = {block, canonicaliser, .theta = theta};
    choice.least = cost_with(&choice, theta, NULL);
    for (size_t i = 0; i < min_size(block->count, CURVES_TRIED); i++)
        if (block->trials[i].cost < INFINITY) consider(&choice, block->trials[i].p, NULL);
    const Symmetries *all = canonicaliser->symmetries;
    for (size_t k = 0; k < all->count; k++)
        if (swaps_shared_for_own(block->model, &all->items[k])) consider_other_term(&choice, &all->items[k]);
}

/* They stay among the free, with equal bounds, so that the model's programs still serve. */
Problem with_shared_fixed(const Problem *model, const double *theta, Pool *pool) {
    Problem fixed = *model;
    size_t s = model->shared_count, curves = model->data->curves;
    double *values = POOL_ARRAY(pool, double, s *curves);
    fixed.free = pool_copy(pool, model->free, model->free_count, sizeof *model->free);
    if (pool->failed) return fixed;
    for (size_t k = 0; k < s * curves; k++)
        values[k] = theta[k / curves];
    for (size_t k = 0; k < s; k++)
        fixed.free[own_count(model) + k].own = (OwnValues){NULL, values + k * curves, values + k * curves};
    return fixed;
}
