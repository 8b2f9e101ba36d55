/* A trust region in the manner of More, "The Levenberg-Marquardt Algorithm: Implementation and Theory",
 * with bounds as an active set. `converged` is decided by the undamped step alone: a region that has
 * shrunk to nothing shows only that the search is stuck. */
#include "methods/fit/descent.h"

#include "linear/trust_region.h"

#include <string.h>

enum { MOST_NUDGES = 4, MOST_IDLE = 4 };

#define ROW(row) (descent->numbers + (row)*m)
#define TRIANGLE ROW(DESCENT_ROWS)

void nudge(const Problem *model, size_t curve, double *p, unsigned attempt, double size) {
    for (size_t j = 0; j < model->free_count; j++) {
        Variable variable = problem_variable(model, curve, j);
        double shift = (p[j] != 0 ? fabs(p[j]) : 1) * size * (1 + fmod(0.618 * (double)j, 1));
        if (attempt % 2 != (attempt / 2 % 2 && j % 2)) shift = -shift;
        double moved = variable_clip(&variable, p[j] + shift);
        p[j] = moved != p[j] ? moved : variable_clip(&variable, p[j] - shift);
    }
}

void descent_begin(const Rules *rules, Descent *descent, Trial *trial, double radius) {
    size_t m = rules->model->free_count;
    *descent = (Descent){.trial = trial,
                         .radius = radius,
                         .gain = INFINITY,
                         .least_gain = INFINITY,
                         .cost_at_restart = INFINITY};
    descent->spread = rules->has_loss ? 0 : sqrt(trial->total_squares);
    trial->free_count = 0;
    for (size_t j = 0; j < m; j++) {
        Variable variable = problem_variable(rules->model, trial->curve, j);
        ROW(ROW_NEXT)[j] = trial->p[j] = variable_clip(&variable, trial->p[j]);
        ROW(ROW_LOWER)[j] = variable.lower;
        ROW(ROW_UPPER)[j] = variable.upper;
        ROW(ROW_SCALE)[j] = 0;
        ROW(ROW_UNIT)[j] = trial->p[j] != 0 ? fabs(trial->p[j]) : 1;
        trial->free_count += variable.lower < variable.upper;
    }
    trial->cost = trial->rss = INFINITY;
}

ALWAYS_INLINE void conclude(const Rules *rules, Trial *trial, manymin_status status, const double *triangle,
                            const bool *fixed, size_t m) {
    trial->status = status;
    if (!trial->inverse) return;
    double *inverse = memcpy(trial->inverse, triangle, m * (m + 1) * sizeof *inverse);
    for (size_t j = 0; fixed && j < m; j++)
        if (fixed[j]) qr_pin(inverse, j, 0, m);
    qr_invert(inverse, m);
    bool singular = false;
    for (size_t j = 0; j < m; j++) {
        double own = 0, whole = 0, limit = 1 / rank_tolerance(rules);
        if (fixed && fixed[j]) ENTRY(inverse, j, j) = 0;
        for (size_t i = 0; i <= j; i++)
            whole += ENTRY(triangle, i, j) * ENTRY(triangle, i, j);
        for (size_t k = j; k < m; k++)
            own += ENTRY(inverse, j, k) * whole * ENTRY(inverse, j, k);
        singular |= !(own < limit * limit);
    }
    if (singular && (status == MANYMIN_CONVERGED || status == MANYMIN_STALLED))
        trial->status = MANYMIN_SINGULAR;
}

void trial_converges(const Rules *rules, Trial *trial, const double *triangle) {
    switch (rules->model->free_count) {
    case 2: conclude(rules, trial, MANYMIN_CONVERGED, triangle, NULL, 2); break;
    case 3: conclude(rules, trial, MANYMIN_CONVERGED, triangle, NULL, 3); break;
    case 4: conclude(rules, trial, MANYMIN_CONVERGED, triangle, NULL, 4); break;
    default: conclude(rules, trial, MANYMIN_CONVERGED, triangle, NULL, rules->model->free_count);
    }
}

ALWAYS_INLINE void end(const Rules *rules, Descent *descent, manymin_status status, size_t m) {
    bool fixed[MOST_PARAMETERS];
    for (size_t j = 0; j < m; j++)
        fixed[j] = ROW(ROW_LOWER)[j] == ROW(ROW_UPPER)[j];
    descent->trial->status = status;
    if (descent->begun) conclude(rules, descent->trial, status, TRIANGLE, fixed, m);
}

void descent_end(const Rules *rules, Descent *descent, manymin_status status) {
    end(rules, descent, status, rules->model->free_count);
}

ALWAYS_INLINE void accept(const Rules *rules, Descent *descent, double cost, double rss,
                          const double *triangle, const double *norms, size_t m) {
    Trial *trial = descent->trial;
    double sensitivity = 0;
    for (size_t j = 0; j < m; j++) {
        trial->p[j] = ROW(ROW_NEXT)[j];
        ROW(ROW_NORM)[j] = norms[j];
        ROW(ROW_SCALE)[j] = norms[j] > ROW(ROW_SCALE)[j] ? norms[j] : ROW(ROW_SCALE)[j];
        sensitivity += norms[j] * fabs(trial->p[j]);
    }
    memcpy(TRIANGLE, triangle, m * (m + 1) * sizeof *triangle);
    trial->iterations += descent->begun;
    trial->cost = cost;
    trial->rss = rss;
    trial->sensitivity = sensitivity;
    descent->noise = rules->epsilon * (sensitivity + descent->spread);
    descent->cost_noise = 8 * (rules->epsilon * cost + sqrt(cost / (double)trial->points) * descent->noise) +
                          descent->noise * descent->noise;
    descent->begun = descent->moved = true;
}

ALWAYS_INLINE void open_region(Descent *descent, size_t m) {
    double least = 0.01 * sqrt(descent->trial->cost),
           length = scaled_length(ROW(ROW_SCALE), descent->trial->p, m);
    descent->radius = length > least ? length : least;
    descent->damping = 0;
    descent->idle = 0;
}

/* A step that makes the model all but forget a parameter may lower the cost, but strands the search on
 * level ground. */
ALWAYS_INLINE bool strands(const Descent *descent, double cost, const double *norms, size_t m) {
    bool lost = false;
    for (size_t j = 0; j < m; j++)
        lost |= norms[j] < 1e-6 * ROW(ROW_NORM)[j] && cost > 1e-4 * descent->trial->cost;
    for (size_t j = 0; lost && j < m; j++)
        lost &= ROW(ROW_NEXT)[j] == descent->trial->p[j] ||
                (ROW(ROW_NEXT)[j] != ROW(ROW_LOWER)[j] && ROW(ROW_NEXT)[j] != ROW(ROW_UPPER)[j]);
    return lost;
}

/* Resizes the region by how the step did, and says whether to take it. Where the gain is too small
 * for the cost to show, the derivatives are trusted. */
ALWAYS_INLINE bool judge_step(Descent *descent, double cost) {
    double fall = descent->trial->cost - cost, noise = descent->cost_noise, length = descent->step_length;
    bool visible = descent->predicted > noise;
    double ratio = visible ? fall / descent->predicted : fall >= -noise ? 0.5 : -1;
    descent->idle = visible ? 0 : descent->idle + 1;
    if (ratio >= 0.75 || (ratio >= 0.25 && descent->damping == 0))
        descent->radius =
            2 * length > descent->radius || descent->damping == 0 ? 2 * length : descent->radius;
    else if (ratio < 0.25)
        descent->radius = length * (fall >= 0 ? 0.5 : cost < 100 * descent->trial->cost ? 0.3 : 0.1);
    return ratio >= 1e-4;
}

/* The triangle without the parameters that are not to move: those pressed against a bound, and those
 * whose columns add nothing to the ones before. */
ALWAYS_INLINE const double *reduce(const Rules *rules, const Descent *descent, double *room, size_t m) {
    const double *reduced = TRIANGLE, *p = descent->trial->p;
    for (size_t j = 0; j < m; j++) {
        bool held = (rules->aim == AIM_LINEAR && !rules->model->free[j].linear) ||
                    ENTRY(reduced, j, j) <= rank_tolerance(rules) * ROW(ROW_NORM)[j];
        if (p[j] == ROW(ROW_LOWER)[j] || p[j] == ROW(ROW_UPPER)[j]) {
            double downhill = 0;
            for (size_t i = 0; i <= j; i++)
                downhill += ENTRY(TRIANGLE, i, j) * ENTRY(TRIANGLE, i, m);
            held |= downhill > 0 ? p[j] == ROW(ROW_UPPER)[j] : p[j] == ROW(ROW_LOWER)[j];
        }
        if (!held) continue;
        if (reduced != room) reduced = memcpy(room, reduced, m * (m + 1) * sizeof *room);
        qr_pin(room, j, 0, m);
    }
    return reduced;
}

/* Whether `share` of the undamped step is within the tolerance, of each parameter or of its error. */
ALWAYS_INLINE bool is_negligible(const Descent *descent, const double *step, double share, double tolerance,
                                 size_t m) {
    const Trial *trial = descent->trial;
    double gain = descent->gain * share * share;
    bool each = true;
    for (size_t j = 0; j < m; j++)
        each &= fabs(step[j]) * share <= tolerance * fabs(trial->p[j]) ||
                fabs(step[j]) * ROW(ROW_NORM)[j] <= 4 * descent->noise;
    return each || gain * (double)trial->points <= tolerance * tolerance * trial->cost;
}

ALWAYS_INLINE bool at_noise(const Descent *descent, double times) {
    const Trial *trial = descent->trial;
    return descent->gain * (double)trial->points <=
           times * times * (double)trial->free_count * descent->noise * descent->noise;
}

/* Each step leaves about the same share of the distance, so the last need not be evaluated. */
ALWAYS_INLINE bool last_step_will_do(const Rules *rules, const Descent *descent, const double *step,
                                     double before, size_t m) {
    double allowed = 0.01 * rules->tolerance * descent->trial->cost + descent->cost_noise;
    if (at_noise(descent, 1) || descent->gain * 0.002 > allowed) return at_noise(descent, 1);
    double rate =
        descent->gain < before / 25 && before < INFINITY && descent->damping == 0 && !rules->has_loss
            ? 2 * sqrt(descent->gain / before) + 0.002
            : 1;
    return descent->gain * rate <= allowed &&
           is_negligible(descent, step, rate < 1 ? fmax(rate / (1 - rate), 1e3 * rules->tolerance) : 10,
                         rules->tolerance, m);
}

ALWAYS_INLINE void take_unseen_step(Descent *descent, size_t m) {
    Trial *trial = descent->trial;
    memcpy(trial->p, ROW(ROW_NEXT), m * sizeof *trial->p);
    trial->rss = trial->cost = trial->cost > descent->predicted ? trial->cost - descent->predicted : 0;
}

/* Rounding can end progress short of the tolerance. That is still a minimum if what is left to gain is
 * a small part of a standard error. */
static bool is_near_enough(const Rules *rules, const Descent *descent, double errors) {
    const Trial *trial = descent->trial;
    return at_noise(descent, 4) ||
           descent->gain <= trial->cost * fmax(errors * errors / (double)trial->points, 100 * rules->epsilon);
}

ALWAYS_INLINE void place_step(Descent *descent, const double *reduced, double *step, double radius,
                              size_t m) {
    TrustRegion region = {reduced, descent->trial->p, ROW(ROW_LOWER), ROW(ROW_UPPER), ROW(ROW_SCALE), radius,
                          m};
    double length = scaled_length(region.scale, step, m);
    bool unhindered = length <= 1.1 * radius && step_is_inside(&region, step, m);
    if (unhindered)
        descent->damping = 0;
    else
        trust_region_step(&region, step, &descent->damping);
    for (size_t j = 0; j < m; j++) {
        double p = region.p[j], lower = region.lower[j], upper = region.upper[j];
        ROW(ROW_NEXT)[j] = step[j] <= lower - p ? lower : step[j] >= upper - p ? upper : p + step[j];
    }
    descent->predicted = unhindered ? descent->gain : qr_predicted_reduction(TRIANGLE, step, m);
    descent->step_length = unhindered ? length : scaled_length(region.scale, step, m);
}

/* Sets the next point, or else *status. */
ALWAYS_INLINE bool plan(const Rules *rules, Descent *descent, manymin_status *status, size_t m) {
    double room[MOST_PARAMETERS * (MOST_PARAMETERS + 1)], step[MOST_PARAMETERS], before = descent->gain;
    const double *reduced = reduce(rules, descent, room, m);
    Trial *trial = descent->trial;
    qr_solve(reduced, step, m);
    descent->gain = 0;
    for (size_t j = 0; j < m; j++)
        descent->gain += ENTRY(reduced, j, m) * ENTRY(reduced, j, m);
    *status = MANYMIN_CONVERGED;
    if (rules->aim == AIM_VERDICT) {
        if (!is_near_enough(rules, descent, 0.03) &&
            !is_negligible(descent, step, 1, 10 * rules->tolerance, m))
            *status = MANYMIN_STALLED;
        return false;
    }
    if (rules->aim == AIM_LINEAR || (descent->moved && last_step_will_do(rules, descent, step, before, m))) {
        if (rules->has_loss || (rules->aim != AIM_LINEAR && descent->gain > 0.5 * trial->cost)) return false;
        place_step(descent, reduced, step, INFINITY, m);
        if (rules->aim == AIM_LINEAR || is_negligible(descent, step, 1, 1e-3, m))
            take_unseen_step(descent, m);
        return false;
    }
    if (descent->gain < 0.9 * descent->least_gain) {
        descent->least_gain = descent->gain;
        descent->idle = 0;
    }
    if (descent->idle >= MOST_IDLE || !(descent->radius > 0)) {
        if (is_near_enough(rules, descent, 1e-3) || is_negligible(descent, step, 1, 10 * rules->tolerance, m))
            return false;
        *status = MANYMIN_STALLED;
        if (!(trial->cost < 0.999 * descent->cost_at_restart)) return false;
        /* Scales that were set far away may no longer suit. */
        descent->cost_at_restart = trial->cost;
        memcpy(ROW(ROW_SCALE), ROW(ROW_NORM), m * sizeof(double));
        open_region(descent, m);
    }
    place_step(descent, reduced, step, descent->radius, m);
    *status = MANYMIN_BUDGET;
    return trial->evaluations < trial->budget;
}

ALWAYS_INLINE bool advance(const Rules *rules, Descent *descent, double cost, double rss,
                           const double *triangle, size_t m) {
    Trial *trial = descent->trial;
    double norms[MOST_PARAMETERS], total = cost;
    for (size_t j = 0; j < m; j++)
        total += (norms[j] = qr_column_norm(triangle, j, m)) + fabs(ENTRY(triangle, j, m));
    bool finite = total < INFINITY;
    descent->moved = false;
    manymin_status status = MANYMIN_NON_FINITE;
    if (descent->begun) {
        if (judge_step(descent, finite && !strands(descent, cost, norms, m) ? cost : INFINITY))
            accept(rules, descent, cost, rss, triangle, norms, m);
    } else if (finite) {
        accept(rules, descent, cost, rss, triangle, norms, m);
        if (descent->radius == 0) open_region(descent, m);
    } else if (rules->aim == AIM_MINIMUM && descent->nudges < MOST_NUDGES &&
               trial->evaluations < trial->budget) {
        /* A start may sit on a pole or a cusp by chance, as 0 does in sqrt(a) or in x/a. */
        memcpy(ROW(ROW_NEXT), trial->p, m * sizeof *trial->p);
        nudge(rules->model, trial->curve, ROW(ROW_NEXT), descent->nudges++, 1e-3);
        return true;
    }
    if (descent->begun && plan(rules, descent, &status, m)) return true;
    end(rules, descent, status, m);
    return false;
}

VECTORISED bool descent_advance(const Rules *rules, Descent *descent, double cost, double rss,
                                const double *triangle) {
    descent->trial->evaluations++;
    if (rules->aim == AIM_COST) {
        descent->trial->cost = cost;
        return false;
    }
    switch (rules->model->free_count) {
    case 2: return advance(rules, descent, cost, rss, triangle, 2);
    case 3: return advance(rules, descent, cost, rss, triangle, 3);
    case 4: return advance(rules, descent, cost, rss, triangle, 4);
    case 5: return advance(rules, descent, cost, rss, triangle, 5);
    default: return advance(rules, descent, cost, rss, triangle, rules->model->free_count);
    }
}
