/* Curve fitting. In a round the device carries out the host's command for each trial, evaluates the model at
 * the new point, and reports a few numbers. Short curves take all the stages in one launch. */

#include "fit/layout.h"
#include "fit/loss_kinds.h"

#ifdef LANES

#include "fit/access.h"

#include "fit/robust_losses.h"

#include "fit/gather.h"
#include "fit/loss.h"
#include "least_squares/qr.h"
#include "least_squares/trust_region.h"
#ifdef ODE_STATES
#include "fit/ode.h"
#endif

#include "fit/finish.h"
#include "fit/pass.h"
#include "fit/step.h"

/* An estimated scale stays this far above the rounding errors of a residual, so that exact data have a
 * fit. */
#define LEAST_SCALE_IN_EPSILONS (REAL_BITS == 64 ? R(5e4) : R(100.0))

INLINE void fit_accept(Rows state, bits commands, uint m) {
    mask accepts = has_flag(commands, DO_ACCEPT), resets = has_flag(commands, DO_RESET_SCALES);
    Rows kept = KEPT(state), scale = VECTOR_OF(state, STATE_SCALE);
    UNROLL(4)
    for (uint row = 0; row < EVALUATION_SIZE(m); row++)
        PUT_WHERE(accepts, kept, row, GET(TRIED(state), row));
    UNROLL_IF_KNOWN
    for (uint j = 0; j < m; j++) {
        lane norm = GET(PART_OF(kept, EVALUATION_NORM), j);
        PUT_WHERE(accepts, VECTOR_OF(state, STATE_POINT), j, GET(VARIABLES(state), j));
        PUT(scale, j, pick(resets, norm, lane_max(norm, GET(scale, j))));
    }
    PUT_WHERE(accepts, state, TRIAL_SCALE, GET(kept, AT_SCALE));
    PUT_WHERE(accepts, state, TRIAL_LEAST_SCALE,
              lane_max(LEAST_SCALE_IN_EPSILONS * REAL_EPSILON * GET(kept, AT_SENSITIVITY) /
                           lane_sqrt(GET(state, CURVE_POINTS)),
                       splat(square_root(REAL_TINY))));
}

/* Starts a trial in one lane. */
INLINE void fit_begin(const Arguments *args, Rows own, uint trial, uint m) {
    GLOBAL const real *start = REALS(FIT_STARTS) + (size_t)trial * START_SIZE(m, args->word[FIT_OPTIONS]);
    *GROUP_ROW(own, TRIAL_NUMBER) = (real)trial;
    *GROUP_ROW(own, TRIAL_SCALE) = *start++;
    *GROUP_ROW(own, TRIAL_LEAST_SCALE) = square_root(REAL_TINY);
    *GROUP_ROW(own, TRIAL_DAMPING) = R(0.0);
    for (uint j = m; j < DIMENSION; j++)
        *GROUP_ROW(VARIABLES(own), j) = COMMON(j, COMMON_LOWER);
    UNROLL_IF_KNOWN
    for (uint j = 0; j < m; j++) {
        real lower = OPTION(FIT_OWN_BOUNDS) ? start[m + j] : COMMON(j, COMMON_LOWER);
        real upper = OPTION(FIT_OWN_BOUNDS) ? start[2 * m + j] : COMMON(j, COMMON_UPPER);
        real p = start[j] < lower ? lower : start[j] > upper ? upper : start[j];
        *GROUP_ROW(VECTOR_OF(own, STATE_POINT), j) = *GROUP_ROW(VARIABLES(own), j) = p;
        *GROUP_ROW(VECTOR_OF(own, STATE_LOWER), j) = lower;
        *GROUP_ROW(VECTOR_OF(own, STATE_UPPER), j) = upper;
        *GROUP_ROW(VECTOR_OF(own, STATE_SCALE), j) = *GROUP_ROW(PART_OF(KEPT(own), EVALUATION_NORM), j) =
            R(0.0);
        if (REAL_BITS == 32)
            *GROUP_ROW(VECTOR_OF(own, STATE_UNIT), j) = *GROUP_ROW(VARIABLES(own), DIMENSION - m + j) =
                p > R(0.0)   ? p
                : p < R(0.0) ? -p
                             : R(1.0);
    }
}

INLINE void fit_advance(const Arguments *args, uint slot, Rows state, bits commands, uint m) {
    fit_accept(state, commands, m);
    mask steps = has_flag(commands, DO_STEP);
    lane predicted = any_lane(steps) ? take_step(args, slot, state, steps, m) : ZERO;
    if (any_lane(has_flag(commands, DO_FINISH))) fit_finish(args, state, commands, predicted, m);
    KEEP_ROLLED
    for (uint i = 0; i < LANES; i++)
        if (WORDS(FIT_COMMANDS)[slot + i] & DO_BEGIN) fit_begin(args, state + i, ARGUMENT_OF(slot + i), m);
}

/* Brings trials down from later slots, so that launches shrink with their number. */
INLINE void fit_move(const Arguments *args, uint slot, uint m) {
    KEEP_ROLLED
    for (uint own = slot; own < slot + LANES; own++) {
        if (!(WORDS(FIT_COMMANDS)[own] & DO_MOVE)) continue;
        for (uint row = CURVE_POINTS; row < STATE_VARIABLES(m) + DIMENSION; row++)
            *GROUP_ROW(STATE_AT(own), row) = *GROUP_ROW(STATE_AT(ARGUMENT_OF(own)), row);
        *GROUP_ROW(STATE_AT(own), HELD_GENERATION) = R(0.0);
    }
}

#ifdef FREE_COUNT
#define FREE_PARAMETERS FREE_COUNT
#else
#define FREE_PARAMETERS args->word[FIT_FREE]
#endif

/* Fills in the columns that come from differential equations, or on the CPU back end from a callback. Within
 * a round, it would leave a GPU short of registers. */
INLINE void fit_integrate(const Arguments *args, uint slot) {
#ifdef ODE_STATES
    uint length = args->word[FIT_LENGTH], segments = args->word[FIT_SEGMENTS];
    uint m = FREE_PARAMETERS;
    Owners owners = {slot, segments, m};
    bits commands = owners_commands(args, owners);
    mask live = has_flag(commands, DO_EVALUATE);
    if (!any_lane(live)) return;
    Rows state = STATE_AT(slot + (segments > 1 ? args->word[FIT_FROM] : 0));
    lane counts = pick(live, GET(state, CURVE_POINTS), ZERO);
    if (states_from_callback(args, VARIABLES(state), DATA_AT(slot), length, counts)) return;
    if (any_lane(has_flag(commands, DO_LOAD)))
        order_times(args, DATA_AT(slot), length, GET(state, CURVE_POINTS));
    integrate(args, VARIABLES(state), DATA_AT(slot), length, counts,
              GROUPED(FIT_WORK, ODE_ROWS(ODE_INPUTS, ODE_STATES, ODE_BLOCKS), slot));
#else
    (void)args;
    (void)slot;
#endif
}

/* The CPU back end has one build for all models, so it keeps copies for the usual numbers of parameters. */
/* clang-format off */
#if defined FREE_COUNT || defined SANITIZED || REAL_BITS == 32
#define WITH_KNOWN_COUNT(function, ...) function(__VA_ARGS__, m)
#else
#define WITH_KNOWN_COUNT(function, ...)                                                                      \
    (m == 3 ? function(__VA_ARGS__, 3) : m == 4 ? function(__VA_ARGS__, 4) : function(__VA_ARGS__, m))
#endif
/* clang-format on */

INLINE void fit_round(const Arguments *args, uint slot) {
    uint m = FREE_PARAMETERS;
    uint stages = args->word[FIT_STAGES];
    int over_segments = stages & (STAGE_GATHER | STAGE_LOAD | STAGE_PASS) && args->word[FIT_SEGMENTS] > 1;
    if (stages & STAGE_MOVE) fit_move(args, slot, m);
    if (stages & STAGE_MERGE) fit_merge(args, slot, m);
    if (!(stages & (STAGE_STEP | STAGE_GATHER | STAGE_LOAD | STAGE_PASS | STAGE_ASSESS))) return;
    Owners owners = {slot, over_segments ? args->word[FIT_SEGMENTS] : 1, m};
    bits commands = owners_commands(args, owners);
    if (!any_lane(commands != (real_bits)0)) return;
    Rows state = STATE_AT(slot + (over_segments ? args->word[FIT_FROM] : 0));
    if (stages & STAGE_STEP) WITH_KNOWN_COUNT(fit_advance, args, slot, state, commands);
    mask live = has_flag(commands, DO_EVALUATE);
    if (!any_lane(live)) return;
    for (uint j = 0; j < DIMENSION && over_segments; j++)
        PUT(VARIABLES(state), j, owners_row(args, owners, STATE_VARIABLES(m) + j));
    if (stages & STAGE_GATHER) fit_load(args, owners, state, commands);
    if (stages & (STAGE_LOAD | STAGE_PASS)) fit_pass(args, owners, state, commands, stages);
    if (stages & STAGE_ASSESS) WITH_KNOWN_COUNT(fit_assess, args, slot, state, live);
}

LONG_KERNEL(fit_round)
LONG_KERNEL(fit_integrate)

#undef CELL
#endif
