#include "methods/fit/start/elite.h"

#include "methods/fit/engine/costs.h"

void elite_clear(Elite *self, const Problem *model, double *numbers) {
    self->count = 0;
    for (size_t k = 0; k < ELITE; k++)
        self->fits[k] = (Trial){.p = numbers + k * model->free_count, .cost = INFINITY};
}

bool starts_tie(const Job *job, const Trial *a, const Trial *b) {
    return fabs(a->cost - b->cost) <= cost_margin(job, BETWEEN_STARTS, a, fmin(a->cost, b->cost));
}

/* Of two fits that tie, the better has converged; or has fewer negative amplitudes; or is under half as
 * sensitive, as its parameters are smaller. */
bool is_better_start(const Job *job, const Trial *a, const Trial *b) {
    if (!starts_tie(job, a, b)) return a->cost < b->cost;
    if ((a->status == MANYMIN_CONVERGED) != (b->status == MANYMIN_CONVERGED))
        return a->status == MANYMIN_CONVERGED;
    size_t negatives[] = {negative_amplitudes(job->problem, a->p), negative_amplitudes(job->problem, b->p)};
    return negatives[0] != negatives[1] ? negatives[0] < negatives[1] : a->sensitivity < b->sensitivity / 2;
}

/* A trial competes with the one that it ties with, or else with the last. */
void elite_offer(Elite *self, const Job *job, const Trial *trial) {
    if (!(trial->cost < INFINITY)) return;
    size_t place = 0;
    while (place < self->count && !starts_tie(job, trial, &self->fits[place]))
        place++;
    place = min_size(place, ELITE - 1);
    if (place == self->count)
        self->count++;
    else if (!is_better_start(job, trial, &self->fits[place]))
        return;
    Trial kept = *trial;
    kept.p = memcpy(self->fits[place].p, trial->p, job->problem->free_count * sizeof *kept.p);
    for (; place && kept.cost < self->fits[place - 1].cost; place--)
        self->fits[place] = self->fits[place - 1];
    self->fits[place] = kept;
}
