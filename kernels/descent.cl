/* Quasi-Newton descent, by L-BFGS or SQP. In a round, descent_step carries out the host's command and makes a
 * trial point, descent_round evaluates it with its gradients, and descent_assess sums it up for the host to
 * judge. */

#include "descent/layout.h"

#ifdef LANES

#include "descent/workspace.h"

#include "descent/gradients.h"
#include "descent/lbfgs.h"
#include "descent/qp.h"
#include "descent/sqp.h"

#include "descent/restoration.h"

/* How many variables a hop redraws, on average. */
#define REDRAWN R(2.0)

/* The lanes of a draw serve neighbouring variables. */
INLINE void descent_scatter(const Arguments *args, Workspace work, uint entry, uint action, real length) {
    GLOBAL const uint *key = WORDS(DESCENT_KEYS) + 2 * (size_t)entry_word(args, entry, ENTRY_TASK);
    uint number = entry_word(args, entry, ENTRY_DRAW), moving = args->word[DESCENT_MOVING];
    Vector from = action == ACT_HOP ? work.anchor : work.base.x;
    Lanes places, chances;
    if (action != ACT_DRAW) copy_vector(work.trial.x, from, DIMENSION);
    for (uint k = 0; k < moving; k++) {
        if (k % LANES == 0) {
            Draw draw = draw_words(args, splat_bits(key[0]), lane_numbers(k), key[1], number, STREAM_DESCENT);
            places.all = uniform_signed(draw.word[0]);
            chances.all = uniform(draw.word[1]);
        }
        uint j = moving_variable(args, k);
        /* An infinite slope of the objective itself leaves no doubt. */
        if (action == ACT_PROBE && !work.m && EL(work.base.held, j) != R(0.0)) continue;
        real place = places.each[k % LANES], x = EL(work.trial.x, j);
        /* No variable of a probe stays near the base. */
        real step = action == ACT_PROBE ? R(0.5) * (place + (place < R(0.0) ? -R(1.0) : R(1.0))) * length *
                                              scale_at(args, j, x)
                                        : place * length * BOX(j, BOX_SPAN);
        x = x + step == inside_box(args, j, x + step) ? x + step : x - step;
        if (action == ACT_DRAW || (length == R(0.0) && chances.each[k % LANES] * (real)moving < REDRAWN))
            x = BOX(j, BOX_LOW) + R(0.5) * (place + R(1.0)) * BOX(j, BOX_SPAN);
        EL(work.trial.x, j) = inside_box(args, j, x);
    }
}

/* x + alpha d, bent by alpha^2 times any correction, and projected onto the box. */
INLINE void descent_move(const Arguments *args, Workspace work, real alpha, int measures) {
    real step = R(0.0);
    for (uint j = 0; j < DIMENSION; j++) {
        real x = EL(work.base.x, j), d = EL(work.direction, j);
        if (!args->word[DESCENT_PAIRS]) d += alpha * EL(SQP_CORRECTION(work), j);
        real moved = EL(work.trial.x, j) =
            EL(work.base.held, j) != R(0.0) || d != d ? x : inside_box(args, j, x + alpha * d);
        step = larger_of(step, MAGNITUDE(moved - x) / scale_at(args, j, x));
    }
    if (measures) EL(work.numbers, WORK_STEP) = step;
}

INLINE void descent_keep(const Arguments *args, GLOBAL real *end, Vector x) {
    for (uint j = 0; j < DIMENSION; j++)
        end[j] = EL(x, j);
}

INLINE void descent_step(const Arguments *args, uint entry) {
    Workspace work = workspace_of(args, entry);
    uint command = entry_word(args, entry, ENTRY_COMMAND), action = command & ACT_MASK,
         pairs = args->word[DESCENT_PAIRS];
    GLOBAL real *end =
        REALS(DESCENT_ENDS) + (size_t)entry_word(args, entry, ENTRY_TASK) * (DIMENSION + work.m);
    real length = REALS(DESCENT_LENGTHS)[entry];
    if (command & KEEP_TRIAL) descent_keep(args, end, work.trial.x);
    if (command >> KEPT_SHIFT) displace(args, end, 1, (command >> KEPT_SHIFT) - 1);
    if (command & LEARN_CURVATURE && pairs) lbfgs_learn(args, work);
    if (command & LEARN_CURVATURE && !pairs) sqp_learn(args, work);
    if (command & ACCEPT_TRIAL) {
        EL(work.numbers, WORK_SIDE) = R(1.0) - EL(work.numbers, WORK_SIDE);
        work = workspace_of(args, entry);
    }
    if (command & KEEP_BASE) descent_keep(args, end, work.base.x);
    for (uint i = 0; command & KEEP_MULTIPLIERS && i < work.m; i++)
        end[DIMENSION + i] = EL(SQP_MULTIPLIERS(work), i);
    if (command & SET_ANCHOR) copy_vector(work.anchor, work.base.x, DIMENSION);
    if (command & FORGET_CURVATURE) {
        EL(work.numbers, WORK_CURVATURES) = EL(work.numbers, WORK_MARGIN) = EL(work.numbers, WORK_BAND) =
            R(0.0);
        if (!pairs) fill_vector(SQP_PENALTIES(work), R(0.0), work.m);
    }
    if (command & WIDEN_MARGIN)
        EL(work.numbers, WORK_MARGIN) = R(8.0) * (EL(work.numbers, WORK_MARGIN) + R(1.0));

    for (uint j = 0; action == ACT_LOAD && j < DIMENSION; j++)
        EL(work.trial.x, j) = inside_box(args, j, end[j]);
    if (action == ACT_DIRECT && pairs) lbfgs_direct(args, work, length);
    if ((action == ACT_DIRECT || action == ACT_CORRECT) && !pairs)
        sqp_direct(args, work, length, action == ACT_CORRECT);
    if (action == ACT_RESTORE) restoration_direct(args, entry, length);
    if (action >= ACT_DIRECT && action <= ACT_RESTORE)
        descent_move(args, work, action == ACT_MOVE ? length : R(1.0),
                     action == ACT_DIRECT || action == ACT_RESTORE);
    if (action == ACT_DRAW || action == ACT_PROBE || action == ACT_HOP)
        descent_scatter(args, work, entry, action, length);
}

INLINE void descent_round(const Arguments *args, uint slot) {
    uint points = points_a_search(args), sides = args->word[DESCENT_SIDES],
         functions = args->word[DESCENT_CONSTRAINTS] + 1;
    KEEP_ROLLED
    for (uint own = slot; args->word[DESCENT_ROWS] && own < slot + LANES && own < args->word[WORD_COUNT];
         own++) {
        Vector x = workspace_of(args, own / points).trial.x;
        GLOBAL real *point = TILED(BUFFER_POINTS, DIMENSION, own);
        for (uint j = 0; j < DIMENSION; j++)
            *ROW(point, j) = EL(x, j);
        if (own % points) displace(args, point, TILE, own % points - 1);
    }
    for (uint row = functions; !sides && row < functions * (DIMENSION + 1); row++)
        store(VALUE_ROW(row) + slot, ZERO);
}

INLINE real descent_merit(const Arguments *args, Workspace work, uint entry, Record at) {
    return (entry_word(args, entry, ENTRY_COMMAND) & ACT_MASK) == ACT_RESTORE
               ? restoration_merit(args, work, at)
               : EL(at.values, 0) + sqp_penalty(args, work, at);
}

INLINE void descent_assess(const Arguments *args, uint entry) {
    Workspace work = workspace_of(args, entry);
    GLOBAL real *found = REALS(DESCENT_REPORTS) + (size_t)entry * FOUND_FIELDS;
    int usable = take_gradients(args, work, entry);
    real base_slope = R(0.0), slope = R(0.0), gradient = R(0.0), distance = R(0.0), violation = R(0.0);
    for (uint j = 0; j < DIMENSION; j++) {
        real x = EL(work.trial.x, j), step = x - EL(work.base.x, j), g = EL(work.trial.gradients, j),
             scale = scale_at(args, j, x);
        base_slope += step * EL(work.base.gradients, j);
        slope += step * g;
        gradient = larger_of(gradient, MAGNITUDE(g) * scale);
        distance = larger_of(distance, MAGNITUDE(x - EL(work.anchor, j)) / scale);
    }
    for (uint i = 0; i < work.m; i++) {
        real excess = EL(work.trial.values, i + 1);
        if (is_equality(args, i)) excess = MAGNITUDE(excess) - args->number[DESCENT_EQUALITY_TOLERANCE];
        violation += excess < R(0.0) ? R(0.0) : excess;
    }
    found[FOUND_VALUE] = EL(work.trial.values, 0);
    found[FOUND_VIOLATION] = violation;
    found[FOUND_MERIT] = usable ? descent_merit(args, work, entry, work.trial) : (real)INFINITY;
    found[FOUND_BASE_MERIT] = descent_merit(args, work, entry, work.base);
    found[FOUND_DECREASE] = EL(work.numbers, WORK_DECREASE);
    found[FOUND_BASE_SLOPE] = base_slope;
    found[FOUND_SLOPE] = slope;
    found[FOUND_GRADIENT] = gradient;
    found[FOUND_STEP] = EL(work.numbers, WORK_STEP);
    found[FOUND_STATIONARITY] = EL(work.numbers, WORK_STATIONARITY);
    found[FOUND_SLACK] = EL(work.numbers, WORK_SLACK);
    found[FOUND_DISTANCE] = distance;
}

ITEM_KERNEL(descent_step)
ROUND_KERNEL(descent_round)
ITEM_KERNEL(descent_assess)

#endif
