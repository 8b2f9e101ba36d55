#include "methods/fit/shared/together.h"

#include "linear/least_squares.h"
#include "methods/fit/shared/errors.h"

/* Leaves tried.theta within `radius`, in *length the step's scaled length, and returns the reduction that it
 * predicts. */
static double propose(Passes *self, double radius, double *length) {
    size_t m = self->s;
    double *triangle = memcpy(triangle_of(self, self->tried.total), triangle_of(self, self->kept.total),
                              m * (m + 1) * sizeof(double));
    double lower[MOST_PARAMETERS], upper[MOST_PARAMETERS], scale[MOST_PARAMETERS], step[MOST_PARAMETERS];
    for (size_t k = 0; k < m; k++) {
        Variable variable = problem_variable(self->job->problem, 0, self->own + k);
        lower[k] = variable.lower;
        upper[k] = variable.upper;
        scale[k] = is_undetermined(self, k) ? 1 : triangle_column_norm(triangle, k, m);
        if (is_undetermined(self, k)) triangle_hold(triangle, k, m);
    }
    trust_region_step(triangle, &(StepLimits){self->kept.theta, lower, upper, scale, radius}, step, m);
    *length = 0;
    for (size_t k = 0; k < m; k++) {
        self->tried.theta[k] = fmin(fmax(self->kept.theta[k] + step[k], lower[k]), upper[k]);
        *length = hypot(*length, scale[k] * step[k]);
    }
    return triangle_reduction(triangle, step, m);
}

/* Whether the Gauss-Newton step is within the tolerance of theta, or is at most `errors` standard errors
 * long. */
static bool is_negligible(Passes *self, double errors) {
    const double *total = self->kept.total;
    double reduction = propose(self, INFINITY, &(double){0});
    bool small = true;
    for (size_t k = 0; k < self->s; k++)
        small &= fabs(self->tried.theta[k] - self->kept.theta[k]) <=
                 self->shape.tolerance * fabs(self->kept.theta[k]);
    return small || reduction * fmax(total[TOTAL_FREEDOM], 1) <= errors * errors * total[TOTAL_COST];
}

/* More's rules for theta, with a pass for each evaluation. */
static manymin_status descend(Passes *self) {
    const Job *job = self->job;
    double radius = INFINITY, tolerance = self->shape.tolerance, length = 0;
    for (size_t pass = 0, idle = 0; !is_negligible(self, ERROR_TOLERANCES * tolerance); pass++) {
        double cost = self->kept.total[TOTAL_COST],
               noise = (COST_TOLERANCE * tolerance + PASS_COST_EPSILONS * job_epsilon(job)) * cost;
        if (idle >= MOST_IDLE_PASSES)
            return is_negligible(self, sqrt(tolerance) * STALLED_ROOT_TOLERANCES) ? MANYMIN_CONVERGED
                                                                                  : MANYMIN_STALLED;
        if (pass == MOST_PASSES || self->kept.total[TOTAL_EXHAUSTED] > 0) return MANYMIN_BUDGET;
        double predicted = propose(self, radius, &length);
        bool whole = make_pass(self, false);
        double fall = cost - self->tried.total[TOTAL_COST];
        idle = predicted > noise ? 0 : idle + 1;
        if (whole && fall >= -noise)
            keep_pass(self);
        else
            drop_pass(self);
        if (!whole) return job_cut_short(job);
        if (!(fall >= POOR_RATIO * predicted - noise))
            radius = length * POOR_RATIO;
        else if (fall > GOOD_RATIO * predicted)
            radius = fmax(radius, RADIUS_GROWTH * length);
    }
    return MANYMIN_CONVERGED;
}

/* Robust scales stay fixed in a descent, so that its costs compare. It is repeated from fresh ones. */
static manymin_status settle(Passes *self) {
    const Job *job = self->job;
    bool estimates = is_robust(job->problem->loss.kind) && isnan(job->problem->loss.scale);
    manymin_status status = MANYMIN_CONVERGED;
    for (size_t turn = 0; status == MANYMIN_CONVERGED && turn < (estimates ? MOST_SHARED_RESCALINGS : 1);
         turn++) {
        if (turn && self->kept.total[TOTAL_EXHAUSTED] > 0) break;
        memcpy(self->tried.theta, self->kept.theta, sizeof self->kept.theta);
        bool whole = make_pass(self, true);
        if (whole || !self->begun) keep_pass(self);
        bool settled = turn && is_negligible(self, SETTLED_SHARED_SCALES);
        status = whole ? descend(self) : job_cut_short(job);
        if (settled) break;
    }
    return status;
}

void fit_together(Job *job, FitterShape shape, const double *theta, bool has_own_starts) {
    Passes passes;
    if (passes_open(&passes, job, shape, theta, has_own_starts))
        write_coupled_errors(&passes, settle(&passes));
    passes_close(&passes);
}
