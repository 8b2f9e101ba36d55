/* The host's side of kernels/evolution.cl. It is strong where variables can be improved one at a
 * time, and against constraints. */
#include "methods/evaluator.h"
#include "methods/search_batch.h"

#include "differential_evolution.cl"

enum { GENERATIONS_WITHOUT_A_VALUE = 20 };

typedef struct {
    Evaluator evaluator;
    double *parents, *merit;
    uint32_t *replace;
    size_t best;
    double highest;
} Members;

static void select_survivors(Members *members, size_t size, Outcome *outcome) {
    const double *children = members->evaluator.merit;
    members->highest = -INFINITY;
    for (size_t i = 0; i < size; i++) {
        members->replace[i] = !outcome->iterations || children[i] <= members->merit[i];
        members->merit[i] = members->replace[i] ? children[i] : members->merit[i];
        members->highest = members->merit[i] > members->highest ? members->merit[i] : members->highest;
        if (children[i] > outcome->best.merit) continue;
        outcome->best = evaluator_score(&members->evaluator, i);
        members->best = i;
    }
    outcome->iterations++;
    stream_upload(&members->evaluator.stream, EVOLUTION_REPLACE, size);
    stream_launch(&members->evaluator.stream, kernel_named("evolution_replace"), size);
}

void evolution_search(SearchBatch *searches_) {
    size_t n = searches_->job->problem->dimension, size = min_size(searches_->size, searches_->budget);
    Members members = {0};
    Stream *stream = &members.evaluator.stream;
    evaluator_open(&members.evaluator, searches_->job, searches_->program, size, 0, 1);
    members.parents = stream_reals(stream, EVOLUTION_PARENTS, members.evaluator.capacity * n);
    stream_reals(stream, EVOLUTION_CONTROLS, members.evaluator.capacity * 2 * CONTROL_COUNT);
    members.replace = stream_words(stream, EVOLUTION_REPLACE, size);
    members.merit = POOL_ARRAY(&stream->pool, double, size);
    stream->word[EVOLUTION_RUN] = (uint32_t)searches_->run;
    stream->word[EVOLUTION_TAG] = (uint32_t)searches_->tag;
    for (size_t i = 0; i < size && stream_ok(stream); i++)
        evaluator_assign(&members.evaluator, i, searches_->row);

    Outcome outcome = {MANYMIN_BUDGET, NO_SCORE, .size = NAN};
    int kernel = kernel_named("evolution_round");
    double negligible = 0;
    for (bool going = stream_ok(stream); going && searches_->evaluations + size <= searches_->budget;) {
        stream->word[EVOLUTION_STEP] = outcome.best.merit < INFINITY ? (uint32_t)outcome.iterations : 0;
        stream->word[EVOLUTION_TAG] += outcome.iterations && !stream->word[EVOLUTION_STEP];
        if (!evaluator_round(&members.evaluator, kernel, size, NULL)) break;
        select_survivors(&members, size, &outcome);
        /* Towards a minimum of 0 there is no end of digits to gain. */
        if (outcome.best.merit < INFEASIBLE_MERIT && negligible == 0)
            negligible = 1e-30 * fabs(outcome.best.merit);
        double spread = members.highest - outcome.best.merit;
        going = search_batch_continue(searches_, size) &&
                (outcome.best.merit < INFINITY || outcome.iterations < GENERATIONS_WITHOUT_A_VALUE) &&
                !search_batch_settled(searches_, outcome.best.merit, spread < negligible ? 0 : spread,
                                      &outcome.status);
        search_batch_mark(searches_, searches_->evaluations, outcome.best);
    }
    stream_download(stream, EVOLUTION_PARENTS, WHOLE_BUFFER);
    if (stream_ok(stream)) search_batch_report(searches_, &outcome, members.parents + members.best * n);
    evaluator_close(&members.evaluator);
}
