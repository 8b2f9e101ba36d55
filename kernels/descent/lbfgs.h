/* The direction of Liu and Nocedal, "On the Limited Memory BFGS Method for Large Scale Optimization": d = -H
 * g, where H is a diagonal D after BFGS updates by the last few steps s and their changes in gradient y.
 *
 * Bounds are met as in Bertsekas, "Projected Newton Methods for Optimization Problems with Simple
 * Constraints": a variable that its gradient presses against a bound is left out, and trial points are
 * projected onto the box. */

#define LBFGS_DIAGONAL(home) ((home).own)
#define LBFGS_FREE(home) PAST((home).own, DIMENSION)
/* s, y, 1 / s'y, and the first loop's alpha */
#define LBFGS_PAIR(home, k) PAST((home).own, 2 * DIMENSION + (k)*2 * (DIMENSION + 1))

/* D follows the diagonal of the BFGS update, rescaled so that y'Dy = s'y, as in Gilbert and Lemarechal, "Some
 * Numerical Experiments with Variable-Storage Quasi-Newton Algorithms". That finds each variable's scale. */
INLINE void lbfgs_learn(const Arguments *args, Home home) {
    Vector diagonal = LBFGS_DIAGONAL(home);
    real sy = R(0.0), ydy = R(0.0), sbs = R(0.0);
    for (uint j = 0; j < DIMENSION; j++) {
        real s = EL(home.trial.x, j) - EL(home.base.x, j),
             y = EL(home.trial.gradients, j) - EL(home.base.gradients, j);
        if (s == R(0.0) && EL(LBFGS_FREE(home), j) == R(0.0)) continue;
        sy += s * y;
        ydy += y * EL(diagonal, j) * y;
        sbs += s / EL(diagonal, j) * s;
    }
    if (!(sy > REAL_EPSILON * square_root(ydy) * square_root(sbs) && is_finite(R(1.0) / sy) &&
          is_finite(sy / ydy)))
        return;
    uint pairs = args->word[DESCENT_PAIRS], newest = ((uint)EL(home.numbers, HOME_NEWEST) + 1) % pairs;
    Vector pair = LBFGS_PAIR(home, newest);
    for (uint j = 0; j < DIMENSION; j++) {
        real s = EL(home.trial.x, j) - EL(home.base.x, j),
             y = EL(home.trial.gradients, j) - EL(home.base.gradients, j);
        if (s == R(0.0) && EL(LBFGS_FREE(home), j) == R(0.0)) y = R(0.0);
        real inverse = R(1.0) / EL(diagonal, j), share = smaller_of(s * inverse * s / sbs, R(1.0));
        real updated = R(1.0) / (ydy / sy * inverse * (R(1.0) - share) + y / sy * y);
        if (updated > REAL_TINY && is_finite(updated)) EL(diagonal, j) = updated;
        EL(pair, j) = s;
        EL(pair, DIMENSION + j) = y;
    }
    EL(pair, 2 * DIMENSION) = R(1.0) / sy;
    EL(home.numbers, HOME_NEWEST) = (real)newest;
    EL(home.numbers, HOME_CURVATURES) = smaller_of(EL(home.numbers, HOME_CURVATURES) + R(1.0), (real)pairs);
}

/* Puts -g in the direction, without the variables that stay. Returns how many of those are pressed against a
 * bound. */
INLINE uint lbfgs_project(const Arguments *args, Home home, real length) {
    real stationarity = R(0.0), steepest = REAL_TINY;
    uint pressed = 0;
    for (uint j = 0; j < DIMENSION; j++) {
        real x = EL(home.base.x, j), g = EL(home.base.gradients, j);
        int presses = (x <= BOX(j, BOX_LOWER) && g > R(0.0)) || (x >= BOX(j, BOX_UPPER) && g < R(0.0));
        pressed += (uint)presses;
        g = presses ? R(0.0) : g;
        EL(LBFGS_FREE(home), j) = presses || EL(home.base.held, j) != R(0.0) ? R(0.0) : R(1.0);
        EL(home.direction, j) = -g;
        stationarity = larger_of(stationarity, MAGNITUDE(g) * scale_at(args, j, x));
        steepest = larger_of(steepest, MAGNITUDE(g) * BOX(j, BOX_SPAN));
    }
    for (uint j = 0; EL(home.numbers, HOME_CURVATURES) == R(0.0) && j < DIMENSION; j++)
        EL(LBFGS_DIAGONAL(home), j) = smaller_of(
            larger_of(length * BOX(j, BOX_SPAN) / steepest * BOX(j, BOX_SPAN), REAL_TINY), REAL_HUGE);
    EL(home.numbers, HOME_STATIONARITY) = stationarity;
    return pressed;
}

INLINE void lbfgs_confine(const Arguments *args, Home home) {
    for (uint j = 0; j < DIMENSION; j++)
        EL(home.direction, j) *= EL(LBFGS_FREE(home), j);
}

/* Nocedal's two loops. Where variables are left out, a pair counts if it has positive curvature without
 * them. */
INLINE void lbfgs_direct(const Arguments *args, Home home, real length) {
    uint pressed = lbfgs_project(args, home, length), pairs = args->word[DESCENT_PAIRS];
    uint count = (uint)EL(home.numbers, HOME_CURVATURES),
         newest = (uint)EL(home.numbers, HOME_NEWEST) + pairs;
    for (uint age = 0; age < count; age++) {
        Vector s = LBFGS_PAIR(home, (newest - age) % pairs), y = PAST(s, DIMENSION),
               numbers = PAST(y, DIMENSION);
        real whole = R(0.0), part = R(0.0);
        for (uint j = 0; (pressed || EL(numbers, 0) <= R(0.0)) && j < DIMENSION; j++) {
            whole += EL(s, j) * EL(y, j);
            part += EL(s, j) * EL(y, j) * EL(LBFGS_FREE(home), j);
        }
        /* A negative number marks an inverse that holds for this direction only. */
        if (whole != R(0.0))
            EL(numbers, 0) =
                part > square_root(REAL_EPSILON) * whole ? (pressed ? -R(1.0) : R(1.0)) / part : R(0.0);
        EL(numbers, 1) = MAGNITUDE(EL(numbers, 0)) * dot_product(s, home.direction, DIMENSION);
        add_multiple(home.direction, -EL(numbers, 1), y, DIMENSION);
        if (pressed) lbfgs_confine(args, home);
    }
    for (uint j = 0; j < DIMENSION; j++)
        EL(home.direction, j) *= EL(LBFGS_DIAGONAL(home), j);
    for (uint age = count; age-- > 0;) {
        Vector s = LBFGS_PAIR(home, (newest - age) % pairs), y = PAST(s, DIMENSION),
               numbers = PAST(y, DIMENSION);
        add_multiple(home.direction,
                     EL(numbers, 1) - MAGNITUDE(EL(numbers, 0)) * dot_product(y, home.direction, DIMENSION),
                     s, DIMENSION);
        if (pressed) lbfgs_confine(args, home);
    }
    lbfgs_confine(args, home);
}
