/* The life of one search in its slot: a start, a first simplex, restarts until one confirms the last, and the
 * end. */
#include "methods/nelder_mead/batch.h"

#include <float.h>

/* Random starts tried before the objective is taken to have no finite value. */
enum { START_ATTEMPTS = 1000 };
/* A restart confirms a minimum if it gains at most this many times the spread of the last simplex's
 * merits. */
enum { CONFIRMING_SPREADS = 100 };
/* Merits this many epsilons apart differ by rounding alone. */
enum { NOISE_EPSILONS = 8 };

void simplex_begin_next(Batch *batch, size_t slot) {
    while (batch->next_task < batch->task_count && !batch->tasks[batch->next_task].budget)
        batch->next_task++;
    COMMAND(COMMAND_MOVE) = MOVE_IDLE;
    batch->live[slot] = batch->next_task < batch->task_count && !batch->stopping;
    if (!batch->live[slot]) return;
    const SimplexTask *task = &batch->tasks[batch->next_task];
    Search *search = &batch->searches[slot];
    *search = (Search){batch->next_task, batch->round, batch->round + min_size(task->budget, UNLIMITED / 2),
                       NEW_BARRIER, .observed = task->observed};
    batch->next_end = min_size(batch->next_end, search->ends);
    batch->iterations[slot] = 0;
    COMMAND(COMMAND_MOVE) = task->start ? MOVE_LOAD : MOVE_DRAW;
    COMMAND(COMMAND_TASK) = (uint32_t)batch->next_task++;
    COMMAND(COMMAND_KEY) = task->key;
    evaluator_assign(&batch->evaluator, slot, task->row);
    batch->observed += task->observed;
    batch->tasks_changed = true;
    batch->busy++;
}

static double reported_merit(const Batch *batch, size_t slot, size_t row) {
    return merit_from_device(batch->problem, batch->evaluator.stream.device->single, REPORT(row));
}

Outcome simplex_outcome(const Batch *batch, size_t slot, manymin_status status) {
    const Search *search = &batch->searches[slot];
    double lowest = REPORT(TOLD_LOWEST);
    Score best =
        batch->best_points ? search->barrier.best : (Score){lowest, batch->problem->sign * lowest, 0};
    return (Outcome){status, best, batch->round - search->began, batch->iterations[slot],
                     .size = search->observed && REPORT(TOLD_INDEX) < INFINITY ? REPORT(TOLD_INDEX) : NAN};
}

/* Breaks off the iteration. A trial that is better than its rival is kept, as the reported merits assume. */
static void command_from_best(Batch *batch, size_t slot, uint32_t move) {
    bool takes = COMMAND(COMMAND_MOVE) & TAKE_TRIAL || (unsigned)REPORT(TOLD_RELATIONS) & BELOW_RIVAL;
    COMMAND(COMMAND_MOVE) = move | FROM_BEST | (takes ? TAKE_TRIAL : 0);
}

static void retire(Batch *batch, size_t slot, manymin_status status) {
    batch->outcomes[batch->searches[slot].task] = simplex_outcome(batch, slot, status);
    command_from_best(batch, slot, MOVE_RETIRE);
    batch->live[slot] = false;
    batch->retired++;
}

static void take_start(Batch *batch, size_t slot) {
    uint32_t attempts = (COMMAND(COMMAND_MOVE) >> RESTART_SHIFT) + 1;
    if (REPORT(TOLD_LOWEST) < INFINITY)
        command_from_best(batch, slot, MOVE_BUILD);
    else if (attempts < START_ATTEMPTS)
        COMMAND(COMMAND_MOVE) = MOVE_DRAW | attempts << RESTART_SHIFT;
    else
        retire(batch, slot, MANYMIN_NON_FINITE);
}

/* A simplex can flatten and stop short of a minimum (McKinnon, "Convergence of the Nelder-Mead Simplex Method
 * to a Nonstationary Point"). A fresh one there either moves on or agrees. */
static void conclude(Batch *batch, size_t slot) {
    const Device *device = batch->evaluator.stream.device;
    Search *search = &batch->searches[slot];
    double lowest = reported_merit(batch, slot, TOLD_LOWEST),
           spread = reported_merit(batch, slot, TOLD_HIGHEST) - lowest;
    double gain = search->confirmed_at - lowest,
           noise = NOISE_EPSILONS * device_epsilon(device) * fabs(lowest);
    bool confirmed = !batch->rules->confirm ||
                     (search->restarts && gain <= CONFIRMING_SPREADS * search->resolution + noise);
    /* Level ground all around shows no minimum. */
    manymin_status status =
        search->restarts && batch->iterations[slot] == search->iterations_before && spread == 0
            ? MANYMIN_STALLED
            : MANYMIN_CONVERGED;
    search->confirmed_at = lowest;
    bool anchors = batch->problem->constraint_count && batch->rules->confirm && search->restarts &&
                   lowest < INFEASIBLE_MERIT;
    if (anchors) {
        if (barrier_next(&search->barrier, confirmed, device_epsilon(device), &status)) confirmed = false;
        double anchor = merit_for_device(batch->problem, device->single, search->barrier.anchor.merit);
        batch->merits[GIVEN_ANCHOR * batch->evaluator.capacity + slot] = anchor;
        if (lowest != anchor) search->confirmed_at = INFINITY;
    }
    if (confirmed) {
        retire(batch, slot, status);
        return;
    }
    /* A spread between a feasible vertex and an infeasible one says nothing about resolution. */
    search->resolution = spread < INFEASIBLE_MERIT / 4 || lowest >= INFEASIBLE_MERIT
                             ? fmin(spread, DBL_MAX / (10 * CONFIRMING_SPREADS))
                             : 0;
    search->iterations_before = batch->iterations[slot];
    command_from_best(batch, slot,
                      MOVE_BUILD | (anchors ? NEW_ANCHOR : 0) |
                          (search->restarts++ % UINT16_MAX + 1) << RESTART_SHIFT);
}

void simplex_attend(Batch *batch, size_t slot, bool unusual) {
    unsigned move = COMMAND(COMMAND_MOVE) & MOVE_MASK, holds = unusual ? (unsigned)REPORT(TOLD_RELATIONS) : 0;
    if (move == MOVE_RETIRE) {
        if (batch->round % MEASURING_PERIOD && batch->next_task < batch->task_count) return;
        batch->busy--;
        batch->observed -= batch->searches[slot].observed;
        simplex_begin_next(batch, slot);
        return;
    }
    bool by_merits = IS_OF_MERITS(batch->rules->index);
    if (move >= MOVE_DRAW)
        take_start(batch, slot);
    else if (holds & SMALL || (holds & LEVEL && move == MOVE_REFLECT))
        conclude(batch, slot);
    else if (holds & PAST_THRESHOLD && (!by_merits || move == MOVE_REFLECT))
        COMMAND(COMMAND_MOVE) |= SHORT_REFLECTION;
    if (!batch->live[slot]) return;
    if (batch->round >= batch->searches[slot].ends || batch->stopping)
        retire(batch, slot, batch->stopping ? job_cut_short(batch->job) : MANYMIN_BUDGET);
    else
        batch->next_end = min_size(batch->next_end, batch->searches[slot].ends);
}
