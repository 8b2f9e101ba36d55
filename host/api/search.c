/* Ask and tell. The job runs on a thread of its own, with a callback that waits for the caller; only one of
 * the two threads runs at a time. */
#include "api/problem.h"

#include <errno.h>
#include <semaphore.h>
#include <string.h>

struct manymin_search {
    manymin_context *owner;
    Pool pool;
    manymin_context *context;
    manymin_problem problem;
    manymin_options options;
    pthread_t thread;
    sem_t job_may_run, caller_may_run;
    bool finished, abandoned;
    size_t count;
    const double *x;
    const size_t *rows;
    double *values;
    manymin_code code;
    manymin_results *results;
};

static void hand_over(sem_t *theirs, sem_t *ours) {
    if (theirs) sem_post(theirs);
    while (sem_wait(ours) != 0 && errno == EINTR)
        continue;
}

static int wait_for_values(void *user, size_t count, size_t dimension, const double *x, const size_t *rows,
                           double *values) {
    (void)dimension;
    manymin_search *search = user;
    search->count = count;
    search->x = x;
    search->rows = rows;
    search->values = values;
    if (!search->abandoned) hand_over(&search->caller_may_run, &search->job_may_run);
    return 0;
}

static void *run_job(void *user) {
    manymin_search *search = user;
    search->code = manymin_minimize(&search->problem, &search->options, &search->results);
    search->finished = true;
    search->count = 0;
    sem_post(&search->caller_may_run);
    return NULL;
}

static manymin_code outcome(manymin_search *search) {
    if (search->code)
        fault_explain(&search->owner->fault, search->code, search->context->fault.facts, "%s",
                      manymin_context_error(search->context));
    return context_leave(search->owner, NULL);
}

static void stop(manymin_search *search) {
    if (search->finished) return;
    search->abandoned = true;
    manymin_context_interrupt(search->context);
    hand_over(&search->job_may_run, &search->caller_may_run);
}

static bool start(manymin_search *search, const manymin_problem *problem, size_t residuals,
                  const manymin_options *options) {
    const manymin_context *owner = search->owner;
    if (!(search->context = manymin_context_new())) return OUT_OF_MEMORY(&search->owner->fault);
    *search->context = (manymin_context){.wish = owner->wish,
                                         .wished_index = owner->wished_index,
                                         .threads = owner->threads,
                                         .local_rank = owner->local_rank,
                                         .single = owner->single};
    search->options = options ? *options : default_options;
    if (!search->options.method) search->options.method = "rbf";
    search->problem = *problem;
    search->problem.context = search->context;
    search->problem.kind = KIND_CALLBACK;
    search->problem.callback = wait_for_values;
    search->problem.residuals = residuals;
    search->problem.user = search;
    sem_init(&search->job_may_run, 0, 0);
    sem_init(&search->caller_may_run, 0, 0);
    if (pthread_create(&search->thread, NULL, run_job, search) != 0)
        return FAIL(&search->owner->fault, MANYMIN_NO_MEMORY, "no thread could be started for the search");
    hand_over(NULL, &search->caller_may_run);
    return true;
}

manymin_code manymin_search_new(manymin_problem *problem, size_t residuals, const manymin_options *options,
                                manymin_search **out) {
    if (out) *out = NULL;
    if (!problem) return MANYMIN_BAD_INPUT;
    manymin_context *owner = problem->context;
    REQUIRE(owner, out, "the place for the search is NULL");
    REQUIRE(owner, problem->kind == KIND_NONE,
            "for ask and tell the caller is the objective, so the problem must have none");
    REQUIRE(owner, residuals <= MOST_OUTPUTS, "there may be at most %d residuals", MOST_OUTPUTS);
    Pool pool = {0};
    manymin_search *search = context_new_handle(owner, sizeof *search, &pool);
    if (!search) return MANYMIN_NO_MEMORY;
    search->owner = owner;
    search->pool = pool;
    if (!start(search, problem, residuals, options)) {
        manymin_context_free(search->context);
        pool_free(&search->pool);
        return context_leave(owner, NULL);
    }
    manymin_code code = outcome(search);
    if (code)
        manymin_search_free(search);
    else
        *out = search;
    return code;
}

size_t manymin_search_ask(const manymin_search *search, const double **x, const size_t **rows) {
    if (!search) return 0;
    if (x) *x = search->count ? search->x : NULL;
    if (rows) *rows = search->count ? search->rows : NULL;
    return search->count;
}

manymin_code manymin_search_tell(manymin_search *search, const double *values) {
    if (!search) return MANYMIN_BAD_INPUT;
    REQUIRE(search->owner, values && search->count, "the values are NULL, or no points await any");
    memcpy(search->values, values, search->count * max_size(search->problem.residuals, 1) * sizeof *values);
    hand_over(&search->job_may_run, &search->caller_may_run);
    return outcome(search);
}

manymin_code manymin_search_finish(manymin_search *search, manymin_results **results) {
    if (results) *results = NULL;
    if (!search) return MANYMIN_BAD_INPUT;
    REQUIRE(search->owner, results, "the place for the results is NULL");
    stop(search);
    REQUIRE(search->owner, search->results || search->code, "the search has given its results already");
    *results = search->results;
    search->results = NULL;
    return outcome(search);
}

void manymin_search_free(manymin_search *search) {
    if (!search) return;
    stop(search);
    pthread_join(search->thread, NULL);
    sem_destroy(&search->job_may_run);
    sem_destroy(&search->caller_may_run);
    manymin_results_free(search->results);
    manymin_context_free(search->context);
    pool_free(&search->pool);
}
