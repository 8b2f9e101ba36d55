/* A job's options, and running a job by them. */
#include "api/context.h"

const manymin_options default_options = {
    .runs = 1, .shards = 1, .budget = UNLIMITED, .seed = 1, .max_seconds = INFINITY};

manymin_options *manymin_options_new(manymin_context *context) {
    Pool pool = {0};
    manymin_options *options = context_new_handle(context, sizeof *options, &pool);
    if (!options) return NULL;
    *options = default_options;
    options->context = context;
    options->pool = pool;
    return options;
}

void manymin_options_free(manymin_options *options) {
    if (options) pool_free(&options->pool);
}

manymin_code manymin_options_set_method(manymin_options *options, const char *method) {
    if (!options) return MANYMIN_BAD_INPUT;
    REQUIRE(options->context, method, "the method is NULL");
    const char *copy = pool_text(&options->pool, method);
    if (copy) options->method = copy;
    return context_leave(options->context, &options->pool);
}

manymin_code manymin_options_set(manymin_options *options, const char *key, const char *value) {
    if (!options) return MANYMIN_BAD_INPUT;
    REQUIRE(options->context, key && value, "a setting's key or value is NULL");
    KeyValue setting = {pool_text(&options->pool, key), pool_text(&options->pool, value)};
    if (!options->pool.failed && POOL_RESERVE(&options->pool, options->settings, options->setting_capacity,
                                              options->setting_count + 1))
        options->settings[options->setting_count++] = setting;
    return context_leave(options->context, &options->pool);
}

manymin_code manymin_options_set_runs(manymin_options *options, size_t runs) {
    if (!options) return MANYMIN_BAD_INPUT;
    REQUIRE(options->context, runs >= 1 && runs <= INT32_MAX, "the number of runs must be from 1 to %d",
            INT32_MAX);
    options->runs = runs;
    return MANYMIN_OK;
}

manymin_code manymin_options_set_max_evaluations(manymin_options *options, uint64_t evaluations) {
    if (!options) return MANYMIN_BAD_INPUT;
    REQUIRE(options->context, evaluations >= 1, "the budget must be at least 1 evaluation");
    options->budget = evaluations;
    return MANYMIN_OK;
}

manymin_code manymin_options_set_max_seconds(manymin_options *options, double seconds) {
    if (!options) return MANYMIN_BAD_INPUT;
    REQUIRE(options->context, seconds > 0, "the time limit must be more than 0 seconds");
    options->max_seconds = seconds;
    return MANYMIN_OK;
}

manymin_code manymin_options_set_seed(manymin_options *options, uint64_t seed) {
    if (!options) return MANYMIN_BAD_INPUT;
    options->seed = seed;
    return MANYMIN_OK;
}

manymin_code manymin_options_set_shard(manymin_options *options, size_t index, size_t count) {
    if (!options) return MANYMIN_BAD_INPUT;
    REQUIRE(options->context, index < count && count <= INT32_MAX,
            "there is no shard %zu of %zu; they are counted from 0", index, count);
    options->shard = index;
    options->shards = count;
    return MANYMIN_OK;
}

manymin_code manymin_options_set_exchange(manymin_options *options, manymin_exchange exchange, void *user) {
    if (!options) return MANYMIN_BAD_INPUT;
    options->exchange = exchange;
    options->exchange_user = user;
    return MANYMIN_OK;
}

manymin_code manymin_options_set_trace(manymin_options *options, size_t results) {
    if (!options) return MANYMIN_BAD_INPUT;
    options->traced = results;
    return MANYMIN_OK;
}

manymin_code manymin_options_set_profile(manymin_options *options, int wanted) {
    if (!options) return MANYMIN_BAD_INPUT;
    options->profile = wanted;
    return MANYMIN_OK;
}

manymin_code manymin_options_set_covariance(manymin_options *options, int wanted) {
    if (!options) return MANYMIN_BAD_INPUT;
    options->covariance = wanted;
    return MANYMIN_OK;
}

manymin_code manymin_options_set_restarts(manymin_options *options, int wanted) {
    if (!options) return MANYMIN_BAD_INPUT;
    options->restarts = wanted;
    return MANYMIN_OK;
}

manymin_code manymin_options_set_gradient_charge(manymin_options *options, int wanted) {
    if (!options) return MANYMIN_BAD_INPUT;
    options->charges_gradients = wanted;
    return MANYMIN_OK;
}

manymin_code manymin_options_set_confidence(manymin_options *options, double level) {
    if (!options) return MANYMIN_BAD_INPUT;
    REQUIRE(options->context, level > 0 && level < 1,
            "the confidence level is between 0 and 1, as 0.95 is, not %g", level);
    options->confidence = level;
    return MANYMIN_OK;
}

const Method *job_prepare(Job *job, manymin_context *context, const manymin_options *options,
                          const char *command, Pool *pool) {
    *job = (Job){.fault = &context->fault,
                 .pool = pool,
                 .seed = options->seed,
                 .budget = options->budget,
                 .runs = options->runs,
                 .shard = options->shard,
                 .shards = options->shards,
                 .exchange = options->exchange,
                 .exchange_user = options->exchange_user,
                 .traced = options->traced,
                 .confidence = options->confidence,
                 .profiled = options->profile,
                 .threads = context->threads ? context->threads : available_cores(),
                 .max_seconds = options->max_seconds,
                 .interrupt = &context->interrupt};
    const Method *method = job->method = method_named(command, options->method, job->fault);
    return method && settings_resolve(method, options->settings, options->setting_count, job->setting,
                                      &job->paper, job->fault)
               ? method
               : NULL;
}

static size_t shard_start(size_t total, size_t index, size_t count) {
    return total / count * index + total % count * index / count;
}

bool job_take_shard(Job *job, const manymin_options *options, size_t total) {
    job->first = shard_start(total, options->shard, options->shards);
    job->count = shard_start(total, options->shard + 1, options->shards) - job->first;
    return job->count <= INT32_MAX ||
           REFUSE(job->fault, "a job may have at most %d results, not %zu", INT32_MAX, job->count);
}

void job_execute(Job *job, const manymin_context *context, void (*solve)(Job *), manymin_results **out) {
    Results *results = job->results;
    if (job->profiled) job->threads = job->device->threads = 1;
    job->device->profile.wanted = job->profiled;
    Monitor monitor = {.started = seconds_now(),
                       .progress = context->progress,
                       .progress_user = context->progress_user,
                       .caller = pthread_self(),
                       .lock = PTHREAD_MUTEX_INITIALIZER};
    job->monitor = &monitor;
    if (job->count || job->problem->shared_count) solve(job);
    job_free_programs(job);
    for (size_t i = 0; i < results->count; i++) {
        if (results->status[i] != MANYMIN_INTERRUPTED || *results_at(results, MANYMIN_EVALUATIONS, i) > 0)
            continue;
        results_blank(results, i);
        results->status[i] = (uint8_t)job_cut_short(job);
    }
    atomic_store(job->interrupt, false);
    results->first = job->first;
    results->device = pool_text(&results->pool, job->device->name);
    const Text *of_formula = &job->problem->formula.notice;
    Text notice = {.pool = &results->pool};
    if (of_formula->length) text_add(&notice, "%s%s", of_formula->data, context->notice[0] ? "\n" : "");
    if (context->notice[0]) text_add(&notice, "%s", context->notice);
    results->notice = notice.data;
    results->compile_seconds = job->device->compile_seconds;
    results->solve_seconds = job_seconds(job);
    job->monitor = NULL;
    results->profile = job->device->profile;
    results->pool.failed |= (results->trace && !results_sort(results->trace)) ||
                            (results->optima && !results_sort(results->optima));
    if (!pool_check(&results->pool, job->fault) || !fault_free(job->fault)) return;
    *out = results;
    job->results = NULL;
}
