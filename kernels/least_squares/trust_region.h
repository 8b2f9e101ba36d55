/* The subproblem of More, "The Levenberg-Marquardt Algorithm: Implementation and Theory":
 *
 *     minimise |R s - z|   subject to   |D s| <= radius   and   lower <= p + s <= upper.
 *
 * The bounds are met afterwards, by holding each unknown at the bound that it crosses. It is compiled as qr.h
 * is. */

/* More's choices: a step within a tenth of the radius will do, and a lost lambda restarts at a thousandth of
 * its upper bound. Newton's iteration needs two or three rounds, so the limit is met only through
 * rounding. */
#define RADIUS_TOLERANCE R(0.1)
#define RESTART_SHARE R(1e-3)
enum { MOST_DAMPING_ROUNDS = 12 };

typedef struct {
    Rows triangle, point, lower, upper;
    Rows unit;  /* of the steps, in f32 only */
    Rows scale; /* D */
    Rows step;  /* the Gauss-Newton step, which becomes the solution */
    Rows damped, allowed, pinned,
        row; /* room to work in: a triangle, two vectors, and one of m + 1 numbers */
} TrustRegion;

INLINE mask exceeds_radius(lane length, lane radius) {
    return NOT(length <= (R(1.0) + RADIUS_TOLERANCE) * radius);
}

INLINE lane scaled_length(Rows scale, Rows step, uint m) {
    lane squares = ZERO;
    UNROLL_IF_KNOWN
    for (uint j = 0; j < m; j++) {
        lane scaled = GET(scale, j) * GET(step, j);
        squares = mad3(scaled, scaled, squares);
    }
    return lane_sqrt(squares);
}

/* Newton's correction to lambda, for 1 / radius - 1 / |D s|, which is nearly linear in it. */
INLINE lane damping_correction(TrustRegion region, Rows triangle, lane length, lane radius, uint m) {
    Rows scale = region.scale, pulled = region.row;
    lane squares = ZERO;
    for (uint j = 0; j < m; j++) {
        lane rest = GET(scale, j) * (GET(scale, j) * GET(region.step, j) / length);
        for (uint i = 0; i < j; i++)
            rest = mad3(-GET(triangle, PACKED(i, j)), GET(pulled, i), rest);
        rest /= GET(triangle, PACKED(j, j));
        PUT(pulled, j, rest);
        squares = mad3(rest, rest, squares);
    }
    return (length / radius - R(1.0)) / squares;
}

/* Finds lambda >= 0 such that the solution of (R'R + lambda D^2) s = R'z has |D s| = radius, in the lanes
 * whose Gauss-Newton step is too long. Leaves that problem's triangle in `damped`. */
INLINE lane find_damping(TrustRegion region, lane length, lane radius, lane guess, mask too_long, uint m) {
    Rows triangle = region.triangle, damped = region.damped;
    Rows scale = region.scale, step = region.step;
    lane high = ZERO;
    for (uint j = 0; j < m; j++) {
        lane slope = pick(GET(scale, j) > R(0.0), qr_downhill(triangle, j, m) / GET(scale, j), ZERO);
        high = mad3(slope, slope, high);
    }
    high = lane_sqrt(high) / radius;
    lane low = lane_max(damping_correction(region, triangle, length, radius, m), ZERO);
    lane lambda = pick(too_long, lane_min(lane_max(guess, low), high), ZERO);
    for (uint round = 0;; round++) {
        lambda =
            pick(too_long & NOT(lambda > R(0.0)), lane_max(RESTART_SHARE * high, splat(REAL_TINY)), lambda);
        copy_rows(damped, triangle, TRIANGLE_SIZE(m));
        for (uint j = m; j-- > 0;)
            qr_add_ridge(damped, region.row, j, lane_sqrt(lambda) * GET(scale, j), m);
        qr_substitute(damped, step, m);
        length = scaled_length(scale, step, m);
        too_long &= NOT(lane_abs(length - radius) <= RADIUS_TOLERANCE * radius);
        if (!any_lane(too_long) || round == MOST_DAMPING_ROUNDS) return lambda;
        low = pick(length > radius, lambda, low);
        high = pick(length > radius, high, lambda);
        lambda = pick(too_long, lane_max(lambda + damping_correction(region, damped, length, radius, m), low),
                      lambda);
    }
}

/* How far parameter j may go towards `step`. */
INLINE lane within_bounds(TrustRegion region, uint j, lane step) {
    lane p = GET(region.point, j), below = GET(region.lower, j) - p, above = GET(region.upper, j) - p;
#if REAL_BITS == 32
    below /= GET(region.unit, j);
    above /= GET(region.unit, j);
#endif
    return lane_min(lane_max(step, below), above);
}

/* Walks from the last allowed step towards the wanted one, and holds the first parameter to meet a bound.
 * False if none does. */
INLINE int hold_first_crossing(TrustRegion region, mask wanted, uint m) {
    Rows step = region.step, allowed = region.allowed, pinned = region.pinned;
    lane share = splat((real)INFINITY), value = ZERO, first = -ONE;
    for (uint j = 0; j < m; j++) {
        PUT_WHERE(GET(pinned, j) > R(0.0), step, j, GET(allowed, j));
        lane limit = within_bounds(region, j, GET(step, j));
        lane part = (limit - GET(allowed, j)) / (GET(step, j) - GET(allowed, j));
        mask sooner = wanted & (GET(pinned, j) == R(0.0)) & (limit != GET(step, j)) & (part < share);
        share = pick(sooner, part, share);
        value = pick(sooner, limit, value);
        first = pick(sooner, splat((real)j), first);
    }
    if (!any_lane(first >= R(0.0))) return 0;
    for (uint j = 0; j < m; j++) {
        mask meets = first == (real)j;
        PUT_WHERE(first >= R(0.0), allowed, j,
                  pick(meets, value, mad3(share, GET(step, j) - GET(allowed, j), GET(allowed, j))));
        PUT_WHERE(meets, pinned, j, ONE);
        if (any_lane(meets)) qr_hold(region.damped, region.row, j, value, meets, m);
    }
    return 1;
}

/* In the `wanted` lanes, whose Gauss-Newton steps have this scaled `length`. Returns lambda, of which `guess`
 * is a first estimate. */
INLINE lane solve_trust_region(TrustRegion region, lane length, lane radius, lane guess, mask wanted,
                               uint m) {
    lane lambda = find_damping(region, length, radius, guess, wanted & exceeds_radius(length, radius), m);
    for (uint j = 0; j < m; j++) {
        PUT(region.allowed, j, ZERO);
        PUT(region.pinned, j, ZERO);
    }
    while (hold_first_crossing(region, wanted, m))
        qr_substitute(region.damped, region.step, m);
    return lambda;
}
