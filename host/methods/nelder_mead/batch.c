/* Feeds tasks through a stream's slots: starts, restarts and ends them, refills the slots that fall
 * free, and packs the last searches together. */
#include "layers/barrier.h"
#include "methods/nelder_mead/state.h"

#include <float.h>

enum { START_ATTEMPTS = 1000, TASKS_A_SLOT = 32 };
/* The relative size is measured once in so many rounds. Tasks begin in step with that, so a result does not
 * depend on when its task began. */
enum { BEAT = 4 };

typedef struct {
    size_t task;
    Barrier barrier;
    double confirmed_at; /* the merit before the current restart */
    double resolution;   /* how far apart the merits were then */
    double iterations_before;
    unsigned restarts;
    bool observed;
} Search;

typedef struct {
    Job *job;
    const Problem *problem;
    const Device *device;
    const SimplexRules *rules;
    const SimplexHooks *hooks;
    Geometry geometry;
    Evaluator evaluator;
    size_t first, task_count, next_task, slots, busy, observed, rows;
    SimplexTask *tasks;
    Outcome *outcomes;
    Search *searches;
    double *state, *ends, *point;
    double *best_points; /* by task; with constraints the best vertex need not be the best point */
    uint32_t *commands;
    bool *live, stopping, tasks_changed;
    size_t retired, round;
} Batch;

#define STATE(row) batch->state[tiled(slot, batch->rows) + (size_t)(row)*TILE]
#define COMMAND(row) batch->commands[(row)*batch->evaluator.capacity + slot]

SimplexRules simplex_usual_rules(const Job *job) {
    return (SimplexRules){INDEX_RELATIVE, job->device->single ? 1e-4 : 1e-8, .adaptive = true,
                          .confirm = true, .step = 0.1};
}

/* Far more than a search that is going anywhere needs. The barrier repeats it for several weights. */
uint64_t simplex_usual_budget(const Problem *problem) {
    return (problem->constraint_count ? 50000 : 10000) * problem->free_count;
}

static size_t slots_for(const Kernels *program, size_t total) {
    size_t n = program->problem->dimension;
    return device_chunk(program->program.device, total,
                        evaluator_reals(program->problem) + (n + 3) * (n + 1) + STATE_ROWS,
                        evaluator_cost(program->problem) + 8.0 * (double)(n * n));
}

size_t simplex_chunk(const Job *job, const Kernels *program, size_t total) {
    size_t chunks = round_up(divide_up(total, min_size(slots_for(program, total) * TASKS_A_SLOT, 1 << 20)),
                             job_workers(job));
    return max_size(divide_up(total, chunks), min_size(slots_for(program, total), total));
}

static void begin_next_task(Batch *batch, size_t slot) {
    while (batch->next_task < batch->task_count && !batch->tasks[batch->next_task].budget)
        batch->next_task++;
    for (size_t row = 0; row < batch->rows; row++)
        STATE(row) = row < STATE_ROWS ? 0 : INFINITY;
    STATE(TARGET) = NO_VERTEX;
    batch->live[slot] = batch->next_task < batch->task_count && !batch->stopping;
    if (!batch->live[slot]) return;
    const SimplexTask *task = &batch->tasks[batch->next_task];
    batch->searches[slot] =
        (Search){.task = batch->next_task, .barrier = NEW_BARRIER, .observed = task->observed};
    STATE(MOVE) = task->start ? MOVE_LOAD : MOVE_DRAW;
    STATE(BUDGET) = (double)task->budget;
    STATE(INDEX) = INFINITY;
    STATE(WATCHED) = fmax(batch->rules->threshold, batch->rules->tolerance);
    COMMAND(COMMAND_TASK) = (uint32_t)batch->next_task++;
    COMMAND(COMMAND_KEY) = task->key;
    evaluator_assign(&batch->evaluator, slot, task->row);
    batch->observed += task->observed;
    batch->tasks_changed = true;
    batch->busy++;
}

/* Makes BEST the best point seen, which in mid-iteration it need not be. */
static void settle(Batch *batch, size_t slot) {
    size_t best = 0;
    for (size_t v = 1; v < batch->geometry.vertex_count; v++)
        if (STATE(STATE_ROWS + v) < STATE(STATE_ROWS + best)) best = v;
    STATE(BEST) = (double)best;
    STATE(LOWEST) = STATE(STATE_ROWS + best);
}

static Outcome outcome_of(const Batch *batch, size_t slot, manymin_status status) {
    const Problem *problem = batch->problem;
    Score best = problem->constraint_count ? batch->searches[slot].barrier.best
                                           : (Score){STATE(LOWEST), problem->sign * STATE(LOWEST), 0};
    return (Outcome){status, best, (uint64_t)STATE(SPENT), (uint64_t)STATE(ITERATIONS),
                     STATE(INDEX) < INFINITY ? STATE(INDEX) : NAN};
}

static void retire(Batch *batch, size_t slot, manymin_status status) {
    settle(batch, slot);
    batch->outcomes[batch->searches[slot].task] = outcome_of(batch, slot, status);
    STATE(MOVE) = MOVE_RETIRE;
    batch->live[slot] = false;
    batch->retired++;
}

static void build_around_best(Batch *batch, size_t slot) {
    STATE(MOVE) = MOVE_BUILD;
    STATE(FOCUS) = STATE(BEST) == 0;
    STATE(INDEX) = INFINITY;
}

static void take_start(Batch *batch, size_t slot) {
    double merit = batch->evaluator.merit[slot];
    STATE(SPENT)++;
    if (merit < INFINITY) {
        STATE(STATE_ROWS) = merit;
        STATE(TARGET) = 0;
        build_around_best(batch, slot);
    } else if (++STATE(FOCUS) < START_ATTEMPTS) {
        STATE(MOVE) = MOVE_DRAW;
    } else {
        retire(batch, slot, MANYMIN_NON_FINITE);
    }
}

/* A simplex can flatten and stop short of a minimum; a fresh one there either moves on or agrees. */
static void conclude(Batch *batch, size_t slot) {
    Search *search = &batch->searches[slot];
    double spread = STATE(HIGHEST) - STATE(LOWEST), iterations = STATE(ITERATIONS);
    settle(batch, slot);
    double gain = search->confirmed_at - STATE(LOWEST),
           noise = 8 * device_epsilon(batch->device) * fabs(STATE(LOWEST));
    bool confirmed = !batch->rules->confirm || (search->restarts && gain <= 100 * search->resolution + noise);
    /* Level ground all around shows no minimum. */
    manymin_status status = search->restarts && iterations == search->iterations_before && spread == 0
                                ? MANYMIN_STALLED
                                : MANYMIN_CONVERGED;
    search->confirmed_at = STATE(LOWEST);
    if (batch->problem->constraint_count && batch->rules->confirm && search->restarts &&
        STATE(LOWEST) < INFEASIBLE_MERIT) {
        if (barrier_next(&search->barrier, confirmed, device_epsilon(batch->device), &status))
            confirmed = false;
        for (size_t v = 0; v < batch->geometry.vertex_count; v++)
            STATE(STATE_ROWS + v) = (double)v == STATE(BEST) ? search->barrier.anchor.merit : INFINITY;
        if (search->confirmed_at != search->barrier.anchor.merit) search->confirmed_at = INFINITY;
    }
    if (confirmed) {
        retire(batch, slot, status);
        return;
    }
    search->resolution =
        spread < INFEASIBLE_MERIT / 4 || STATE(LOWEST) >= INFEASIBLE_MERIT ? fmin(spread, DBL_MAX / 1000) : 0;
    search->iterations_before = iterations;
    STATE(FLAGS) = (double)(search->restarts++ % 0xffff + 1) * (1 << RESTART_SHIFT);
    STATE(WATCHED) = fmax(batch->rules->threshold, batch->rules->tolerance);
    build_around_best(batch, slot);
}

static void attend(Batch *batch, size_t slot) {
    if (STATE(MOVE) == MOVE_RETIRE) {
        if (batch->round % BEAT && batch->next_task < batch->task_count) return;
        batch->busy--;
        batch->observed -= batch->searches[slot].observed;
        begin_next_task(batch, slot);
        return;
    }
    if (STATE(MOVE) > MOVE_BUILD) {
        take_start(batch, slot);
    } else if (STATE(INDEX) <= batch->rules->tolerance ||
               (STATE(MOVE) == MOVE_REFLECT &&
                STATE(HIGHEST) - STATE(LOWEST) <= batch->geometry.flatness * fabs(STATE(LOWEST)))) {
        conclude(batch, slot);
    } else if (STATE(INDEX) <= STATE(WATCHED)) {
        STATE(FLAGS) += SHORT_REFLECTION;
        STATE(WATCHED) = batch->rules->tolerance;
    }
    if (batch->live[slot] && (STATE(SPENT) >= STATE(BUDGET) || batch->stopping))
        retire(batch, slot, batch->stopping ? job_cut_short(batch->job) : MANYMIN_BUDGET);
}

static void observe(Batch *batch) {
    Stream *stream = &batch->evaluator.stream;
    const Problem *problem = batch->problem;
    size_t n = problem->dimension, rows = batch->geometry.vertex_count * n,
           group = device_group(stream->device);
    stream_download(stream, SIMPLEX_VERTICES, round_up(batch->slots, group) * rows);
    for (size_t slot = 0; slot < batch->slots; slot++) {
        if (STATE(MOVE) != MOVE_REFLECT || !batch->searches[slot].observed) continue;
        const double *vertices =
            (double *)stream->buffer[SIMPLEX_VERTICES].host + grouped(stream->device, slot, rows);
        const double *best = vertices + (size_t)STATE(BEST) * n * group;
        for (size_t j = 0; j < n; j++) {
            batch->point[j] = bound_transform(&problem->variables[j], best[j * group]);
            batch->point[n + j] = 0;
            for (size_t row = j; row < rows; row += n)
                batch->point[n + j] =
                    fmax(batch->point[n + j], fabs(vertices[row * group] - best[j * group]));
        }
        Outcome now = outcome_of(batch, slot, MANYMIN_BUDGET);
        if (stream->word[SIMPLEX_MEASURE] != MEASURE_NOTHING) now.size = batch->evaluator.reports[slot];
        batch->hooks->observe(batch->hooks->user, batch->first + batch->searches[slot].task, &now,
                              batch->point);
    }
}

static void encode_tile(Batch *batch, size_t slot) {
    simplex_encode(&STATE(0), &COMMAND(COMMAND_MOVE), &COMMAND(COMMAND_VERTICES),
                   min_size(TILE, round_up(batch->slots, 16) - slot));
}

static void encode_all(Batch *batch) {
    for (size_t tile = 0; tile < batch->slots; tile += TILE)
        encode_tile(batch, tile);
}

static void move_grouped(Stream *stream, int buffer, size_t rows, size_t from, size_t to) {
    double *data = stream->buffer[buffer].host;
    size_t group = device_group(stream->device);
    for (size_t row = 0; row < rows; row++)
        data[grouped(stream->device, to, rows) + row * group] =
            data[grouped(stream->device, from, rows) + row * group];
}

static void move_search(Batch *batch, size_t slot, size_t to) {
    size_t n = batch->problem->dimension;
    move_grouped(&batch->evaluator.stream, SIMPLEX_VERTICES, batch->geometry.vertex_count * n, slot, to);
    move_grouped(&batch->evaluator.stream, SIMPLEX_TRIALS, n, slot, to);
    for (size_t row = 0; row < batch->rows; row++)
        batch->state[tiled(to, batch->rows) + row * TILE] = STATE(row);
    for (size_t row = COMMAND_TASK; row < COMMAND_ROWS; row++)
        batch->commands[row * batch->evaluator.capacity + to] = COMMAND(row);
    evaluator_assign(&batch->evaluator, to, batch->evaluator.rows[slot]);
    batch->searches[to] = batch->searches[slot];
    batch->live[to] = batch->live[slot];
    STATE(MOVE) = MOVE_IDLE;
    STATE(TARGET) = NO_VERTEX;
    batch->live[slot] = false;
}

static void compact(Batch *batch) {
    Stream *stream = &batch->evaluator.stream;
    size_t n = batch->problem->dimension, slots = round_up(batch->slots, TILE), hole = 0;
    stream_download(stream, SIMPLEX_VERTICES, slots * batch->geometry.vertex_count * n);
    stream_download(stream, SIMPLEX_TRIALS, slots * n);
    for (size_t slot = batch->busy; slot < batch->slots; slot++) {
        if (STATE(MOVE) == MOVE_IDLE) continue;
        while (batch->state[tiled(hole, batch->rows) + (size_t)MOVE * TILE] != MOVE_IDLE)
            hole++;
        move_search(batch, slot, hole);
    }
    stream_upload(stream, SIMPLEX_VERTICES, slots * batch->geometry.vertex_count * n);
    stream_upload(stream, SIMPLEX_TRIALS, slots * n);
    batch->slots = batch->busy;
    batch->tasks_changed = true;
    encode_all(batch);
}

static void apply_barriers(Batch *batch) {
    Evaluator *evaluator = &batch->evaluator;
    size_t n = batch->problem->dimension;
    stream_download(&evaluator->stream, BUFFER_POINTS, round_up(batch->slots, TILE) * n);
    for (size_t slot = 0; slot < batch->slots; slot++) {
        Search *search = &batch->searches[slot];
        bool best = batch->live[slot] &&
                    barrier_apply(&search->barrier, evaluator_score(evaluator, slot),
                                  batch->problem->sign * evaluator->values[slot],
                                  evaluator->values[BARRIER_ROW * evaluator->capacity + slot],
                                  search->restarts && STATE(MOVE) == MOVE_BUILD, &evaluator->merit[slot]);
        for (size_t j = 0; best && j < n; j++)
            batch->best_points[search->task * n + j] = evaluator->points[tiled(slot, n) + j * TILE];
    }
}

static bool play_round(Batch *batch, int kernel) {
    Evaluator *evaluator = &batch->evaluator;
    size_t capacity = evaluator->capacity, lanes = round_up(batch->slots, 16);

    stream_upload(&evaluator->stream, SIMPLEX_COMMANDS,
                  (batch->tasks_changed ? COMMAND_KEY : COMMAND_VERTICES) * capacity + lanes);
    batch->tasks_changed = false;
    bool measures = ++batch->round % BEAT == 0 || batch->rules->index != INDEX_RELATIVE;
    if (batch->rules->index == INDEX_RELATIVE)
        evaluator->stream.word[SIMPLEX_MEASURE] =
            measures || batch->observed ? MEASURE_RELATIVE : MEASURE_NOTHING;
    if (!evaluator_round(evaluator, kernel, batch->slots, batch->live)) return false;
    if (batch->observed) observe(batch);
    if (batch->best_points) apply_barriers(batch);
    for (size_t tile = 0; tile < batch->slots; tile += TILE) {
        size_t count = min_size(TILE, batch->slots - tile);
        bool noticed =
            simplex_decide(&batch->geometry, batch->state + tile * batch->rows, evaluator->merit + tile,
                           measures ? evaluator->reports + tile : NULL, count);
        for (size_t slot = tile; (noticed || batch->stopping) && slot < tile + count; slot++)
            if (STATE(NOTICE) != 0 || (batch->stopping && batch->live[slot])) attend(batch, slot);
        encode_tile(batch, tile);
    }
    return true;
}

static void set_rules(Batch *batch, double *steps) {
    const Problem *problem = batch->problem;
    const SimplexRules *rules = batch->rules;
    Stream *stream = &batch->evaluator.stream;
    double n = rules->adaptive ? fmax((double)problem->free_count, 2) : 2;
    stream->number[SIMPLEX_EXPANSION] = 1 + 2 / n;
    stream->number[SIMPLEX_CONTRACTION] = 0.75 - 0.5 / n;
    stream->number[SIMPLEX_SHRINKAGE] = 1 - 1 / n;
    stream->number[SIMPLEX_TOLERANCE] = rules->tolerance;
    stream->word[SIMPLEX_VERTEX_COUNT] = (uint32_t)batch->geometry.vertex_count;
    stream->word[SIMPLEX_MEASURE] = rules->index == INDEX_RELATIVE   ? MEASURE_RELATIVE
                                    : rules->index == INDEX_SIZE     ? MEASURE_DENNIS_WOODS
                                    : rules->index == INDEX_DISTANCE ? MEASURE_DISTANCE
                                                                     : MEASURE_NOTHING;
    stream->word[SIMPLEX_SKEW_RESTARTS] = problem->constraint_count > 0;
    for (size_t j = 0; j < problem->dimension; j++) {
        double span = problem->variables[j].span;
        steps[j] = span > 0 && rules->absolute_step ? rules->step : rules->step * span;
        steps[problem->dimension + j] = (batch->device->single ? 0.03 : 0.001) * span;
    }
    stream_upload(stream, SIMPLEX_STEPS, WHOLE_BUFFER);
}

static bool open_batch(Batch *batch, const Kernels *program) {
    const Problem *problem = batch->problem;
    Stream *stream = &batch->evaluator.stream;
    evaluator_open(&batch->evaluator, batch->job, program, batch->slots, 1, 1);
    size_t n = problem->dimension, capacity = batch->evaluator.capacity,
           grouped_slots = round_up(batch->slots, device_group(batch->device));
    stream_reals(stream, SIMPLEX_VERTICES, grouped_slots * batch->geometry.vertex_count * n);
    stream_reals(stream, SIMPLEX_TRIALS, grouped_slots * n);
    double *steps = stream_reals(stream, SIMPLEX_STEPS, 2 * n);
    batch->commands = stream_words(stream, SIMPLEX_COMMANDS, capacity * COMMAND_ROWS);
    batch->ends = stream_reals(stream, SIMPLEX_ENDS, batch->task_count * n);
    batch->tasks = POOL_ARRAY(&stream->pool, SimplexTask, batch->task_count);
    batch->outcomes = POOL_ARRAY(&stream->pool, Outcome, batch->task_count);
    batch->searches = POOL_ARRAY(&stream->pool, Search, capacity);
    batch->state = POOL_ARRAY(&stream->pool, double, capacity * batch->rows);
    batch->live = POOL_ARRAY(&stream->pool, bool, capacity);
    batch->point = POOL_ARRAY(&stream->pool, double, 2 * n);
    if (problem->constraint_count)
        batch->best_points = POOL_ARRAY(&stream->pool, double, batch->task_count *n);
    if (!stream_ok(stream)) return false;
    set_rules(batch, steps);
    for (size_t t = 0; t < batch->task_count; t++) {
        batch->tasks[t] = batch->hooks->begin(batch->hooks->user, batch->first + t);
        for (size_t j = 0; batch->tasks[t].start && j < n; j++)
            batch->ends[t * n + j] =
                inverse_bound_transform(&problem->variables[j], batch->tasks[t].start[j]);
    }
    stream_upload(stream, SIMPLEX_ENDS, WHOLE_BUFFER);
    return true;
}

static void hand_over(Batch *batch) {
    const Problem *problem = batch->problem;
    stream_download(&batch->evaluator.stream, SIMPLEX_ENDS, WHOLE_BUFFER);
    for (size_t t = 0; t < batch->task_count && stream_ok(&batch->evaluator.stream); t++) {
        double *x = batch->ends + t * problem->dimension;
        if (!batch->outcomes[t].evaluations) continue;
        for (size_t j = 0; j < problem->dimension; j++)
            x[j] = batch->best_points ? batch->best_points[t * problem->dimension + j]
                                      : bound_transform(&problem->variables[j], x[j]);
        batch->hooks->end(batch->hooks->user, batch->first + t, &batch->outcomes[t], x);
    }
}

void simplex_run(Job *job, const Kernels *program, const SimplexRules *rules, const SimplexHooks *hooks,
                 size_t first, size_t count) {
    const Device *device = program->program.device;
    size_t vertex_count = program->problem->free_count + 1;
    Batch batch = {
        job,
        program->problem,
        device,
        rules,
        hooks,
        {vertex_count, rules->index, rules->index == INDEX_RELATIVE ? 4 * device_epsilon(device) : NAN},
        .first = first,
        .task_count = count,
        .rows = STATE_ROWS + vertex_count,
        .slots = min_size(slots_for(program, count * device->threads), count)};
    bool healthy = count && open_batch(&batch, program);
    for (size_t slot = 0; healthy && slot < batch.slots; slot++)
        begin_next_task(&batch, slot);
    if (healthy) encode_all(&batch);
    int kernel = kernel_named("simplex_round");
    while (healthy && batch.busy) {
        if (batch.busy <= batch.slots - batch.slots / 4 && batch.busy + device->lanes <= batch.slots)
            compact(&batch);
        batch.stopping |= !job_continue(job, batch.busy, (double)batch.retired * hooks->runs_a_task);
        batch.retired = 0;
        healthy = play_round(&batch, kernel);
    }
    if (healthy) hand_over(&batch);
    if (count) evaluator_close(&batch.evaluator);
}
