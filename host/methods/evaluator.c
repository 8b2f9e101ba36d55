#include "methods/evaluator.h"

#include "layers/barrier.h"

double evaluator_cost(const Problem *problem) {
    return problem->routine.cost + (double)problem->dimension * (problem->kernel_source ? 100 : 20);
}

size_t evaluator_reals(const Problem *problem) {
    return problem->dimension + problem->constant_count + 4;
}

/* In single precision a bound moves inward to the next number that exists. */
static double inward(double bound, double other, bool single) {
    if (!single) return bound;
    float rounded = (float)bound;
    bool outside = bound < other ? rounded < bound : rounded > bound;
    return outside && (float)other != rounded ? nextafterf(rounded, (float)other) : rounded;
}

static void upload_box(Evaluator *self) {
    const Problem *problem = self->problem;
    double *box = stream_reals(&self->stream, BUFFER_BOX, problem->dimension * BOX_FIELDS);
    for (size_t j = 0; box && j < problem->dimension; j++, box += BOX_FIELDS) {
        const Variable *variable = &problem->variables[j];
        box[BOX_LOWER] = inward(variable->lower, variable->upper, self->stream.device->single);
        box[BOX_UPPER] = inward(variable->upper, variable->lower, self->stream.device->single);
        double largest = self->stream.device->single ? 0x1p126 : 0x1p1022;
        box[BOX_LEAST] = fmax(box[BOX_LOWER], -largest);
        box[BOX_MOST] = fmin(box[BOX_UPPER], largest);
        box[BOX_LOW] = variable->low;
        box[BOX_SPAN] = variable->span;
        box[BOX_MARGIN] = variable->margin;
        box[BOX_INNER_LOW] = box[BOX_LOWER] + variable->margin;
        box[BOX_INNER_HIGH] = box[BOX_UPPER] - variable->margin;
        box[BOX_BEND] = 0.25 / variable->margin;
        box[BOX_WHOLE] = variable->type == VARIABLE_INTEGER;
    }
    stream_upload(&self->stream, BUFFER_BOX, WHOLE_BUFFER);
    stream_download(&self->stream, BUFFER_BOX, 1);
}

static void open_rows(Evaluator *self, Job *job, const Kernels *program, size_t capacity, size_t value_rows,
                      size_t reports, size_t threads) {
    const Problem *problem = program->problem;
    capacity = round_up(capacity, TILE);
    *self = (Evaluator){.job = job, .problem = problem, .capacity = capacity, .report_count = reports};
    Stream *stream = &self->stream;
    stream_open(stream, &program->program, threads);
    stream->word[WORD_CAPACITY] = (uint32_t)capacity;
    stream->word[WORD_REPORT_ROW] = (uint32_t)value_rows;
    stream->word[WORD_SEED_LOW] = (uint32_t)job->seed;
    stream->word[WORD_SEED_HIGH] = (uint32_t)(job->seed >> 32);
    self->points = stream_reals(stream, BUFFER_POINTS, capacity * problem->dimension);
    self->values = stream_reals(stream, BUFFER_VALUES, capacity * (value_rows + reports));
    self->reports = self->values ? self->values + capacity * value_rows : NULL;
    self->constants = stream_reals(stream, BUFFER_CONSTANTS, capacity * problem->constant_count);
    self->merit = POOL_ARRAY(&stream->pool, double, capacity);
    self->rows = POOL_ARRAY(&stream->pool, size_t, capacity);
    stream->word[WORD_INTEGERS] = (uint32_t)problem->integer_count;
    if (problem_calls_back(problem)) {
        self->block_points = POOL_ARRAY(&stream->pool, double, capacity * problem->dimension);
        self->block_values = POOL_ARRAY(&stream->pool, double,
                                        capacity *max_size(problem->output_count, problem->constraint_count));
        self->block_rows = POOL_ARRAY(&stream->pool, size_t, capacity);
        self->block_slots = POOL_ARRAY(&stream->pool, size_t, capacity);
    }
    upload_box(self);
}

void evaluator_open(Evaluator *self, Job *job, const Kernels *program, size_t capacity, size_t reports,
                    size_t threads) {
    const Problem *problem = program->problem;
    size_t rows = problem->lists_constraints  ? problem->routine.output_count
                  : problem->constraint_count ? CONSTRAINED_ROWS
                                              : 1;
    open_rows(self, job, program, capacity, rows, reports, threads);
}

void evaluator_open_for_outputs(Evaluator *self, Job *job, const Kernels *program, size_t capacity) {
    open_rows(self, job, program, capacity,
              program->problem->output_count + program->problem->constraint_count, 0, 1);
    self->keeps_outputs = true;
}

void evaluator_close(Evaluator *self) {
    stream_close(&self->stream);
}

void evaluator_assign(Evaluator *self, size_t slot, size_t row) {
    const Problem *problem = self->problem;
    self->rows[slot] = row;
    self->constants_changed = problem->constant_count > 0;
    for (size_t k = 0; k < problem->constant_count; k++)
        self->constants[tiled(slot, problem->constant_count) + k * TILE] = problem->constants[k][row];
}

/* Formulas have their targets and squares compiled in; other objectives get them here. */
static void take_outputs(Evaluator *self, size_t slot, const double *outputs) {
    const Problem *problem = self->problem;
    double total = 0;
    for (size_t k = 0; k < problem->output_count; k++) {
        double output = outputs[k] - (problem->targets ? problem->targets[k] : 0);
        total += problem->squares ? output * output : output;
        if (self->keeps_outputs) self->values[k * self->capacity + slot] = output;
    }
    if (!self->keeps_outputs) self->values[slot] = total;
}

static void take_constraints(Evaluator *self, size_t slot, const double *values) {
    const Problem *problem = self->problem;
    double *rows = self->values + slot;
    for (size_t i = problem->formula.constraint_count; i < problem->constraint_count; i++) {
        double value = *values++;
        if (problem->lists_constraints) {
            rows[((self->keeps_outputs ? problem->output_count : 1) + i) * self->capacity] = value;
            continue;
        }
        rows[VIOLATION_ROW * self->capacity] += violation_term(problem, i, value);
        if (!problem_is_equality(problem, i)) rows[BARRIER_ROW * self->capacity] += barrier_term(value);
    }
}

static bool call(Evaluator *self, manymin_objective callback, void *user, size_t count, size_t width,
                 const char *whose) {
    for (size_t i = 0; i < count * width; i++)
        self->block_values[i] = NAN;
    int failure = count ? callback(user, count, self->problem->dimension, self->block_points,
                                   self->block_rows, self->block_values)
                        : 0;
    return !failure ||
           FAIL(self->job->fault, MANYMIN_CALLBACK_FAILURE, "the %s callback returned %d", whose, failure);
}

static bool call_back(Evaluator *self, size_t count, const bool *live) {
    const Problem *problem = self->problem;
    size_t n = problem->dimension, taken = 0;
    stream_download(&self->stream, BUFFER_POINTS, round_up(count, TILE) * n);
    for (size_t slot = 0; slot < count; slot++) {
        if (problem->callback) self->values[slot] = NAN;
        if (live && !live[slot]) continue;
        for (size_t j = 0; j < n; j++)
            self->block_points[taken * n + j] =
                variable_clip(&problem->variables[j], self->points[tiled(slot, n) + j * TILE]);
        self->block_rows[taken] = self->rows[slot];
        self->block_slots[taken++] = slot;
    }
    if (!stream_ok(&self->stream)) return false;
    const ConstraintCallback *called = &problem->called_constraints;
    size_t width = called->inequalities + called->equalities;
    bool objective = problem->callback && !self->spares_objective;
    if (objective &&
        !call(self, problem->callback, problem->user, taken, problem->output_count, "objective's"))
        return false;
    for (size_t i = 0; objective && i < taken; i++)
        take_outputs(self, self->block_slots[i], self->block_values + i * problem->output_count);
    if (called->callback && !call(self, called->callback, called->user, taken, width, "constraints'"))
        return false;
    for (size_t i = 0; called->callback && i < taken; i++)
        take_constraints(self, self->block_slots[i], self->block_values + i * width);
    return true;
}

void evaluator_launch(Evaluator *self, int kernel, size_t count) {
    Stream *stream = &self->stream;
    if (self->constants_changed) stream_upload(stream, BUFFER_CONSTANTS, WHOLE_BUFFER);
    self->constants_changed = false;
    stream_launch(stream, kernel, count);
    if (self->problem->kernel_source) stream_launch_user(stream, count);
}

bool evaluator_collect(Evaluator *self, size_t count, const bool *live) {
    const Problem *problem = self->problem;
    Stream *stream = &self->stream;
    stream_download_rows(stream, BUFFER_VALUES, stream->word[WORD_REPORT_ROW] + self->report_count,
                         self->capacity, count);
    if (!stream_ok(stream) || (problem_calls_back(problem) && !call_back(self, count, live))) return false;
    for (size_t slot = 0; problem->kernel_source && problem->squares && slot < count; slot++)
        take_outputs(self, slot, &self->values[slot]);
    if (!problem->lists_constraints)
        merits_of(problem, self->values, self->values + VIOLATION_ROW * self->capacity, count, self->merit);
    return true;
}

bool evaluator_round(Evaluator *self, int kernel, size_t count, const bool *live) {
    evaluator_launch(self, kernel, count);
    return evaluator_collect(self, count, live);
}

void evaluator_place(Evaluator *self, size_t slot, size_t row, const double *x) {
    size_t n = self->problem->dimension;
    evaluator_assign(self, slot, row);
    for (size_t j = 0; j < n; j++)
        self->points[tiled(slot, n) + j * TILE] = x[j];
}

bool evaluator_at_points(Evaluator *self, size_t count) {
    stream_upload(&self->stream, BUFFER_POINTS, round_up(count, TILE) * self->problem->dimension);
    return evaluator_round(self, kernel_named("evaluate_round"), count, NULL);
}

bool evaluator_constraints_at_points(Evaluator *self, size_t count) {
    self->spares_objective = true;
    bool evaluated = evaluator_at_points(self, count);
    self->spares_objective = false;
    return evaluated;
}
