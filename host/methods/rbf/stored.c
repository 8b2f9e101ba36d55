#include "methods/rbf/stored.h"

#include <stdlib.h>
#include <string.h>

static int compare_with(const Stored *self, size_t sample, size_t row, const double *x) {
    if (self->samples->rows[sample] != row) return self->samples->rows[sample] < row ? -1 : 1;
    const double *own = self->samples->x + sample * self->dimension;
    for (size_t j = 0; x && j < self->dimension; j++)
        if (own[j] != x[j]) return own[j] < x[j] ? -1 : 1;
    return 0;
}

static int compare_samples(const void *left, const void *right, void *user) {
    const Stored *self = user;
    size_t other = *(const size_t *)right;
    return compare_with(self, *(const size_t *)left, self->samples->rows[other],
                        self->samples->x + other * self->dimension);
}

/* The place of the first sample that is not before the row and, unless it is NULL, the point. */
static size_t lower_bound(const Stored *self, size_t row, const double *x) {
    size_t first = 0;
    for (size_t end = self->samples->count; first < end;) {
        size_t middle = (first + end) / 2;
        if (compare_with(self, self->order[middle], row, x) < 0)
            first = middle + 1;
        else
            end = middle;
    }
    return first;
}

void stored_open(Stored *self, const Problem *problem, Pool *pool) {
    size_t count = problem->stored.count;
    *self = (Stored){&problem->stored,
                     problem->dimension,
                     count,
                     POOL_ARRAY(pool, size_t, count),
                     POOL_ARRAY(pool, bool, count),
                     POOL_ARRAY(pool, bool, count ? problem->rows : 0)};
    if (pool->failed) return;
    for (size_t i = 0; i < count; i++)
        self->order[i] = i;
    qsort_r(self->order, count, sizeof *self->order, compare_samples, self);
}

void stored_note(Stored *self, size_t row, const double *x) {
    size_t place = lower_bound(self, row, x), first = place;
    for (; place < self->samples->count && !compare_with(self, self->order[place], row, x); place++) {
        self->unasked -= !self->asked[place];
        self->asked[place] = true;
    }
    self->diverged[row] |= place == first;
}

void stored_inform(const Stored *self, const RbfWorkspace *workspace, RbfRun *run) {
    const Problem *problem = workspace->job->problem;
    size_t row = job_row(workspace->job, run->index),
           size = (size_t)(sample_at(workspace, run, 1) - run->samples);
    if (!self->diverged[row] || run->stored || !run->pending || run->want == WANTS_CHECKS) return;
    for (size_t place = lower_bound(self, row, NULL);
         place < self->samples->count && !compare_with(self, self->order[place], row, NULL); place++) {
        const double *x = self->samples->x + self->order[place] * problem->dimension;
        bool inside = !self->asked[place];
        for (size_t j = 0; j < problem->dimension; j++)
            inside &= variable_clip(&problem->variables[j], x[j]) == x[j];
        if (!inside || !run_append(workspace, run)) continue;
        size_t i = run->count - 1 - run->pending;
        double *sample = sample_at(workspace, run, i);
        memmove(sample + size, sample, run->pending * size * sizeof *sample);
        for (size_t j = 0; j < workspace->n; j++)
            sample[j] = (x[workspace->free[j]] - problem->variables[workspace->free[j]].low) /
                        problem->variables[workspace->free[j]].span;
        double *outputs = OUTPUTS(i);
        for (size_t k = 0; k < workspace->outputs; k++)
            outputs[k] = k >= workspace->objectives
                             ? NAN
                             : self->samples->values[self->order[place] * workspace->objectives + k] -
                                   (problem->targets ? problem->targets[k] : 0);
        VISITED(i) = 0;
        run->stored++;
        run->informed = true;
    }
}
