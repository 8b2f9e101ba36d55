#include "methods/fit/block.h"

#include <string.h>

static const Effort QUICK = {128, 6, 1, 1}, FAIR = {512, 32, 3, 1}, THOROUGH = {2048, 192, 16, 3};
enum { FEW_CURVES = 64, MOST_RESCALINGS = 12 };

static size_t trial_size(const Problem *model) {
    return model->free_count * (model->free_count + 2);
}

bool block_open(Block *self, const FitPlan *plan, size_t capacity) {
    Job *job = plan->job;
    *self = (Block){.plan = plan};
    self->trials = POOL_ARRAY(&self->pool, Trial, capacity);
    self->retries = POOL_ARRAY(&self->pool, Trial, capacity);
    self->numbers = POOL_ARRAY(&self->pool, double, 2 * capacity * trial_size(job->problem));
    if (plan->squares)
        fitter_open(&self->squares, job, plan->squares, plan->capacity, plan->launch_threads,
                    plan->tolerance);
    if (plan->with_loss)
        fitter_open(&self->with_loss, job, plan->with_loss, plan->capacity, plan->launch_threads,
                    plan->tolerance);
    if (plan->searches) searcher_open(&self->searcher, &self->squares, &plan->pilots, &self->pool);
    if (is_robust(job->problem->loss.kind))
        residuals_open(&self->residuals, &self->with_loss.points, &self->pool);
    return pool_check(&self->pool, job->fault) && (!plan->squares || stream_ok(&self->squares.stream)) &&
           (!plan->with_loss || stream_ok(&self->with_loss.stream));
}

void block_close(Block *self) {
    fitter_close(&self->squares);
    fitter_close(&self->with_loss);
    pool_free(&self->pool);
}

Trial *block_add(Block *self, size_t curve) {
    const Job *job = self->plan->job;
    const Problem *model = job->problem;
    double *numbers = self->numbers + self->count * trial_size(model);
    Trial *trial = &self->trials[self->count++];
    *trial = (Trial){curve,
                     numbers,
                     numbers + model->free_count,
                     .scale = model->loss.scale,
                     .traced = curve < job->traced && curve - job->first < job->count,
                     .cost = INFINITY};
    for (size_t j = 0; j < model->free_count; j++)
        trial->p[j] = or_else(problem_variable(model, curve, j).start, 1);
    return trial;
}

static bool descend(Block *self, Fitter *fitter, Trial *trials, size_t count, bool by_method) {
    const FitPlan *plan = self->plan;
    bool simplex = by_method && plan->simplex;
    uint64_t usual = (simplex ? 10000 : 400) * (plan->job->problem->free_count + 1);
    for (Trial *trial = trials; trial < trials + count; trial++) {
        trial->budget = plan->job->budget != UNLIMITED ? plan->job->budget : trial->evaluations + usual;
        if (trial->evaluations >= trial->budget) trial->status = MANYMIN_BUDGET;
    }
    return simplex ? fit_by_simplex(fitter, trials, count, *plan->simplex)
                   : fitter_run(fitter, trials, count, AIM_MINIMUM);
}

/* Copies the trials that `wanted` picks, each with numbers of its own, so that the first result stays. */
static size_t set_aside(Block *self, bool (*wanted)(Block *, Trial *)) {
    const Problem *model = self->plan->job->problem;
    size_t count = 0;
    for (Trial *trial = self->trials; trial < self->trials + self->count; trial++) {
        if (trial->status == MANYMIN_TOO_FEW_POINTS || trial->evaluations >= self->plan->job->budget ||
            !wanted(self, trial))
            continue;
        Trial *retry = &self->retries[count];
        *retry = *trial;
        retry->p = self->numbers + (self->count + count++) * trial_size(model);
        retry->inverse = retry->p + model->free_count;
        memcpy(retry->p, trial->p, trial_size(model) * sizeof *trial->p);
    }
    return count;
}

/* A retry replaces the first result if its cost is below `share` of that one's. */
static void take_back(Block *self, size_t count, double share) {
    Trial *trial = self->trials;
    for (const Trial *retry = self->retries; retry < self->retries + count; retry++) {
        while (trial->curve != retry->curve)
            trial++;
        Trial old = *trial;
        trial->evaluations = retry->evaluations;
        if (!(retry->cost < share * old.cost) && share < INFINITY) continue;
        *trial = *retry;
        trial->p = memcpy(old.p, retry->p, trial_size(self->plan->job->problem) * sizeof *trial->p);
        trial->inverse = old.inverse;
    }
}

bool block_search(Block *self) {
    if (!search_widely(&self->searcher, self->trials, self->count, THOROUGH, 0)) return false;
    /* The curve is fitted again with its batch, which needs some of the budget too. */
    for (Trial *trial = self->trials; trial < self->trials + self->count; trial++)
        trial->budget =
            trial->evaluations + min_size((self->plan->job->budget - trial->evaluations) / 2, 1000);
    return fitter_run(&self->squares, self->trials, self->count, AIM_MINIMUM);
}

/* A local minimum far from the best is as much a failure as none, and shows in how little it explains. */
static bool is_doubtful(Block *self, Trial *trial) {
    const FitPlan *plan = self->plan;
    for (size_t k = 0; k < plan->pilots.count; k++)
        if (plan->pilots.fits[k].curve == trial->curve) return false;
    double unexplained = trial->rss / trial->total_squares, epsilon = self->squares.rules.epsilon;
    bool poor = unexplained > 0.5 || (unexplained > 2 * plan->usual_unexplained + 1e4 * epsilon * epsilon &&
                                      (unexplained > 10 * plan->usual_unexplained ||
                                       variance_of(plan->job->problem, trial) > 2 * plan->usual_variance));
    return poor || trial->status != MANYMIN_CONVERGED;
}

/* A descent can carry a width through zero. Flips the signs that differ from every pilot's. */
static bool flip_signs(const Block *self, const Trial *trial, double *p) {
    const Problem *model = self->plan->job->problem;
    const Pilots *pilots = &self->plan->pilots;
    bool any = false;
    for (size_t j = 0; j < model->free_count; j++) {
        bool odd = trial->p[j] < 0 && !model->free[j].linear && pilots->count;
        for (size_t k = 0; k < pilots->count; k++)
            odd &= pilots->fits[k].p[j] > 0;
        if (odd && p) p[j] = -p[j];
        any |= odd;
    }
    return any;
}

static bool has_odd_sign(Block *self, Trial *trial) {
    return trial->status == MANYMIN_CONVERGED && flip_signs(self, trial, NULL);
}

static bool restore_signs(Block *self) {
    size_t count = set_aside(self, has_odd_sign);
    for (Trial *retry = self->retries; retry < self->retries + count; retry++) {
        flip_signs(self, retry, retry->p);
        retry->budget = retry->evaluations + 1;
    }
    bool going = fitter_run(&self->squares, self->retries, count, AIM_VERDICT);
    for (Trial *retry = self->retries; retry < self->retries + count; retry++)
        if (retry->status != MANYMIN_CONVERGED) retry->cost = INFINITY;
    take_back(self, count, going ? 1.001 : 0);
    return going;
}

static bool fit_without_starts(Block *self) {
    const Pilots *pilots = &self->plan->pilots;
    const Problem *model = self->plan->job->problem;
    for (size_t k = 0; k < pilots->count; k++)
        if (pilots->fits[k].curve - self->trials->curve < self->count)
            self->trials[pilots->fits[k].curve - self->trials->curve].evaluations =
                pilots->fits[k].evaluations;
    bool going = start_from_pilots(&self->searcher, self->trials, self->count);
    for (size_t k = 0; k < pilots->count; k++) {
        size_t i = pilots->fits[k].curve - self->trials->curve;
        if (i >= self->count || !(pilots->fits[k].cost < INFINITY)) continue;
        memcpy(self->trials[i].p, pilots->fits[k].p, model->free_count * sizeof(double));
        self->trials[i].cost = self->trials[i].rss = pilots->fits[k].cost;
    }
    going = going && descend(self, &self->squares, self->trials, self->count, false);
    for (size_t round = 1; round <= 2 && going; round++) {
        size_t count = set_aside(self, is_doubtful);
        Effort effort = round == 1 ? QUICK : model->data->curves <= FEW_CURVES ? THOROUGH : FAIR;
        going = search_widely(&self->searcher, self->retries, count, effort, round) &&
                descend(self, &self->squares, self->retries, count, false);
        take_back(self, count, going ? 1 - 1e-7 : 0);
    }
    return going && restore_signs(self);
}

static bool is_singular(Block *self, Trial *trial) {
    (void)self;
    return trial->status == MANYMIN_SINGULAR;
}

/* A start can be singular by symmetry, as two equal rates are, though the model is not. */
static bool fit_from_starts(Block *self, Fitter *fitter) {
    if (!descend(self, fitter, self->trials, self->count, true)) return false;
    size_t count = self->plan->simplex ? 0 : set_aside(self, is_singular);
    for (size_t i = 0; i < count; i++)
        nudge(self->plan->job->problem, self->retries[i].curve, self->retries[i].p, 2, 0.1);
    bool going = descend(self, fitter, self->retries, count, true);
    take_back(self, count, going ? 0.999 : 0);
    return going;
}

static bool has_new_scale(Block *self, Trial *trial) {
    if (!(trial->cost < INFINITY)) return false;
    double scale = robust_scale(&self->residuals, trial);
    if (fabs(scale - trial->scale) <= 0.01 * scale) return false;
    trial->scale = scale;
    return true;
}

static bool is_not_finite(Block *self, Trial *trial) {
    (void)self;
    return trial->status == MANYMIN_NON_FINITE;
}

static bool fit_with_loss(Block *self) {
    const Problem *model = self->plan->job->problem;
    bool estimates = is_robust(model->loss.kind) && isnan(model->loss.scale);
    bool going = estimates || fit_from_starts(self, &self->with_loss);
    for (size_t round = 0, count = 0;
         estimates && going && round < MOST_RESCALINGS && (count = set_aside(self, has_new_scale)); round++) {
        going = descend(self, &self->with_loss, self->retries, count, true);
        take_back(self, count, INFINITY);
    }
    for (Trial *trial = self->trials; estimates && trial < self->trials + self->count; trial++)
        if (trial->evaluations >= self->plan->job->budget) trial->status = MANYMIN_BUDGET;
    if (!going || model->loss.kind != LOSS_POISSON || !self->plan->searches) return going;
    /* Least squares may leave a background below zero, where counts have no likelihood. */
    size_t count = set_aside(self, is_not_finite);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < model->free_count; j++)
            if (model->free[j].linear) self->retries[i].p[j] = fabs(self->retries[i].p[j]);
    going = descend(self, &self->with_loss, self->retries, count, true);
    take_back(self, count, 1);
    return going;
}

bool block_fit(Block *self) {
    const FitPlan *plan = self->plan;
    if (plan->searches && !fit_without_starts(self)) return false;
    if (plan->squares && (!plan->searches || (plan->simplex && !plan->with_loss)) &&
        !fit_from_starts(self, &self->squares))
        return false;
    return !plan->with_loss || fit_with_loss(self);
}
