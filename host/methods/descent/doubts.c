/* Without constraints a result goes straight to its examination. With them SQP goes first, as it follows a
 * smooth constraint far better than a penalty does, and it asks for the examination where it needs one. */
#include "methods/descent/doubts.h"

#include "methods/descent/confirm.h"
#include "methods/descent/descent.h"

#include <string.h>

/* In spans. A short one would imply a curvature so high that the steps drown in rounding. */
#define FIRST_STEP 0.1

typedef struct {
    Job *job;
    const Kernels *program;
    Claim *claims;
    Queue queue;
} Doubts;

static DescentTask begin(void *user, size_t task, double *x) {
    const Doubts *doubts = user;
    const Claim *claim = &doubts->claims[task];
    memcpy(x, claim->x, doubts->job->problem->dimension * sizeof *x);
    claim->outcome->status = job_cut_short(doubts->job); /* unless the descent gets to start */
    return (DescentTask){claim->row, claim->run, claim->tag, claim->budget - claim->outcome->evaluations,
                         FIRST_STEP, false};
}

static void end(void *user, size_t task, const Outcome *outcome, const double *x, double fall) {
    (void)fall;
    const Doubts *doubts = user;
    const Claim *claim = &doubts->claims[task];
    claim->outcome->status = outcome->status;
    claim->outcome->evaluations += outcome->evaluations;
    claim->outcome->iterations += outcome->iterations;
    if (!(outcome->best.merit < claim->outcome->best.merit)) return;
    claim->outcome->best = outcome->best;
    memcpy(claim->x, x, doubts->job->problem->dimension * sizeof *x);
}

static void work(void *shared) {
    Doubts *doubts = shared;
    Job *job = doubts->job;
    DescentRules rules = descent_usual_rules(job);
    rules.attempts = 0;
    for (size_t first, count; queue_take(&doubts->queue, &first, &count);) {
        if (job->problem->constraint_count)
            descent_run(job, doubts->program, &rules, &(DescentHooks){doubts, begin, end, NULL, 0, 0}, first,
                        count);
        else
            confirm_claims(job, doubts->program, doubts->claims + first, count);
    }
}

void resolve_doubts(Job *job, const bool *in_doubt, uint64_t budget) {
    const Problem *problem = job->problem;
    size_t count = 0;
    for (size_t index = 0; index < job->count; index++)
        count += in_doubt[index];
    if (!count || !fault_free(job->fault) ||
        !(problem->constraint_count ? descent_suits(problem) : confirm_suits(problem)))
        return;
    Doubts doubts = {job, job_gradient_program(job, "descent"), POOL_ARRAY(job->pool, Claim, count),
                     .queue = {.total = count, .chunk = divide_up(count, job_streams(job, count))}};
    Outcome *outcomes = POOL_ARRAY(job->pool, Outcome, count);
    if (!doubts.program || !pool_check(job->pool, job->fault)) return;
    for (size_t index = 0, c = 0; index < job->count; index++) {
        if (!in_doubt[index]) continue;
        outcomes[c] = job_outcome(job, job->results, index);
        doubts.claims[c] = (Claim){job_row(job, index),
                                   job_run(job, index),
                                   0,
                                   budget,
                                   &outcomes[c],
                                   results_at(job->results, MANYMIN_X, index)};
        c++;
    }
    job_share(job, &doubts.queue, work, &doubts);
    for (size_t index = 0, c = 0; index < job->count; c += in_doubt[index++])
        if (in_doubt[index]) job_finish(job, index, &outcomes[c], doubts.claims[c].x, 1);
}
