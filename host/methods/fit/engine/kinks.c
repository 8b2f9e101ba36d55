#include "methods/fit/engine/kinks.h"

#include "methods/fit/engine/costs.h"

/* Every rung on both sides, and the parameter where it is. */
enum { PROBES = 2 * RUNGS + 1 };

typedef struct {
    Block *block;
    Trial *trial;
    double span;
    bool bounded[MOST_PARAMETERS]; /* the cost rises somewhere on either side */
} KinkSearch;

static double span_of_data(Block *self, size_t index) {
    Curve *curve = &self->curve;
    double span = 0;
    curve_read(curve, index);
    for (size_t i = 1; i < curve->count; i++)
        for (size_t k = 0; k < self->model->predictor_count; k++)
            span = fmax(span, fabs(curve_row(curve, i)[k] - curve->rows[k]));
    return span;
}

static Trial *new_probe(const KinkSearch *search, size_t index, const bool *held, uint64_t *allowance) {
    const Trial *trial = search->trial;
    Trial *probe = &search->block->probes[index];
    *probe = (Trial){trial->curve, probe->p, min_size(PROBE_STEPS, *allowance),
                     trial->scale, held,     .cost = INFINITY};
    *allowance -= probe->budget;
    memcpy(probe->p, trial->p, search->block->model->free_count * sizeof *probe->p);
    return probe;
}

static bool run_probes(const KinkSearch *search, size_t first, size_t count, Aim aim, bool errors) {
    Block *block = search->block;
    bool going = fitter_run(&block->fitter, block->probes + first, count,
                            (Request){aim, block->model->loss.kind, .errors = errors});
    for (size_t i = first; i < first + count; i++)
        search->trial->evaluations += block->probes[i].evaluations;
    return going;
}

static uint64_t allowance_of(const KinkSearch *search) {
    return search->block->job->budget - search->trial->evaluations;
}

/* Moves the trial to the lowest rung, and sets *gained if that is lower than it was. */
static bool climb_ladder(KinkSearch *search, size_t j, bool *gained) {
    Trial *trial = search->trial, *probes = search->block->probes;
    const bool *held = block_only(search->block, j);
    bool rises[2] = {false, false};
    uint64_t allowance = allowance_of(search);
    double distance = fmax(fabs(trial->p[j]), search->span), least = trial->cost;
    for (size_t i = 0; i < PROBES; i++) {
        new_probe(search, i, held, &allowance)->p[j] += i + 1 == PROBES ? 0 : i % 2 ? -distance : distance;
        if (i % 2) distance /= RUNG_RATIO;
    }
    if (!run_probes(search, 0, PROBES, AIM_MINIMUM, false)) return false;
    double margin = cost_margin(search->block->job, BETWEEN_RUNGS, trial, trial->cost);
    const Trial *best = NULL;
    for (size_t i = 0; i < PROBES; i++) {
        rises[i % 2] |= probes[i].cost > trial->cost + margin;
        if (!(probes[i].cost < least)) continue;
        least = probes[i].cost;
        best = &probes[i];
    }
    search->bounded[j] = rises[0] && rises[1];
    if (!best || !(least < trial->cost - margin)) return true;
    memcpy(trial->p, best->p, search->block->model->free_count * sizeof *trial->p);
    trial->cost = best->cost;
    trial->rss = best->rss;
    return *gained = true;
}

/* All that a probe does not know of the trial that it stands for. */
static void take_history(Trial *to, const Trial *from) {
    to->evaluations = from->evaluations;
    to->iterations = from->iterations;
    to->notes = from->notes;
    to->gained = from->gained;
    to->traced = from->traced;
    to->unsettled = from->unsettled;
    to->has_rival = from->has_rival;
    to->rival_cost = from->rival_cost;
}

/* The errors come from one side's derivatives, and a step's position has none. */
static bool conclude(KinkSearch *search) {
    const Problem *model = search->block->model;
    Trial *trial = search->trial;
    size_t m = model->free_count;
    bool held[MOST_PARAMETERS];
    for (size_t j = 0; j < m; j++)
        held[j] = model->structure->roles[j].kink;
    uint64_t allowance = allowance_of(search);
    Trial *smooth = new_probe(search, 0, held, &allowance), *whole = new_probe(search, 1, NULL, &allowance);
    if (!run_probes(search, 0, 1, AIM_MINIMUM, true)) return false;
    memcpy(whole->p, smooth->p, m * sizeof *whole->p);
    if (!run_probes(search, 1, 1, AIM_VERDICT, true)) return false;
    bool shown = smooth->status == MANYMIN_CONVERGED && whole->cost < INFINITY;
    for (size_t j = 0; j < m && shown; j++)
        shown = isfinite(whole->p[m + j]) || (held[j] && isnan(whole->p[m + j]) && search->bounded[j]);
    if (!(whole->cost < INFINITY)) return true;
    Trial before = *trial;
    trial_copy(search->block->job, trial, whole);
    take_history(trial, &before);
    if (shown && whole->status != MANYMIN_CONVERGED) trial->notes |= MANYMIN_AT_KINK;
    if (shown) trial->status = MANYMIN_CONVERGED;
    return true;
}

static bool settle(Block *self, Trial *trial) {
    KinkSearch search = {self, trial, span_of_data(self, trial->curve), {false}};
    bool gained = true;
    for (size_t sweep = 0; sweep < MOST_SWEEPS && gained; sweep++) {
        gained = false;
        for (size_t j = 0; j < self->model->free_count; j++)
            if (self->model->structure->roles[j].kink && !climb_ladder(&search, j, &gained)) return false;
    }
    /* Rungs that the budget left out show nothing. */
    if (allowance_of(&search) < (uint64_t)PROBES * PROBE_STEPS) trial->status = MANYMIN_BUDGET;
    return gained || trial->status == MANYMIN_BUDGET || conclude(&search);
}

bool settle_kinks(Block *self, Trial *trials, size_t count) {
    const Job *job = self->job;
    if (!self->model->structure->kinked) return true;
    if (!self->probes) {
        double *numbers = POOL_ARRAY(&self->pool, double, PROBES *trial_size(job));
        Trial *probes = POOL_ARRAY(&self->pool, Trial, PROBES);
        if (!pool_check(&self->pool, job->fault)) return false;
        self->probes = probes;
        for (size_t i = 0; i < PROBES; i++)
            probes[i].p = numbers + i * trial_size(job);
    }
    for (Trial *trial = trials; trial < trials + count; trial++) {
        bool stuck = trial->status == MANYMIN_STALLED || trial->status == MANYMIN_SINGULAR ||
                     (trial->status == MANYMIN_BUDGET && job->budget == UNLIMITED);
        if (!stuck || !(trial->cost < INFINITY)) continue;
        trial->status = MANYMIN_STALLED;
        if (!settle(self, trial)) return false;
    }
    return true;
}
