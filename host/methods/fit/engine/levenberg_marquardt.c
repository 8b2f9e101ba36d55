/* `converged` is decided by the Gauss-Newton step alone: a region that has shrunk to nothing shows only that
 * the search is stuck. */
#include "methods/fit/engine/levenberg_marquardt.h"

#define REPORT(row) report[REPORT_##row * stride]

uint32_t lm_begin(const LmRules *rules, LmState *state, const Trial *trial) {
    *state = (LmState){.reduction = INFINITY,
                       .least_reduction = INFINITY,
                       .cost_at_restart = INFINITY,
                       .estimates_scale = rules->robust && isnan(trial->scale)};
    return DO_BEGIN | DO_LOAD | DO_EVALUATE | (state->estimates_scale ? DO_RESCALE : 0);
}

static void open_region(LmState *state) {
    double least = LEAST_FIRST_RADIUS * sqrt(state->cost);
    state->radius = state->size > least ? state->size : least;
    state->idle_steps = 0;
}

/* Resizes the region by how the step did, and says whether to take it. Where the predicted reduction is too
 * small for the cost to show, the derivatives are trusted, unless they too say that the step overshot, as it can where
 * the residuals are large. */
static bool judge_step(LmState *state, const double *report, size_t stride, unsigned flags) {
    double cost =
        flags & LOST_A_PARAMETER && REPORT(COST) > WORTH_A_PARAMETER * state->cost ? INFINITY : REPORT(COST);
    double fall = state->cost - cost, length = REPORT(LENGTH);
    bool visible = REPORT(PREDICTED) > state->cost_noise, damped = flags & WAS_DAMPED;
    bool worse = !(fall >= -state->cost_noise) || (fall < 0 && REPORT(REDUCTION) > state->reduction);
    double ratio = visible ? fall / REPORT(PREDICTED) : worse ? -1 : (POOR_RATIO + GOOD_RATIO) / 2;
    state->idle_steps = visible ? 0 : (uint8_t)(state->idle_steps + 1);
    if (!(ratio >= POOR_RATIO))
        state->radius = length * (fall >= 0                        ? SHRINKAGE_IF_POOR
                                  : cost < WILD_RISE * state->cost ? SHRINKAGE_IF_WORSE
                                                                   : SHRINKAGE_IF_WILD);
    else if (!damped || (ratio >= GOOD_RATIO && RADIUS_GROWTH * length > state->radius))
        state->radius = RADIUS_GROWTH * length;
    return ratio >= ACCEPTABLE_RATIO;
}

static void accept(const LmRules *rules, LmState *state, const Trial *trial, const double *report,
                   size_t stride) {
    state->cost = REPORT(RESCALED_COST);
    state->reduction = REPORT(REDUCTION);
    state->relative_step = REPORT(RELATIVE_STEP);
    state->size = REPORT(SIZE);
    double noise = state->noise = REPORT(NOISE);
    /* Errors e in the residuals r change |r|^2 by 2 r.e + |e|^2, with r and e unrelated. */
    state->cost_noise =
        COST_NOISE_MARGIN * (rules->epsilon * state->cost + sqrt(state->cost / trial->points) * noise) +
        noise * noise;
}

/* Whether `share` of the Gauss-Newton step is within the tolerance, of each parameter or of its standard
 * error. In standard errors, the step's squared length is its reduction over the residuals' variance. */
static bool is_negligible(const LmState *state, const Trial *trial, double share, double tolerance) {
    return state->relative_step * share <= tolerance ||
           state->reduction * share * share * trial->points <= tolerance * tolerance * state->cost;
}

/* Whether the step would fit nothing but rounding errors, or so many times those. */
static bool is_at_noise(const LmState *state, const Trial *trial, double times) {
    return state->reduction * trial->points <=
           times * times * trial->free_count * state->noise * state->noise;
}

static bool is_near_enough(const LmRules *rules, const LmState *state, const Trial *trial, double errors) {
    bool is_hidden = state->reduction <= state->cost_noise;
    if (is_hidden) errors = fmax(errors, NEAR_ENOUGH_FOR_VERDICT);
    return is_at_noise(state, trial, NEAR_NOISE) ||
           is_negligible(state, trial, 1, UNKNOWN_RATE_MARGIN * rules->tolerance) ||
           state->reduction <=
               state->cost * fmax(errors * errors / trial->points, NEAR_EPSILONS * rules->epsilon);
}

/* At the rate q, a step s leaves q / (1 - q) |s| to go. If that is within the tolerance, the step is the last
 * and need not be evaluated. `before` is the reduction that the step to this point predicted, if that was
 * undamped. */
static bool next_step_is_last(const LmRules *rules, const LmState *state, const Trial *trial, double before) {
    double allowed = COST_TOLERANCE * rules->tolerance * state->cost + state->cost_noise;
    if (is_at_noise(state, trial, 1)) return true;
    if (state->reduction * LEAST_RATE > allowed) return false;
    bool steady = state->reduction < before / STEADY_FALL && before < INFINITY;
    double rate = steady ? 2 * sqrt(state->reduction / before) + LEAST_RATE : 1;
    double share =
        steady ? fmax(rate / (1 - rate), rules->tolerance / LARGEST_UNSEEN_STEP) : UNKNOWN_RATE_MARGIN;
    return state->reduction * rate <= allowed && is_negligible(state, trial, share, rules->tolerance);
}

static uint32_t finish(Trial *trial, manymin_status status) {
    trial->status = status;
    return DO_FINISH;
}

static bool wants_rescaling(const LmState *state) {
    return state->estimates_scale && state->rescalings < MOST_RESCALINGS &&
           (state->scale_moved ||
            (state->reduction > SETTLED_SHARE * state->cost && state->reduction > state->cost_noise));
}

static uint32_t plan_step(const LmRules *rules, LmState *state, Trial *trial, bool moved, double before) {
    uint32_t command = DO_STEP | DO_EVALUATE;
    bool rescales = wants_rescaling(state);
    if (moved && !rescales && next_step_is_last(rules, state, trial, before)) {
        /* At an exact fit the cost after the step would be a difference of rounding errors. */
        bool steps =
            state->reduction <= state->cost / 2 && is_negligible(state, trial, 1, LARGEST_UNSEEN_STEP);
        state->radius = INFINITY;
        return finish(trial, MANYMIN_CONVERGED) | (steps ? DO_STEP : 0);
    }
    if (state->reduction < IDLE_PROGRESS * state->least_reduction) {
        state->least_reduction = state->reduction;
        state->idle_steps = 0;
    }
    if (state->idle_steps >= MOST_IDLE_STEPS || !(state->radius > 0)) {
        if (is_near_enough(rules, state, trial, NEAR_ENOUGH)) return finish(trial, MANYMIN_CONVERGED);
        if (!(state->cost < WORTH_A_RESTART * state->cost_at_restart)) return finish(trial, MANYMIN_STALLED);
        state->cost_at_restart = state->cost;
        open_region(state);
        command |= DO_RESET_SCALES;
    }
    if (trial->evaluations >= trial->budget) return finish(trial, MANYMIN_BUDGET);
    state->rescalings = (uint8_t)(state->rescalings + (rescales && moved));
    return command | (rescales ? DO_RESCALE : 0) |
           (rules->robust && state->reduction < NEWTON_SHARE * state->cost ? DO_NEWTON : 0);
}

/* Every aim but the minimum ends after one evaluation. */
static uint32_t first_decision(const LmRules *rules, LmState *state, Trial *trial) {
    state->begun = true;
    open_region(state);
    switch (rules->aim) {
    case AIM_COST: return finish(trial, MANYMIN_BUDGET);
    case AIM_STEP:
    case AIM_LINEAR: state->radius = INFINITY; return finish(trial, MANYMIN_CONVERGED) | DO_STEP;
    case AIM_VERDICT:
        return finish(trial, is_near_enough(rules, state, trial, NEAR_ENOUGH_FOR_VERDICT) ? MANYMIN_CONVERGED
                                                                                          : MANYMIN_STALLED);
    default: return plan_step(rules, state, trial, true, INFINITY);
    }
}

uint32_t lm_decide(const LmRules *rules, LmState *state, Trial *trial, const double *report, size_t stride) {
    EXPECTS(trial->evaluations < trial->budget);
    unsigned flags = (unsigned)REPORT(FLAGS);
    if (!state->begun) {
        trial->points = (uint32_t)REPORT(POINTS);
        bool enough = trial->points && trial->points >= trial->free_count;
        trial->evaluations += enough;
        if (!enough || !(REPORT(COST) < INFINITY)) {
            trial->status = enough ? MANYMIN_NON_FINITE : MANYMIN_TOO_FEW_POINTS;
            trial->cost = trial->rss = INFINITY;
            return 0;
        }
        accept(rules, state, trial, report, stride);
        return DO_ACCEPT | first_decision(rules, state, trial);
    }
    trial->evaluations++;
    double before = flags & WAS_DAMPED ? INFINITY : state->reduction;
    if (!judge_step(state, report, stride, flags)) return plan_step(rules, state, trial, false, before);
    accept(rules, state, trial, report, stride);
    trial->iterations++;
    state->scale_moved = state->estimates_scale && flags & SCALE_MOVED;
    /* A new scale moves the minimum, which the region was not sized for. */
    if (state->scale_moved) state->radius = fmax(state->radius, RADIUS_GROWTH * sqrt(state->cost));
    return DO_ACCEPT | plan_step(rules, state, trial, true, before);
}
