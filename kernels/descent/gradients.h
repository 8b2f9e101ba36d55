/* Takes a trial's values and gradients from the objective's outputs. With differences, a search has several
 * slots in a row: its trial, and then each moving variable's displacements. */

INLINE uint points_a_search(const Arguments *args) {
    return 1 + args->word[DESCENT_SIDES] * args->word[DESCENT_MOVING];
}

INLINE uint moving_variable(const Arguments *args, uint k) {
    return WORDS(DESCENT_TABLE)[args->word[DESCENT_CONSTRAINTS] + k];
}

/* Truncation and rounding balance at steps of about the square root of epsilon, or for two sides the cube
 * root. Beside a bound, both of the two go the other way. */
INLINE real displaced(const Arguments *args, uint j, real x, uint side) {
    real share = args->word[DESCENT_SIDES] == 1 ? square_root(REAL_EPSILON)
                 : REAL_BITS == 64              ? R(6e-6)
                                                : R(5e-3);
    real h = smaller_of(share * scale_at(args, j, x), R(0.25) * BOX(j, BOX_SPAN));
    if (x + h > BOX(j, BOX_UPPER)) h = -h;
    if (!side) return x + h;
    return x - h == inside_box(args, j, x - h) ? x - h : x + R(2.0) * h;
}

/* Turns a trial into its displaced point number k. */
INLINE void displace(const Arguments *args, GLOBAL real *point, size_t stride, uint k) {
    uint j = moving_variable(args, k / args->word[DESCENT_SIDES]);
    point[j * stride] = displaced(args, j, point[j * stride], k % args->word[DESCENT_SIDES]);
}

/* The slope at x of the line, or the parabola, through the displaced points. */
INLINE real difference(const Arguments *args, GLOBAL const real *values, uint k, real x) {
    uint j = moving_variable(args, k), first = 1 + k * args->word[DESCENT_SIDES];
    real a = displaced(args, j, x, 0) - x, slope_a = (values[first] - values[0]) / a;
    if (args->word[DESCENT_SIDES] == 1) return slope_a;
    real b = displaced(args, j, x, 1) - x, slope_b = (values[first + 1] - values[0]) / b;
    return (b * slope_a - a * slope_b) / (b - a);
}

/* False if the trial is of no use. A slope that is infinite at a bound and pushes against it, as that of
 * sqrt(x) does at 0, only holds its variable there. */
INLINE int take_gradients(const Arguments *args, Workspace work, uint entry) {
    uint slot = entry * points_a_search(args), moving = args->word[DESCENT_MOVING];
    int usable = 1, held = moving < DIMENSION;
    fill_vector(work.trial.held, R(1.0), DIMENSION);
    for (uint k = 0; k < moving; k++)
        EL(work.trial.held, moving_variable(args, k)) = R(0.0);
    for (uint i = 0; i <= work.m; i++) {
        real sign = i ? R(1.0) : args->number[DESCENT_SIGN];
        EL(work.trial.values, i) = sign * VALUE_ROW(i)[slot];
        usable &= is_finite(EL(work.trial.values, i));
        for (uint k = 0; k < moving; k++) {
            uint j = moving_variable(args, k);
            real x = EL(work.trial.x, j);
            real slope = sign * (args->word[DESCENT_SIDES] ? difference(args, VALUE_ROW(i) + slot, k, x)
                                                           : VALUE_ROW(work.m + 1 + i * DIMENSION + j)[slot]);
            EL(work.trial.gradients, i * DIMENSION + j) = slope;
            if (is_finite(slope)) continue;
            usable &=
                (x <= BOX(j, BOX_LOWER) && slope > R(0.0)) || (x >= BOX(j, BOX_UPPER) && slope < R(0.0));
            EL(work.trial.held, j) = R(1.0);
            held = 1;
        }
    }
    for (uint j = 0; held && j < DIMENSION; j++)
        for (uint i = 0; EL(work.trial.held, j) != R(0.0) && i <= work.m; i++)
            EL(work.trial.gradients, i * DIMENSION + j) = R(0.0);
    return usable;
}
