#include "methods/fit/shared/pass.h"

#include "linear/least_squares.h"
#include "methods/fit/engine/descent.h"
#include "methods/fit/engine/shape.h"
#include "methods/fit/inference/errors.h"
#include "methods/fit/inference/statistics.h"

static Pass new_pass(Passes *self, Results *results) {
    return (Pass){results, .curves = POOL_ARRAY(&self->pool, double, self->job->count * self->curve_size),
                  .total = POOL_ARRAY(&self->pool, double, self->total_size)};
}

bool passes_open(Passes *self, Job *job, FitterShape shape, const double *theta, bool has_own_starts) {
    size_t s = job->problem->shared_count, own = job->problem->free_count - s,
           size = TOTAL_FIELDS + s + s * (s + 1);
    *self = (Passes){job,
                     shape,
                     own,
                     s,
                     size,
                     size + own * s,
                     .spare = results_like(job->results, job->count),
                     .has_own_starts = has_own_starts};
    self->exchanged = POOL_ARRAY(&self->pool, double, job->shards *size);
    size_for_job(&self->shape, job, 0);
    self->kept = new_pass(self, job->results);
    self->tried = new_pass(self, self->spare);
    memcpy(self->kept.theta, theta, s * sizeof *theta);
    memset(self->held + own, true, s);
    return (self->spare || OUT_OF_MEMORY(job->fault)) && pool_check(&self->pool, job->fault);
}

void passes_close(Passes *self) {
    if (self->kept.results == self->spare) results_copy_rows(self->job->results, self->spare);
    manymin_results_free(self->spare);
    pool_free(&self->pool);
}

/* From the kept fit, moved along its slopes. */
static void start_trial(const Passes *self, Trial *trial, bool rescales) {
    const Job *job = self->job;
    size_t row = trial->curve - job->first;
    const double *kept = self->kept.curves + row * self->curve_size, *slopes = kept + self->total_size;
    const double *x = results_at(self->kept.results, MANYMIN_X, row);
    trial->held = self->held;
    memcpy(trial->p + self->own, self->tried.theta, self->s * sizeof *trial->p);
    if (!self->has_own_starts) return;
    trial->evaluations = (uint64_t)*results_at(self->kept.results, MANYMIN_EVALUATIONS, row);
    trial->iterations = (uint64_t)*results_at(self->kept.results, MANYMIN_ITERATIONS, row);
    if (!rescales && kept[TOTAL_SCALE] > 0) trial->scale = kept[TOTAL_SCALE];
    for (size_t j = 0; j < self->own && !isnan(x[0]); j++) {
        trial->p[j] = x[job->problem->free[j].index];
        for (size_t k = 0; k < self->s; k++)
            trial->p[j] += slopes[j * self->s + k] * (self->tried.theta[k] - self->kept.theta[k]);
    }
}

/* An own parameter that is at a bound, or that the curve does not determine, does not follow theta. */
static void reduce_curve(const Passes *self, const Trial *trial, const double *units, double *triangle,
                         double *curve) {
    const Job *job = self->job;
    size_t m = job->problem->free_count, own = self->own, s = self->s;
    const double *packed = trial->p + trial_size(job) - TRIANGLE_SIZE(m);
    for (size_t i = 0; i < m; i++)
        for (size_t j = i; j <= m; j++)
            ENTRY(triangle, i, j) = units && j < m ? *packed++ / units[j] : *packed++;
    for (size_t k = 0; k < s; k++)
        curve[TOTAL_FIELDS + k] = pow(triangle_column_norm(triangle, own + k, m), 2);
    for (size_t j = 0; j < own; j++) {
        Variable variable = problem_variable(job->problem, trial->curve, j);
        if (trial->p[j] == variable.lower || trial->p[j] == variable.upper ||
            !(fabs(ENTRY(triangle, j, j)) >
              RANK_EPSILONS * job_epsilon(job) * triangle_column_norm(triangle, j, m)))
            triangle_hold(triangle, j, m);
    }
    double *slopes = curve + self->total_size;
    for (size_t k = 0; k < s; k++) {
        memcpy(triangle_of(self, curve) + k * (s + 1) + k, &ENTRY(triangle, own + k, own + k),
               (s + 1 - k) * sizeof *curve);
        for (size_t i = own; i-- > 0;) {
            double rest = ENTRY(triangle, i, own + k);
            for (size_t j = i + 1; j < own; j++)
                rest += ENTRY(triangle, i, j) * slopes[j * s + k];
            slopes[i * s + k] = -rest / ENTRY(triangle, i, i);
        }
    }
}

/* A curve that had no fit in the first pass takes no part. */
static void take_trial(const Passes *self, const Trial *trial, const double *units, double *triangle) {
    const Job *job = self->job;
    size_t row = trial->curve - job->first;
    double *curve = memset(self->tried.curves + row * self->curve_size, 0, self->curve_size * sizeof(double));
    bool fitted = trial->cost < INFINITY;
    if (self->begun ? isnan(*results_at(self->kept.results, MANYMIN_F, row)) : !fitted) {
        if (fitted) results_blank(self->tried.results, row);
        if (fitted) self->tried.results->status[row] = self->kept.results->status[row];
        return;
    }
    curve[TOTAL_COST] = trial->cost;
    curve[TOTAL_EXHAUSTED] = trial->evaluations >= job->budget;
    if (!fitted) return;
    curve[TOTAL_RSS] = trial->rss;
    curve[TOTAL_ROBUST] = trial->robust_squares;
    curve[TOTAL_FREEDOM] = (double)trial->points - (double)trial->free_count;
    curve[TOTAL_SCALE] = trial->scale;
    write_errors(job->problem, trial, 1, self->tried.results, row);
    reduce_curve(self, trial, units, triangle, curve);
}

/* In f32 the device measures each parameter in units of its start. */
static void note_units(const Problem *model, const Trial *trial, double *units) {
    for (size_t j = 0; j < model->free_count; j++) {
        Variable variable = problem_variable(model, trial->curve, j);
        float start = (float)variable_clip(&variable, trial->p[j]);
        units[j] = start != 0 ? fabsf(start) : 1;
    }
}

typedef struct {
    const Passes *passes;
    Job job; /* whose results are the tried pass's */
    Queue queue;
    bool rescales;
} PassWork;

static void fit_blocks(void *shared) {
    PassWork *work = shared;
    const Passes *self = work->passes;
    Job *job = &work->job;
    size_t m = job->problem->free_count;
    Block block;
    bool going = block_open(&block, job, self->shape);
    double *triangle = POOL_ARRAY(&block.pool, double, (m + 1) * m);
    double *units = job->device->single ? POOL_ARRAY(&block.pool, double, self->shape.curves *m) : NULL;
    for (size_t first, count;
         going && pool_check(&block.pool, job->fault) && queue_take(&work->queue, &first, &count);) {
        block_load(&block, (CurveRange){job->first + first, count, 1});
        for (size_t i = 0; i < count; i++) {
            start_trial(self, &block.trials[i], work->rescales);
            if (units) note_units(job->problem, &block.trials[i], units + i * m);
        }
        going = descend_plainly(&block, block.trials, count);
        if (!fault_free(job->fault)) break;
        /* Notes are written only where there are some. */
        for (size_t i = 0; i < count; i++)
            results_blank(job->results, first + i);
        write_statistics(&block);
        for (size_t i = 0; i < count; i++)
            take_trial(self, &block.trials[i], units ? units + i * m : NULL, triangle);
    }
    block_close(&block);
}

static void add_to_total(const Passes *self, double *total, double *part) {
    double row[MOST_PARAMETERS + 1];
    for (size_t k = 0; k < TOTAL_FIELDS + self->s; k++)
        total[k] += part[k];
    for (size_t k = 0; k < self->s; k++)
        triangle_add(triangle_of(self, total),
                     memcpy(row, triangle_of(self, part) + k * (self->s + 1), (self->s + 1) * sizeof *row), k,
                     self->s);
}

/* The sums go in the order of the curves, and then of the processes. */
bool make_pass(Passes *self, bool rescales) {
    Job *job = self->job;
    PassWork work = {self, job_derive(job), block_queue(job, &self->shape), rescales};
    work.job.results = self->tried.results;
    work.job.traced = 0;
    if (job->count) job_share(&work.job, &work.queue, fit_blocks, &work);

    size_t bytes = self->total_size * sizeof(double);
    double *own = (double *)memset(self->exchanged, 0, job->shards * bytes) + job->shard * self->total_size;
    own[TOTAL_STOPPED] = !job_continue(job, 0, 0);
    for (size_t row = 0; row < job->count; row++)
        add_to_total(self, own, self->tried.curves + row * self->curve_size);
    int failure = job->shards > 1
                      ? job->exchange(job->exchange_user, self->exchanged, job->shards * self->total_size)
                      : 0;
    memset(self->tried.total, 0, bytes);
    for (size_t shard = 0; shard < job->shards; shard++)
        add_to_total(self, self->tried.total, self->exchanged + shard * self->total_size);
    if (failure)
        return FAIL(job->fault, MANYMIN_CALLBACK_FAILURE, "the exchange between shards returned %d", failure);
    return self->tried.total[TOTAL_STOPPED] == 0;
}

void keep_pass(Passes *self) {
    Job *job = self->job;
    Pass pass = self->kept;
    self->kept = self->tried;
    self->tried = pass;
    self->begun = self->has_own_starts = true;
    for (size_t row = 0; row < job->count && job_traces(job, row); row++) {
        Results *results = self->kept.results;
        double p[MOST_PARAMETERS];
        for (size_t j = 0; j < job->problem->free_count; j++)
            p[j] = results_at(results, MANYMIN_X, row)[job->problem->free[j].index];
        trace_trial(job,
                    &(Trial){job->first + row, p, .cost = *results_at(results, MANYMIN_F, row),
                             .evaluations = (uint64_t)*results_at(results, MANYMIN_EVALUATIONS, row),
                             .iterations = (uint64_t)*results_at(results, MANYMIN_ITERATIONS, row)},
                    NAN);
    }
}

void drop_pass(Passes *self) {
    for (size_t row = 0; row < self->job->count; row++) {
        double *spent = results_at(self->kept.results, MANYMIN_EVALUATIONS, row);
        *spent = fmax(*spent, *results_at(self->tried.results, MANYMIN_EVALUATIONS, row));
    }
    self->kept.total[TOTAL_EXHAUSTED] += self->tried.total[TOTAL_EXHAUSTED];
}

bool is_undetermined(const Passes *self, size_t k) {
    size_t m = self->s;
    return !(fabs(ENTRY(triangle_of(self, self->kept.total), k, k)) >
             RANK_EPSILONS * job_epsilon(self->job) * sqrt(self->kept.total[TOTAL_FIELDS + k]));
}
