/* The robust losses. A fit minimises the sum of c^2 rho(z) over its points, where z = (r / c)^2 and c is the
 * scale:
 *
 *     huber    rho = z up to 1, and 2 sqrt(z) - 1 beyond
 *     soft_l1  rho = 2 (sqrt(1 + z) - 1)
 *     cauchy   rho = log(1 + z)
 *
 * Each also gives its weight w = rho'(z), and the slope psi' of its pull psi = w r. */

/* The scale, in deviations of normal noise, at which each loss is 95% efficient. */
INLINE real usual_scale(uint loss) {
    return loss == LOSS_HUBER ? R(1.345) : loss == LOSS_SOFT_L1 ? R(1.287) : R(2.385);
}

/* rho, for t = r / c. */
INLINE lane robust_loss(uint loss, lane t, lane *weight, lane *slope) {
    lane z = t * t;
    if (loss == LOSS_HUBER) {
        lane root = lane_max(ONE, lane_abs(t));
        *weight = ONE / root;
        *slope = pick(z <= R(1.0), ONE, ZERO);
        return mad3(root - R(1.0), splat(R(2.0)), lane_min(ONE, z));
    }
    lane sum = z + R(1.0);
    if (loss == LOSS_SOFT_L1) {
        lane root = lane_sqrt(sum);
        *weight = ONE / root;
        *slope = *weight * *weight * *weight;
        return (z + z) / (root + R(1.0));
    }
    *weight = ONE / sum;
    *slope = *weight * (R(2.0) * *weight - R(1.0));
    /* The second term restores what rounding 1 + z lost. */
    return mad3(z - (sum - R(1.0)), *weight, usual_log(sum));
}
