#include "methods/simplex/barrier.h"

bool barrier_apply(Barrier *barrier, Evaluator *evaluator, size_t slot, bool restarting) {
    Score score = evaluator_score(evaluator, slot);
    double value = evaluator->job->objective->sign * score.value,
           height = evaluator->values[BARRIER_ROW * evaluator->capacity + slot];
    double *merit = &evaluator->merit[slot];
    if (!isfinite(height)) height = 0;
    if (restarting && barrier->weight == 0 && isfinite(value))
        barrier->rise = fmax(barrier->rise, fabs(value - barrier->anchor.value));
    if (*merit < INFEASIBLE_MERIT) *merit += barrier->weight * height;
    if (*merit < barrier->anchor.merit) {
        barrier->anchor.merit = *merit;
        barrier->anchor.value = value;
        barrier->anchor.barrier = height;
    }
    bool best = score.merit < barrier->best.merit;
    if (best) barrier->best = score;
    return best;
}

bool barrier_next(Barrier *barrier, bool confirmed, double epsilon, manymin_status *status) {
    bool begun = barrier->weight > 0;
    barrier->agreements = confirmed ? barrier->agreements + 1 : 0;
    if (begun && barrier->agreements < 2) return true;
    /* At a minimum for this weight, f is about a weight for each active constraint above its least. */
    double floor = fmax(barrier->rise * sqrt(epsilon) * 10, 4 * epsilon * fabs(barrier->anchor.value));
    if (barrier->rise == 0 || (begun && barrier->weight <= floor)) {
        if (barrier->rise == 0 || barrier->anchor.value - barrier->best.merit > 1000 * floor)
            *status = MANYMIN_STALLED;
        return barrier->rise == 0 && !confirmed;
    }
    barrier->weight = begun ? barrier->weight / 30 : barrier->rise;
    barrier->agreements = 0;
    barrier->anchor.merit = barrier->anchor.value + barrier->weight * barrier->anchor.barrier;
    return true;
}
