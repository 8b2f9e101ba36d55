#include "methods/evaluator.h"

#include <float.h>
#include <string.h>

double evaluator_cost(const Job *job) {
    const Objective *objective = job->objective;
    return objective->routine.cost + (double)objective->dimension * (objective->kernel_source ? 100 : 20);
}

size_t evaluator_reals(const Job *job) {
    return job->objective->dimension + job->objective->constant_count + 4;
}

/* In single precision a bound moves inward to the next number that exists. */
static double inward(double bound, double other, bool single) {
    if (!single) return bound;
    float rounded = (float)bound;
    bool outside = bound < other ? rounded < bound : rounded > bound;
    return outside && (float)other != rounded ? nextafterf(rounded, (float)other) : rounded;
}

static void upload_box(Evaluator *self) {
    const Objective *objective = self->job->objective;
    double *box = stream_reals(&self->stream, BUFFER_BOX, objective->dimension * BOX_FIELDS);
    for (size_t j = 0; box && j < objective->dimension; j++, box += BOX_FIELDS) {
        const Variable *variable = &objective->variables[j];
        box[BOX_LOWER] = inward(variable->lower, variable->upper, self->job->device->single);
        box[BOX_UPPER] = inward(variable->upper, variable->lower, self->job->device->single);
        double largest = self->job->device->single ? 0x1p126 : 0x1p1022;
        box[BOX_LEAST] = fmax(box[BOX_LOWER], -largest);
        box[BOX_MOST] = fmin(box[BOX_UPPER], largest);
        box[BOX_LOW] = variable->low;
        box[BOX_SPAN] = variable->span;
        box[BOX_MARGIN] = variable->margin;
    }
    stream_upload(&self->stream, BUFFER_BOX, WHOLE_BUFFER);
    stream_download(&self->stream, BUFFER_BOX, 1);
}

static void open_rows(Evaluator *self, Job *job, const Program *program, size_t capacity, size_t value_rows,
                      size_t reports, size_t threads) {
    const Objective *objective = job->objective;
    capacity = round_up(capacity, TILE);
    *self = (Evaluator){.job = job, .capacity = capacity, .report_count = reports};
    Stream *stream = &self->stream;
    stream_open(stream, program, threads);
    stream->word[WORD_CAPACITY] = (uint32_t)capacity;
    stream->word[WORD_REPORT_ROW] = (uint32_t)value_rows;
    stream->word[WORD_SEED_LOW] = (uint32_t)job->seed;
    stream->word[WORD_SEED_HIGH] = (uint32_t)(job->seed >> 32);
    self->points = stream_reals(stream, BUFFER_POINTS, capacity * objective->dimension);
    self->values = stream_reals(stream, BUFFER_VALUES, capacity * (value_rows + reports));
    self->reports = self->values ? self->values + capacity * value_rows : NULL;
    self->constants = stream_reals(stream, BUFFER_CONSTANTS, capacity * objective->constant_count);
    self->merit = POOL_ARRAY(&stream->pool, double, capacity);
    self->rows = POOL_ARRAY(&stream->pool, size_t, capacity);
    if (objective->callback) {
        self->block_points = POOL_ARRAY(&stream->pool, double, capacity * objective->dimension);
        self->block_values = POOL_ARRAY(&stream->pool, double, capacity * objective->output_count);
        self->block_rows = POOL_ARRAY(&stream->pool, size_t, capacity);
        self->block_slots = POOL_ARRAY(&stream->pool, size_t, capacity);
    }
    upload_box(self);
}

void evaluator_open(Evaluator *self, Job *job, const Program *program, size_t capacity, size_t reports,
                    size_t threads) {
    open_rows(self, job, program, capacity, job->objective->constrained ? CONSTRAINED_ROWS : 1, reports,
              threads);
}

void evaluator_open_for_outputs(Evaluator *self, Job *job, const Program *program, size_t capacity) {
    open_rows(self, job, program, capacity, job->objective->output_count, 0, 1);
    self->keeps_outputs = true;
}

void evaluator_close(Evaluator *self) {
    stream_close(&self->stream);
}

void evaluator_assign(Evaluator *self, size_t slot, size_t row) {
    const Objective *objective = self->job->objective;
    self->rows[slot] = row;
    self->constants_changed = objective->constant_count > 0;
    for (size_t k = 0; k < objective->constant_count; k++)
        self->constants[tiled(slot, objective->constant_count) + k * TILE] = objective->constants[k][row];
}

/* Formulas have their targets and squares compiled in; other objectives get them here. */
static void take_outputs(Evaluator *self, size_t slot, const double *outputs) {
    const Objective *objective = self->job->objective;
    double total = 0;
    for (size_t k = 0; k < objective->output_count; k++) {
        double output = outputs[k] - (objective->targets ? objective->targets[k] : 0);
        total += objective->squares ? output * output : output;
        if (self->keeps_outputs) self->values[k * self->capacity + slot] = output;
    }
    if (!self->keeps_outputs) self->values[slot] = total;
}

static bool call_back(Evaluator *self, size_t count, const bool *live) {
    const Objective *objective = self->job->objective;
    size_t n = objective->dimension, taken = 0;
    stream_download(&self->stream, BUFFER_POINTS, round_up(count, TILE) * n);
    for (size_t slot = 0; slot < count; slot++) {
        self->values[slot] = NAN;
        if (live && !live[slot]) continue;
        for (size_t j = 0; j < n; j++)
            self->block_points[taken * n + j] =
                variable_clip(&objective->variables[j], self->points[tiled(slot, n) + j * TILE]);
        self->block_rows[taken] = self->rows[slot];
        self->block_slots[taken++] = slot;
    }
    if (!stream_ok(&self->stream)) return false;
    for (size_t i = 0; i < taken * objective->output_count; i++)
        self->block_values[i] = NAN;
    int failure = taken ? objective->callback(objective->user, taken, n, self->block_points, self->block_rows,
                                              self->block_values)
                        : 0;
    if (failure)
        return FAIL(self->job->fault, MANYMIN_CALLBACK_FAILURE, "the objective's callback returned %d",
                    failure);
    for (size_t i = 0; i < taken; i++)
        take_outputs(self, self->block_slots[i], self->block_values + i * objective->output_count);
    return true;
}

VECTORISED static void rank_values(double *restrict merit, const double *restrict values, double sign,
                                   size_t count) {
    for (size_t i = 0; i < count; i++)
        merit[i] = fabs(values[i]) <= DBL_MAX ? sign * values[i] : INFINITY;
}

/* Positive doubles order as their bits do, so a violation's bits, shifted, fit above INFEASIBLE_MERIT. */
static double merit_with_violation(double merit, double violation) {
    if (merit == INFINITY || !(violation <= DBL_MAX)) return INFINITY;
    if (violation == 0) return fmin(merit, INFEASIBLE_MERIT / 2);
    uint64_t base = 0, offset = 0;
    memcpy(&base, &(double){INFEASIBLE_MERIT}, sizeof base);
    memcpy(&offset, &violation, sizeof offset);
    base += offset >> 6;
    memcpy(&merit, &base, sizeof merit);
    return merit;
}

bool evaluator_round(Evaluator *self, int kernel, size_t count, const bool *live) {
    const Objective *objective = self->job->objective;
    Stream *stream = &self->stream;
    if (self->constants_changed) stream_upload(stream, BUFFER_CONSTANTS, WHOLE_BUFFER);
    self->constants_changed = false;
    stream_launch(stream, kernel, count);
    if (objective->kernel_source) stream_launch_user(stream, count);
    stream_download(stream, BUFFER_VALUES,
                    (stream->word[WORD_REPORT_ROW] + self->report_count - 1) * self->capacity + count);
    if (!stream_ok(stream) || (objective->callback && !call_back(self, count, live))) return false;
    for (size_t slot = 0; objective->kernel_source && objective->squares && slot < count; slot++)
        take_outputs(self, slot, &self->values[slot]);
    rank_values(self->merit, self->values, objective->sign, count);
    for (size_t slot = 0; objective->constrained && slot < count; slot++)
        self->merit[slot] = merit_with_violation(self->merit[slot], self->values[self->capacity + slot]);
    return true;
}

void evaluator_place(Evaluator *self, size_t slot, size_t row, const double *x) {
    size_t n = self->job->objective->dimension;
    evaluator_assign(self, slot, row);
    for (size_t j = 0; j < n; j++)
        self->points[tiled(slot, n) + j * TILE] = x[j];
}

bool evaluator_at_points(Evaluator *self, size_t count) {
    stream_upload(&self->stream, BUFFER_POINTS, round_up(count, TILE) * self->job->objective->dimension);
    return evaluator_round(self, kernel_named("evaluate_round"), count, NULL);
}
