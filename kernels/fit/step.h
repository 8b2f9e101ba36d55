/* A trial's step, within the radius that the host chooses, and what the host is told of the point that it
 * leads to. In the subproblem of least_squares/trust_region.h, D holds the largest norm that each column of the
 * Jacobian has had. */

/* A column that shrinks this much in one step belongs to a parameter that the model has all but forgotten. */
#define LOST_SHARE R(1e-6)
/* A robust scale that moves by less than this is settled. */
#define SCALE_TOLERANCE R(0.01)
/* A step that changes the model by no more than this many times its rounding errors counts as none. */
#define NOISE_MARGIN R(4.0)
/* About this share of an integration's tolerance changes erratically with the parameters, as its steps do. */
#define ERRATIC_SHARE R(0.1)
/* A step is judged beside its parameter only as far as |J_j| |p_j| is within this many lengths of the data.
 * Any step would be small beside a phase of 1e13. */
#define LARGEST_EFFECT R(100.0)

INLINE mask is_at_bound(Rows state, Rows point, uint j, uint m) {
    return (GET(point, j) == GET(VECTOR_OF(state, STATE_LOWER), j)) |
           (GET(point, j) == GET(VECTOR_OF(state, STATE_UPPER), j));
}

/* The evaluation's triangle without the parameters that are not to move: those pressed against a bound, and
 * those whose columns add nothing to the ones before. */
RARE void reduce(Rows state, Rows evaluation, Rows point, GLOBAL const real *linear, uint m) {
    Rows reduced = GROUP_ROW(state, STATE_REDUCED(m));
    copy_rows(reduced, TRIANGLE_OF(evaluation), TRIANGLE_SIZE(m));
    for (uint j = 0; j < m; j++) {
        lane p = GET(point, j), downhill = qr_downhill(TRIANGLE_OF(evaluation), j, m);
        mask held =
            (GET(reduced, PACKED(j, j)) <= RANK_TOLERANCE * GET(PART_OF(evaluation, EVALUATION_NORM), j)) |
            (p == pick(downhill > R(0.0), GET(VECTOR_OF(state, STATE_UPPER), j),
                       GET(VECTOR_OF(state, STATE_LOWER), j)));
        if (linear && linear[j * COMMON_FIELDS] == R(0.0)) held = ALL_LANES;
        if (any_lane(held)) qr_hold(reduced, VECTOR_OF(state, STATE_ROW), j, ZERO, held, m);
    }
}

#define LINEAR_FLAGS (OPTION(FIT_LINEAR_ONLY) ? &COMMON(0, COMMON_LINEAR) : (GLOBAL real *)0)

INLINE TrustRegion region_of(Rows state, uint m) {
    TrustRegion region = {GROUP_ROW(state, STATE_REDUCED(m)), VECTOR_OF(state, STATE_POINT),
                          VECTOR_OF(state, STATE_LOWER),      VECTOR_OF(state, STATE_UPPER),
                          VECTOR_OF(state, STATE_UNIT),       VECTOR_OF(state, STATE_SCALE),
                          VECTOR_OF(state, STATE_STEP),       GROUP_ROW(state, STATE_DAMPED(m)),
                          VECTOR_OF(state, STATE_ALLOWED),    VECTOR_OF(state, STATE_PINNED),
                          VECTOR_OF(state, STATE_ROW)};
    return region;
}

/* Replaces the Gauss-Newton step in the lanes where it is too long or crosses a bound. */
RARE void confine_step(Rows state, GLOBAL const real *linear, lane length, lane radius, mask hindered,
                       uint m) {
    Rows step = VECTOR_OF(state, STATE_STEP);
    reduce(state, KEPT(state), VECTOR_OF(state, STATE_POINT), linear, m);
    lane lambda =
        solve_trust_region(region_of(state, m), length, radius, GET(state, TRIAL_DAMPING), hindered, m);
    PUT_WHERE(hindered, state, TRIAL_DAMPING, lambda);
    for (uint j = 0; j < m; j++)
        PUT_WHERE(NOT(hindered), step, j, GET(PART_OF(KEPT(state), EVALUATION_STEP), j));
}

/* Sets the model's variables to the current point plus the step. Returns the reduction that it predicts. */
INLINE lane take_step(const Arguments *args, uint slot, Rows state, mask steps, uint m) {
    Rows step = VECTOR_OF(state, STATE_STEP), scale = VECTOR_OF(state, STATE_SCALE);
    mask hindered = NO_LANES;
    UNROLL_IF_KNOWN
    for (uint j = 0; j < m; j++) {
        lane plain = GET(PART_OF(KEPT(state), EVALUATION_STEP), j);
        PUT(step, j, plain);
        hindered |= within_bounds(region_of(state, m), j, plain) != plain;
    }
    lane radius = load(REALS(FIT_RADII) + slot), length = scaled_length(scale, step, m),
         predicted = GET(KEPT(state), AT_REDUCTION);
    hindered = steps & (hindered | exceeds_radius(length, radius));
    PUT_WHERE(NOT(hindered), state, TRIAL_DAMPING, ZERO);
    if (any_lane(hindered)) {
        confine_step(state, LINEAR_FLAGS, length, radius, hindered, m);
        predicted = pick(hindered, qr_reduction(TRIANGLE_OF(KEPT(state)), step, m), predicted);
        length = pick(hindered, scaled_length(scale, step, m), length);
    }
    UNROLL_IF_KNOWN
    for (uint j = 0; j < m; j++) {
        lane p = GET(VECTOR_OF(state, STATE_POINT), j), s = GET(step, j);
        lane lower = GET(VECTOR_OF(state, STATE_LOWER), j), upper = GET(VECTOR_OF(state, STATE_UPPER), j);
        lane next = lane_min(lane_max(p + FROM_UNITS(s, state, j), lower), upper);
        next = pick(s <= IN_UNITS(lower - p, state, j), lower,
                    pick(s >= IN_UNITS(upper - p, state, j), upper, next));
        PUT_WHERE(steps, VARIABLES(state), j, pick(s == s, next, s));
    }
    store(REPORT_AT(REPORT_PREDICTED), predicted);
    store(REPORT_AT(REPORT_LENGTH), length);
    return predicted;
}

/* The lanes in which a parameter was all but forgotten in this step, other than by moving onto a bound. */
INLINE mask lost_a_parameter(Rows state, uint m) {
    mask lost = NO_LANES;
    UNROLL_IF_KNOWN
    for (uint j = 0; j < m; j++)
        lost |= GET(PART_OF(TRIED(state), EVALUATION_NORM), j) <
                LOST_SHARE * GET(PART_OF(KEPT(state), EVALUATION_NORM), j);
    for (uint j = 0; j < m && any_lane(lost); j++)
        lost &= (GET(VARIABLES(state), j) == GET(VECTOR_OF(state, STATE_POINT), j)) |
                NOT(is_at_bound(state, VARIABLES(state), j, m));
    return lost;
}

/* The lengths of the response about its mean, and of that mean. */
INLINE lane spread_of(Rows state) {
    return lane_sqrt(lane_max(GET(state, CURVE_SQUARES), ZERO));
}

INLINE lane level_of(Rows state) {
    return lane_abs(GET(state, CURVE_MEAN)) * lane_sqrt(GET(state, CURVE_WEIGHT));
}

/* Rounding the parameters moves the model by epsilon sum |J_j| |p_j|. That excuses a step only while it is
 * small beside the data: where a parameter is too large for a step to register, there is no minimum. */
INLINE lane rounding_noise(const Arguments *args, Rows state, lane sensitivity) {
    lane spread = spread_of(state), level = level_of(state);
    lane noise = REAL_EPSILON * (sensitivity + spread * (real)(args->word[FIT_LOSS] == LOSS_SQUARES));
    noise = lane_min(noise, mad3(spread, lane_sqrt(splat(REAL_EPSILON)), R(100.0) * REAL_EPSILON * level));
    return args->number[FIT_MODEL_ERROR] > R(0.0)
               ? mad3(spread + level, splat(ERRATIC_SHARE * args->number[FIT_MODEL_ERROR]), noise)
               : noise;
}

/* Solves for the Gauss-Newton step at the point just evaluated, and reports what the host decides by. */
INLINE void fit_assess(const Arguments *args, uint slot, Rows state, mask live, uint m) {
    Rows tried = TRIED(state), triangle = TRIANGLE_OF(tried), point = VARIABLES(state);
    Rows norms = PART_OF(tried, EVALUATION_NORM), step = PART_OF(tried, EVALUATION_STEP);
    lane cost = GET(tried, SUM_COST), total = cost + GET(tried, SUM_RSS), sensitivity = ZERO, size = ZERO;
    mask held = NO_LANES;
    if (OPTION(FIT_LINEAR_ONLY)) held = ALL_LANES;
    UNROLL_IF_KNOWN
    for (uint j = 0; j < m; j++) {
        lane norm = qr_column_norm(triangle, j, m), magnitude = IN_UNITS(lane_abs(GET(point, j)), state, j),
             scaled = lane_max(norm, GET(VECTOR_OF(state, STATE_SCALE), j)) * magnitude;
        PUT(norms, j, norm);
        total += norm + lane_abs(GET(triangle, PACKED(j, m)));
        sensitivity = mad3(norm, magnitude, sensitivity);
        size = mad3(scaled, scaled, size);
        held |= (GET(triangle, PACKED(j, j)) <= RANK_TOLERANCE * norm) | is_at_bound(state, point, j, m);
    }
    mask finite = (OPTION(FIT_COST_ONLY) ? cost : total) < (real)INFINITY;
    if (any_lane(held & live & finite) && !OPTION(FIT_COST_ONLY)) {
        reduce(state, tried, point, LINEAR_FLAGS, m);
        triangle = GROUP_ROW(state, STATE_REDUCED(m));
    }
    lane reduction = qr_substitute(triangle, step, m), noise = rounding_noise(args, state, sensitivity),
         relative = ZERO;
    lane largest = LARGEST_EFFECT * (spread_of(state) + level_of(state));
    UNROLL_IF_KNOWN
    for (uint j = 0; j < m; j++) {
        lane s = lane_abs(GET(step, j));
        relative =
            lane_max(pick(s * GET(norms, j) <= NOISE_MARGIN * noise, ZERO,
                          s / lane_min(largest / GET(norms, j), IN_UNITS(lane_abs(GET(point, j)), state, j))),
                     relative);
    }
    PUT(tried, AT_SENSITIVITY, sensitivity);
    PUT(tried, AT_REDUCTION, reduction);
    lane scale = GET(tried, AT_SCALE),
         flags = pick(GET(state, TRIAL_DAMPING) > R(0.0), splat((real)WAS_DAMPED), ZERO);
    flags += pick(lost_a_parameter(state, m), splat((real)LOST_A_PARAMETER), ZERO);
    flags += pick(lane_abs(scale - GET(state, TRIAL_SCALE)) <= SCALE_TOLERANCE * scale, ZERO,
                  splat((real)SCALE_MOVED));
    store(REPORT_AT(REPORT_COST),
          pick(finite, args->word[FIT_LOSS] >= LOSS_HUBER ? GET(tried, SUM_OLD_COST) : cost,
               splat((real)INFINITY)));
    store(REPORT_AT(REPORT_FLAGS), flags);
    store(REPORT_AT(REPORT_RESCALED_COST), cost);
    store(REPORT_AT(REPORT_REDUCTION), reduction);
    store(REPORT_AT(REPORT_RELATIVE_STEP), relative);
    store(REPORT_AT(REPORT_NOISE), noise);
    store(REPORT_AT(REPORT_SIZE), lane_sqrt(size));
    store(REPORT_AT(REPORT_POINTS), GET(state, CURVE_POINTS));
    for (uint j = 0; j < m && OPTION(FIT_TRACED); j++)
        store(REPORT_AT(REPORT_ROWS + j), GET(point, j));
}
