#include "methods/anneal/probe.h"

#include "anneal.cl"

/* The acceptance need only be roughly right, and the plain iteration usually has it within ten steps. */
#define ACCEPTANCE_TOLERANCE 1e-4
enum { MOST_ITERATIONS = 200, PLAIN_ITERATIONS = 20 };
/* Leaves room for T times an exponential variate. */
#define HOTTEST 1e290

/* Solves chi(T) = chi_0 for the share of uphill moves that T accepts,
 *
 *     chi(T) = sum_i exp(-high_i / T) / sum_i exp(-low_i / T),
 *
 * by the iteration T <- T ln chi(T) / ln chi_0, from T = -mean(high - low) / ln chi_0. */
double initial_temperature(double *values, size_t count, double acceptance) {
    EXPECTS(acceptance > 0 && acceptance < 1);
    size_t pairs = 0;
    double mean_rise = 0, lowest = INFINITY;
    for (size_t i = 0; i + 1 < count; i += 2) {
        double a = values[i], b = values[i + 1];
        if (!isfinite(a - b) || a == b) continue;
        values[2 * pairs] = fmin(a, b);
        values[2 * pairs++ + 1] = fmax(a, b);
        mean_rise += (fabs(a - b) - mean_rise) / (double)pairs;
        lowest = fmin(lowest, fmin(a, b));
    }
    /* With no rise to go by, no temperature is in the objective's units: go downhill only. */
    if (!pairs) return 0;
    double temperature = -mean_rise / log(acceptance), too_cold = 0, too_hot = INFINITY;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        double from = 0, to = 0;
        for (size_t i = 0; i < pairs; i++) {
            from += exp((lowest - values[2 * i]) / temperature);
            to += exp((lowest - values[2 * i + 1]) / temperature);
        }
        if (fabs(to / from - acceptance) <= ACCEPTANCE_TOLERANCE) break;
        *(to / from < acceptance ? &too_cold : &too_hot) = temperature;
        /* The plain iteration can swing from side to side; bisection then takes over. */
        double next = temperature * log(to / from) / log(acceptance);
        if (too_cold > 0 && too_hot < INFINITY &&
            (iteration > PLAIN_ITERATIONS || !(next > too_cold && next < too_hot)))
            next = sqrt(too_cold) * sqrt(too_hot);
        if (!(next > 0 && next < INFINITY)) break;
        temperature = next;
    }
    return fmin(temperature, HOTTEST);
}

typedef struct {
    Probe *probe;
    Job *job;
    const Kernels *program;
    Queue rows;
    size_t capacity;
} Sampling;

/* Samples are numbered row by row, so that a launch may hold many rows or part of one. */
static bool sample_rows(Sampling *sampling, Evaluator *evaluator, uint32_t *numbers, double *values,
                        size_t first_row, size_t rows) {
    Probe *probe = sampling->probe;
    Job *job = sampling->job;
    size_t n = job->problem->dimension;
    for (size_t done = 0, count; (count = min_size(sampling->capacity, rows * probe->points - done));
         done += count) {
        for (size_t slot = 0; slot < count; slot++) {
            numbers[slot] = (uint32_t)((done + slot) % probe->points);
            evaluator_assign(evaluator, slot, probe->rows[first_row + (done + slot) / probe->points]);
        }
        stream_upload(&evaluator->stream, ANNEAL_RUN, count);
        if (!job_continue(job, count, 0) ||
            !evaluator_round(evaluator, kernel_named("anneal_round"), count, NULL))
            return false;
        stream_download(&evaluator->stream, BUFFER_POINTS, WHOLE_BUFFER);
        for (size_t slot = 0; slot < count; slot++) {
            size_t row = first_row + (done + slot) / probe->points;
            probe->spent[row]++;
            values[done + slot] = job->problem->sign * evaluator->values[slot];
            if (!(evaluator->merit[slot] < probe->best[row].merit)) continue;
            probe->best[row] = evaluator_score(evaluator, slot);
            for (size_t j = 0; j < n; j++)
                probe->best_point[row * n + j] = evaluator->points[tiled(slot, n) + j * TILE];
        }
    }
    return true;
}

static void probe_rows(void *shared) {
    Sampling *sampling = shared;
    Probe *probe = sampling->probe;
    Evaluator evaluator;
    Stream *stream = &evaluator.stream;
    evaluator_open(&evaluator, sampling->job, sampling->program, sampling->capacity, 0, 1);
    uint32_t *numbers = stream_words(stream, ANNEAL_RUN, evaluator.capacity);
    stream_words(stream, ANNEAL_DECISION, evaluator.capacity);
    double *values = POOL_ARRAY(&stream->pool, double, sampling->rows.chunk * probe->points);
    stream->word[ANNEAL_PROPOSAL] = PROPOSE_UNIFORM;
    stream->word[ANNEAL_STREAM] = STREAM_PROBE;
    size_t first = 0, count = 0;
    while (stream_ok(stream) && queue_take(&sampling->rows, &first, &count) &&
           sample_rows(sampling, &evaluator, numbers, values, first, count))
        for (size_t i = 0; i < count; i++)
            probe->temperature[first + i] =
                initial_temperature(values + i * probe->points, probe->points, probe->acceptance);
    evaluator_close(&evaluator);
}

size_t probe_place(const Probe *probe, size_t row) {
    size_t low = 0, high = probe->row_count - 1;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (probe->rows[middle] < row)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool probe_problems(Probe *probe, Job *job, const Kernels *program) {
    size_t rows = 0, room = 0;
    for (size_t i = 0; i < job->count; i++) {
        if (rows && probe->rows[rows - 1] == job_row(job, i)) continue;
        if (!POOL_RESERVE(job->pool, probe->rows, room, rows + 1)) return OUT_OF_MEMORY(job->fault);
        probe->rows[rows++] = job_row(job, i);
    }
    probe->row_count = rows;
    probe->temperature = POOL_ARRAY(job->pool, double, rows);
    probe->best = POOL_ARRAY(job->pool, Score, rows);
    probe->spent = POOL_ARRAY(job->pool, size_t, rows);
    probe->best_point = POOL_ARRAY(job->pool, double, rows * job->problem->dimension);
    if (!pool_check(job->pool, job->fault)) return false;
    for (size_t row = 0; row < rows; row++)
        probe->best[row] = NO_SCORE;
    if (!probe->points) return true;
    size_t capacity = device_chunk(job->device, rows * probe->points, evaluator_reals(job->problem),
                                   evaluator_cost(job->problem));
    Sampling sampling = {
        probe, job, program, {.total = rows, .chunk = max_size(capacity / probe->points, 1)}, capacity};
    job_share(job, &sampling.rows, probe_rows, &sampling);
    return fault_free(job->fault);
}
