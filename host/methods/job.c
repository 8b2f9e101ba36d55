#include "methods/job.h"

/* Starting a thread takes as long as about this many additions. */
#define THREAD_START_COST 1.5e6
/* So far out that the variable's whole first range is a thousandth of a unit in the last place. */
#define RUNAWAY_SPANS 1e3

ProgramRecipe kernels_recipe(const Problem *problem, const char *module) {
    return (ProgramRecipe){.module = module,
                           .routine = problem->routine.output_count ? &problem->routine : NULL,
                           .dimension = problem->dimension,
                           .free_count = problem->free_count,
                           .constant_count = problem->constant_count,
                           .user_source = problem->kernel_source,
                           .user_name = problem->kernel_name};
}

bool kernels_build(Kernels *kernels, const Problem *problem, Device *device, const char *module) {
    kernels->problem = problem;
    return program_build(&kernels->program, device, kernels_recipe(problem, module));
}

const Kernels *job_build(Job *job, ProgramRecipe recipe) {
    Kernels *kernels = &job->programs[job->program_count++];
    kernels->problem = job->problem;
    return program_build(&kernels->program, job->device, recipe) ? kernels : NULL;
}

const Kernels *job_program(Job *job, const char *module) {
    Kernels *kernels = &job->programs[job->program_count++];
    return kernels_build(kernels, job->problem, job->device, module) ? kernels : NULL;
}

const Kernels *job_gradient_program(Job *job, const char *module) {
    Kernels *kernels = &job->programs[job->program_count++];
    return kernels_build(kernels, job->problem->with_gradients, job->device, module) ? kernels : NULL;
}

void job_free_programs(Job *job) {
    for (size_t i = 0; i < job->program_count; i++)
        program_free(&job->programs[i].program);
    job->program_count = 0;
}

size_t job_workers(const Job *job) {
    return problem_calls_back(job->problem) ? 1 : job->device->threads;
}

size_t job_streams(const Job *job, size_t slots) {
    return min_size(job_workers(job), device_streams(job->device, slots));
}

void job_share(Job *job, const Queue *queue, void (*work)(void *shared), void *shared) {
    device_drive(job->device, job_workers(job), queue, work, shared);
}

size_t job_threads_for(size_t idle, double cost) {
    return (size_t)fmax(1, fmin((double)idle, cost / THREAD_START_COST));
}

size_t job_launch_threads(const Job *job, const Queue *queue, double cost) {
    size_t workers = max_size(min_size(job_workers(job), divide_up(queue->total, queue->chunk)), 1);
    return job_threads_for(job->threads / workers, cost);
}

double job_seconds(const Job *job) {
    return seconds_now() - job->monitor->started - job->device->compile_seconds;
}

bool job_continue(Job *job, uint64_t evaluations, double runs_done) {
    Monitor *monitor = job->monitor;
    if (evaluations) atomic_fetch_add_explicit(&monitor->evaluations, evaluations, memory_order_relaxed);
    if (runs_done > 0 && !job->restarted)
        atomic_fetch_add_explicit(&monitor->done, (uint64_t)(runs_done * 1e9), memory_order_relaxed);
    if (!monitor->progress && isinf(job->max_seconds))
        return fault_free(job->fault) && !atomic_load(job->interrupt);
    double seconds = job_seconds(job);
    if (monitor->progress && pthread_equal(pthread_self(), monitor->caller) &&
        seconds - monitor->last_report >= 0.1) {
        monitor->last_report = seconds;
        double fraction =
            fmax((double)atomic_load(&monitor->done) * 1e-9 / (double)job->count, seconds / job->max_seconds);
        if (monitor->progress(monitor->progress_user, fmin(fraction, 1),
                              (double)atomic_load(&monitor->evaluations)))
            atomic_store(job->interrupt, true);
    }
    return fault_free(job->fault) && !atomic_load(job->interrupt) && seconds < job->max_seconds;
}

manymin_status job_cut_short(const Job *job) {
    return atomic_load(job->interrupt) ? MANYMIN_INTERRUPTED : MANYMIN_BUDGET;
}

bool job_append(Job *job, Results *table, size_t index) {
    pthread_mutex_lock(&job->monitor->lock);
    if (!results_append(table)) {
        job_unlock(job);
        return OUT_OF_MEMORY(job->fault);
    }
    results_put(table, MANYMIN_RESULT, table->count - 1, (double)(job->first + index));
    return true;
}

void job_unlock(Job *job) {
    pthread_mutex_unlock(&job->monitor->lock);
}

static void write_outcome(const Job *job, Results *table, size_t row, const Outcome *outcome, const double *x,
                          size_t stride) {
    Score best = outcome->best;
    bool finite = best.merit < INFINITY, interrupted = outcome->status == MANYMIN_INTERRUPTED;
    table->status[row] = (uint8_t)(interrupted          ? MANYMIN_INTERRUPTED
                                   : !finite            ? MANYMIN_NON_FINITE
                                   : best.violation > 0 ? MANYMIN_INFEASIBLE
                                                        : outcome->status);
    results_put(table, MANYMIN_F, row, finite && (x || best.violation == 0) ? best.value : NAN);
    results_put(table, MANYMIN_VIOLATION, row, finite ? best.violation : NAN);
    results_put(table, MANYMIN_EVALUATIONS, row, (double)outcome->evaluations);
    results_put(table, MANYMIN_ITERATIONS, row, (double)outcome->iterations);
    results_put(table, MANYMIN_SIZE, row, outcome->size);
    results_put(table, MANYMIN_GRADIENTS, row, (double)outcome->gradients);
    for (size_t i = 0; i < table->width[MANYMIN_MULTIPLIERS]; i++)
        results_at(table, MANYMIN_MULTIPLIERS, row)[i] =
            outcome->multipliers && table->status[row] == MANYMIN_CONVERGED ? outcome->multipliers[i] : NAN;
    for (size_t j = 0; x && j < table->dimension; j++)
        results_at(table, MANYMIN_X, row)[j] =
            finite ? variable_clip(&job->problem->variables[j], x[j * stride]) : NAN;
}

Outcome job_outcome(const Job *job, Results *table, size_t row) {
    Score score = {0, *results_at(table, MANYMIN_F, row),
                   table->width[MANYMIN_VIOLATION] ? *results_at(table, MANYMIN_VIOLATION, row) : 0};
    merits_of(job->problem, &score.value, &score.violation, 1, &score.merit);
    return (Outcome){table->status[row], score, (uint64_t)*results_at(table, MANYMIN_EVALUATIONS, row),
                     (uint64_t)*results_at(table, MANYMIN_ITERATIONS, row), .size = NAN};
}

void job_trace(Job *job, size_t index, const Outcome *now) {
    Results *trace = job->results->trace;
    if (!job_traces(job, index) || !job_append(job, trace, index)) return;
    write_outcome(job, trace, trace->count - 1, now, NULL, 0);
    job_unlock(job);
}

/* A search that follows a slope for ever ends where numbers do, which is no minimum. */
static bool ran_away(const Job *job, size_t index) {
    double largest = job->device->single ? 1e36 : 1e300;
    bool away = fabs(*results_at(job->results, MANYMIN_F, index)) > largest;
    for (size_t j = 0; j < job->problem->dimension; j++) {
        const Variable *variable = &job->problem->variables[j];
        away |= fabs(results_at(job->results, MANYMIN_X, index)[j] - variable->low) * job_epsilon(job) >
                RUNAWAY_SPANS * variable->span;
    }
    return away;
}

void job_finish(Job *job, size_t index, const Outcome *outcome, const double *x, size_t stride) {
    EXPECTS(index < job->count && outcome->evaluations <= job->budget);
    write_outcome(job, job->results, index, outcome, x, stride);
    if (job->results->status[index] == MANYMIN_CONVERGED && ran_away(job, index))
        job->results->status[index] = MANYMIN_STALLED;
    job_trace(job, index, outcome);
}

bool job_list_optima(Job *job) {
    const Problem *problem = job->problem;
    unsigned fields = FIELD(RESULT) | FIELD(F) | FIELD(X);
    job->results->optima = results_new(0, problem->names, problem->dimension, fields);
    return job->results->optima || OUT_OF_MEMORY(job->fault);
}

void job_add_optimum(Job *job, size_t index, const Outcome *outcome, const double *x) {
    Results *optima = job->results->optima;
    if (!job_append(job, optima, index)) return;
    write_outcome(job, optima, optima->count - 1, outcome, x, 1);
    job_unlock(job);
}
