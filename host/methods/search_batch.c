#include "methods/search_batch.h"

#include "methods/nelder_mead/simplex.h"

static double log_uniform(Random *random, double low, double high) {
    return low * pow(high / low, random_uniform(random));
}

/* In a box that covers many powers of ten, uniform points would all have the largest. */
static void start_at_any_magnitude(const Variable *variable, Random *random, double *x, double *step) {
    double origin = variable_clip(variable, 0), high = variable->low + variable->span;
    double reach =
        random_uniform(random) * variable->span < high - origin ? high - origin : variable->low - origin;
    double offset = reach * log_uniform(random, origin != 0 ? fmin(fabs(origin / reach), 0.1) : 1e-9, 1);
    if (variable->span == 0 || !(fabs(offset) > 0)) return;
    *x = variable_clip(variable, origin + offset);
    *step = fabs(offset) / 2;
}

void search_batch_start(const SearchBatch *searches_, size_t search, double *x, double *steps) {
    const Problem *problem = searches_->job->problem;
    Random random = random_start(searches_->job->seed, searches_->run, searches_->tag + search);
    Approach approach =
        searches_->known->count || searches_->approach < REVISIT ? searches_->approach : SCATTER;
    double scale = approach == WIDE      ? 0.3
                   : approach == SCATTER ? log_uniform(&random, 0.005, 0.3)
                   : approach == REVISIT ? log_uniform(&random, 0.003, 0.2)
                                         : 1e-4;
    bool given =
        approach == SCATTER && problem->has_start && searches_->run == 0 && searches_->tag + search < 2;
    bool by_magnitude = approach == SCATTER && !given && (searches_->tag + search) % 4 == 3;
    /* Where there is no box, the range about the start is only a guess. */
    double widening = searches_->tag % 2 == search % 2 ? 1 : log_uniform(&random, 1, 100);
    size_t find =
        approach == POLISH
            ? search
            : random_below(&random, 1 + random_below(&random, min_size(searches_->known->count, 8)));
    for (size_t j = 0; j < problem->dimension; j++) {
        const Variable *variable = &problem->variables[j];
        double place = random_uniform(&random);
        x[j] = approach >= REVISIT ? searches_->known->finds[find].x[j]
               : given             ? variable->start
                       : variable->low + variable->span * (approach == WIDE ? 0.1 + 0.8 * place : place);
        steps[j] = variable->span * (given ? 0.02 : scale);
        if (approach == SCATTER && !given && isinf(variable->upper - variable->lower))
            x[j] = variable_clip(variable, x[j] + (place - 0.5) * variable->span * (widening - 1));
        if (by_magnitude) start_at_any_magnitude(variable, &random, &x[j], &steps[j]);
    }
}

void search_batch_report(SearchBatch *searches_, const Outcome *outcome, const double *x) {
    archive_add(&searches_->found, outcome, x);
    searches_->iterations += outcome->iterations;
    if (outcome->status != MANYMIN_BUDGET)
        searches_->worst_end = fmax(searches_->worst_end, outcome->best.merit);
}

void search_batch_mark(SearchBatch *searches_, uint64_t evaluations, Score best) {
    const Milestone *last =
        searches_->milestone_count ? &searches_->milestones[searches_->milestone_count - 1] : NULL;
    if (!searches_->job->traced || (last && !(best.merit < last->best.merit))) return;
    bool due = trace_due(&searches_->next_milestone, evaluations) || !last;
    if (due && !POOL_RESERVE(&searches_->pool, searches_->milestones, searches_->milestone_capacity,
                             searches_->milestone_count + 1))
        return;
    searches_->milestone_count += due;
    searches_->milestones[searches_->milestone_count - 1] = (Milestone){evaluations, best};
}

bool search_batch_continue(SearchBatch *searches_, uint64_t evaluations) {
    searches_->evaluations += evaluations;
    return job_continue(searches_->job, evaluations, 0) &&
           (isinf(searches_->deadline) || job_seconds(searches_->job) < searches_->deadline);
}

bool search_batch_settled(const SearchBatch *searches_, double lowest, double spread,
                          manymin_status *status) {
    double known = searches_->known->count ? searches_->known->finds[0].outcome.best.merit : INFINITY;
    bool level = spread <= 8 * job_epsilon(searches_->job) * fabs(lowest);
    bool outclassed =
        searches_->approach != POLISH && lowest < INFEASIBLE_MERIT && spread < 1e-6 * (lowest - known);
    if (level || outclassed) *status = MANYMIN_STALLED;
    return level || outclassed;
}

typedef struct {
    SearchBatch *searches_;
    double *starts, *steps;
    uint64_t *counted, observed;
} Simplices;

static SimplexTask begin(void *user, size_t search) {
    Simplices *simplices = user;
    const SearchBatch *searches_ = simplices->searches_;
    double *start = simplices->starts + search * searches_->job->problem->dimension;
    search_batch_start(searches_, search, start, simplices->steps);
    uint64_t share =
        searches_->budget / searches_->searches + (search < searches_->budget % searches_->searches);
    return (SimplexTask){searches_->row, (uint32_t)(searches_->tag + search), share, start,
                         searches_->job->traced};
}

static void observe(void *user, size_t search, const Outcome *now, const double *x) {
    (void)x;
    Simplices *simplices = user;
    simplices->observed += now->evaluations - simplices->counted[search];
    simplices->counted[search] = now->evaluations;
    search_batch_mark(simplices->searches_, simplices->observed, now->best);
}

static void end(void *user, size_t search, const Outcome *outcome, const double *x) {
    SearchBatch *searches_ = ((Simplices *)user)->searches_;
    observe(user, search, outcome, x);
    searches_->evaluations += outcome->evaluations;
    Outcome result = *outcome;
    /* Only a polish confirms what it finds. It starts within rounding of a find, not on it. */
    if (searches_->approach != POLISH && result.status == MANYMIN_CONVERGED) result.status = MANYMIN_STALLED;
    const Find *origin = searches_->approach == POLISH ? &searches_->known->finds[search] : NULL;
    if (origin && origin->outcome.best.merit < result.best.merit) {
        result.best = origin->outcome.best;
        x = origin->x;
    }
    search_batch_report(searches_, &result, x);
}

void simplex_search(SearchBatch *searches_) {
    size_t n = searches_->job->problem->dimension;
    Simplices simplices = {searches_, POOL_ARRAY(&searches_->pool, double, searches_->searches *n),
                           POOL_ARRAY(&searches_->pool, double, n),
                           POOL_ARRAY(&searches_->pool, uint64_t, searches_->searches), 0};
    SimplexRules rules = simplex_usual_rules(searches_->job);
    bool polish = rules.confirm = searches_->approach == POLISH;
    rules.tolerance = pow(rules.tolerance, !polish                                     ? 0.6
                                           : searches_->job->problem->constraint_count ? 1
                                                                                       : 1.5);
    rules.step = polish ? 1e-4 : searches_->tag % 2 ? 0.03 : 0.15;
    if (pool_check(&searches_->pool, searches_->job->fault))
        simplex_run(searches_->job, searches_->program, &rules,
                    &(SimplexHooks){&simplices, begin, end, observe, 0}, 0, searches_->searches);
}
