/* Applies a loss to a block of points: Poisson's, or one of robust_losses.h.
 *
 * With the weight w = rho'(z), a point pulls with psi = w r. A row of the least-squares problem is sqrt(h) J
 * with the right side psi / sqrt(h), which has the loss's gradient for any h. Far from a minimum h = w, as in
 * iteratively reweighted least squares, whose model never promises too much. Near one h = psi', as in Triggs
 * and others, "Bundle Adjustment: A Modern Synthesis", which converges in far fewer steps. */

#define CELL(output, point) block[(output)*POINT_STRIDE + (point)]
#define ADD_TO(rows, row, value) PUT(rows, row, GET(rows, row) + (value))

/* psi' can be zero or negative. This share of w keeps the problem's rank, and slows it little. */
#define LEAST_CURVATURE R(0.01)
/* The median of |r| for unit normal noise. */
#define NORMAL_MEDIAN R(0.6745)
/* A scale that is right to a percent is as good as an exact one. */
#define MEDIAN_TOLERANCE R(1.004)
/* The medians of this many segments pin a long curve's scale to within a percent. */
enum { MOST_MEDIANS = 64 };

INLINE void weight_columns(Rows slopes, lane *block, const lane *residuals, const lane *factors, uint count,
                           uint points) {
    lane slope[INTERLEAVED];
    EACH_VALUE slope[i] = ZERO;
    for (uint point = 0; point < points; point++) {
        lane residual = residuals[point], factor = factors[point];
        EACH_VALUE {
            lane entry = CELL(i, point);
            slope[i] = mad3(entry, residual, slope[i]);
            CELL(i, point) = entry * factor;
        }
    }
    EACH_VALUE ADD_TO(slopes, i, slope[i]);
}

/* Scales the Jacobian's rows by the factors, which lie in the block's last row. It first adds up J'r, by
 * which the plain sum of squares follows a step that is not evaluated. Columns go in twos and threes, so that
 * their sums overlap. */
INLINE void weight_rows(Rows sums, lane *block, const lane *residuals, uint m, uint count) {
#define WEIGHT_COLUMNS(width)                                                                                \
    weight_columns(GROUP_ROW(PART_OF(sums, EVALUATION_RSS_SLOPE), j), &CELL(j, 0), residuals,                \
                   &CELL(m + 2, 0), width, count)
    uint j = 0;
    if (m == 1) WEIGHT_COLUMNS(1);
    if (m > 1 && m % 2) WEIGHT_COLUMNS(3);
    for (j = 3 * (m % 2); j < m; j += 2)
        WEIGHT_COLUMNS(2);
}

typedef struct {
    lane scale, old_scale, left; /* the last counts the points from this block on */
    mask newton;
} RobustPass;

INLINE void apply_robust_loss(uint loss, RobustPass pass, Rows sums, lane *block, uint m, uint count,
                              lane *last) {
    lane cost = ZERO, rss = ZERO, pulls = ZERO, slopes = ZERO, curvatures = ZERO, neighbours = ZERO;
    lane inverse = ONE / pass.scale, weight, slope, point = ZERO;
    for (uint i = 0; i < count; i++, point += R(1.0)) {
        lane r = CELL(m + 1, i) = CELL(m, i);
        cost += robust_loss(loss, r * inverse, &weight, &slope);
        lane pull = weight * r,
             curvature = pick(pass.newton, lane_max(slope, LEAST_CURVATURE * weight), weight);
        rss = mad3(r, r, rss);
        pulls = mad3(pull, pull, pulls);
        neighbours = mad3(pull, *last, neighbours);
        slopes += pick(point < pass.left, slope, ZERO);
        curvatures += pick(point < pass.left, curvature, ZERO);
        CELL(m + 2, i) = lane_sqrt(curvature);
        CELL(m, i) = (*last = pull) / CELL(m + 2, i);
    }
    lane old_cost = ZERO;
    mask rescaled = pass.scale != pass.old_scale;
    inverse = ONE / pass.old_scale;
    for (uint i = 0; i < count && any_lane(rescaled); i++)
        old_cost += robust_loss(loss, CELL(m + 1, i) * inverse, &weight, &slope);
    ADD_TO(sums, SUM_COST, cost * pass.scale * pass.scale);
    ADD_TO(sums, SUM_OLD_COST, pick(rescaled, old_cost, cost) * pass.old_scale * pass.old_scale);
    ADD_TO(sums, SUM_RSS, rss);
    ADD_TO(sums, SUM_PULLS, pulls);
    ADD_TO(sums, SUM_SLOPES, slopes);
    ADD_TO(sums, SUM_CURVATURES, curvatures);
    ADD_TO(sums, SUM_NEIGHBOURS, neighbours);
    weight_rows(sums, block, &CELL(m + 1, 0), m, count);
}

/* Adds `count` points to half the deviance, and leaves their weights in place of their counts. `flaw` turns
 * negative if a mean or a count is, or if a count has no chance. */
INLINE void add_deviances(lane *block, uint m, uint first, uint count, lane *deviance, lane *flaw) {
    lane inverse[INTERLEAVED], ratio[INTERLEAVED], logarithm[INTERLEAVED];
    const lane *mean = &CELL(m + 1, first);
    lane *y = &CELL(m + 2, first);
    EACH_IN_ORDER(inverse, value_where(mean[i] > REAL_TINY, ONE / mean[i]));
    EACH_VALUE *flaw = lane_min(lane_min(mean[i], pick(mean[i] > REAL_TINY, y[i], -lane_abs(y[i]))), *flaw);
    EACH_VALUE ratio[i] = y[i] * inverse[i];
    EACH_VALUE logarithm[i] = lane_max(ratio[i], splat(REAL_TINY));
    usual_logs(logarithm, count);
    EACH_VALUE y[i] = lane_sqrt(inverse[i]);
    EACH_VALUE *deviance = mad3(mean[i], mad3(ratio[i], logarithm[i], R(1.0) - ratio[i]), *deviance);
}

/* The deviance 2 sum (y log(y / mu) - (y - mu)) of counts y with means mu. Rows are weighted by 1 / sqrt(mu),
 * as in Fisher scoring. It is written about y / mu, so that a close fit to large counts keeps its digits. */
INLINE void apply_poisson_loss(Rows sums, lane *block, uint m, uint count, lane *last) {
    lane deviance = ZERO, rss = ZERO, pulls = ZERO, neighbours = ZERO, flaw = ZERO;
#define DEVIANCE_BLOCK(first, width) add_deviances(block, m, first, width, &deviance, &flaw)
    /* A GPU overlaps work-items instead, and needs its registers for them. */
    if (LANES > 1) IN_BLOCKS(0, count, DEVIANCE_BLOCK);
    for (uint i = 0; LANES == 1 && i < count; i++)
        DEVIANCE_BLOCK(i, 1);
    weight_rows(sums, block, &CELL(m, 0), m, count);
    for (uint i = 0; i < count; i++) {
        lane r = CELL(m, i), pull = CELL(m, i) = r * CELL(m + 2, i);
        rss = mad3(r, r, rss);
        pulls = mad3(pull, pull, pulls);
        neighbours = mad3(pull, *last, neighbours);
        *last = pull;
    }
    ADD_TO(sums, SUM_COST, pick(flaw < R(0.0), splat((real)NAN), deviance + deviance));
    ADD_TO(sums, SUM_RSS, rss);
    ADD_TO(sums, SUM_PULLS, pulls);
    ADD_TO(sums, SUM_NEIGHBOURS, neighbours);
}

INLINE lane count_within(Rows sizes, uint count, lane limit) {
    lane even = ZERO, odd = ZERO;
    uint i = 0;
    for (; i + 1 < count; i += 2) {
        even += one_where(GET(sizes, i) <= limit);
        odd += one_where(GET(sizes, i + 1) <= limit);
    }
    return even + odd + (i < count ? one_where(GET(sizes, i) <= limit) : ZERO);
}

/* The size of that rank, by bisection of the logarithm, which takes every lane the same way. The bracket
 * first grows from the guess by a factor that is squared each time. Sizes beyond a lane's points are
 * infinite. */
INLINE lane size_of_rank(Rows sizes, uint count, lane rank, lane guess, mask wanted) {
    lane low = ZERO, high = splat((real)INFINITY), limit = guess, factor = splat(R(1.2));
    while (any_lane(wanted)) {
        mask enough = count_within(sizes, count, limit) >= rank;
        high = pick(wanted & enough, limit, high);
        low = pick(wanted & NOT(enough), limit, low);
        wanted &= (high > low * MEDIAN_TOLERANCE) & (high > REAL_TINY) & (low < REAL_HUGE);
        limit = pick(low == R(0.0), high / factor,
                     pick(high > REAL_HUGE, low * factor, lane_sqrt(low) * lane_sqrt(high)));
        limit = lane_min(lane_max(limit, splat(REAL_TINY)), splat(REAL_HUGE));
        factor *= factor;
    }
    return high;
}
