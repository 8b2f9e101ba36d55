#include "methods/restart.h"

#include "methods/scale.h"

#include <string.h>

/* A method has one budget for all its runs. Those that restart together have what is left of theirs rounded
 * down to so many binary digits, so that it does not depend on their company. */
enum { BUDGET_DIGITS = 3 };
/* An attempt with fewer evaluations than this for each variable could not take a step. */
enum { LEAST_A_VARIABLE = 4 };
/* Weyl's increment, so that no two attempts share a seed. */
#define SEED_STEP 0x9E3779B97F4A7C15ULL
/* A later attempt has found another optimum if it is lower by this share. */
#define NEW_OPTIMUM 1e-8
/* In scales and roots of epsilon: how near two searches by values come to one minimum. */
#define SAME_PLACE 10

static uint64_t next_budget(const Job *job, size_t index) {
    uint64_t left = job->budget - (uint64_t)*results_at(job->results, MANYMIN_EVALUATIONS, index), unit = 1;
    while (left / unit >> BUDGET_DIGITS)
        unit *= 2;
    left -= left % unit;
    return left < LEAST_A_VARIABLE * (job->problem->free_count + 1) ? 0 : left;
}

/* The attempt's progress counts only once it is ahead of the run's. */
static void merge_trace(Job *job, Results *trace, const size_t *members) {
    for (size_t row = 0; row < trace->count; row++) {
        size_t index = members[(size_t)*results_at(trace, MANYMIN_RESULT, row) - job->first];
        Outcome before = job_outcome(job, job->results, index), now = job_outcome(job, trace, row);
        if (!(now.best.merit < before.best.merit)) continue;
        now.evaluations += before.evaluations;
        now.iterations += before.iterations;
        job_trace(job, index, &now);
    }
}

static bool same_place(const Job *job, const double *a, const double *b) {
    for (size_t j = 0; j < job->problem->dimension; j++)
        if (fabs(a[j] - b[j]) >
            SAME_PLACE * sqrt(job_epsilon(job)) * variable_scale(&job->problem->variables[j], a[j]))
            return false;
    return true;
}

/* By how much a point can lie below a minimum without showing a better one: by rounding, which near a value of
 * 0 is that of terms of size 1, and by leaning on the equalities' tolerance. */
static double margin_of(const Job *job, Results *table, size_t row) {
    const Problem *problem = job->problem;
    if (table->status[row] != MANYMIN_CONVERGED) return 0;
    double f = *results_at(table, MANYMIN_F, row), slack = 0;
    for (size_t i = 0; i < table->width[MANYMIN_MULTIPLIERS]; i++)
        if (problem_is_equality(problem, i))
            slack += 2 * problem->equality_tolerance *
                     or_else(fabs(results_at(table, MANYMIN_MULTIPLIERS, row)[i]), 0);
    return NEW_OPTIMUM * fabs(f) + job_epsilon(job) + credible_slack(problem, slack, f);
}

static void merge_result(Job *job, Results *attempt, size_t row, size_t index) {
    Results *results = job->results;
    Outcome before = job_outcome(job, results, index), now = job_outcome(job, attempt, row);
    double gain = before.best.merit - now.best.merit, near = NEW_OPTIMUM * fabs(now.best.merit);
    bool moved =
        !same_place(job, results_at(results, MANYMIN_X, index), results_at(attempt, MANYMIN_X, row)) ||
        !(before.best.merit < INFEASIBLE_MERIT && now.best.merit < INFEASIBLE_MERIT);
    /* A verdict is not given up for a gain that shows nothing. */
    int verdicts = (now.status == MANYMIN_CONVERGED) - (before.status == MANYMIN_CONVERGED);
    bool better =
        now.evaluations && (!verdicts ? gain > 0
                            : !moved  ? verdicts > 0
                                      : gain > margin_of(job, results, index) - margin_of(job, attempt, row));
    for (manymin_field f = 0; f < (manymin_field)FIELD_COUNT; f++) {
        bool adds = f == MANYMIN_EVALUATIONS || f == MANYMIN_ITERATIONS || f == MANYMIN_GRADIENTS;
        if (adds && results->width[f])
            *results_at(results, f, index) += *results_at(attempt, f, row);
        else if (better && results->width[f])
            memcpy(results_at(results, f, index), results_at(attempt, f, row),
                   results->width[f] * sizeof(double));
    }
    if (better) results->status[index] = attempt->status[row];
    if (better && gain > near && moved && results->optima)
        job_add_optimum(job, index, &now, results_at(results, MANYMIN_X, index));
}

/* The runs that start again together. */
typedef struct {
    uint64_t seed, budget;
    size_t *members, count;
} Attempt;

/* A run whose attempt spends nothing is given no more. */
static void make_attempt(Job *job, void (*solve)(Job *), const Attempt *attempt, bool *idle) {
    Pool pool = {0};
    Results *own = results_like(job->results, attempt->count);
    if (own && job->results->trace) own->trace = results_like(job->results->trace, 0);
    Job again = job_derive(job);
    again.seed = attempt->seed;
    again.budget = attempt->budget;
    again.restarted = attempt->members;
    again.count = attempt->count;
    again.results = own;
    again.pool = &pool;
    if ((own && !own->trace == !job->results->trace) || OUT_OF_MEMORY(job->fault)) {
        solve(&again);
        if (own->trace) merge_trace(job, own->trace, attempt->members);
        for (size_t row = 0; row < attempt->count; row++) {
            idle[attempt->members[row]] = *results_at(own, MANYMIN_EVALUATIONS, row) == 0;
            merge_result(job, own, row, attempt->members[row]);
        }
    }
    manymin_results_free(own);
    job_free_programs(&again);
    pool_free(&pool);
}

void restart_until_spent(Job *job, void (*solve)(Job *)) {
    uint64_t *wanted = POOL_ARRAY(job->pool, uint64_t, job->count);
    Attempt attempt = {job->seed, .members = POOL_ARRAY(job->pool, size_t, job->count)};
    bool *idle = POOL_ARRAY(job->pool, bool, job->count), going = pool_check(job->pool, job->fault);
    if (going) solve(job);
    while (going) {
        going = false;
        attempt.seed += SEED_STEP;
        for (size_t i = 0; i < job->count; i++)
            wanted[i] = idle[i] ? 0 : next_budget(job, i);
        for (size_t first = 0; first < job->count; first++) {
            if (!wanted[first]) continue;
            if (!(going = job_continue(job, 0, 0))) break;
            attempt.count = 0;
            attempt.budget = wanted[first];
            for (size_t i = first; i < job->count; i++) {
                if (wanted[i] != attempt.budget) continue;
                attempt.members[attempt.count++] = i;
                wanted[i] = 0;
            }
            make_attempt(job, solve, &attempt, idle);
        }
    }
    for (size_t i = 0; i < job->count && fault_free(job->fault); i++) {
        Outcome last = job_outcome(job, job->results, i);
        if (last.evaluations) job_trace(job, i, &last);
    }
}
