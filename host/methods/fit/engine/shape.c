#include "methods/fit/engine/shape.h"

/* No buffer may pass the device's limit, with room for rows of doubles that lie apart. */
static size_t curves_that_fit(const Job *job, size_t segments) {
    const Problem *model = job->problem;
    size_t points = min_size(segments * SEGMENT, model->data->longest + 1);
    return job->device->largest_buffer / (4 * sizeof(double) * model->column_count * points);
}

static size_t most_points(const Job *job, size_t curves) {
    size_t most = 0;
    for (size_t first = 0; first < job->count; first += curves) {
        CurveRange block = {job->first + first, min_size(curves, job->count - first), 1};
        most = max_size(most, range_points(job->problem->data, block));
    }
    return most;
}

void size_for_job(FitterShape *shape, const Job *job, size_t least_slots) {
    const Data *data = job->problem->data;
    size_t m = job->problem->free_count, most_trials = MOST_BLOCK_NUMBERS / (m * m + TRIAL_NUMBERS);
    /* A shard with no curves still takes part in finding where shared parameters start. */
    size_t count = max_size(job->count, 1),
           points = range_points(data, (CurveRange){job->first, job->count, 1});
    size_t segments = max_size(divide_up(points, count * SEGMENT), 1); /* of a curve, on average */
    size_t streams = device_streams(job->device, count * segments);
    shape->slots = min_size(fitter_slots(job, max_size(count * segments, least_slots * streams)),
                            round_up(max_size(MOST_SLOTS, divide_up(data->longest, SEGMENT)), TILE));

    size_t curves =
        (job->device->kind == DEVICE_GPU ? CURVES_A_SLOT_ON_GPU : CURVES_A_SLOT) * shape->slots / segments;
    curves = max_size(min_size(curves, min_size(curves_that_fit(job, segments), most_trials)), 1);
    /* Every stream gets as many blocks, all of one size. */
    shape->curves = divide_up(count, round_up(divide_up(count, curves), streams));
    shape->trials = max_size(shape->curves, min_size(max_size(shape->slots, LEAST_TRIALS), most_trials));
    shape->points = most_points(job, shape->curves);
    Queue queue = block_queue(job, shape);
    shape->threads = job_launch_threads(
        job, &queue, (double)data->longest * (job->problem->routine.cost + (double)(m * m)));
}
