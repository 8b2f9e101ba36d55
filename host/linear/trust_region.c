#include "linear/trust_region.h"

#include "base/contract.h"

#include <string.h>

/* More's choices: a step within a tenth of the radius will do, and a lost lambda restarts at a thousandth of
 * its upper bound. Newton's iteration needs two or three rounds, so the limit is met only through
 * rounding. */
#define RADIUS_TOLERANCE 0.1
#define RESTART_SHARE 1e-3
enum { MOST_ROUNDS = 12 };

/* The QR factor of R stacked on sqrt(lambda) D. */
static void damp(const TrustRegion *region, double damping, double *damped) {
    size_t m = region->m;
    memcpy(damped, region->triangle, m * (m + 1) * sizeof *damped);
    for (size_t j = m; damping > 0 && j-- > 0;) {
        double row[MOST_UNKNOWNS + 1];
        memset(row, 0, (m + 1) * sizeof *row);
        row[j] = sqrt(damping) * region->scale[j];
        qr_add_row(damped, row, j, m);
    }
}

/* Newton's correction to the damping, for 1/radius - 1/length, which is nearly linear in it. */
static double correction(const TrustRegion *region, const double *damped, const double *step, double length) {
    size_t m = region->m;
    double pulled[MOST_UNKNOWNS], sum = 0;
    for (size_t j = 0; j < m; j++) {
        double rest = region->scale[j] * (region->scale[j] * step[j] / length);
        for (size_t i = 0; i < j; i++)
            rest -= ENTRY(damped, i, j) * pulled[i];
        pulled[j] = rest / ENTRY(damped, j, j);
        sum += pulled[j] * pulled[j];
    }
    return (length / region->radius - 1) / sum;
}

/* |D^-1 R'z|, which over the radius bounds lambda from above. */
static double gradient_length(const TrustRegion *region) {
    size_t m = region->m;
    double sum = 0;
    for (size_t j = 0; j < m; j++) {
        double slope = 0;
        for (size_t i = 0; i <= j && region->scale[j] > 0; i++)
            slope += ENTRY(region->triangle, i, j) / region->scale[j] * ENTRY(region->triangle, i, m);
        sum += slope * slope;
    }
    return sqrt(sum);
}

/* Finds lambda >= 0 such that the solution of (R'R + lambda D^2) s = R'z has |D s| = radius. */
static double find_damping(const TrustRegion *region, double *step, double guess, double *damped) {
    double length = scaled_length(region->scale, step, region->m);
    if (length <= (1 + RADIUS_TOLERANCE) * region->radius) {
        damp(region, 0, damped);
        return 0;
    }
    double low = fmax(correction(region, region->triangle, step, length), 0),
           high = gradient_length(region) / region->radius, damping = fmin(fmax(guess, low), high);
    for (int round = 0;; round++) {
        if (!(damping > 0)) damping = fmax(RESTART_SHARE * high, 1e-300);
        damp(region, damping, damped);
        qr_solve(damped, step, region->m);
        length = scaled_length(region->scale, step, region->m);
        if (fabs(length - region->radius) <= RADIUS_TOLERANCE * region->radius || round == MOST_ROUNDS)
            return damping;
        *(length > region->radius ? &low : &high) = damping;
        damping = fmax(low, damping + correction(region, damped, step, length));
    }
}

/* Walks from the last allowed point towards the step, and pins the first parameter to meet a bound. */
static bool pin_first_crossing(const TrustRegion *region, double *damped, double *allowed, double *step,
                               bool *pinned) {
    size_t first = region->m;
    double share = INFINITY, value = 0;
    for (size_t j = 0; j < region->m; j++) {
        double limit = fmin(fmax(step[j], region->lower[j] - region->p[j]), region->upper[j] - region->p[j]);
        if (pinned[j]) step[j] = allowed[j];
        if (pinned[j] || limit == step[j] || !((limit - allowed[j]) / (step[j] - allowed[j]) < share))
            continue;
        share = (limit - allowed[j]) / (step[j] - allowed[j]);
        value = limit;
        first = j;
    }
    if (first == region->m) return false;
    for (size_t j = 0; j < region->m; j++)
        allowed[j] += share * (step[j] - allowed[j]);
    allowed[first] = value;
    pinned[first] = true;
    qr_pin(damped, first, value, region->m);
    return true;
}

void trust_region_step(const TrustRegion *region, double *step, double *damping) {
    EXPECTS(region->m <= MOST_UNKNOWNS);
    double damped[MOST_UNKNOWNS * (MOST_UNKNOWNS + 1)], allowed[MOST_UNKNOWNS];
    bool pinned[MOST_UNKNOWNS] = {0};
    memset(allowed, 0, region->m * sizeof *allowed);
    *damping = find_damping(region, step, *damping, damped);
    while (pin_first_crossing(region, damped, allowed, step, pinned))
        qr_solve(damped, step, region->m);
}
