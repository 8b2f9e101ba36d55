/* Feeds tasks through a stream's slots, refills those that fall free, and packs the last searches
 * together. */
#include "methods/nelder_mead/batch.h"

/* Enough that slots are full for most of a chunk, however unequal the searches. */
enum { TASKS_A_SLOT = 32, MOST_TASKS = 1 << 20 };
/* Merits this many epsilons apart, relative to their size, cannot be told apart. */
enum { FLAT_EPSILONS = 4 };
/* A restart's edge, in spans: far above the tolerance, and small enough to stay in the basin. */
#define RESTART_EDGE 0.001
#define RESTART_EDGE_F32 0.03

/* A search by values places a minimum to about sqrt(epsilon). */
SimplexRules simplex_usual_rules(const Job *job) {
    return (SimplexRules){INDEX_RELATIVE, job->device->single ? 1e-4 : 1e-8, .adaptive = true,
                          .confirm = true, .step = 0.1};
}

/* Far more than a search that is going anywhere needs. The barrier repeats it for several weights. */
uint64_t simplex_usual_budget(const Problem *problem) {
    return (problem->constraint_count ? 50000 : 10000) * problem->free_count;
}

static size_t slots_for(const Kernels *program) {
    const Problem *problem = program->problem;
    size_t n = problem->dimension;
    return device_room(program->program.device,
                       evaluator_reals(problem) + SIMPLEX_ROWS(n + 1, n) + HELD_ROWS(n + 1) + TOLD_ROWS,
                       evaluator_cost(problem) + 8.0 * (double)(n * n));
}

size_t simplex_chunk(const Job *job, const Kernels *program, size_t total) {
    size_t chunks = round_up(divide_up(total, min_size(slots_for(program) * TASKS_A_SLOT, MOST_TASKS)),
                             job_streams(job, total));
    return round_up(divide_up(total, chunks), job->device->lanes);
}

static void observe(Batch *batch) {
    Stream *stream = &batch->evaluator.stream;
    const Problem *problem = batch->problem;
    size_t n = problem->dimension, rows = SIMPLEX_ROWS(batch->vertex_count, n),
           group = device_group(stream->device);
    stream_download(stream, SIMPLEX_VERTICES, round_up(batch->slots, group) * rows);
    stream_download_rows(stream, SIMPLEX_REPORTS, TOLD_ROWS, batch->evaluator.capacity, batch->slots);
    for (size_t slot = 0; slot < batch->slots && stream_ok(stream); slot++) {
        if ((COMMAND(COMMAND_MOVE) & MOVE_MASK) != MOVE_REFLECT || !batch->searches[slot].observed) continue;
        const double *column =
            (double *)stream->buffer[SIMPLEX_VERTICES].host + grouped(stream->device, slot, rows);
        for (size_t j = 0; j < n; j++, column += (batch->vertex_count + 1) * group) {
            batch->point[j] = bound_transform(&problem->variables[j], *column);
            batch->point[n + j] = 0;
            for (size_t v = 1; v < batch->vertex_count; v++)
                batch->point[n + j] = fmax(batch->point[n + j], fabs(column[v * group] - *column));
        }
        Outcome now = simplex_outcome(batch, slot, MANYMIN_BUDGET);
        batch->hooks->observe(batch->hooks->user, batch->first + batch->searches[slot].task, &now,
                              batch->point);
    }
}

static void move_search(Batch *batch, size_t slot, size_t to) {
    for (size_t row = 0; row < COMMAND_ROWS; row++)
        batch->commands[row * batch->evaluator.capacity + to] = COMMAND(row);
    for (size_t row = 0; row < TOLD_ROWS; row++)
        batch->reports[row * batch->evaluator.capacity + to] = REPORT(row);
    if (batch->best_points)
        batch->merits[GIVEN_ANCHOR * batch->evaluator.capacity + to] =
            batch->merits[GIVEN_ANCHOR * batch->evaluator.capacity + slot];
    evaluator_assign(&batch->evaluator, to, batch->evaluator.rows[slot]);
    batch->searches[to] = batch->searches[slot];
    batch->iterations[to] = batch->iterations[slot];
    batch->live[to] = batch->live[slot];
    COMMAND(COMMAND_MOVE) = MOVE_IDLE;
    batch->live[slot] = false;
}

static void compact(Batch *batch) {
    Stream *stream = &batch->evaluator.stream;
    size_t n = batch->problem->dimension, hole = 0, count = 0;
    SlotMove *moves = batch->moves;
    stream_download_rows(stream, SIMPLEX_REPORTS, TOLD_ROWS, batch->evaluator.capacity, batch->slots);
    for (size_t slot = batch->busy; slot < batch->slots; slot++) {
        if (COMMAND(COMMAND_MOVE) == MOVE_IDLE) continue;
        while (batch->commands[hole] != MOVE_IDLE)
            hole++;
        move_search(batch, slot, hole);
        moves[count++] = (SlotMove){slot, hole};
    }
    stream_move_slots(stream, SIMPLEX_VERTICES, SIMPLEX_ROWS(batch->vertex_count, n), moves, count);
    stream_move_slots(stream, SIMPLEX_STATE, HELD_ROWS(batch->vertex_count), moves, count);
    stream_upload(stream, SIMPLEX_REPORTS, WHOLE_BUFFER);
    batch->slots = batch->busy;
    batch->tasks_changed = true;
}

static void apply_barriers(Batch *batch) {
    Evaluator *evaluator = &batch->evaluator;
    size_t n = batch->problem->dimension;
    stream_download(&evaluator->stream, BUFFER_POINTS, round_up(batch->slots, TILE) * n);
    for (size_t slot = 0; slot < batch->slots; slot++) {
        Search *search = &batch->searches[slot];
        bool restarting = search->restarts && (COMMAND(COMMAND_MOVE) & MOVE_MASK) == MOVE_BUILD;
        bool best = batch->live[slot] &&
                    barrier_apply(&search->barrier, evaluator_score(evaluator, slot),
                                  batch->problem->sign * evaluator->values[slot],
                                  batch->problem->constraint_count
                                      ? evaluator->values[BARRIER_ROW * evaluator->capacity + slot]
                                      : 0,
                                  restarting, &evaluator->merit[slot]);
        for (size_t j = 0; best && j < n; j++)
            batch->best_points[search->task * n + j] = evaluator->points[tiled(slot, n) + j * TILE];
    }
}

/* For callbacks, sums of squares that the kernels do not form, and the barrier. */
static bool give_merits(Batch *batch) {
    Evaluator *evaluator = &batch->evaluator;
    if (!evaluator_collect(evaluator, batch->slots, batch->live)) return false;
    if (batch->best_points) apply_barriers(batch);
    for (size_t slot = 0; slot < batch->slots; slot++)
        batch->merits[slot] =
            merit_for_device(batch->problem, evaluator->stream.device->single, evaluator->merit[slot]);
    return true;
}

static void decide(Batch *batch) {
    enum { DECIDED = MOVE_MASK | TAKE_TRIAL | FROM_BEST };
    const MoveTable *table = simplex_moves();
    uint32_t *commands = batch->commands;
    uint64_t *iterations = batch->iterations;
    const double *relations = batch->reports;
    unsigned attended = NEEDS_ATTENTION;
    /* When a budget may have run out, every search that is not idle is looked at. */
    if (batch->stopping || batch->round >= batch->next_end) {
        attended |= MOVE_MASK;
        batch->next_end = UNLIMITED;
    }
    for (size_t slot = 0, slots = batch->slots; slot < slots; slot++) {
        unsigned move = commands[slot] & MOVE_MASK, next = table->next[move][(int)relations[slot]];
        iterations[slot] += move == MOVE_REFLECT;
        commands[slot] = (commands[slot] & ~(uint32_t)(DECIDED | NEW_ANCHOR)) | (next & DECIDED);
        if (next & attended) simplex_attend(batch, slot, next & NEEDS_ATTENTION);
    }
}

static bool play_round(Batch *batch, int move, int compare) {
    Evaluator *evaluator = &batch->evaluator;
    Stream *stream = &evaluator->stream;
    stream_upload(stream, SIMPLEX_COMMANDS,
                  (batch->tasks_changed ? COMMAND_KEY * evaluator->capacity : 0) +
                      round_up(batch->slots, TILE));
    batch->tasks_changed = false;
    StoppingIndex index = batch->rules->index;
    stream->word[SIMPLEX_JUDGES] = index != INDEX_RELATIVE || (batch->round + 1) % MEASURING_PERIOD == 0;
    stream->word[SIMPLEX_MEASURES] = IS_OF_MERITS(index)            ? MEASURE_NOTHING
                                     : batch->observed              ? MEASURE_EXACTLY
                                     : stream->word[SIMPLEX_JUDGES] ? MEASURE_ROUGHLY
                                                                    : MEASURE_NOTHING;
    stream->word[SIMPLEX_COMPARES] = !batch->merits && !batch->observed && !batch->problem->kernel_source;
    evaluator_launch(evaluator, move, batch->slots);
    if (batch->merits && !give_merits(batch)) return false;
    if (batch->observed) observe(batch);
    if (batch->merits)
        stream_upload(stream, SIMPLEX_MERITS, (batch->best_points ? evaluator->capacity : 0) + batch->slots);
    if (!stream->word[SIMPLEX_COMPARES]) stream_launch(stream, compare, batch->slots);
    stream_download_rows(stream, SIMPLEX_REPORTS, batch->observed ? TOLD_ROWS : TOLD_INDEX,
                         evaluator->capacity, batch->slots);
    if (!stream_ok(stream)) return false;
    batch->round++;
    decide(batch);
    return true;
}

/* Gao and Han, "Implementing the Nelder-Mead simplex algorithm with adaptive parameters": expansion 1 + 2/n,
 * contraction 3/4 - 1/(2n) and shrinkage 1 - 1/n. With n = 2 they are Nelder and Mead's. */
static void set_rules(Batch *batch, double *numbers) {
    const Problem *problem = batch->problem;
    const SimplexRules *rules = batch->rules;
    Stream *stream = &batch->evaluator.stream;
    double n = rules->adaptive ? fmax((double)problem->free_count, 2) : 2, *edges = numbers + RULE_EDGES;
    stream->number[SIMPLEX_EXPANSION] = 1 + 2 / n;
    stream->number[SIMPLEX_CONTRACTION] = 0.75 - 0.5 / n;
    stream->number[SIMPLEX_SHRINKAGE] = 1 - 1 / n;
    stream->number[SIMPLEX_TOLERANCE] = rules->tolerance;
    stream->word[SIMPLEX_VERTEX_COUNT] = (uint32_t)batch->vertex_count;
    stream->word[SIMPLEX_INDEX] = rules->index;
    stream->word[SIMPLEX_SKEW_RESTARTS] = problem->constraint_count > 0;
    stream->word[SIMPLEX_MERITS_GIVEN] = batch->merits != NULL;
    numbers[RULE_SIGN] = problem->sign;
    numbers[RULE_THRESHOLD] = rules->threshold > 0 ? rules->threshold : -1;
    numbers[RULE_FLATNESS] = FLAT_EPSILONS * device_epsilon(stream->device);
    for (size_t j = 0; j < problem->dimension; j++) {
        double span = problem->variables[j].span;
        edges[j] = span > 0 && rules->absolute_step ? rules->step : rules->step * span;
        edges[problem->dimension + j] = (stream->device->single ? RESTART_EDGE_F32 : RESTART_EDGE) * span;
    }
    stream_upload(stream, SIMPLEX_RULES, WHOLE_BUFFER);
}

static bool open_batch(Batch *batch, const Kernels *program) {
    const Problem *problem = batch->problem;
    Stream *stream = &batch->evaluator.stream;
    evaluator_open(&batch->evaluator, batch->job, program, batch->slots, 0, 1);
    size_t n = problem->dimension, capacity = batch->evaluator.capacity,
           grouped_slots = round_up(batch->slots, device_group(stream->device));
    stream_reals(stream, SIMPLEX_VERTICES, grouped_slots * SIMPLEX_ROWS(batch->vertex_count, n));
    stream_reals(stream, SIMPLEX_STATE, grouped_slots * HELD_ROWS(batch->vertex_count));
    double *numbers = stream_reals(stream, SIMPLEX_RULES, RULE_EDGES + 2 * n);
    batch->commands = stream_words(stream, SIMPLEX_COMMANDS, capacity * COMMAND_ROWS);
    batch->reports = stream_reals(stream, SIMPLEX_REPORTS, capacity * TOLD_ROWS);
    if (problem->constraint_count || !evaluator_is_on_device(problem))
        batch->merits = stream_reals(stream, SIMPLEX_MERITS, capacity * GIVEN_ROWS);
    batch->ends = stream_reals(stream, SIMPLEX_ENDS, batch->task_count * n);
    batch->tasks = POOL_ARRAY(&stream->pool, SimplexTask, batch->task_count);
    batch->outcomes = POOL_ARRAY(&stream->pool, Outcome, batch->task_count);
    batch->searches = POOL_ARRAY(&stream->pool, Search, capacity);
    batch->iterations = POOL_ARRAY(&stream->pool, uint64_t, capacity);
    batch->moves = POOL_ARRAY(&stream->pool, SlotMove, capacity / 2);
    batch->live = POOL_ARRAY(&stream->pool, bool, capacity);
    batch->point = POOL_ARRAY(&stream->pool, double, 2 * n);
    if (problem->constraint_count || (problem->callback && stream->device->single))
        batch->best_points = POOL_ARRAY(&stream->pool, double, n * batch->task_count);
    if (!stream_ok(stream)) return false;
    set_rules(batch, numbers);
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
    Batch batch = {job,
                   program->problem,
                   rules,
                   hooks,
                   .vertex_count = program->problem->free_count + 1,
                   .first = first,
                   .task_count = count,
                   .next_end = UNLIMITED,
                   .slots = min_size(slots_for(program), count)};
    bool healthy = count && open_batch(&batch, program);
    for (size_t slot = 0; healthy && slot < batch.slots; slot++)
        simplex_begin_next(&batch, slot);
    int move = kernel_named("simplex_round"), compare = kernel_named("simplex_compare");
    while (healthy && batch.busy) {
        if (batch.busy <= batch.slots - batch.slots / 4 && batch.busy + device->lanes <= batch.slots)
            compact(&batch);
        batch.stopping |= !job_continue(job, batch.busy, (double)batch.retired * hooks->runs_a_task);
        batch.retired = 0;
        healthy = play_round(&batch, move, compare);
    }
    if (healthy) hand_over(&batch);
    if (count) evaluator_close(&batch.evaluator);
}
