#include "methods/fit/fitter.h"

#include "linear/qr_factor.h"

#include <string.h>

#define NO_SLOT SIZE_MAX

static size_t slot_length(const Problem *model) {
    return max_size(min_size(model->data->longest, SEGMENT), 1);
}

size_t fitter_capacity(const Job *job, size_t trials) {
    const Problem *model = job->problem;
    size_t m = model->free_count, segments = max_size(divide_up(model->data->longest, SEGMENT), 1);
    size_t reals = slot_length(model) * model->packed_count + 2 * m * m + 12 * m + 24;
    double cost = (double)slot_length(model) * (model->routine.cost + (double)(m * m));
    return round_up(
        max_size(device_chunk(job->device, max_size(trials, segments) * job->device->threads, reals, cost),
                 segments),
        TILE);
}

void fitter_open(Fitter *self, Job *job, const Kernels *program, size_t capacity, size_t threads,
                 double tolerance) {
    const Problem *model = job->problem;
    size_t m = model->free_count, rows = program->program.recipe.dimension;
    *self = (Fitter){job,
                     {model, .has_loss = program->program.recipe.routine != &model->routine,
                      .epsilon = job_epsilon(job), .tolerance = tolerance},
                     .capacity = capacity,
                     .length = slot_length(model)};
    Stream *stream = &self->stream;
    stream_open(stream, &program->program, threads);
    stream->word[FIT_LENGTH] = (uint32_t)self->length;
    stream->word[FIT_FREE] = (uint32_t)m;
    stream->word[FIT_HAS_LOSS] = self->rules.has_loss;
    self->variables = stream_reals(stream, BUFFER_POINTS, capacity * rows);
    self->reports = stream_reals(stream, BUFFER_VALUES, capacity * FIT_REPORT_ROWS(m));
    self->data = stream_reals(stream, FIT_DATA, capacity * model->packed_count * self->length);
    self->counts = stream_reals(stream, FIT_COUNTS, capacity);
    self->slots = POOL_ARRAY(&stream->pool, Slot, capacity);
    self->roles = POOL_ARRAY(&stream->pool, uint8_t, capacity);
    self->undamped = POOL_ARRAY(&stream->pool, double, capacity *undamped_size(m));
    self->descents = pool_take(&stream->pool, capacity, descent_size(m));
    self->triangle = POOL_ARRAY(&stream->pool, double, (m + 1) * (m + 1));
    points_open(&self->points, model, &stream->pool);
    for (size_t slot = 0; slot < capacity && stream_ok(stream); slot++) {
        self->slots[slot].curve = NO_SLOT;
        for (size_t j = 0; j < model->dimension; j++)
            self->variables[tiled(slot, rows) + j * TILE] = model->variables[j].lower;
    }
}

void fitter_close(Fitter *self) {
    if (self->job) stream_close(&self->stream);
}

static Descent *descent_at(const Fitter *self, size_t slot) {
    return (Descent *)(void *)(self->descents + slot * descent_size(self->rules.model->free_count));
}

static double *variables_at(const Fitter *self, size_t slot) {
    return self->variables + tiled(slot, self->stream.word[WORD_DIMENSION]);
}

static Quartet quartet_at(const Fitter *self, size_t slot) {
    const Device *device = self->job->device;
    size_t m = self->rules.model->free_count, first = slot / 4 * 4, group = device_group(device);
    return (Quartet){self->undamped + first * undamped_size(m), variables_at(self, first),
                     self->reports + grouped(device, first, FIT_REPORT_ROWS(m)), group,
                     group > 2 ? 2 : 2 * FIT_REPORT_ROWS(m)};
}

static void pack(Fitter *self, size_t index, const Trial *trial, size_t segment) {
    const Problem *model = self->rules.model;
    const Data *data = model->data;
    Slot *slot = &self->slots[index];
    Points *points = &self->points;
    bool same_place = slot->curve != NO_SLOT && slot->segment == segment && slot->sampled == trial->sampled;
    if (same_place && slot->curve == trial->curve) return;
    points_load(points, trial->curve, segment, trial->sampled);
    size_t group = device_group(self->job->device);
    double *to = self->data + grouped(self->job->device, index, model->packed_count * self->length);
    for (size_t k = 0; k < model->packed_count; k++, to += self->length * group) {
        bool common =
            k < model->predictor_count && !data->offsets && !data->columns[model->predictors[k]].curve_stride;
        if (common && same_place && slot->whole && points->whole) continue;
        const double *from = points->packed[k];
#pragma GCC unroll 4
        for (size_t i = 0, count = points->count; i < count; i++)
            to[i * group] = from[i];
    }
    *slot = (Slot){.curve = trial->curve,
                   .segment = segment,
                   .count = points->count,
                   .sampled = trial->sampled,
                   .whole = points->whole};
    slot->moments = points_moments(points);
    self->data_changed = true;
}

static void send_point(Fitter *self, size_t leader) {
    const Problem *model = self->rules.model;
    Descent *descent = descent_at(self, leader);
    size_t m = model->free_count;
    double *next = descent->numbers + ROW_NEXT * m, *units = descent->numbers + ROW_UNIT * m;
    for (size_t j = 0; model->has_units && j < m; j++)
        units[j] = (float)fmax(units[j], fabs(descent->trial->p[j]));
    for (size_t slot = leader; slot != NO_SLOT; slot = self->slots[slot].next) {
        double *variables = variables_at(self, slot);
        for (size_t j = 0; j < m; j++)
            variables[model->free[j].index * TILE] = next[j];
        variables[model->dimension * TILE] = descent->trial->scale;
        for (size_t j = 0; model->has_units && j < m; j++)
            variables[(model->dimension + 1 + j) * TILE] = units[j];
    }
}

static void vacate(Fitter *self, size_t leader) {
    for (size_t slot = leader; slot != NO_SLOT; slot = self->slots[slot].next) {
        self->roles[slot] = SLOT_IDLE;
        self->counts[slot] = 0;
        self->idle_count++;
    }
}

/* Packs a trial into the idle slots from *cursor on, and returns the first. */
static size_t occupy(Fitter *self, Trial *trial, size_t *cursor) {
    size_t leader = NO_SLOT, *link = &leader,
           count = segment_count(self->rules.model, trial->curve, trial->sampled);
    Moments moments = {0};
    trial->points = 0;
    for (size_t segment = 0; segment < count; segment++) {
        while (self->roles[*cursor] != SLOT_IDLE)
            ++*cursor;
        Slot *slot = &self->slots[ *link = *cursor];
        pack(self, *cursor, trial, segment);
        slot->trial = trial;
        self->roles[*cursor] = segment ? SLOT_FOLLOWS : SLOT_DESCENDS;
        link = &slot->next;
        self->counts[*cursor] = (double)slot->count;
        trial->points += slot->count;
        moments_merge(&moments, slot->moments);
    }
    *link = NO_SLOT;
    trial->total_squares = moments.squares;
    self->idle_count -= count;
    self->used = max_size(self->used, *cursor + 1);
    return leader;
}

static void begin(Fitter *self, size_t leader, Trial *trial) {
    const Rules *rules = &self->rules;
    if (rules->aim == AIM_MINIMUM && !rules->has_loss && self->slots[leader].next == NO_SLOT &&
        rules->model->free_count <= MOST_UNDAMPED_PARAMETERS) {
        Quartet quartet = quartet_at(self, leader);
        undamped_begin(rules, &quartet, leader % 4, trial);
        self->roles[leader] = SLOT_UNDAMPED;
    } else {
        descent_begin(rules, descent_at(self, leader), trial, 0);
        send_point(self, leader);
    }
}

/* In the GPU shape, slots are refilled many at a time, so that the data cross the bus seldom. */
static size_t admit(Fitter *self, Trial *trials, size_t next, size_t count) {
    if (self->job->device->lanes == 1 && self->idle_count < self->capacity - self->capacity / 8) return next;
    for (size_t cursor = 0; next < count; next++) {
        Trial *trial = &trials[next];
        if (trial->evaluations >= trial->budget) continue;
        if (segment_count(self->rules.model, trial->curve, trial->sampled) > self->idle_count) break;
        size_t leader = occupy(self, trial, &cursor);
        begin(self, leader, trial);
        if (trial->points >= max_size(trial->free_count, 1)) continue;
        trial->status = MANYMIN_TOO_FEW_POINTS;
        trial->cost = trial->rss = INFINITY;
        vacate(self, cursor = leader);
    }
    return next;
}

static void move_undamped(Fitter *self, size_t from, size_t to) {
    Quartet old = quartet_at(self, from), new = quartet_at(self, to);
    for (size_t row = 0; row < undamped_size(self->rules.model->free_count); row++)
        new.state[4 * row + to % 4] = old.state[4 * row + from % 4];
    for (size_t row = 0; row < self->stream.word[WORD_DIMENSION]; row++)
        new.variables[row * TILE + to % 4] = old.variables[row * TILE + from % 4];
    self->roles[to] = SLOT_UNDAMPED;
}

/* Moves the last trials down, so that launches shrink with them. */
static void compact(Fitter *self) {
    size_t cursor = 0, used = self->used;
    self->used = 0;
    for (size_t slot = 0; slot < used; slot++) {
        uint8_t role = self->roles[slot];
        if (role < SLOT_DESCENDS) continue;
        vacate(self, slot);
        cursor = min_size(cursor, slot);
        size_t leader = occupy(self, self->slots[slot].trial, &cursor);
        if (role == SLOT_UNDAMPED) {
            move_undamped(self, slot, leader);
            continue;
        }
        memmove(descent_at(self, leader), descent_at(self, slot),
                descent_size(self->rules.model->free_count));
        send_point(self, leader);
    }
}

ALWAYS_INLINE void gather_known(Fitter *self, size_t leader, double *cost, double *rss, size_t m) {
    const Device *device = self->job->device;
    size_t group = device_group(device);
    double *triangle = self->triangle, *spare = triangle + m * (m + 1);
    *cost = *rss = 0;
    for (size_t slot = leader; slot != NO_SLOT; slot = self->slots[slot].next) {
        const double *report = self->reports + grouped(device, slot, FIT_REPORT_ROWS(m));
        /* The lanes of a segment with no points are left to compute what they like. */
        if (self->slots[slot].count) {
            *cost += report[FIT_COST * group];
            *rss += report[(self->rules.has_loss ? FIT_RSS : FIT_COST) * group];
        }
        report += FIT_TRIANGLE * group;
        for (size_t i = 0; i < m; i++) {
            double *row = slot == leader ? &ENTRY(triangle, i, 0) : spare;
            for (size_t j = i; j <= m; j++, report += group)
                row[j] = self->slots[slot].count ? *report : 0;
            if (slot != leader) qr_add_row(triangle, row, i, m);
        }
    }
    const Problem *model = self->rules.model;
    const double *units = variables_at(self, leader);
    for (size_t j = 0; model->has_units && j < m; j++)
        for (size_t i = 0; i <= j; i++)
            ENTRY(triangle, i, j) /= units[(model->dimension + 1 + j) * TILE];
}

/* Merges a trial's segments into self->triangle. */
static void gather(Fitter *self, size_t leader, double *cost, double *rss) {
    switch (self->rules.model->free_count) {
    case 3: gather_known(self, leader, cost, rss, 3); break;
    case 4: gather_known(self, leader, cost, rss, 4); break;
    default: gather_known(self, leader, cost, rss, self->rules.model->free_count);
    }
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

/* From the trial's best point to the one that the slot was last given. */
static double step_length(const Fitter *self, size_t slot) {
    const Problem *model = self->rules.model;
    const double *variables = variables_at(self, slot);
    double length = 0;
    for (size_t j = 0; j < model->free_count; j++)
        length = hypot(length, variables[model->free[j].index * TILE] - self->slots[slot].trial->p[j]);
    return length;
}

static void descend(Fitter *self, size_t slot, double step, bool stopping) {
    Descent *descent = descent_at(self, slot);
    double cost = 0, rss = 0;
    gather(self, slot, &cost, &rss);
    bool goes_on = descent_advance(&self->rules, descent, cost, rss, self->triangle);
    if (descent->trial->traced && descent->moved && self->rules.aim == AIM_MINIMUM)
        trace_trial(self->job, descent->trial, step);
    if (goes_on && stopping) descent_end(&self->rules, descent, job_cut_short(self->job));
    if (goes_on && !stopping)
        send_point(self, slot);
    else
        vacate(self, slot);
}

static void follow_verdict(Fitter *self, size_t slot, const Quartet *quartet, UndampedVerdict verdict,
                           double step, bool stopping) {
    Trial *trial = self->slots[slot].trial;
    double radius = undamped_read(&self->rules, quartet, slot % 4, verdict, trial), cost = 0, rss = 0;
    if (trial->traced && verdict <= UNDAMPED_CONVERGED) trace_trial(self->job, trial, step);
    if (verdict == UNDAMPED_CONVERGED) {
        gather(self, slot, &cost, &rss);
        trial_converges(&self->rules, trial, self->triangle);
        vacate(self, slot);
    } else if (stopping && verdict != UNDAMPED_NEEDS_CARE) {
        trial->status = job_cut_short(self->job);
        vacate(self, slot);
    } else if (verdict != UNDAMPED_GOES_ON) {
        self->roles[slot] = SLOT_DESCENDS;
        descent_begin(&self->rules, descent_at(self, slot), trial, radius);
        /* The descent counts this pass again, as its first. */
        trial->evaluations -= verdict == UNDAMPED_NEEDS_CARE;
        if (verdict == UNDAMPED_NEEDS_CARE)
            descend(self, slot, step, stopping);
        else
            send_point(self, slot);
    }
}

static void decide_quartet(Fitter *self, size_t first, bool stopping) {
    Quartet quartet = quartet_at(self, first);
    double steps[4] = {NAN, NAN, NAN, NAN};
    uint8_t verdicts[4];
    unsigned undamped = 0, due = 0;
    for (unsigned lane = 0; lane < 4; lane++) {
        undamped |= (unsigned)(self->roles[first + lane] == SLOT_UNDAMPED) << lane;
        due |= (unsigned)(self->roles[first + lane] == SLOT_DESCENDS) << lane;
    }
    for (unsigned lane = 0; self->job->traced && lane < 4; lane++) {
        if (!((undamped | due) >> lane & 1) || !self->slots[first + lane].trial->traced) continue;
        double length = step_length(self, first + lane);
        steps[lane] = length > 0 ? length : NAN;
        due |= 1U << lane;
    }
    if (undamped) undamped_advance(&self->rules, &quartet, undamped, verdicts);
    for (unsigned lane = 0; undamped && lane < 4; lane++)
        due |= (unsigned)(stopping | (verdicts[lane] != UNDAMPED_GOES_ON)) << lane & undamped;
    for (; due; due &= due - 1) {
        size_t lane = (size_t)__builtin_ctz(due);
        if (undamped >> lane & 1)
            follow_verdict(self, first + lane, &quartet, verdicts[lane], steps[lane], stopping);
        else
            descend(self, first + lane, steps[lane], stopping);
    }
}

static void decide(Fitter *self, bool stopping) {
    for (size_t first = 0; first < self->used; first += 4)
        decide_quartet(self, first, stopping);
    while (self->used && self->roles[self->used - 1] == SLOT_IDLE)
        self->used--;
}

static bool launch(Fitter *self, int kernel) {
    const Problem *model = self->rules.model;
    Stream *stream = &self->stream;
    size_t slots = round_up(self->used, TILE);
    if (self->data_changed) stream_upload(stream, FIT_DATA, slots * model->packed_count * self->length);
    self->data_changed = false;
    stream_upload(stream, FIT_COUNTS, slots);
    stream_upload(stream, BUFFER_POINTS, slots * stream->word[WORD_DIMENSION]);
    stream_launch(stream, kernel, self->used);
    stream_download(stream, BUFFER_VALUES, slots * FIT_REPORT_ROWS(model->free_count));
    return stream_ok(stream);
}

bool fitter_run(Fitter *self, Trial *trials, size_t count, Aim aim) {
    int kernel = kernel_named("fit_round");
    self->rules.aim = aim;
    self->stream.word[FIT_COST_ONLY] = aim == AIM_COST;
    self->idle_count = self->capacity;
    bool going = stream_ok(&self->stream);
    for (size_t next = 0; going && (next < count || self->used);) {
        next = admit(self, trials, next, count);
        size_t busy = self->capacity - self->idle_count;
        if (next == count && busy + 2 * self->job->device->lanes < self->used / 3) compact(self);
        if (!busy) break;
        if (!launch(self, kernel)) return false;
        going = job_continue(self->job, busy, 0);
        decide(self, !going);
    }
    self->used = 0;
    return going;
}
