#include "methods/portfolio/local.h"

#include "methods/descent/descent.h"
#include "methods/nelder_mead/simplex.h"

/* Tolerances, as powers of the methods' usual ones. Exploring needs only the basin, and a polish wants every
 * digit. */
#define EXPLORING_POWER 0.6
#define SIMPLEX_POLISH_POWER 1.5
#define DESCENT_POLISH_POWER 1.2
/* First edges of a simplex, in spans. */
#define POLISH_EDGE 1e-4
#define EXPLORING_EDGE 0.1
/* A search from BESIDE is back within this share of the way. */
#define RETURNED 0.02
enum { FEW_ATTEMPTS = 8 };

typedef struct {
    SearchBatch *batch;
    size_t search;
    uint64_t counted;
} Member;

typedef struct {
    Pool pool;
    Member *members;
    double *starts, *steps;
} Members;

static bool list_members(Members *list, const SearchGroup *group, size_t starts) {
    Job *job = group->batches[0]->job;
    Member *member = list->members = POOL_ARRAY(&list->pool, Member, group->searches);
    list->starts = POOL_ARRAY(&list->pool, double, job->problem->dimension *starts);
    list->steps = POOL_ARRAY(&list->pool, double, job->problem->dimension);
    for (size_t b = 0; member && b < group->count; b++)
        for (size_t search = 0; search < group->batches[b]->searches; search++)
            *member++ = (Member){group->batches[b], search, 0};
    return pool_check(&list->pool, job->fault);
}

static uint64_t share_of(const Member *member) {
    const SearchBatch *batch = member->batch;
    return batch->budget / batch->searches + (member->search < batch->budget % batch->searches);
}

static void observe(void *user, size_t task, const Outcome *now) {
    Member *member = &((Members *)user)->members[task];
    member->batch->evaluations += now->evaluations - member->counted;
    member->counted = now->evaluations;
    search_batch_mark(member->batch, member->batch->evaluations, now->best);
}

static bool has_returned(const SearchBatch *batch, const Outcome *outcome, const double *x) {
    const Problem *problem = batch->job->problem;
    const Find *origin = &batch->known->finds[0];
    bool near = true;
    for (size_t j = 0; j < problem->dimension; j++)
        near &= fabs(x[j] - origin->x[j]) <= RETURNED * BESIDE_DISTANCE * problem->variables[j].span;
    /* On a level floor any place is as good. */
    return near || fabs(outcome->best.merit - origin->outcome.best.merit) <=
                       1e3 * job_epsilon(batch->job) * fabs(outcome->best.merit);
}

static void end(void *user, size_t task, const Outcome *outcome, const double *x) {
    const Member *member = &((Members *)user)->members[task];
    SearchBatch *batch = member->batch;
    observe(user, task, outcome);
    Outcome result = *outcome;
    bool returned = batch->approach == BESIDE && has_returned(batch, outcome, x);
    batch->evidence.returns += returned;
    if (!batch->concludes && !returned && result.status == MANYMIN_CONVERGED) result.status = MANYMIN_STALLED;
    /* A polish starts within rounding of its find, so its verdict holds for that too. */
    const Find *origin = batch->approach == POLISH ? &batch->known->finds[member->search] : NULL;
    if (origin && origin->outcome.best.merit < result.best.merit && !batch->job->problem->equality_count) {
        result.best = origin->outcome.best;
        x = origin->x;
    }
    search_batch_report(batch, &result, x);
}

static SimplexTask begin_simplex(void *user, size_t task) {
    Members *list = user;
    const Member *member = &list->members[task];
    const SearchBatch *batch = member->batch;
    double *start = list->starts + task * batch->job->problem->dimension;
    search_batch_start(batch, member->search, start, list->steps);
    return (SimplexTask){batch->row, (uint32_t)(batch->tag + member->search), share_of(member), start,
                         batch->job->traced};
}

static void observe_simplex(void *user, size_t task, const Outcome *now, const double *x) {
    (void)x;
    observe(user, task, now);
}

void simplex_search(const SearchGroup *group) {
    const SearchBatch *first = group->batches[0];
    Members list = {0};
    SimplexRules rules = simplex_usual_rules(first->job);
    rules.confirm = first->approach >= POLISH;
    /* The barrier's weights are matched to the usual tolerance. */
    rules.tolerance = pow(rules.tolerance, !rules.confirm                          ? EXPLORING_POWER
                                           : first->job->problem->constraint_count ? 1
                                                                                   : SIMPLEX_POLISH_POWER);
    rules.step = rules.confirm ? POLISH_EDGE : EXPLORING_EDGE;
    if (list_members(&list, group, group->searches))
        simplex_run(first->job, first->program, &rules,
                    &(SimplexHooks){&list, begin_simplex, end, observe_simplex, 0}, 0, group->searches);
    pool_free(&list.pool);
}

static DescentTask begin_descent(void *user, size_t task, double *x) {
    Members *list = user;
    const Member *member = &list->members[task];
    const SearchBatch *batch = member->batch;
    const Problem *problem = batch->job->problem;
    double step = 0;
    search_batch_start(batch, member->search, x, list->steps);
    for (size_t j = 0; j < problem->dimension; j++) {
        if (problem->variables[j].type == VARIABLE_INTEGER) x[j] = round(x[j]) + 0.0;
        if (problem->variables[j].span > 0) step = fmax(step, list->steps[j] / problem->variables[j].span);
    }
    return (DescentTask){batch->row,       batch->run, batch->tag + member->search,
                         share_of(member), step,       batch->job->traced};
}

static void end_descent(void *user, size_t task, const Outcome *outcome, const double *x, double fall) {
    SearchBatch *batch = ((Members *)user)->members[task].batch;
    if (batch->kind == DESCENT && batch->approach == SCATTER) {
        bool settled =
            outcome->status == MANYMIN_STALLED && fall > 0 && outcome->best.merit < INFEASIBLE_MERIT;
        batch->evidence.descents++;
        batch->evidence.settled += settled;
        if (settled) batch->evidence.least_fall = fmin(batch->evidence.least_fall, fall);
    }
    end(user, task, outcome, x);
}

void descent_search(const SearchGroup *group) {
    const SearchBatch *first = group->batches[0];
    Members list = {0};
    DescentRules rules = descent_usual_rules(first->job);
    rules.confirm = first->approach == POLISH;
    /* Other descents are trying other starts, and a polish has no use for one. */
    rules.attempts = first->approach == SCATTER ? FEW_ATTEMPTS : 0;
    rules.hop = first->kind == HOPPING;
    rules.sides = rules.confirm ? 2 : 1;
    rules.tolerance = fmax(pow(rules.tolerance, rules.confirm ? DESCENT_POLISH_POWER : EXPLORING_POWER),
                           4 * job_epsilon(first->job));
    if (list_members(&list, group, 0))
        descent_run(first->job, first->program, &rules,
                    &(DescentHooks){&list, begin_descent, end_descent, observe, 0, first->deadline}, 0,
                    group->searches);
    pool_free(&list.pool);
}
