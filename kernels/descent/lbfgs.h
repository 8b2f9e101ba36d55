/* The direction of Liu and Nocedal, "On the Limited Memory BFGS Method for Large Scale Optimization": d = -H
 * g, where H is a diagonal D after BFGS updates by the last few steps s and their changes in gradient y.
 *
 * Bounds are met as in Bertsekas, "Projected Newton Methods for Optimization Problems with Simple
 * Constraints": a variable that its gradient presses against a bound is left out, and trial points are
 * projected onto the box. */

#define LBFGS_DIAGONAL(work) ((work).own)
#define LBFGS_FREE(work) PAST((work).own, DIMENSION)
/* s, y, 1 / s'y, and the first loop's alpha */
#define LBFGS_PAIR(work, k) PAST((work).own, 2 * DIMENSION + (k)*2 * (DIMENSION + 1))

/* D follows the diagonal of the BFGS update, rescaled so that y'Dy = s'y, as in Gilbert and Lemarechal, "Some
 * Numerical Experiments with Variable-Storage Quasi-Newton Algorithms". That finds each variable's scale. */
INLINE void lbfgs_learn(const Arguments *args, Workspace work) {
    Vector diagonal = LBFGS_DIAGONAL(work);
    real sy = R(0.0), ydy = R(0.0), sbs = R(0.0);
    for (uint j = 0; j < DIMENSION; j++) {
        real s = EL(work.trial.x, j) - EL(work.base.x, j),
             y = EL(work.trial.gradients, j) - EL(work.base.gradients, j);
        if (s == R(0.0) && EL(LBFGS_FREE(work), j) == R(0.0)) continue;
        sy += s * y;
        ydy += y * EL(diagonal, j) * y;
        sbs += s / EL(diagonal, j) * s;
    }
    if (!(sy > REAL_EPSILON * square_root(ydy) * square_root(sbs) && is_finite(R(1.0) / sy) &&
          is_finite(sy / ydy)))
        return;
    uint pairs = args->word[DESCENT_PAIRS], newest = ((uint)EL(work.numbers, WORK_NEWEST) + 1) % pairs;
    Vector pair = LBFGS_PAIR(work, newest);
    for (uint j = 0; j < DIMENSION; j++) {
        real s = EL(work.trial.x, j) - EL(work.base.x, j),
             y = EL(work.trial.gradients, j) - EL(work.base.gradients, j);
        if (s == R(0.0) && EL(LBFGS_FREE(work), j) == R(0.0)) y = R(0.0);
        real inverse = R(1.0) / EL(diagonal, j), share = smaller_of(s * inverse * s / sbs, R(1.0));
        real updated = R(1.0) / (ydy / sy * inverse * (R(1.0) - share) + y / sy * y);
        if (updated > REAL_TINY && is_finite(updated)) EL(diagonal, j) = updated;
        EL(pair, j) = s;
        EL(pair, DIMENSION + j) = y;
    }
    EL(pair, 2 * DIMENSION) = R(1.0) / sy;
    EL(work.numbers, WORK_NEWEST) = (real)newest;
    EL(work.numbers, WORK_CURVATURES) = smaller_of(EL(work.numbers, WORK_CURVATURES) + R(1.0), (real)pairs);
}

/* Puts -g in the direction, without the variables that stay. Returns how many of those are pressed against a
 * bound. */
INLINE uint lbfgs_project(const Arguments *args, Workspace work, real length) {
    real stationarity = R(0.0), steepest = REAL_TINY;
    uint pressed = 0;
    for (uint j = 0; j < DIMENSION; j++) {
        real x = EL(work.base.x, j), g = EL(work.base.gradients, j);
        int presses = (x <= BOX(j, BOX_LOWER) && g > R(0.0)) || (x >= BOX(j, BOX_UPPER) && g < R(0.0));
        pressed += (uint)presses;
        g = presses ? R(0.0) : g;
        EL(LBFGS_FREE(work), j) = presses || EL(work.base.held, j) != R(0.0) ? R(0.0) : R(1.0);
        EL(work.direction, j) = -g;
        stationarity = larger_of(stationarity, MAGNITUDE(g) * scale_at(args, j, x));
        steepest = larger_of(steepest, MAGNITUDE(g) * BOX(j, BOX_SPAN));
    }
    for (uint j = 0; EL(work.numbers, WORK_CURVATURES) == R(0.0) && j < DIMENSION; j++)
        EL(LBFGS_DIAGONAL(work), j) = smaller_of(
            larger_of(length * BOX(j, BOX_SPAN) / steepest * BOX(j, BOX_SPAN), REAL_TINY), REAL_HUGE);
    EL(work.numbers, WORK_STATIONARITY) = stationarity;
    return pressed;
}

INLINE void lbfgs_confine(const Arguments *args, Workspace work) {
    for (uint j = 0; j < DIMENSION; j++)
        EL(work.direction, j) *= EL(LBFGS_FREE(work), j);
}

/* Nocedal's two loops. Where variables are left out, a pair counts if it has positive curvature without
 * them. */
INLINE void lbfgs_direct(const Arguments *args, Workspace work, real length) {
    uint pressed = lbfgs_project(args, work, length), pairs = args->word[DESCENT_PAIRS];
    uint count = (uint)EL(work.numbers, WORK_CURVATURES),
         newest = (uint)EL(work.numbers, WORK_NEWEST) + pairs;
    for (uint age = 0; age < count; age++) {
        Vector s = LBFGS_PAIR(work, (newest - age) % pairs), y = PAST(s, DIMENSION),
               numbers = PAST(y, DIMENSION);
        real whole = R(0.0), part = R(0.0);
        for (uint j = 0; (pressed || EL(numbers, 0) <= R(0.0)) && j < DIMENSION; j++) {
            whole += EL(s, j) * EL(y, j);
            part += EL(s, j) * EL(y, j) * EL(LBFGS_FREE(work), j);
        }
        /* A negative number marks an inverse that holds for this direction only. */
        if (whole != R(0.0))
            EL(numbers, 0) =
                part > square_root(REAL_EPSILON) * whole ? (pressed ? -R(1.0) : R(1.0)) / part : R(0.0);
        EL(numbers, 1) = MAGNITUDE(EL(numbers, 0)) * dot_product(s, work.direction, DIMENSION);
        add_multiple(work.direction, -EL(numbers, 1), y, DIMENSION);
        if (pressed) lbfgs_confine(args, work);
    }
    for (uint j = 0; j < DIMENSION; j++)
        EL(work.direction, j) *= EL(LBFGS_DIAGONAL(work), j);
    for (uint age = count; age-- > 0;) {
        Vector s = LBFGS_PAIR(work, (newest - age) % pairs), y = PAST(s, DIMENSION),
               numbers = PAST(y, DIMENSION);
        add_multiple(work.direction,
                     EL(numbers, 1) - MAGNITUDE(EL(numbers, 0)) * dot_product(y, work.direction, DIMENSION),
                     s, DIMENSION);
        if (pressed) lbfgs_confine(args, work);
    }
    lbfgs_confine(args, work);
}
