/* Accepts or shortens a step. With phi the merit and phi' its slope over the whole displacement, a trial is
 * taken if
 *
 *     phi(trial) <= phi(base) + c1 phi'(base)                      (Armijo's condition),
 *
 * and goes on in the same direction while phi'(trial) < c2 phi'(base) shows that the step was too short
 * (Wolfe's). Where phi is level to rounding, the slopes decide alone, as in Hager and Zhang, "A New Conjugate
 * Gradient Method with Guaranteed Descent and an Efficient Line Search". That finds a minimum to all digits,
 * not to half of them. */
#include "methods/descent/search.h"

#define ARMIJO 1e-4
#define WOLFE 0.9
/* A step that was too short grows by this; one that was too long keeps between these shares of its length. */
#define EXTENSION 4
#define LEAST_SHARE 0.1
#define MOST_SHARE 0.5
enum {
    MOST_BACKTRACKS = 30,
    MOST_LEVEL_STEPS = 12, /* in a row; more would be a walk in the rounding errors */
    MOST_RESETS = 8        /* of the curvature; at a kink each would fail again */
};
/* A search that fails on a step this small, in roots of epsilon, has met the rounding errors and not a bad
 * direction. */
#define ROUNDING_STEP 100
/* Outside the constraints, a step that is cut to this share shows that their linearisation is of no use. */
#define USELESS_SHARE 1e-3

void descent_accept(Descent *search, Point trial, uint32_t flags) {
    search->command |= ACCEPT_TRIAL | flags;
    search->base = trial;
    search->alpha = 1;
    search->backtracks = 0;
    search->corrected = search->extended = false;
    search->length = search->first_step;
}

void descent_redirect(Descent *search, double length) {
    search->command |= ACT_DIRECT;
    search->length = length;
    search->alpha = 1;
    search->backtracks = search->level_steps = 0;
    search->corrected = search->extended = false;
}

/* The minimum of the cubic through both ends' values and slopes, or of the parabola if there is one slope. */
static double interpolate(double rise, double slope, double end_slope) {
    if (!isfinite(rise)) return LEAST_SHARE * 2;
    double share = -slope / (2 * (rise - slope)), cubic = slope + end_slope - 2 * rise,
           square = rise - slope - cubic;
    double root = square * square - 3 * cubic * slope;
    if (root >= 0) share = -slope / (square + sqrt(root));
    return share > LEAST_SHARE ? fmin(share, MOST_SHARE) : LEAST_SHARE;
}

static void fail(Descent *search, const Setup *setup, const double *found) {
    search->failures++;
    bool bad_direction = search->step > ROUNDING_STEP * sqrt(setup->epsilon) && search->failures == 1;
    if (!search->extended &&
        (!bad_direction ||
         search->resets++ >= (search->base.score.violation > 0 || setup->rules.confirm ? MOST_RESETS : 1))) {
        descent_stop(search, setup, found);
        return;
    }
    if (!search->extended) search->command |= FORGET_CURVATURE;
    descent_redirect(search, search->first_step * LEAST_SHARE);
}

void descent_judge_step(Descent *search, const Setup *setup, const double *found, Point trial) {
    bool constrained = setup->problem->constraint_count, usable = found[FOUND_MERIT] < INFINITY;
    search->step = found[FOUND_STEP];
    if (search->step <= setup->rules.tolerance && !search->extended) {
        /* The last steps only bring the point inside its constraints. */
        if (search->base.score.violation > 0 && usable && search->widenings < MOST_WIDENINGS)
            descent_accept(search, trial,
                           ACT_DIRECT |
                               (search->widenings++ && trial.score.violation > 0 ? WIDEN_MARGIN : 0));
        else
            descent_stop(search, setup, found);
        return;
    }
    double rise = found[FOUND_MERIT] - found[FOUND_BASE_MERIT],
           noise = NOISE_EPSILONS * setup->epsilon * fabs(found[FOUND_BASE_MERIT]);
    double slope = constrained ? search->alpha * found[FOUND_DECREASE] : found[FOUND_BASE_SLOPE];
    double end_slope = constrained ? NAN : found[FOUND_SLOPE];
    bool falls = rise < -noise && rise <= ARMIJO * slope;
    bool level =
        fabs(rise) <= noise && !(end_slope > -WOLFE * slope) && search->level_steps < MOST_LEVEL_STEPS;
    if (falls || level) {
        bool short_step = falls && end_slope < WOLFE * slope && !search->backtracks;
        double alpha = search->alpha;
        search->level_steps = falls ? 0 : search->level_steps + 1;
        search->failures = falls ? 0 : search->failures;
        search->outcome.iterations++;
        descent_accept(search, trial, LEARN_CURVATURE | (short_step ? ACT_MOVE : ACT_DIRECT));
        if (short_step) search->length = search->alpha = alpha * EXTENSION;
        search->extended = short_step;
    } else if (constrained && usable && !search->corrected && trial.score.violation > 0 &&
               !search->backtracks) {
        search->corrected = true;
        search->command |= ACT_CORRECT;
    } else {
        search->alpha *= interpolate(rise, slope, end_slope);
        search->length = search->alpha;
        if (search->alpha < USELESS_SHARE && search->step > ROUNDING_STEP * sqrt(setup->epsilon) &&
            restoration_begin(search, NULL))
            return;
        if (++search->backtracks < MOST_BACKTRACKS && search->alpha * search->step > setup->rules.tolerance &&
            !(fabs(rise) <= noise && !(end_slope > 0)))
            search->command |= ACT_MOVE;
        else
            fail(search, setup, found);
    }
}
