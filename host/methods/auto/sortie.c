#include "methods/auto/sortie.h"

#include "methods/simplex/simplex.h"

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

void sortie_start(const Sortie *sortie, size_t search, double *x, double *steps) {
    const Objective *objective = sortie->job->objective;
    Random random = random_start(sortie->job->seed, sortie->run, sortie->tag + search);
    Approach approach = sortie->known->count || sortie->approach < REVISIT ? sortie->approach : SCATTER;
    double scale = approach == WIDE      ? 0.3
                   : approach == SCATTER ? log_uniform(&random, 0.005, 0.3)
                   : approach == REVISIT ? log_uniform(&random, 0.003, 0.2)
                                         : 1e-4;
    bool given = approach == SCATTER && objective->has_start && sortie->run == 0 && sortie->tag + search < 2;
    bool by_magnitude = approach == SCATTER && !given && (sortie->tag + search) % 4 == 3;
    /* Where there is no box, the range about the start is only a guess. */
    double widening = sortie->tag % 2 == search % 2 ? 1 : log_uniform(&random, 1, 100);
    size_t find = approach == POLISH
                      ? search
                      : random_below(&random, 1 + random_below(&random, min_size(sortie->known->count, 8)));
    for (size_t j = 0; j < objective->dimension; j++) {
        const Variable *variable = &objective->variables[j];
        double place = random_uniform(&random);
        x[j] = approach >= REVISIT ? sortie->known->finds[find].x[j]
               : given             ? variable->start
                       : variable->low + variable->span * (approach == WIDE ? 0.1 + 0.8 * place : place);
        steps[j] = variable->span * (given ? 0.02 : scale);
        if (approach == SCATTER && !given && isinf(variable->upper - variable->lower))
            x[j] = variable_clip(variable, x[j] + (place - 0.5) * variable->span * (widening - 1));
        if (by_magnitude) start_at_any_magnitude(variable, &random, &x[j], &steps[j]);
    }
}

void sortie_report(Sortie *sortie, const Outcome *outcome, const double *x) {
    archive_add(&sortie->found, outcome, x);
    sortie->iterations += outcome->iterations;
    if (outcome->status != MANYMIN_BUDGET) sortie->worst_end = fmax(sortie->worst_end, outcome->best.merit);
}

void sortie_mark(Sortie *sortie, uint64_t evaluations, Score best) {
    const Milestone *last = sortie->milestone_count ? &sortie->milestones[sortie->milestone_count - 1] : NULL;
    if (!sortie->job->traced || (last && !(best.merit < last->best.merit))) return;
    bool due = trace_due(&sortie->next_milestone, evaluations) || !last;
    if (due && !POOL_RESERVE(&sortie->pool, sortie->milestones, sortie->milestone_capacity,
                             sortie->milestone_count + 1))
        return;
    sortie->milestone_count += due;
    sortie->milestones[sortie->milestone_count - 1] = (Milestone){evaluations, best};
}

bool sortie_continue(Sortie *sortie, uint64_t evaluations) {
    sortie->evaluations += evaluations;
    return job_continue(sortie->job, evaluations, 0) &&
           (isinf(sortie->deadline) || job_seconds(sortie->job) < sortie->deadline);
}

bool sortie_settled(const Sortie *sortie, double lowest, double spread, manymin_status *status) {
    double known = sortie->known->count ? sortie->known->finds[0].outcome.best.merit : INFINITY;
    bool level = spread <= 8 * job_epsilon(sortie->job) * fabs(lowest);
    bool outclassed =
        sortie->approach != POLISH && lowest < INFEASIBLE_MERIT && spread < 1e-6 * (lowest - known);
    if (level || outclassed) *status = MANYMIN_STALLED;
    return level || outclassed;
}

typedef struct {
    Sortie *sortie;
    double *starts, *steps;
    uint64_t *counted, observed;
} Simplices;

static SimplexTask begin(void *user, size_t search) {
    Simplices *simplices = user;
    const Sortie *sortie = simplices->sortie;
    double *start = simplices->starts + search * sortie->job->objective->dimension;
    sortie_start(sortie, search, start, simplices->steps);
    uint64_t share = sortie->budget / sortie->searches + (search < sortie->budget % sortie->searches);
    return (SimplexTask){sortie->row, (uint32_t)(sortie->tag + search), share, start, sortie->job->traced};
}

static void observe(void *user, size_t search, const Outcome *now, const double *x) {
    (void)x;
    Simplices *simplices = user;
    simplices->observed += now->evaluations - simplices->counted[search];
    simplices->counted[search] = now->evaluations;
    sortie_mark(simplices->sortie, simplices->observed, now->best);
}

static void end(void *user, size_t search, const Outcome *outcome, const double *x) {
    Sortie *sortie = ((Simplices *)user)->sortie;
    observe(user, search, outcome, x);
    sortie->evaluations += outcome->evaluations;
    Outcome result = *outcome;
    /* Only a polish confirms what it finds. It starts within rounding of a find, not on it. */
    if (sortie->approach != POLISH && result.status == MANYMIN_CONVERGED) result.status = MANYMIN_STALLED;
    const Find *origin = sortie->approach == POLISH ? &sortie->known->finds[search] : NULL;
    if (origin && origin->outcome.best.merit < result.best.merit) {
        result.best = origin->outcome.best;
        x = origin->x;
    }
    sortie_report(sortie, &result, x);
}

void simplex_sortie(Sortie *sortie) {
    size_t n = sortie->job->objective->dimension;
    Simplices simplices = {sortie, POOL_ARRAY(&sortie->pool, double, sortie->searches *n),
                           POOL_ARRAY(&sortie->pool, double, n),
                           POOL_ARRAY(&sortie->pool, uint64_t, sortie->searches), 0};
    SimplexRules rules = simplex_usual_rules(sortie->job);
    bool polish = rules.confirm = sortie->approach == POLISH;
    rules.tolerance = pow(rules.tolerance, !polish ? 0.6 : sortie->job->objective->constrained ? 1 : 1.5);
    rules.step = polish ? 1e-4 : sortie->tag % 2 ? 0.03 : 0.15;
    if (pool_check(&sortie->pool, sortie->job->fault))
        simplex_run(sortie->job, sortie->program, &rules, &(SimplexHooks){&simplices, begin, end, observe, 0},
                    0, sortie->searches);
}
