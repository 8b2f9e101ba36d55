/* The host's side of kernels/coordinates.cl. If f is a sum of terms in one variable each, then from any point
 * x,
 *
 *     f(x + sum d_j) - f(x) = sum (f(x + d_j) - f(x)),
 *
 * and the best places along the axes make the best point. One trial of that equation decides whether to go
 * on. */
#include "methods/portfolio/coordinates.h"

#include "methods/evaluator.h"

#include "coordinates.cl"

#include <string.h>

/* The first rounds try the start, a step from it, and the ends of the range. */
enum { AT_START, AT_STEP, AT_LOW, AT_HIGH };
/* That step, in spans: long, so that a weak coupling shows. */
#define TRIAL_STEP 0.37
/* The equation may be out by so many roundings of the values in it. */
enum { SEPARABLE_EPSILONS = 256 };
/* A search ends after so many rounds without a gain. */
enum { IDLE_ROUNDS = 150 };

/* A search has a slot for each free variable, and one more for the point that joins their best. */
typedef struct {
    SearchBatch *batch;
    double *start, *joined, *best_x;
    Outcome outcome;
    double start_merit;
    size_t last_gain, last_joined;
    bool going;
} Search;

typedef struct {
    const Problem *problem;
    Evaluator evaluator;
    double *orders;
    bool *live;
    size_t axes;
} Axes;

static double *order(const Axes *self, size_t row, size_t slot) {
    return self->orders + row * self->evaluator.capacity + slot;
}

static double ordered_place(const Variable *variable, double start, size_t round) {
    double step = TRIAL_STEP * variable->span * (start - variable->low < variable->span / 2 ? 1 : -1);
    return round == AT_START ? start
           : round > AT_HIGH
               ? NAN
               : variable_clip(variable, round == AT_STEP
                                             ? start + step
                                             : variable->low + (round == AT_HIGH ? variable->span : 0));
}

/* Returns whether it placed a point. Joining costs an evaluation, so it waits until the rounds have grown by
 * a quarter. */
static bool give_orders(Axes *self, Search *search, size_t first, size_t round) {
    SearchBatch *batch = search->batch;
    bool pending = search->last_gain >= search->last_joined;
    bool spent = batch->evaluations + self->axes + 2 > batch->budget || round + 1 == batch->size ||
                 round > search->last_gain + IDLE_ROUNDS;
    bool moves = search->going && round && !spent;
    bool joins = search->going && batch->evaluations < batch->budget &&
                 (round <= AT_STEP || (pending && (spent || 4 * round > 5 * search->last_joined)));
    search->going = search->going && !spent;
    for (size_t k = 0; k < self->axes; k++) {
        size_t j = self->problem->free[k].index;
        double place = *order(self, AXIS_NEXT, first + k) =
            ordered_place(&self->problem->variables[j], search->start[j], round);
        if (round == AT_STEP) search->joined[j] = place;
        self->live[first + k] = moves;
    }
    self->live[first + self->axes] = joins;
    batch->evaluations += (moves ? self->axes : 0) + joins;
    if (!joins) return false;
    search->last_joined = round;
    evaluator_place(&self->evaluator, first + self->axes, batch->row, search->joined);
    return true;
}

static void keep_if_best(Axes *self, Search *search, size_t slot, const double *x, size_t j, double place) {
    if (!self->live[slot] || !(self->evaluator.merit[slot] < search->outcome.best.merit)) return;
    search->outcome.best = evaluator_score(&self->evaluator, slot);
    memcpy(search->best_x, x, self->problem->dimension * sizeof *x);
    search->best_x[j] = place;
    search_batch_mark(search->batch, search->batch->evaluations, search->outcome.best);
}

static bool is_separable(const Axes *self, const Search *search, const double *merits) {
    double excess = merits[self->axes] - search->start_merit, size = fabs(merits[self->axes]);
    for (size_t k = 0; k < self->axes; k++) {
        excess -= merits[k] - search->start_merit;
        size += fabs(merits[k]);
    }
    return isfinite(excess) && fabs(excess) <= SEPARABLE_EPSILONS * job_epsilon(search->batch->job) * size;
}

static void take_round(Axes *self, Search *search, size_t first, size_t round) {
    const double *merits = self->evaluator.merit + first;
    keep_if_best(self, search, first + self->axes, search->joined, 0, search->joined[0]);
    if (round == AT_START) search->start_merit = merits[self->axes];
    if (round == AT_STEP) memcpy(search->joined, search->start, self->problem->dimension * sizeof(double));
    if (round == AT_STEP && search->going) search->going = is_separable(self, search, merits);
    for (size_t k = 0; k < self->axes && (!round || self->live[first]); k++) {
        size_t j = self->problem->free[k].index;
        double place = variable_clip(&self->problem->variables[j], self->evaluator.reports[first + k]),
               *best = order(self, AXIS_BEST, first + k);
        double merit = *order(self, AXIS_MERIT, first + k) = round ? merits[k] : search->start_merit;
        keep_if_best(self, search, first + k, search->start, j, place);
        if (round && !(merit < *best)) continue;
        *best = merit;
        search->joined[j] = place;
        search->last_gain = round;
    }
    search->outcome.iterations += search->going;
}

static void begin_search(Axes *self, Search *search, SearchBatch *batch, size_t first, double *room) {
    size_t n = self->problem->dimension;
    *search = (Search){batch,        room, room + n, room + 2 * n, {MANYMIN_STALLED, NO_SCORE, .size = NAN},
                       .going = true};
    search_batch_start(batch, 0, search->start, search->joined);
    memcpy(search->joined, search->start, n * sizeof *room);
    memcpy(search->best_x, search->start, n * sizeof *room);
    for (size_t k = 0; k <= self->axes; k++) {
        evaluator_place(&self->evaluator, first + k, batch->row, search->start);
        *order(self, AXIS_VARIABLE, first + k) = k < self->axes ? (double)self->problem->free[k].index : -1;
    }
}

void coordinate_search(const SearchGroup *group) {
    Job *job = group->batches[0]->job;
    Axes self = {job->problem, .axes = job->problem->free_count};
    size_t width = self.axes + 1, slots = group->count * width, n = job->problem->dimension;
    Stream *stream = &self.evaluator.stream;
    evaluator_open(&self.evaluator, job, group->batches[0]->program, slots, 1, 1);
    size_t room = stream->word[AXES_ROOM] = (uint32_t)group->batches[0]->size;
    self.orders = stream_reals(stream, AXES_ORDERS, AXIS_ORDERS * self.evaluator.capacity);
    stream_scratch(stream, AXES_POINTS, 2 * room * self.evaluator.capacity);
    self.live = POOL_ARRAY(&stream->pool, bool, slots);
    Search *searches = POOL_ARRAY(&stream->pool, Search, group->count);
    double *points = POOL_ARRAY(&stream->pool, double, 3 * n * group->count);
    for (size_t s = 0; s < group->count && stream_ok(stream); s++)
        begin_search(&self, &searches[s], group->batches[s], s * width, points + 3 * n * s);
    for (size_t round = 0, going = 1; going && round < room && stream_ok(stream); round++) {
        bool placed = false;
        for (size_t s = going = 0; s < group->count; s++)
            placed |= give_orders(&self, &searches[s], s * width, round);
        if (placed) stream_upload(stream, BUFFER_POINTS, WHOLE_BUFFER);
        stream_upload(stream, AXES_ORDERS, WHOLE_BUFFER);
        stream->word[AXES_ROUND] = (uint32_t)round;
        if (!evaluator_round(&self.evaluator, kernel_named("coordinates_round"), slots, self.live)) break;
        for (size_t s = 0; s < group->count; s++) {
            take_round(&self, &searches[s], s * width, round);
            going += searches[s].going;
        }
        if (!search_group_continue(group, going * self.axes)) break;
    }
    for (size_t s = 0; s < group->count && stream_ok(stream); s++)
        search_batch_report(searches[s].batch, &searches[s].outcome, searches[s].best_x);
    evaluator_close(&self.evaluator);
}
