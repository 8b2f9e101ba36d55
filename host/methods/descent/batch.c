/* Feeds tasks through a stream's workspaces. Each round lists the searches that go on, and after them
 * those that have ended and have yet to store their answer, so launches narrow as searches end. */
#include "methods/descent/confirm.h"
#include "methods/descent/search.h"

/* More pairs gain little (Liu and Nocedal found 3 to 7 best); with few variables they cost more than they
 * save. */
enum { USUAL_PAIRS = 8, FEWEST_PAIRS = 4 };
/* Enough that workspaces are full for most of a chunk, however unequal the searches. */
enum { TASKS_A_WORKSPACE = 32 };
/* As for Nelder-Mead. */
enum { START_ATTEMPTS = 1000 };

typedef struct {
    Job *job;
    const DescentHooks *hooks;
    Setup setup;
    Evaluator evaluator;
    size_t first, task_count, next_task, workspaces, width; /* of a task's answer */
    size_t going, listed;                                   /* entries */
    DescentTask *tasks;
    Descent *searches; /* by workspace */
    uint32_t *order, *ended, *commands;
    Outcome *outcomes;
    Claim *claims; /* of the tasks that have ended in doubt */
    size_t claim_count;
    double *lengths, *reports, *ends, *falls;
} Batch;

bool descent_suits(const Problem *problem) {
    return problem->with_gradients &&
           (!problem->constraint_count ||
            (problem->dimension <= MOST_SQP_VARIABLES && problem->constraint_count <= MOST_SQP_CONSTRAINTS));
}

DescentRules descent_usual_rules(const Job *job) {
    const Problem *problem = job->problem;
    size_t pairs = min_size(USUAL_PAIRS, max_size(FEWEST_PAIRS, 2 * problem->free_count));
    return (DescentRules){problem->constraint_count ? 0 : pairs, 2,
                          job->device && job->device->single ? 1e-6 : 1e-10, START_ATTEMPTS, .confirm = true};
}

static size_t sides_of(const Problem *problem, const DescentRules *rules) {
    return problem->with_gradients->exact_gradients ? 0 : rules->sides;
}

size_t descent_points(const Problem *problem, const DescentRules *rules) {
    return 1 + sides_of(problem, rules) * (problem->free_count - problem->integer_count);
}

size_t descent_charge(const Problem *problem, const DescentRules *rules) {
    return descent_points(problem, rules) +
           (problem->with_gradients->exact_gradients ? problem->gradient_charge : 0);
}

uint64_t descent_usual_budget(const Problem *problem, const DescentRules *rules) {
    return descent_charge(problem, rules) * (5000 + 100 * problem->free_count);
}

static size_t workspace_rows(const Problem *problem, const DescentRules *rules) {
    size_t n = problem->dimension, m = problem->constraint_count;
    return COMMON_ROWS(n, m) + (rules->pairs ? LBFGS_ROWS(n, rules->pairs) : SQP_ROWS(n, m));
}

static size_t workspaces_for(const Job *job, const DescentRules *rules) {
    const Problem *with_gradients = job->problem->with_gradients;
    size_t points = descent_points(job->problem, rules), rows = workspace_rows(with_gradients, rules);
    size_t room = device_room(
        job->device, points * (evaluator_reals(with_gradients) + with_gradients->routine.output_count) + rows,
        (double)points * evaluator_cost(with_gradients) + (double)rows);
    /* A room is at least a tile of slots, but these searches may each take many. */
    enum { MOST_BYTES = 1 << 28 };
    size_t bytes = sizeof(double) * (rows + points * with_gradients->dimension);
    return max_size(min_size(room, MOST_BYTES / bytes), 1);
}

size_t descent_chunk(const Job *job, const DescentRules *rules, size_t total) {
    size_t streams = job_streams(job, total * descent_points(job->problem, rules));
    return divide_up(total,
                     round_up(divide_up(total, workspaces_for(job, rules) * TASKS_A_WORKSPACE), streams));
}

static bool open_batch(Batch *batch, const Kernels *program) {
    const Problem *problem = program->problem;
    const DescentRules *rules = &batch->setup.rules;
    Stream *stream = &batch->evaluator.stream;
    size_t m = problem->constraint_count, workspaces = batch->workspaces, tasks = batch->task_count,
           moving = 0;
    evaluator_open(&batch->evaluator, batch->job, program, workspaces * batch->setup.points, 0, 1);
    stream_scratch(stream, DESCENT_WORKSPACES,
                   (stream->device->lanes > 1 ? workspaces : round_up(workspaces, TILE)) *
                       workspace_rows(problem, rules));
    batch->commands = stream_words(stream, DESCENT_COMMANDS, workspaces * ENTRY_FIELDS);
    batch->lengths = stream_reals(stream, DESCENT_LENGTHS, workspaces);
    batch->reports = stream_reals(stream, DESCENT_REPORTS, workspaces * FOUND_FIELDS);
    batch->ends = stream_reals(stream, DESCENT_ENDS, tasks * batch->width);
    uint32_t *keys = stream_words(stream, DESCENT_KEYS, 2 * tasks),
             *table = stream_words(stream, DESCENT_TABLE, m + problem->dimension);
    batch->tasks = POOL_ARRAY(&stream->pool, DescentTask, tasks);
    batch->outcomes = POOL_ARRAY(&stream->pool, Outcome, tasks);
    batch->claims = POOL_ARRAY(&stream->pool, Claim, tasks);
    batch->falls = POOL_ARRAY(&stream->pool, double, tasks);
    batch->searches = POOL_ARRAY(&stream->pool, Descent, workspaces);
    batch->order = POOL_ARRAY(&stream->pool, uint32_t, workspaces);
    batch->ended = POOL_ARRAY(&stream->pool, uint32_t, workspaces);
    if (!stream_ok(stream)) return false;
    for (size_t i = 0; i < m; i++)
        table[i] = problem_is_equality(problem, i);
    for (size_t j = 0; j < problem->dimension; j++)
        if (problem->variables[j].type == VARIABLE_REAL) table[m + moving++] = (uint32_t)j;
    for (size_t t = 0; t < tasks; t++) {
        batch->tasks[t] =
            batch->hooks->begin(batch->hooks->user, batch->first + t, batch->ends + t * batch->width);
        keys[2 * t] = (uint32_t)batch->tasks[t].run;
        keys[2 * t + 1] = (uint32_t)batch->tasks[t].tag;
    }
    stream->word[DESCENT_CONSTRAINTS] = (uint32_t)m;
    stream->word[DESCENT_PAIRS] = (uint32_t)rules->pairs;
    stream->word[DESCENT_SIDES] = (uint32_t)sides_of(batch->job->problem, rules);
    stream->word[DESCENT_MOVING] = (uint32_t)moving;
    stream->word[DESCENT_ROWS] = (uint32_t)workspace_rows(problem, rules);
    stream->number[DESCENT_SIGN] = problem->sign;
    stream->number[DESCENT_EQUALITY_TOLERANCE] = problem->equality_tolerance;
    stream_upload(stream, DESCENT_ENDS, WHOLE_BUFFER);
    stream_upload(stream, DESCENT_KEYS, WHOLE_BUFFER);
    stream_upload(stream, DESCENT_TABLE, WHOLE_BUFFER);
    return true;
}

static bool begin_next(Batch *batch, uint32_t workspace) {
    while (batch->next_task < batch->task_count &&
           batch->tasks[batch->next_task].budget < batch->setup.charge)
        batch->next_task++;
    if (batch->next_task == batch->task_count) return false;
    descent_begin(&batch->searches[workspace], &batch->tasks[batch->next_task], batch->next_task,
                  batch->job->seed);
    batch->next_task++;
    return true;
}

/* A callback's values are on the host already, and in full precision. */
static Displaced take_called_values(const Batch *batch, size_t entry, double *found) {
    const Evaluator *evaluator = &batch->evaluator;
    const Problem *problem = batch->setup.problem;
    Displaced lowest = {INFINITY, 0};
    if (!problem_calls_back(problem)) return lowest;
    const double *values = evaluator->values + entry * batch->setup.points;
    found[FOUND_VALUE] = problem->sign * values[0];
    for (uint32_t k = 1; k < batch->setup.points && !problem->equality_count; k++) {
        bool better = problem->sign * values[k] < lowest.merit && isfinite(values[k]);
        for (size_t i = 1; better && i <= problem->constraint_count; i++)
            better = values[i * evaluator->capacity + k] <= 0;
        if (better) lowest = (Displaced){problem->sign * values[k], k};
    }
    return lowest;
}

static void take_outcome(Batch *batch, const Descent *search) {
    const Problem *problem = batch->setup.problem;
    const DescentTask *task = &batch->tasks[search->task];
    Outcome *outcome = &batch->outcomes[search->task];
    double *x = batch->ends + search->task * batch->width;
    *outcome = search->outcome;
    if (outcome->status == MANYMIN_CONVERGED && problem->free_count > problem->integer_count)
        outcome->multipliers = x + problem->dimension;
    batch->falls[search->task] = search->first_merit - outcome->best.merit;
    if (search->in_doubt && batch->setup.rules.confirm && confirm_suits(problem))
        batch->claims[batch->claim_count++] =
            (Claim){task->row, task->run, task->tag, task->budget, outcome, x};
}

/* Decides for every search of the last round, and gives the workspaces of those that have stored their
 * answer to new tasks. */
static size_t decide_all(Batch *batch, bool stopping) {
    size_t going = 0, ended = 0;
    for (size_t entry = 0; entry < batch->listed; entry++) {
        uint32_t workspace = batch->order[entry];
        Descent *search = &batch->searches[workspace];
        if (entry >= batch->going) {
            if (!stopping && begin_next(batch, workspace)) batch->order[going++] = workspace;
            continue;
        }
        double *found = batch->reports + entry * FOUND_FIELDS;
        descent_decide(search, &batch->setup, found, take_called_values(batch, entry, found));
        if (stopping && search->command & ACT_MASK) descent_end(search, job_cut_short(batch->job));
        if (batch->tasks[search->task].observed)
            batch->hooks->observe(batch->hooks->user, batch->first + search->task, &search->outcome);
        if (search->command & ACT_MASK) {
            batch->order[going++] = workspace;
            continue;
        }
        batch->ended[ended++] = workspace;
        take_outcome(batch, search);
    }
    for (size_t k = 0; k < ended; k++)
        batch->order[going + k] = batch->ended[k];
    batch->going = going;
    batch->listed = going + ended;
    return ended;
}

static bool play_round(Batch *batch, const int kernels[3]) {
    Evaluator *evaluator = &batch->evaluator;
    Stream *stream = &evaluator->stream;
    const Problem *problem = evaluator->problem;
    size_t points = batch->setup.points, slots = batch->going * points;
    for (size_t entry = 0; entry < batch->listed; entry++) {
        const Descent *search = &batch->searches[batch->order[entry]];
        uint32_t *words = batch->commands + entry * ENTRY_FIELDS;
        words[ENTRY_WORKSPACE] = batch->order[entry];
        words[ENTRY_COMMAND] = search->command;
        words[ENTRY_TASK] = (uint32_t)search->task;
        words[ENTRY_DRAW] = search->draws;
        batch->lengths[entry] = search->length;
        for (size_t k = 0; (problem->constant_count || problem_calls_back(problem)) && k < points; k++)
            evaluator_assign(evaluator, entry * points + k, batch->tasks[search->task].row);
    }
    stream_upload(stream, DESCENT_COMMANDS, batch->listed * ENTRY_FIELDS);
    stream_upload(stream, DESCENT_LENGTHS, batch->listed);
    stream_launch(stream, kernels[0], batch->listed);
    evaluator_launch(evaluator, kernels[1], slots);
    if (slots && !evaluator_is_on_device(problem) && evaluator_collect(evaluator, slots, NULL))
        stream_upload(stream, BUFFER_VALUES, problem->constraint_count * evaluator->capacity + slots);
    stream_launch(stream, kernels[2], batch->going);
    stream_download(stream, DESCENT_REPORTS, max_size(batch->going * FOUND_FIELDS, 1));
    return stream_ok(stream);
}

void descent_run(Job *job, const Kernels *program, const DescentRules *rules, const DescentHooks *hooks,
                 size_t first, size_t count) {
    if (!count) return;
    const Problem *problem = job->problem;
    EXPECTS(program->problem == problem->with_gradients && !(rules->pairs && problem->constraint_count));
    Batch batch = {
        job,
        hooks,
        {problem, *rules, job_epsilon(job), descent_points(problem, rules), descent_charge(problem, rules)},
        .first = first,
        .task_count = count,
        .workspaces = min_size(workspaces_for(job, rules), count),
        .width = problem->dimension + problem->constraint_count};
    const int kernels[] = {kernel_named("descent_step"), kernel_named("descent_round"),
                           kernel_named("descent_assess")};
    bool healthy = open_batch(&batch, program), stopping = false;
    for (uint32_t workspace = 0; healthy && workspace < batch.workspaces && begin_next(&batch, workspace);
         workspace++)
        batch.order[batch.going++] = workspace;
    batch.listed = batch.going;
    for (size_t ended = 0; healthy && batch.listed && (healthy = play_round(&batch, kernels));) {
        stopping |=
            !job_continue(job, batch.going * batch.setup.points, (double)ended * hooks->runs_a_task) ||
            (hooks->deadline > 0 && hooks->deadline < INFINITY && job_seconds(job) > hooks->deadline);
        ended = decide_all(&batch, stopping);
    }
    if (healthy) stream_download(&batch.evaluator.stream, DESCENT_ENDS, WHOLE_BUFFER);
    if (healthy && stream_ok(&batch.evaluator.stream))
        confirm_claims(job, program, batch.claims, batch.claim_count);
    for (size_t t = 0; healthy && t < count && stream_ok(&batch.evaluator.stream); t++)
        if (batch.outcomes[t].evaluations)
            hooks->end(hooks->user, first + t, &batch.outcomes[t], batch.ends + t * batch.width,
                       batch.falls[t]);
    evaluator_close(&batch.evaluator);
}
