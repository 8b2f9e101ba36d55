#include "methods/fit/engine/fitter.h"

#define ARGUMENT(slot) self->commands[self->shape.slots + (slot)]
/* A generation must be exact in f32. */
enum { GENERATIONS = 1 << 23 };

ProgramRecipe fitter_recipe(const Problem *model, bool single) {
    return (ProgramRecipe){.module = "fit",
                           .routine = &model->routine,
                           .preparation = model->preparation.output_count ? &model->preparation : NULL,
                           .dynamics = model->dynamics,
                           .is_model = true,
                           .loss = (int)model->loss.kind,
                           .free_count = model->free_count,
                           .dimension = model->dimension + (single ? model->free_count : 0),
                           .constant_count = model->column_count};
}

static size_t slot_length(const Problem *model) {
    return max_size(min_size(model->data->longest, SEGMENT), 1);
}

static size_t most_segments(const Problem *model) {
    return max_size(divide_up(model->data->longest, SEGMENT), 1);
}

static size_t computed_columns(const Problem *model) {
    return model->preparation.output_count + dynamics_columns(model->dynamics) + is_robust(model->loss.kind);
}

static size_t state_rows(const Problem *model, bool single) {
    return STATE_VARIABLES(model->free_count) + fitter_recipe(model, single).dimension;
}

size_t fitter_slots(const Job *job, size_t total) {
    const Problem *model = job->problem;
    size_t m = model->free_count, length = slot_length(model);
    /* The user's rows take room on the device as well. */
    size_t reals =
        length * (model->column_count * (job->device->kind == DEVICE_CPU ? 1 : 2) + computed_columns(model)) +
        state_rows(model, job->device->single) + dynamics_rows(model->dynamics);
    size_t slots =
        device_chunk(job->device, total, reals, (double)length * (model->routine.cost + (double)(m * m)));
    return round_up(max_size(slots, most_segments(model)), TILE);
}

/* Room for each of the two levels that merging goes to and fro between. */
static size_t merge_slots(const Fitter *self) {
    return round_up(2 * self->shape.slots / MERGED_AT_ONCE + 1, TILE);
}

static void send_common(Fitter *self, double *common) {
    const Problem *model = self->job->problem;
    for (size_t j = 0; j < model->dimension; j++) {
        size_t free = problem_place(model, j);
        double *row = common + free * COMMON_FIELDS;
        row[COMMON_LOWER] = model->variables[j].lower;
        row[COMMON_UPPER] = model->variables[j].upper;
        if (free >= model->free_count) continue;
        row[COMMON_LINEAR] = model->free[free].linear;
        self->has_own_bounds |= model->free[free].own.lower || model->free[free].own.upper;
    }
    stream_upload(&self->stream, FIT_COMMON, WHOLE_BUFFER);
}

void fitter_open(Fitter *self, Job *job, FitterShape shape) {
    const Problem *model = job->problem;
    size_t m = model->free_count, slots = shape.slots;
    *self = (Fitter){job, shape, .kernel = kernel_named("fit_round")};
    Stream *stream = &self->stream;
    stream_open(stream, &shape.kernels->program, shape.threads);
    stream->word[WORD_CAPACITY] = (uint32_t)slots;
    stream->word[FIT_FREE] = (uint32_t)m;
    stream->word[FIT_LENGTH] = (uint32_t)slot_length(model);
    stream->word[FIT_POINTS] = (uint32_t)model->data->longest;
    stream->word[FIT_RESPONSE] = (uint32_t)model_response_column(model);
    stream->word[FIT_PREDICTORS] = (uint32_t)model->predictor_count;
    stream->number[FIT_COMPUTED] = (double)computed_columns(model);
    self->reports = stream_reals(stream, FIT_REPORTS, slots * (REPORT_ROWS + (job->traced ? m : 0)));
    self->commands = stream_words(stream, FIT_COMMANDS, 2 * slots);
    self->radii = stream_reals(stream, FIT_RADII, slots);
    self->curves = stream_words(stream, FIT_CURVES, shape.trials);
    self->starts = stream_reals(stream, FIT_STARTS, shape.trials * START_SIZE(m, FIT_OWN_BOUNDS));
    self->ends = stream_reals(stream, FIT_ENDS, shape.trials * (END_FIELDS + trial_size(job)));
    double *common = stream_reals(stream, FIT_COMMON, stream->word[WORD_DIMENSION] * COMMON_FIELDS);
    stream_scratch(stream, FIT_STATE,
                   (most_segments(model) > 1 ? 2 * slots + 2 * merge_slots(self) : slots) *
                       state_rows(model, job->device->single));
    stream_scratch(stream, FIT_DATA,
                   slots * slot_length(model) * (model->column_count + computed_columns(model)));
    if (model->dynamics) stream_scratch(stream, FIT_WORK, slots * dynamics_rows(model->dynamics));
    stream->number[FIT_ORIGIN] = model->formula.equations.origin;
    rows_open(&self->rows, model, stream, shape.curves, shape.points);
    self->trial_in = POOL_ARRAY(&stream->pool, uint32_t, slots);
    self->states = POOL_ARRAY(&stream->pool, LmState, slots);
    self->finished = POOL_ARRAY(&stream->pool, bool, shape.trials);
    self->last_steps = POOL_ARRAY(&stream->pool, double, job->traced ? shape.trials : 0);
    if (stream_ok(stream)) send_common(self, common);
}

void fitter_close(Fitter *self) {
    if (self->job) stream_close(&self->stream);
}

static void forget_slots(Fitter *self) {
    self->stream.word[FIT_GENERATION] = self->stream.word[FIT_GENERATION] % GENERATIONS + 1;
}

void fitter_load(Fitter *self, CurveRange range) {
    EXPECTS(range.count <= self->shape.curves &&
            range_points(self->job->problem->data, range) <= self->shape.points);
    rows_load(&self->rows, range);
    forget_slots(self);
}

void trace_trial(Job *job, const Trial *trial, double size) {
    Results *trace = job->results->trace;
    if (!job_append(job, trace, trial->curve - job->first)) return;
    size_t row = trace->count - 1;
    trace->status[row] = MANYMIN_BUDGET;
    results_put(trace, MANYMIN_F, row, trial->cost);
    results_put(trace, MANYMIN_EVALUATIONS, row, (double)trial->evaluations);
    results_put(trace, MANYMIN_ITERATIONS, row, (double)trial->iterations);
    results_put(trace, MANYMIN_SIZE, row, size);
    problem_expand(job->problem, trial->p, results_at(trace, MANYMIN_X, row));
    job_unlock(job);
}

/* The last row waits for the trial's result. */
static void trace_step(Fitter *self, size_t slot, uint32_t command, bool first) {
    Trial *trial = &self->trials[self->trial_in[slot]];
    double length = 0;
    for (size_t j = 0; j < self->job->problem->free_count; j++) {
        double p = self->reports[(REPORT_ROWS + j) * self->shape.slots + slot];
        length = hypot(length, p - trial->p[j]);
        trial->p[j] = p;
    }
    trial->cost = self->states[slot].cost;
    if (command & DO_FINISH)
        self->last_steps[self->trial_in[slot]] = first ? 0 : length;
    else
        trace_trial(self->job, trial, first ? NAN : length);
}

/* Ragged curves run in classes of a power of two, so that short ones do not take the slots of the longest. */
static size_t segments_for(const Fitter *self, const Trial *trial) {
    const Problem *model = self->job->problem;
    if (self->sampled || model->data->longest <= SEGMENT) return 1;
    size_t segments = 1;
    while (segments * SEGMENT < curve_length(model->data, trial->curve))
        segments *= 2;
    return min_size(segments, most_segments(model));
}

/* The command that begins the next trial in a slot, or 0 if none is waiting. */
static uint32_t admit(Fitter *self, size_t slot) {
    for (; self->next < self->trial_count; self->next++) {
        const Trial *trial = &self->trials[self->next];
        if (trial->evaluations >= trial->budget || segments_for(self, trial) != self->segments) continue;
        self->trial_in[slot] = ARGUMENT(slot) = (uint32_t)self->next++;
        self->loads = true;
        return lm_begin(&self->rules, &self->states[slot], trial);
    }
    return 0;
}

static uint32_t decide_slot(Fitter *self, size_t slot, bool stopping) {
    Trial *trial = &self->trials[self->trial_in[slot]];
    LmState *state = &self->states[slot];
    bool first = !state->begun;
    uint32_t command = lm_decide(&self->rules, state, trial, self->reports + slot, self->shape.slots);
    self->radii[slot] = state->radius;
    if (stopping && command & DO_EVALUATE) {
        trial->status = job_cut_short(self->job);
        command = (command & DO_ACCEPT) | DO_FINISH;
    }
    if (trial->traced && command & DO_ACCEPT && self->rules.aim == AIM_MINIMUM)
        trace_step(self, slot, command, first);
    if (command & DO_EVALUATE) return command;
    self->finished[self->trial_in[slot]] = command & DO_FINISH;
    return command | admit(self, slot);
}

/* With `reported` false, it only fills the slots. */
static void decide(Fitter *self, bool reported, bool stopping) {
    size_t used = 0, busy = 0, evaluating = 0;
    uint32_t any = 0;
    if (stopping) self->next = self->trial_count;
    for (size_t slot = 0; slot < self->used; slot++) {
        uint32_t command = !reported                            ? admit(self, slot)
                           : self->commands[slot] & DO_EVALUATE ? decide_slot(self, slot, stopping)
                                                                : 0;
        any |= self->commands[slot] = command;
        used = command ? slot + 1 : used;
        busy += command != 0;
        evaluating += (command & DO_EVALUATE) != 0;
        if (!reported && !command) break;
    }
    self->used = used;
    self->busy = busy;
    self->evaluating = evaluating;
    self->rescales = any & DO_RESCALE;
}

/* Differential equations are integrated between gathering the points and passing over them. */
static void launch(Fitter *self, uint32_t stages, size_t count) {
    if (stages & STAGE_LOAD && self->stream.program->recipe.dynamics) {
        launch(self, STAGE_GATHER | (stages & STAGE_STEP), count);
        stream_launch(&self->stream, kernel_named("fit_integrate"), count);
        stages &= ~(uint32_t)STAGE_STEP;
    } else if (stages & STAGE_LOAD) {
        stages |= STAGE_GATHER;
    }
    self->stream.word[FIT_STAGES] = stages;
    stream_launch(&self->stream, self->kernel, count);
}

static void send_commands(Fitter *self) {
    stream_upload(&self->stream, FIT_COMMANDS,
                  self->loads ? self->shape.slots + self->used : round_up(self->used, TILE));
    self->loads = false;
}

/* Fills the idle slots from the last busy ones, whose points are then gathered again. */
static void compact(Fitter *self) {
    for (size_t hole = 0, from = self->busy; hole < self->busy; hole++) {
        if (self->commands[hole]) continue;
        while (!self->commands[from])
            from++;
        /* A trial that has yet to begin would lose the argument that says which it is. */
        EXPECTS(!(self->commands[from] & DO_BEGIN));
        self->commands[hole] =
            self->commands[from] | DO_MOVE | (self->commands[from] & DO_EVALUATE ? DO_LOAD : 0);
        self->radii[hole] = self->radii[from];
        self->states[hole] = self->states[from];
        self->trial_in[hole] = self->trial_in[from];
        ARGUMENT(hole) = (uint32_t)from;
        self->commands[from] = 0;
    }
    self->used = self->busy;
    self->loads = true;
}

static void pass_over_segments(Fitter *self) {
    uint32_t *word = self->stream.word;
    size_t slots = self->shape.slots, count = self->used * self->segments;
    word[FIT_FROM] = (uint32_t)slots;
    if (self->rescales) launch(self, STAGE_LOAD, count);
    launch(self, self->rescales ? STAGE_PASS : STAGE_LOAD | STAGE_PASS, count);
    for (size_t level = 0; word[FIT_SEGMENTS] > MERGED_AT_ONCE; level++) {
        uint32_t groups = (uint32_t)divide_up(word[FIT_SEGMENTS], MERGED_AT_ONCE);
        word[FIT_TO] = (uint32_t)(2 * slots + level % 2 * merge_slots(self));
        launch(self, STAGE_MERGE, self->used * groups);
        word[FIT_FROM] = word[FIT_TO];
        word[FIT_SEGMENTS] = groups;
    }
    word[FIT_TO] = 0;
    launch(self, STAGE_MERGE | STAGE_ASSESS, self->used);
}

static bool play_round(Fitter *self) {
    Stream *stream = &self->stream;
    bool compacts =
        !self->loads && self->evaluating && 2 * (self->busy + self->job->device->lanes) <= self->used;
    if (compacts) compact(self);
    stream->word[FIT_SEGMENTS] = (uint32_t)self->segments;
    send_commands(self);
    stream_upload(stream, FIT_RADII, self->used);
    if (compacts) launch(self, STAGE_MOVE, self->used);
    launch(self, self->segments > 1 ? STAGE_STEP : STAGE_STEP | STAGE_LOAD | STAGE_PASS | STAGE_ASSESS,
           self->used);
    if (self->segments > 1 && self->evaluating) pass_over_segments(self);
    if (self->evaluating)
        stream_download_rows(
            stream, FIT_REPORTS,
            REPORT_ROWS + (stream->word[FIT_OPTIONS] & FIT_TRACED ? self->job->problem->free_count : 0),
            self->shape.slots, self->used);
    else
        stream_download(stream, FIT_REPORTS, 1);
    return stream_ok(stream);
}

static bool run_class(Fitter *self, size_t segments) {
    if (segments > 1 || self->segments > 1) forget_slots(self);
    self->segments = segments;
    self->next = 0;
    self->used = self->shape.slots / segments;
    bool going = true;
    decide(self, false, false);
    while (self->used) {
        if (!play_round(self)) return false;
        going = going && job_continue(self->job, self->evaluating, 0);
        decide(self, true, !going);
    }
    return going;
}

static void write_bounds(const Problem *model, Trial *trial, double *lower, double *upper) {
    for (size_t j = 0; j < model->free_count; j++) {
        Variable variable = problem_variable(model, trial->curve, j);
        bool held = trial->held && trial->held[j];
        lower[j] = held ? variable_clip(&variable, trial->p[j]) : variable.lower;
        upper[j] = held ? lower[j] : variable.upper;
        trial->free_count -= lower[j] == upper[j];
    }
}

static void send_starts(Fitter *self) {
    const Problem *model = self->job->problem;
    CurveRange range = self->rows.range;
    uint32_t options = self->stream.word[FIT_OPTIONS];
    size_t m = model->free_count, size = START_SIZE(m, options);
    for (size_t t = 0; t < self->trial_count; t++) {
        Trial *trial = &self->trials[t];
        double *start = self->starts + t * size;
        self->finished[t] = false;
        if (trial->evaluations >= trial->budget) continue;
        self->curves[t] = (uint32_t)range_place(range, trial->curve);
        EXPECTS(self->curves[t] < range.count);
        trial->free_count = (uint32_t)m;
        start[0] = trial->scale;
        for (size_t j = 0; j < m; j++)
            start[1 + j] = trial->p[j];
        if (options & FIT_OWN_BOUNDS) write_bounds(model, trial, start + 1 + m, start + 1 + 2 * m);
    }
    stream_upload(&self->stream, FIT_CURVES, self->trial_count);
    stream_upload(&self->stream, FIT_STARTS, self->trial_count * size);
}

/* A device in f32 has the bounds only to its own precision. */
static void snap_to_bounds(const Problem *model, Trial *trial) {
    for (size_t j = 0; j < model->free_count; j++) {
        Variable variable = problem_variable(model, trial->curve, j);
        if (trial->p[j] == (float)variable.lower) trial->p[j] = variable.lower;
        if (trial->p[j] == (float)variable.upper) trial->p[j] = variable.upper;
    }
}

static void read_ends(Fitter *self) {
    uint32_t options = self->stream.word[FIT_OPTIONS];
    size_t m = self->job->problem->free_count, size = END_SIZE(m, options);
    stream_download(&self->stream, FIT_ENDS, self->trial_count * size);
    for (size_t t = 0; t < self->trial_count; t++) {
        if (!self->finished[t]) continue;
        Trial *trial = &self->trials[t];
        const double *end = self->ends + t * size;
        trial->cost = end[END_COST];
        trial->rss = end[END_RSS];
        trial->total_squares = end[END_TOTAL_SQUARES];
        trial->sensitivity = end[END_SENSITIVITY];
        trial->scale = end[END_SCALE];
        trial->robust_squares = end[END_VARIANCE];
        trial->correlation = options & FIT_PATTERN ? end[END_CORRELATION] : NAN;
        double errors = 0;
        for (size_t k = 0; k < size - END_FIELDS; k++)
            trial->p[k] = end[END_FIELDS + k];
        for (size_t j = 0; j < m && options & FIT_ERRORS; j++)
            errors += trial->p[m + j];
        if (!(errors < INFINITY) && (trial->status == MANYMIN_CONVERGED || trial->status == MANYMIN_STALLED))
            trial->status = MANYMIN_SINGULAR;
        if (self->job->device->single) snap_to_bounds(self->job->problem, trial);
        if (!trial->traced || self->rules.aim != AIM_MINIMUM) continue;
        if (self->last_steps[t] >= 0)
            trace_trial(self->job, trial, self->last_steps[t] > 0 ? self->last_steps[t] : NAN);
    }
}

static uint32_t options_for(Fitter *self, Request request) {
    const Problem *model = self->job->problem;
    bool holds = false, traced = false;
    for (size_t t = 0; t < self->trial_count; t++) {
        holds |= self->trials[t].held != NULL;
        traced |= self->trials[t].traced;
        if (self->trials[t].traced) self->last_steps[t] = NAN;
    }
    return (model->data->offsets ? FIT_RAGGED : 0U) | (request.sampled ? FIT_SAMPLED : 0U) |
           (model->sigma != NO_NODE ? FIT_WEIGHTED : 0U) |
           (self->has_own_bounds || holds ? FIT_OWN_BOUNDS : 0U) |
           (request.aim == AIM_COST ? FIT_COST_ONLY : 0U) |
           (request.aim == AIM_LINEAR ? FIT_LINEAR_ONLY : 0U) | (request.errors ? FIT_ERRORS : 0U) |
           (request.errors && self->job->results->width[MANYMIN_COVARIANCE] ? FIT_COVARIANCE : 0U) |
           (request.errors && model->shared_count ? FIT_TRIANGLE : 0U) | (traced ? FIT_TRACED : 0U) |
           (self->shape.patterns ? FIT_PATTERN : 0U) |
           (model->loss.kind == LOSS_POISSON ? FIT_MEAN_GIVEN : 0U);
}

static bool run_trials(Fitter *self, Request request) {
    size_t most = self->sampled ? 1 : most_segments(self->job->problem);
    self->stream.word[FIT_OPTIONS] = options_for(self, request);
    send_starts(self);
    bool going = true;
    for (size_t segments = self->job->problem->data->offsets ? 1 : most; going && segments < 2 * most;
         segments *= 2)
        going = run_class(self, min_size(segments, most));
    if (stream_ok(&self->stream)) read_ends(self);
    return going && stream_ok(&self->stream);
}

bool fitter_run(Fitter *self, Trial *trials, size_t count, Request request) {
    self->rules =
        (LmRules){request.aim, is_robust(request.loss), job_epsilon(self->job), self->shape.tolerance};
    self->stream.word[FIT_LOSS] = request.loss;
    Integration integration = self->job->problem->integration;
    bool rough = (request.sampled || request.rough) && self->job->problem->formula.equations.count;
    self->stream.number[FIT_MODEL_ERROR] = fmax(integration.tolerance, rough ? ROUGH_TOLERANCE : 0);
    self->stream.number[FIT_MOST_STEPS] = integration.most_steps / (rough ? ROUGH_STEP_DIVISOR : 1);
    if (request.sampled != self->sampled) forget_slots(self);
    self->sampled = request.sampled;
    bool going = stream_ok(&self->stream);
    for (size_t first = 0; first < count && going; first += self->shape.trials) {
        self->trials = trials + first;
        self->trial_count = min_size(self->shape.trials, count - first);
        going = run_trials(self, request);
    }
    return going;
}
