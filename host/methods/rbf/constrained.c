/* Constraints in the surrogate search. Each is modelled as an output is. A step minimises the models'
 * augmented Lagrangian
 *
 *     f + sum_i max(0, lambda_i + rho_i c_i)^2 / (2 rho_i),    without the max for an equality,
 *
 * by Hestenes and Powell's method of multipliers. Samples are compared by f + sum_i mu_i max(c_i, 0), with
 * mu_i > |lambda_i|. */
#include "methods/rbf/run.h"

enum { MULTIPLIER_UPDATES = 6 };
/* Across the region, a constraint's penalty rises this many times as much as the objective does. */
#define STIFFNESS 100
#define PENALTY_MARGIN 2
/* An inequality is aimed at from this many tolerances inside, so that the answer meets it. */
#define MARGIN_TOLERANCES 2

void weigh_constraints(const RbfWorkspace *workspace, RbfRun *run) {
    for (size_t i = 0; i < workspace->job->problem->constraint_count; i++) {
        double values = 0, constraints = 0;
        for (size_t s = 0; s < run->count && run->penalties[i] == 0; s++) {
            if (MERIT(s) == INFINITY) continue;
            values += fabs(objective_of(workspace, OUTPUTS(s)) - objective_of(workspace, OUTPUTS(run->best)));
            constraints +=
                fabs(OUTPUTS(s)[workspace->objectives + i] - OUTPUTS(run->best)[workspace->objectives + i]);
        }
        if (constraints > 0) run->penalties[i] = PENALTY_MARGIN * (values > 0 ? values : 1) / constraints;
    }
    for (size_t s = 0; workspace->job->problem->constraint_count && s < run->count; s++)
        MERIT(s) = merit_of(workspace, run, OUTPUTS(s));
}

double minimise_constrained(const RbfWorkspace *workspace, RbfRun *run, double *z, double radius) {
    const Problem *problem = workspace->job->problem;
    size_t n = workspace->n, m = problem->constraint_count;
    if (!m) return minimise_surrogate(workspace, run, z, radius, false, NULL);
    double *stiffness = workspace->values + 2 * workspace->outputs, rise = 0;
    for (size_t i = 0; i < run->model.count; i++)
        rise = fmax(rise, fabs(objective_of(workspace, OUTPUTS(run->chosen[i])) -
                               objective_of(workspace, OUTPUTS(run->centre))));
    surrogate_evaluate(&run->model, z, workspace->values, workspace->slopes);
    for (size_t i = 0; i < m; i++) {
        const double *slope = workspace->slopes + (workspace->objectives + i) * n;
        double length = fmax(sqrt(dot(slope, slope, n)), 1e-100);
        stiffness[i] = STIFFNESS * (rise > 0 ? rise : 1) / (radius * length * length);
        run->margins[i] = problem_is_equality(problem, i)
                              ? 0
                              : MARGIN_TOLERANCES * rbf_tolerance(workspace) * length / run->unit;
        run->multipliers[i] = 0;
    }
    for (int update = 0; update < MULTIPLIER_UPDATES; update++) {
        minimise_surrogate(workspace, run, z, radius, false, stiffness);
        surrogate_evaluate(&run->model, z, workspace->values, NULL);
        for (size_t i = 0; i < m; i++) {
            double pull = run->multipliers[i] +
                          stiffness[i] * (workspace->values[workspace->objectives + i] + run->margins[i]);
            run->multipliers[i] = pull > 0 || problem_is_equality(problem, i) ? pull : 0;
        }
    }
    /* Powell's rule lets a penalty fall again, once the region can reach the constraint. */
    for (size_t i = 0; i < m; i++) {
        double needed = PENALTY_MARGIN * fabs(run->multipliers[i]);
        if (needed > 0) run->penalties[i] = fmax(needed, (run->penalties[i] + needed) / 2);
    }
    weigh_constraints(workspace, run);
    return merit_of(workspace, run, workspace->values);
}
