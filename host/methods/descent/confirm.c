/* Takes many claims through their examinations together. A round evaluates one point of each, with its
 * gradients or with the displaced points of central differences. */
#include "methods/descent/trips.h"

#include "descent.cl"

#include <string.h>

/* The examinations of one call hold at most so many numbers, 32 MB of them. */
enum { MOST_NUMBERS = 1 << 22 };

typedef struct {
    Job *job;
    Evaluator evaluator;
    Examiner examiner;
    size_t points, charge; /* of one examination's round: its slots, and the evaluations that they count as */
    double *point, *values;
} Batch;

bool confirm_suits(const Problem *problem) {
    size_t n = problem->free_count - problem->integer_count;
    return problem->with_gradients && n && n <= LARGEST_CONFIRMED;
}

/* The nearest number within the bounds that the device can hold. */
static double held_as(const Batch *batch, const Variable *variable, double x) {
    x = variable_clip(variable, x);
    if (!batch->job->device->single) return x;
    float rounded = (float)x;
    double within = variable_clip(variable, rounded);
    return within == rounded ? rounded : nextafterf(rounded, within > rounded ? INFINITY : -INFINITY);
}

/* Point 0 is the examination's own. Points 2k + 1 and 2k + 2 lie on either side in real variable k. */
static double displaced(const Batch *batch, const Examination *examination, size_t point) {
    size_t j = batch->examiner.moving[(point - 1) / 2];
    const Variable *variable = &batch->job->problem->variables[j];
    double x = examination->x[j],
           step = examination->difference *
                  variable_scale_by(variable, x, examination->typical[(point - 1) / 2]);
    return held_as(batch, variable, point % 2 ? x + step : x - step);
}

static const double *point_of(Batch *batch, const Examination *examination, size_t point) {
    if (!point) return examination->x;
    memcpy(batch->point, examination->x, batch->job->problem->dimension * sizeof *batch->point);
    batch->point[batch->examiner.moving[(point - 1) / 2]] = displaced(batch, examination, point);
    return batch->point;
}

static bool evaluate(Batch *batch, Examination *examinations, size_t count) {
    Evaluator *evaluator = &batch->evaluator;
    const Problem *problem = evaluator->problem;
    size_t slot = 0;
    for (Examination *examination = examinations; examination < examinations + count; examination++) {
        for (size_t k = 0; k < batch->examiner.n; k++) {
            size_t j = batch->examiner.moving[k];
            examination->x[j] = held_as(batch, &problem->variables[j], examination->x[j]);
        }
        for (size_t point = 0; point < batch->points; point++)
            evaluator_place(evaluator, slot++, examination->claim->row, point_of(batch, examination, point));
    }
    stream_upload(&evaluator->stream, BUFFER_POINTS, round_up(slot, TILE) * problem->dimension);
    return evaluator_round(evaluator, kernel_named("descent_round"), slot, NULL);
}

/* Puts the examination's point in the examiner's hand. */
static void read_round(Batch *batch, Examination *examination, size_t first_slot) {
    const Examiner *examiner = &batch->examiner;
    const Problem *problem = examiner->problem;
    size_t functions = problem->constraint_count + 1, capacity = batch->evaluator.capacity;
    const double *rows = batch->evaluator.values + first_slot;
    for (size_t point = 0; point < batch->points; point++) {
        double *values = point ? batch->values : examiner->values;
        for (size_t i = 0; i < functions; i++)
            values[i] = (i ? 1 : problem->sign) * rows[i * capacity + point];
        examination_offer(examination, examiner, point_of(batch, examination, point), values);
    }
    for (size_t i = 0; i < functions; i++) {
        for (size_t k = 0; k < examiner->n; k++) {
            double slope = problem->exact_gradients
                               ? rows[(functions + i * problem->dimension + examiner->moving[k]) * capacity]
                               : (rows[i * capacity + 2 * k + 1] - rows[i * capacity + 2 * k + 2]) /
                                     (displaced(batch, examination, 2 * k + 1) -
                                      displaced(batch, examination, 2 * k + 2));
            examiner->gradients[i * examiner->n + k] = (i ? 1 : problem->sign) * slope;
        }
    }
    examination->claim->outcome->evaluations += batch->charge;
    examination->claim->outcome->gradients++;
}

/* If not, that is the claim's verdict. */
static bool may_go_on(const Batch *batch, const Claim *claim, bool stopping) {
    if (!stopping && claim->outcome->evaluations + batch->charge <= claim->budget) return true;
    claim->outcome->status = stopping ? job_cut_short(batch->job) : MANYMIN_BUDGET;
    return false;
}

static Examination *open_batch(Batch *batch, const Kernels *program, size_t *room) {
    const Problem *problem = program->problem;
    Examiner *examiner = &batch->examiner;
    size_t n = problem->free_count - problem->integer_count, functions = problem->constraint_count + 1;
    size_t outputs = max_size(problem->routine.output_count, functions);
    batch->points = problem->exact_gradients ? 1 : 1 + 2 * n;
    batch->charge = batch->points + (problem->exact_gradients ? batch->job->problem->gradient_charge : 0);
    size_t reals = batch->points * (evaluator_reals(problem) + outputs);
    *room = min_size(*room,
                     device_room(batch->job->device, reals, (double)batch->points * evaluator_cost(problem)));
    *room = max_size(min_size(*room, MOST_NUMBERS / (reals + n * n)), 1);
    evaluator_open(&batch->evaluator, batch->job, program, *room * batch->points, 0, 1);
    Stream *stream = &batch->evaluator.stream;
    stream->word[DESCENT_CONSTRAINTS] = (uint32_t)problem->constraint_count;
    stream->word[DESCENT_SIDES] = problem->exact_gradients ? 0 : 2;
    stream->word[DESCENT_ROWS] = 0;
    Pool *pool = &stream->pool;
    *examiner = (Examiner){problem,
                           job_epsilon(batch->job),
                           n,
                           POOL_ARRAY(pool, size_t, n),
                           POOL_ARRAY(pool, double, functions),
                           POOL_ARRAY(pool, double, functions *n),
                           POOL_ARRAY(pool, double, n)};
    batch->point = POOL_ARRAY(pool, double, problem->dimension);
    batch->values = POOL_ARRAY(pool, double, functions);
    Examination *examinations = POOL_ARRAY(pool, Examination, *room);
    for (size_t e = 0; examinations && e < *room; e++)
        examination_open(&examinations[e], examiner, pool);
    if (!stream_ok(stream)) return NULL;
    for (size_t j = 0, k = 0; j < problem->dimension; j++)
        if (problem->variables[j].type == VARIABLE_REAL) examiner->moving[k++] = j;
    return examinations;
}

void confirm_claims(Job *job, const Kernels *program, Claim *claims, size_t count) {
    if (!count) return;
    Batch batch = {.job = job};
    size_t room = count, going = 0, next = 0;
    Examination *examinations = open_batch(&batch, program, &room);
    for (bool stopping = !job_continue(job, 0, 0); examinations;) {
        for (; going < room && next < count; next++)
            if (may_go_on(&batch, &claims[next], stopping))
                examination_begin(&examinations[going++], &batch.examiner, &claims[next], job->seed);
        if (!going || !evaluate(&batch, examinations, going)) break;
        stopping = !job_continue(job, going * batch.points, 0);
        /* Backwards, so that one which ends can change places with one that has had its turn. */
        for (size_t e = going; e-- > 0;) {
            Examination *examination = &examinations[e];
            read_round(&batch, examination, e * batch.points);
            if (examination_advance(examination, &batch.examiner) &&
                may_go_on(&batch, examination->claim, stopping))
                continue;
            Examination ended = *examination;
            *examination = examinations[--going];
            examinations[going] = ended;
        }
    }
    evaluator_close(&batch.evaluator);
}
