#include "methods/search_batch/search_batch.h"

/* Merits this many epsilons apart differ by rounding alone. */
enum { LEVEL_EPSILONS = 8 };
/* A search whose merits differ by this share of their height above the best known will not get down there. */
#define OUTCLASSED 0.03

void search_batch_report(SearchBatch *batch, const Outcome *outcome, const double *x) {
    archive_add(&batch->found, outcome, x);
    batch->iterations += outcome->iterations;
    batch->gradients += outcome->gradients;
    if (outcome->status != MANYMIN_BUDGET)
        batch->evidence.worst_end = fmax(batch->evidence.worst_end, outcome->best.merit);
}

void search_batch_mark(SearchBatch *batch, uint64_t evaluations, Score best) {
    const Milestone *last = batch->milestone_count ? &batch->milestones[batch->milestone_count - 1] : NULL;
    if (!batch->job->traced || (last && !(best.merit < last->best.merit))) return;
    bool due = trace_due(&batch->next_milestone, evaluations) || !last;
    if (due &&
        !POOL_RESERVE(&batch->pool, batch->milestones, batch->milestone_capacity, batch->milestone_count + 1))
        return;
    batch->milestone_count += due;
    batch->milestones[batch->milestone_count - 1] = (Milestone){evaluations, best};
}

bool search_group_continue(const SearchGroup *group, uint64_t evaluations) {
    const SearchBatch *first = group->batches[0];
    return job_continue(first->job, evaluations, 0) &&
           (isinf(first->deadline) || job_seconds(first->job) < first->deadline);
}

bool search_batch_settled(const SearchBatch *batch, double lowest, double spread) {
    double known = batch->known->count ? batch->known->finds[0].outcome.best.merit : INFINITY;
    return spread <= LEVEL_EPSILONS * job_epsilon(batch->job) * fabs(lowest) ||
           (batch->approach != POLISH && lowest < INFEASIBLE_MERIT && spread < OUTCLASSED * (lowest - known));
}
