/* One call of a method: its inputs, its results, and the services that its threads share. */
#ifndef MANYMIN_JOB_H
#define MANYMIN_JOB_H

#include "base/threads.h"
#include "device/device.h"
#include "layers/merit.h"
#include "methods/method.h"
#include "methods/results.h"

#include <math.h>
#include <pthread.h>

#define UNLIMITED UINT64_MAX

typedef struct {
    manymin_status status;
    Score best;
    uint64_t evaluations, iterations;
    double size;
    uint64_t gradients;
    const double *multipliers; /* NULL unless first-order optimality was shown */
    double
        slack; /* of one that converged: how much lower a point can be by leaning on equalities' tolerance */
} Outcome;

/* A kernel file, built for one device with a problem's routine in it. */
typedef struct {
    const Problem *problem;
    Program program;
} Kernels;

/* The clock and the progress of one call, which its threads and all jobs derived from it share. */
typedef struct {
    double started, last_report;
    manymin_progress progress;
    void *progress_user;
    pthread_t caller;
    pthread_mutex_t lock;
    _Atomic uint64_t evaluations, done; /* done counts billionths of a run */
} Monitor;

/* A method does not change its job's inputs. To give part of the work others, it derives a job. */
struct Job {
    Fault *fault;
    Pool *pool; /* for the calling thread only */
    Device *device;
    const Problem *problem;
    const Method *method;
    double setting[MOST_SETTINGS];
    bool paper, profiled;
    uint64_t seed, budget;
    size_t runs;
    size_t first, count;     /* this job's part of all runs of all rows; methods count from 0 */
    const size_t *restarted; /* NULL, or the place in that part of each run that is starting again */
    size_t shard, shards;
    manymin_exchange exchange;
    void *exchange_user;
    size_t traced;
    double confidence; /* of a fit's intervals, or 0 */
    Results *results;

    Kernels programs[8];
    size_t program_count, threads;
    double max_seconds;
    atomic_bool *interrupt;
    Monitor *monitor;
};

/* A copy to be changed, with no programs of its own yet. Free those that it builds. */
static inline Job job_derive(const Job *job) {
    Job derived = *job;
    derived.program_count = 0;
    return derived;
}

static inline size_t job_place(const Job *job, size_t index) {
    return job->first + (job->restarted ? job->restarted[index] : index);
}

static inline size_t job_row(const Job *job, size_t index) {
    return job_place(job, index) / job->runs;
}

/* Random numbers are keyed by this, so a row of a batch gets the result it would get alone. Run 0 has the
 * user's start, so no restart is that. */
static inline size_t job_run(const Job *job, size_t index) {
    return job_place(job, index) % job->runs + (job->restarted != NULL);
}

static inline double job_epsilon(const Job *job) {
    return device_epsilon(job->device);
}

/* Compiles a kernel file with the objective in it. For the calling thread; NULL on failure. */
const Kernels *job_program(Job *job, const char *module);
/* The same for problem->with_gradients. */
const Kernels *job_gradient_program(Job *job, const char *module);
const Kernels *job_build(Job *job, ProgramRecipe recipe);
ProgramRecipe kernels_recipe(const Problem *problem, const char *module);
/* The same for any problem and device. Free the program afterwards. */
bool kernels_build(Kernels *kernels, const Problem *problem, Device *device, const char *module);
void job_free_programs(Job *job);

/* A callback runs only on the calling thread. */
size_t job_workers(const Job *job);
/* How many streams to drive, each on a thread, for `slots` at once. */
size_t job_streams(const Job *job, size_t slots);
/* Runs work(shared) on as many threads as the queue has work for. */
void job_share(Job *job, const Queue *queue, void (*work)(void *shared), void *shared);
/* How many of `idle` threads one launch of `cost` additions should use. */
size_t job_threads_for(size_t idle, double cost);
/* The same, when the queue leaves some idle. */
size_t job_launch_threads(const Job *job, const Queue *queue, double cost);

/* Adds to the progress, and says whether to go on. Cheap enough for every round of a full chunk. */
bool job_continue(Job *job, uint64_t evaluations, double runs_done);
double job_seconds(const Job *job);
/* The status of a run that ends without converging. */
manymin_status job_cut_short(const Job *job);

static inline bool job_traces(const Job *job, size_t index) {
    return job_place(job, index) < job->traced;
}

/* True at steps of about 3% in evaluations. `next` starts at 0. */
static inline bool trace_due(uint64_t *next, uint64_t evaluations) {
    if (evaluations < *next) return false;
    *next = evaluations + evaluations / 32 + 1;
    return true;
}

/* Locks a trace or a list of optima and adds a row for result `index`. If true, fill in the table's
 * last row and call job_unlock(). */
bool job_append(Job *job, Results *table, size_t index);
void job_unlock(Job *job);

/* What a row of the results or of the trace holds. */
Outcome job_outcome(const Job *job, Results *table, size_t row);
void job_trace(Job *job, size_t index, const Outcome *now);
/* x[j * stride] is variable j. The status gives way to `infeasible` and `non_finite`. */
void job_finish(Job *job, size_t index, const Outcome *outcome, const double *x, size_t stride);
/* A method that lists optima says so first, on the calling thread. */
bool job_list_optima(Job *job);
void job_add_optimum(Job *job, size_t index, const Outcome *outcome, const double *x);

#endif
