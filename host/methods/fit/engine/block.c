#include "methods/fit/engine/block.h"

#include "methods/fit/engine/costs.h"

bool block_open(Block *self, Job *job, FitterShape shape) {
    *self = (Block){job, job->problem, .capacity = shape.curves};
    self->trials = POOL_ARRAY(&self->pool, Trial, shape.curves);
    self->retries = POOL_ARRAY(&self->pool, Trial, shape.curves);
    self->origins = POOL_ARRAY(&self->pool, size_t, shape.curves);
    self->numbers = POOL_ARRAY(&self->pool, double, 2 * shape.curves * trial_size(job));
    size_t m = self->model->free_count;
    self->identity = POOL_ARRAY(&self->pool, bool, m *m);
    for (size_t j = 0; self->identity && j < m; j++)
        self->identity[j * m + j] = true;
    fitter_open(&self->fitter, job, shape);
    curve_open(&self->curve, job->problem, &self->pool);
    return pool_check(&self->pool, job->fault) && stream_ok(&self->fitter.stream);
}

bool block_open_sample(Block *self, Job *job, FitterShape shape, CurveRange range) {
    shape.curves = range.count;
    shape.trials = max_size(shape.trials, range.count);
    shape.points = range_points(job->problem->data, range);
    if (!block_open(self, job, shape)) return false;
    block_load(self, range);
    EACH_TRIAL(trial, self)
        trial->traced = false;
    return true;
}

void block_close(Block *self) {
    fitter_close(&self->fitter);
    pool_free(&self->pool);
}

void block_load(Block *self, CurveRange range) {
    const Job *job = self->job;
    const Problem *model = self->model;
    fitter_load(&self->fitter, range);
    self->count = range.count;
    for (size_t i = 0, size = trial_size(job); i < range.count; i++) {
        size_t curve = range.first + i * range.step;
        self->trials[i] =
            (Trial){curve, self->numbers + i * size, .scale = model->loss.scale, .cost = INFINITY,
                    .traced = curve < job->traced && curve - job->first < job->count};
        for (size_t j = 0; j < model->free_count; j++)
            self->trials[i].p[j] = or_else(problem_variable(model, curve, j).start, 1);
    }
}

Trial *block_retry(Block *self, const Trial *trial) {
    EXPECTS(self->retry_count < self->capacity);
    Trial *retry = &self->retries[self->retry_count];
    retry->p = self->numbers + (self->capacity + self->retry_count) * trial_size(self->job);
    trial_copy(self->job, retry, trial);
    self->origins[self->retry_count++] = (size_t)(trial - self->trials);
    return retry;
}

Trial *block_retry_aside(Block *self, const Trial *trial) {
    Trial *retry = block_retry(self, trial);
    retry->traced = false;
    retry->notes &= (uint16_t)~MANYMIN_AT_KINK;
    return retry;
}

/* Robust fits with scales of their own have costs that cannot be compared. So both are measured by the Cauchy
 * loss at the smaller scale, where the host can evaluate the model. */
double block_excess(Block *self, const Trial *retry, const Trial *first) {
    Curve *curve = &self->curve;
    double scale = fmin(retry->scale, first->scale), costs[2] = {0, 0};
    if (!is_robust(self->model->loss.kind) || self->model->dynamics ||
        !(retry->cost + first->cost < INFINITY))
        return retry->cost - first->cost;
    curve_read(curve, first->curve);
    for (size_t k = 0; k < 2; k++) {
        curve_subtract(curve, (k ? first : retry)->p);
        for (size_t i = 0; i < curve->count; i++)
            costs[k] += scale * scale * log1p(curve->residuals[i] / scale * (curve->residuals[i] / scale));
    }
    return costs[0] - costs[1];
}

/* Sets *gains if the retry is at a lower minimum. */
static bool replaces(Block *self, const Trial *retry, const Trial *first, TieRule rule, bool *gains) {
    /* A trial with no points has never run, and so lacks even a status. */
    if (!(retry->cost < INFINITY && first->cost < INFINITY)) return retry->cost < INFINITY || !first->points;
    double excess = rule == TIES_TAKE_RETRY ? retry->cost - first->cost : block_excess(self, retry, first);
    double margin = cost_margin(self->job, BETWEEN_FITS, first, first->cost);
    if (rule == TIES_TAKE_RETRY) margin += first->cost / first->points / ALIAS_VARIANCE_DIVISOR;
    if (fabs(excess) > margin) return *gains = excess < 0;
    bool converges = retry->status == MANYMIN_CONVERGED, converged = first->status == MANYMIN_CONVERGED;
    if (converges != converged) return converges;
    if (rule == TIES_PREFER_POSITIVE)
        return negative_amplitudes(self->model, retry->p) < negative_amplitudes(self->model, first->p);
    return rule == TIES_TAKE_RETRY;
}

void block_take_back(Block *self, TieRule rule) {
    for (size_t i = 0; i < self->retry_count && rule != ALWAYS_KEEP_FIRST; i++) {
        Trial *retry = &self->retries[i], *trial = block_origin(self, retry);
        bool gains = false;
        trial->evaluations = retry->evaluations;
        retry->traced = trial->traced;
        if (replaces(self, retry, trial, rule, &gains)) trial_copy(self->job, trial, retry);
        trial->gained |= gains;
    }
    block_drop_retries(self);
}

void block_give_up(Block *self, Trial *retry) {
    Trial *last = &self->retries[--self->retry_count];
    block_origin(self, retry)->evaluations = retry->evaluations;
    self->origins[retry - self->retries] = self->origins[self->retry_count];
    if (retry != last) trial_copy(self->job, retry, last);
}

void block_drop_retries(Block *self) {
    self->retry_count = 0;
}
