#include "methods/fit/undamped.h"

#include "base/four.h"
#include "linear/qr_factor.h"

/* The state is rows of four lanes: these, then those below for each parameter. */
enum {
    PASSES,
    PASSES_BEFORE, /* the trial's evaluations when it began */
    PASSES_ALLOWED,
    STEPS_BEFORE,
    POINTS,
    SPREAD,
    COST,
    COST_NOISE,
    GAIN, /* that the last step promised */
    RADIUS_SQUARED,
    SENSITIVITY,
    FIRST_PARAMETER
};
enum { BEST, LOWER, UPPER, SCALE, PARAMETER_ROWS };

#define STATE(row) FOUR_AT(quartet->state + 4 * (size_t)(row))
#define OWN(j, row) STATE(FIRST_PARAMETER + (j)*PARAMETER_ROWS + (row))
#define NEXT(j) FOUR_AT(quartet->variables + rules->model->free[j].index * TILE)
#define UNIT(j) FOUR_AT(quartet->variables + (rules->model->dimension + 1 + (j)) * TILE)
#define EACH(j) _Pragma("GCC unroll 6") for (size_t j = 0; j < m; j++)

size_t undamped_size(size_t m) {
    return FIRST_PARAMETER + m * PARAMETER_ROWS;
}

void undamped_begin(const Rules *rules, const Quartet *quartet, size_t lane, Trial *trial) {
    size_t m = rules->model->free_count;
    trial->free_count = 0;
    for (size_t j = 0; j < m; j++) {
        Variable variable = problem_variable(rules->model, trial->curve, j);
        double p = trial->p[j] = variable_clip(&variable, trial->p[j]);
        OWN(j, BEST)[lane] = NEXT(j)[lane] = p;
        OWN(j, LOWER)[lane] = variable.lower;
        OWN(j, UPPER)[lane] = variable.upper;
        OWN(j, SCALE)[lane] = 0;
        if (rules->model->has_units) UNIT(j)[lane] = (float)(p != 0 ? fabs(p) : 1);
        trial->free_count += variable.lower < variable.upper;
    }
    STATE(PASSES)[lane] = STATE(RADIUS_SQUARED)[lane] = 0;
    STATE(PASSES_BEFORE)[lane] = (double)trial->evaluations;
    STATE(PASSES_ALLOWED)[lane] = (double)min_size(trial->budget - trial->evaluations, INT32_MAX);
    STATE(STEPS_BEFORE)[lane] = (double)trial->iterations;
    STATE(POINTS)[lane] = (double)trial->points;
    STATE(SPREAD)[lane] = sqrt(trial->total_squares);
    STATE(COST)[lane] = STATE(GAIN)[lane] = INFINITY;
}

/* What one pass found, and the step that follows from it. */
typedef struct {
    Four cost, gain, sensitivity, noise;
    Four norms[MOST_UNDAMPED_PARAMETERS], step[MOST_UNDAMPED_PARAMETERS];
    FourFlags finite, full_rank;
} Pass;

ALWAYS_INLINE void solve(const Rules *rules, const Quartet *quartet, Pass *pass, size_t m) {
#define REPORT(row) FOUR_FROM_PAIRS(quartet->reports + (row)*quartet->stride, quartet->to_third)
#define R(i, j) REPORT(FIT_TRIANGLE + FIT_PACKED(m, i, j))
    Four total = pass->cost = REPORT(FIT_COST), rest[MOST_UNDAMPED_PARAMETERS];
    pass->gain = pass->sensitivity = FOUR_OF(0);
    pass->full_rank = pass->gain == 0;
    EACH(j) {
        rest[j] = R(j, m);
        pass->gain += rest[j] * rest[j];
    }
    EACH(from_last) {
        size_t j = m - 1 - from_last;
        Four step = rest[j] * (1 / R(j, j)), squares = R(j, j) * R(j, j);
        EACH(i) {
            if (i >= j) continue;
            rest[i] -= R(i, j) * step;
            squares += R(i, j) * R(i, j);
        }
        Four norm = FOUR_SQRT(squares);
        pass->full_rank &= R(j, j) > rank_tolerance(rules) * norm;
        if (rules->model->has_units) {
            norm /= UNIT(j);
            step *= UNIT(j);
        }
        pass->norms[j] = norm;
        pass->step[j] = step;
        pass->sensitivity += pass->norms[j] * FOUR_ABS(NEXT(j));
        total += pass->norms[j];
    }
    pass->finite = total + pass->gain < INFINITY;
    pass->noise = rules->epsilon * (pass->sensitivity + STATE(SPREAD));
}

/* Each step leaves about the same share of the distance. Sets the lanes in which what the next will leave is
 * within the tolerance, of each parameter or of its error, and the cost after it is known as well. */
ALWAYS_INLINE void test_convergence(const Rules *rules, const Quartet *quartet, const Pass *pass,
                                    FourFlags *converged, size_t m) {
    double tolerance = rules->tolerance;
    Four shrinkage = pass->gain / STATE(GAIN), rate = 2 * FOUR_SQRT(shrinkage) + 0.002;
    Four share = rate / (1 - rate), in_errors = pass->gain * STATE(POINTS);
    share = WHERE(share > 1e3 * tolerance, share, FOUR_OF(1e3 * tolerance));
    FourFlags each = shrinkage < 1.0 / 25, small = each;
    *converged = each & (STATE(GAIN) < INFINITY) & (pass->gain <= 0.5 * pass->cost) &
                 (pass->gain * rate <= 0.01 * tolerance * pass->cost + STATE(COST_NOISE));
    EACH(j) {
        Four step = FOUR_ABS(pass->step[j]), size = FOUR_ABS(NEXT(j));
        each &= step * share <= tolerance * size;
        small &= step <= 1e-3 * size;
    }
    *converged &= (each | (in_errors * share * share <= tolerance * tolerance * pass->cost)) &
                  (small | (in_errors <= 1e-6 * pass->cost));
}

ALWAYS_INLINE void advance(const Rules *rules, const Quartet *quartet, unsigned lanes, uint8_t verdicts[4],
                           size_t m) {
    Pass pass;
    solve(rules, quartet, &pass, m);
    Four fall = STATE(COST) - pass.cost, length = {0}, size = {0};
    FourFlags first = STATE(PASSES) == 0, inside = pass.full_rank, stranded = {0};
    EACH(j) {
        /* A step that makes the model all but forget a parameter leads to level ground. */
        stranded |= pass.norms[j] < 1e-6 * OWN(j, SCALE);
        Four scale = OWN(j, SCALE) = WHERE(pass.norms[j] > OWN(j, SCALE), pass.norms[j], OWN(j, SCALE));
        Four p = NEXT(j), next = p + pass.step[j];
        inside &= (p > OWN(j, LOWER)) & (p < OWN(j, UPPER)) & (next > OWN(j, LOWER)) & (next < OWN(j, UPPER));
        length += (scale * pass.step[j]) * (scale * pass.step[j]);
        size += (scale * p) * (scale * p);
    }
    FourFlags visible = STATE(GAIN) > STATE(COST_NOISE);
    FourFlags better = pass.finite & ~(stranded & (pass.cost > 1e-4 * STATE(COST))) &
                       WHERE_FLAGS(visible, fall >= 1e-4 * STATE(GAIN), fall >= -STATE(COST_NOISE));
    FourFlags as_promised = ~visible | (fall >= 0.25 * STATE(GAIN)), kept = better | first, converged;
    /* The radius that a trust region would have now, as a multiple of the last step's length. */
    Four resize =
        WHERE(better & as_promised, FOUR_OF(2),
              WHERE(better, FOUR_OF(0.5),
                    WHERE(~stranded & (pass.cost < 100 * STATE(COST)), FOUR_OF(0.3), FOUR_OF(0.1))));
    Four radius = WHERE(first, size, resize * resize * STATE(RADIUS_SQUARED));
    Four each_point = pass.cost / STATE(POINTS);
    STATE(COST_NOISE) =
        8 * (rules->epsilon * pass.cost + FOUR_SQRT(each_point) * pass.noise) + pass.noise * pass.noise;
    test_convergence(rules, quartet, &pass, &converged, m);
    STATE(PASSES) += 1;
    /* One pass is kept in hand, for going back. */
    FourFlags plain = pass.finite & (first | (better & as_promised)) & inside;
    FourFlags goes_on = plain & (length <= 1.21 * radius) & (pass.gain > STATE(COST_NOISE)) &
                        (STATE(PASSES) + 2 <= STATE(PASSES_ALLOWED));
    FourFlags moves = ((int64_t)lanes & (FourFlags){1, 2, 4, 8}) != 0;
    converged &= plain;
    moves &= goes_on | converged;

    STATE(RADIUS_SQUARED) = WHERE(moves, length, ONLY_WHERE(~first, radius));
    STATE(COST) = WHERE(kept, pass.cost, STATE(COST));
    STATE(GAIN) = pass.gain;
    STATE(SENSITIVITY) = pass.sensitivity;
    EACH(j) {
        OWN(j, BEST) = WHERE(kept, NEXT(j), OWN(j, BEST));
        NEXT(j) = WHERE(moves, NEXT(j) + pass.step[j], NEXT(j));
        if (!rules->model->has_units) continue;
        Four unit =
            __builtin_convertvector(__builtin_convertvector(FOUR_ABS(OWN(j, BEST)), FourFloats), Four);
        UNIT(j) = WHERE(moves & ~converged & (unit > UNIT(j)), unit, UNIT(j));
    }
    FourFlags verdict = WHERE_FLAGS(moves, converged & UNDAMPED_CONVERGED, UNDAMPED_WENT_TOO_FAR + kept);
    for (size_t lane = 0; lane < 4; lane++)
        verdicts[lane] = (uint8_t)verdict[lane];
}

_Static_assert(UNDAMPED_GOES_ON == 0 && UNDAMPED_NEEDS_CARE == UNDAMPED_WENT_TOO_FAR - 1,
               "advance counts on this, with -1 as a true flag");

VECTORISED void undamped_advance(const Rules *rules, const Quartet *quartet, unsigned lanes,
                                 uint8_t verdicts[4]) {
    const Quartet own = *quartet;
    switch (rules->model->free_count) {
    case 2: advance(rules, &own, lanes, verdicts, 2); break;
    case 3: advance(rules, &own, lanes, verdicts, 3); break;
    case 4: advance(rules, &own, lanes, verdicts, 4); break;
    case 5: advance(rules, &own, lanes, verdicts, 5); break;
    default: advance(rules, &own, lanes, verdicts, rules->model->free_count);
    }
}

double undamped_read(const Rules *rules, const Quartet *quartet, size_t lane, UndampedVerdict verdict,
                     Trial *trial) {
    bool converged = verdict == UNDAMPED_CONVERGED;
    for (size_t j = 0; j < rules->model->free_count; j++)
        trial->p[j] = converged ? NEXT(j)[lane] : OWN(j, BEST)[lane];
    trial->cost = trial->rss = STATE(COST)[lane] - (converged ? STATE(GAIN)[lane] : 0);
    trial->sensitivity = STATE(SENSITIVITY)[lane];
    trial->evaluations = (uint64_t)(int64_t)(STATE(PASSES_BEFORE)[lane] + STATE(PASSES)[lane]);
    trial->iterations = (uint64_t)(int64_t)(STATE(STEPS_BEFORE)[lane] + STATE(PASSES)[lane]) - 1 -
                        (verdict == UNDAMPED_WENT_TOO_FAR);
    return converged ? 0 : sqrt(STATE(RADIUS_SQUARED)[lane]);
}
