/* A trial's end: its point, its statistics, and (J'J)^-1 = R^-1 R^-T, from which its errors follow. */

/* With the ridge below, the variance of a parameter that has any real share in a dependence is inflated by
 * more than this part of what RANK_TOLERANCE allows. */
#define INVOLVED_SHARE R(1e-3)
/* Points are in no order if the abscissa turns back at more than this share of them. Shuffled, it does at
 * half. */
#define MOST_DISORDER R(0.3)

/* Entry (i, j) of R^-1 R^-T, for i <= j. */
INLINE lane inverse_product(Rows inverse, uint i, uint j, uint m) {
    lane sum = ZERO;
    for (uint k = j; k < m; k++)
        sum = mad3(GET(inverse, PACKED(i, k)), GET(inverse, PACKED(j, k)), sum);
    return sum;
}

/* The lanes in which the variance of parameter j is inflated beyond `limit` by the others. */
INLINE mask is_inflated(Rows state, lane variance, uint j, real limit, uint m) {
    lane norm = GET(PART_OF(KEPT(state), EVALUATION_NORM), j);
    return NOT(variance * norm * norm < limit / (RANK_TOLERANCE * RANK_TOLERANCE));
}

INLINE mask is_fixed(Rows state, uint j, uint m) {
    return GET(VECTOR_OF(state, STATE_LOWER), j) == GET(VECTOR_OF(state, STATE_UPPER), j);
}

/* Inverts R without its fixed parameters and its columns of zeros. Where the rest is still singular, a ridge
 * far below RANK_TOLERANCE confines the damage to the parameters involved. Returns those lanes. */
RARE mask invert_with_care(Rows state, uint m) {
    Rows reduced = GROUP_ROW(state, STATE_REDUCED(m)), inverse = GROUP_ROW(state, STATE_DAMPED(m));
    Rows norms = PART_OF(KEPT(state), EVALUATION_NORM), row = VECTOR_OF(state, STATE_ROW);
    mask singular = NO_LANES;
    copy_rows(reduced, TRIANGLE_OF(KEPT(state)), TRIANGLE_SIZE(m));
    for (uint j = 0; j < m; j++)
        qr_hold(reduced, row, j, ZERO, is_fixed(state, j, m) | (GET(norms, j) == R(0.0)), m);
    qr_inverse(reduced, inverse, m);
    for (uint j = 0; j < m; j++)
        singular |=
            NOT(is_fixed(state, j, m)) & is_inflated(state, inverse_product(inverse, j, j, m), j, R(1.0), m);
    for (uint j = 0; j < m; j++)
        qr_add_ridge(reduced, row, j, pick(singular, R(0.1) * RANK_TOLERANCE * GET(norms, j), ZERO), m);
    qr_inverse(reduced, inverse, m);
    return singular;
}

/* Leaves the unscaled errors in STATE_ALLOWED: 0 for a fixed parameter, infinite for one that the data do not
 * determine, and NaN for one that has no effect at all. R^-1 is left in STATE_DAMPED. */
INLINE void find_errors(Rows state, mask finishes, uint m) {
    Rows inverse = GROUP_ROW(state, STATE_DAMPED(m)), errors = VECTOR_OF(state, STATE_ALLOWED);
    mask irregular = NO_LANES;
    qr_inverse(TRIANGLE_OF(KEPT(state)), inverse, m);
    UNROLL_IF_KNOWN
    for (uint j = 0; j < m; j++) {
        lane variance = inverse_product(inverse, j, j, m);
        irregular |= is_fixed(state, j, m) | is_inflated(state, variance, j, R(1.0), m);
        PUT(errors, j, FROM_UNITS(lane_sqrt(variance), state, j));
    }
    if (!any_lane(irregular & finishes)) return;
    mask singular = invert_with_care(state, m);
    for (uint j = 0; j < m; j++) {
        lane variance = inverse_product(inverse, j, j, m), error = FROM_UNITS(lane_sqrt(variance), state, j);
        error =
            pick(singular & is_inflated(state, variance, j, INVOLVED_SHARE, m), splat((real)INFINITY), error);
        error = pick(GET(PART_OF(KEPT(state), EVALUATION_NORM), j) == R(0.0), splat((real)NAN), error);
        PUT_WHERE(irregular, errors, j, pick(is_fixed(state, j, m), ZERO, error));
    }
}

/* Writes the correlations of one lane's parameters, which stay within the range of f32 where covariances may
 * not. */
INLINE void write_correlations(GLOBAL real *to, Rows inverse, uint m) {
    for (uint i = 0; i < m; i++) {
        for (uint j = i + 1; j < m; j++) {
            real product = R(0.0), first = R(0.0), second = R(0.0);
            for (uint k = i; k < m; k++) {
                real a = *GROUP_ROW(inverse, PACKED(i, k)),
                     b = k < j ? R(0.0) : *GROUP_ROW(inverse, PACKED(j, k));
                product += a * b;
                first += a * a;
                second += b * b;
            }
            *to++ = product / (square_root(first) * square_root(second));
        }
    }
}

/* `stepped` marks the lanes that end with a step that is not evaluated, and that predicts this reduction. */
INLINE void fit_finish(const Arguments *args, Rows state, bits commands, lane predicted, uint m) {
    Rows kept = KEPT(state);
    mask stepped = has_flag(commands, DO_STEP);
    lane points = GET(state, CURVE_POINTS),
         cost = lane_max(GET(kept, SUM_COST) - pick(stepped, predicted, ZERO), ZERO);
    lane rss = cost, pulls = GET(kept, SUM_COST), slopes = GET(kept, SUM_SLOPES);
    if (args->word[FIT_LOSS] != LOSS_SQUARES) {
        lane fall = ZERO;
        for (uint j = 0; j < m; j++)
            fall =
                mad3(GET(PART_OF(kept, EVALUATION_RSS_SLOPE), j), GET(VECTOR_OF(state, STATE_STEP), j), fall);
        rss = lane_max(GET(kept, SUM_RSS) - pick(stepped, fall + fall, ZERO), ZERO);
        pulls = GET(kept, SUM_PULLS);
    }
    Lanes fields[END_FIELDS];
    fields[END_COST].all = cost;
    fields[END_RSS].all = rss;
    fields[END_TOTAL_SQUARES].all = GET(state, CURVE_SQUARES);
    fields[END_SENSITIVITY].all = GET(kept, AT_SENSITIVITY);
    fields[END_SCALE].all = GET(kept, AT_SCALE);
    /* Huber's, in "Robust Statistics": the variance of psi over the square of the mean of psi'. The mean
     * curvature undoes the weighting of the Jacobian. */
    fields[END_VARIANCE].all = pick(
        slopes > R(0.0), pulls * (GET(kept, SUM_CURVATURES) / slopes) * (points / slopes), splat((real)NAN));
    fields[END_CORRELATION].all = pick(GET(state, CURVE_DISORDER) > MOST_DISORDER * points, splat((real)NAN),
                                       GET(kept, SUM_NEIGHBOURS) / (pulls + REAL_TINY));
    if (OPTION(FIT_ERRORS)) find_errors(state, has_flag(commands, DO_FINISH), m);
    LaneWords command;
    command.all = commands;
    KEEP_ROLLED
    for (uint i = 0; i < LANES; i++) {
        if (!(command.each[i] & DO_FINISH)) continue;
        Rows own = state + i,
             point = command.each[i] & DO_STEP ? VARIABLES(own) : VECTOR_OF(own, STATE_POINT);
        GLOBAL real *end = REALS(FIT_ENDS) +
                           (size_t)(uint)*GROUP_ROW(own, TRIAL_NUMBER) * END_SIZE(m, args->word[FIT_OPTIONS]);
        UNROLL(8)
        for (uint k = 0; k < END_FIELDS; k++)
            end[k] = fields[k].each[i];
        UNROLL_IF_KNOWN
        for (uint j = 0; j < m; j++) {
            end[END_FIELDS + j] = *GROUP_ROW(point, j);
            if (OPTION(FIT_ERRORS)) end[END_FIELDS + m + j] = *GROUP_ROW(VECTOR_OF(own, STATE_ALLOWED), j);
        }
        if (OPTION(FIT_COVARIANCE))
            write_correlations(end + END_FIELDS + 2 * m, GROUP_ROW(own, STATE_DAMPED(m)), m);
        end += END_SIZE(m, args->word[FIT_OPTIONS]) - TRIANGLE_SIZE(m);
        KEEP_ROLLED
        for (uint k = 0; k < (OPTION(FIT_TRIANGLE) ? TRIANGLE_SIZE(m) : 0); k++)
            end[k] = *GROUP_ROW(TRIANGLE_OF(KEPT(own)), k);
    }
}
