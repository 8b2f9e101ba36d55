/* The host's side of SQP's restoration phase; kernels/descent/restoration.h has its step. It begins where a
 * descent stops outside the constraints, or where their linearisation is so poor that steps come to nothing.
 * A step is taken if it lowers the infeasibility, and the damping falls or rises by whether it did. */
#include "methods/descent/search.h"

#define DAMPING_FACTOR 10
enum {
    MOST_RESTORATIONS = 8,
    /* Rounds, several times what SQP usually needs to become feasible; and those kept for it at the end. */
    OVERDUE = 200,
    OVERDUE_A_VARIABLE = 10,
    LAST_ROUNDS = 10,
    MOST_TRIALS = 100 /* of one; those that succeed take some tens at most */
};

static void try_step(Descent *search, double damping, uint32_t flags) {
    search->length = search->restoration.damping = damping;
    search->command = (search->command & ~(uint32_t)ACT_MASK) | ACT_RESTORE | flags;
}

bool restoration_begin(Descent *search, const Stop *stop) {
    Restoration *phase = &search->restoration;
    if (!(search->base.score.violation > 0) || phase->count == MOST_RESTORATIONS || (phase->failed && !stop))
        return false;
    *phase = (Restoration){.count = phase->count + 1, .failed = phase->failed, .from_stop = stop};
    if (stop) phase->stop = *stop;
    try_step(search, 1, FORGET_CURVATURE | WIDEN_MARGIN);
    return true;
}

void restoration_if_overdue(Descent *search, const Setup *setup) {
    const Outcome *outcome = &search->outcome;
    if (!(outcome->best.violation > 0)) return;
    uint64_t rounds = outcome->gradients, left = (search->budget - outcome->evaluations) / setup->charge;
    if (rounds > OVERDUE + OVERDUE_A_VARIABLE * setup->problem->free_count ||
        (left < LAST_ROUNDS && left < rounds / 2))
        restoration_begin(search, NULL);
}

RestorationState restoration_judge(Descent *search, const Setup *setup, const double *found, Point trial) {
    Restoration *phase = &search->restoration;
    bool feasible = found[FOUND_MERIT] < INFINITY && trial.score.violation == 0;
    bool falls =
        feasible || found[FOUND_MERIT] < (1 - NOISE_EPSILONS * setup->epsilon) * found[FOUND_BASE_MERIT];
    bool tiny = found[FOUND_STEP] <= setup->rules.tolerance;
    if (falls) {
        descent_accept(search, trial, 0);
        search->outcome.iterations++;
        phase->moved += found[FOUND_STEP];
    }
    if (feasible) return RESTORED;
    /* What is left after a tiny step may be rounding, which a wider margin inside the inequalities cures. */
    bool widens = tiny && phase->widenings < MOST_WIDENINGS;
    phase->widenings += widens;
    if (++phase->trials == MOST_TRIALS || (tiny && !falls && !widens)) {
        phase->failed = true;
        return NOT_RESTORED;
    }
    try_step(search, falls || tiny ? phase->damping / DAMPING_FACTOR : phase->damping * DAMPING_FACTOR,
             widens ? WIDEN_MARGIN : 0);
    return RESTORING;
}
