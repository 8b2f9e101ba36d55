/* Minimises a surrogate by damped steps: Gauss-Newton's while the sum of squares falls fast, Newton's
 * after that. */
#include "linear/lapack.h"
#include "linear/least_squares.h"
#include "methods/rbf/run.h"

#include <string.h>

enum { MOST_STEPS = 60, MOST_BACKTRACKS = 8 };
#define BACKTRACKING_FACTOR 0.35
/* A ridge, relative to the Jacobian, that picks the shortest of equal steps or only guards the division. */
#define RIDGE_UNDERDETERMINED 1e-7
#define RIDGE 1e-14
/* Fletcher and Xu's switch: Gauss-Newton goes on while each step removes a fifth of the sum. */
#define FAST_FALL 0.8
/* A step that adds this share to the gain so far ends the descent. A region's model is only approximate. */
#define SLOW_IN_REGION 1e-6
#define SLOW_IN_BOX 1e-12
/* With no region, a step is at most a quarter of the box at first, and then three times the last. */
#define FIRST_STRIDE 0.25
#define STRIDE_GROWTH 3

typedef struct {
    const RbfWorkspace *workspace;
    const Surrogate *model;
    const RbfRun *run;
    const double *stiffness;            /* or NULL */
    double gradient[LARGEST_SURROGATE]; /* half of it, for a sum of squares; so are the Hessians */
    double *triangle, *hessian, *secant;
    double lower[LARGEST_SURROGATE], upper[LARGEST_SURROGATE], ones[LARGEST_SURROGATE];
} ModelDescent;

/* lambda + rho c, or 0 where an inequality is slack: the derivative of the augmented Lagrangian by constraint
 * i. */
static double pull_of(const ModelDescent *descent, size_t i) {
    const RbfWorkspace *workspace = descent->workspace;
    if (!descent->stiffness) return 0;
    double pull =
        descent->run->multipliers[i] +
        descent->stiffness[i] * (workspace->values[workspace->objectives + i] + descent->run->margins[i]);
    return pull > 0 || problem_is_equality(workspace->job->problem, i) ? pull : 0;
}

/* The merit's derivative by output k, halved for a sum of squares. */
static double weight_of(const ModelDescent *descent, size_t k) {
    const RbfWorkspace *workspace = descent->workspace;
    const Problem *problem = workspace->job->problem;
    if (k < workspace->objectives) return problem->sign * (problem->squares ? workspace->values[k] : 1);
    return (problem->squares ? 0.5 : 1) * pull_of(descent, k - workspace->objectives);
}

static double model_merit(const ModelDescent *descent) {
    double merit = objective_of(descent->workspace, descent->workspace->values);
    for (size_t i = 0; descent->stiffness && i < descent->workspace->job->problem->constraint_count; i++)
        merit += pull_of(descent, i) * pull_of(descent, i) / (2 * descent->stiffness[i]);
    return merit;
}

static double measure(ModelDescent *descent, const double *z) {
    const RbfWorkspace *workspace = descent->workspace;
    surrogate_evaluate(descent->model, z, workspace->values, workspace->slopes);
    for (size_t j = 0; j < workspace->n; j++) {
        descent->gradient[j] = 0;
        for (size_t k = 0; k < workspace->outputs; k++)
            descent->gradient[j] += weight_of(descent, k) * workspace->slopes[k * workspace->n + j];
    }
    return model_merit(descent);
}

/* The triangle of min |r + J s|. */
static void gauss_newton(ModelDescent *descent) {
    const RbfWorkspace *workspace = descent->workspace;
    size_t m = workspace->n;
    double row[LARGEST_SURROGATE + 1],
        size = sqrt(dot(workspace->slopes, workspace->slopes, workspace->outputs * m));
    memset(descent->triangle, 0, m * (m + 1) * sizeof(double));
    /* Of the steps that do equally well, this takes the shortest. */
    for (size_t j = 0; j < m; j++)
        ENTRY(descent->triangle, j, j) =
            (workspace->outputs < m ? RIDGE_UNDERDETERMINED : RIDGE) * size + 1e-150;
    for (size_t k = 0; k < workspace->outputs; k++) {
        memcpy(row, workspace->slopes + k * m, m * sizeof *row);
        row[m] = -workspace->values[k];
        triangle_add(descent->triangle, row, 0, m);
    }
}

/* The triangle of (H + shift I) s = -g, by Cholesky. False unless that matrix is positive definite. */
static bool factorise(ModelDescent *descent, const double *matrix, double shift) {
    size_t m = descent->workspace->n;
    memcpy(descent->triangle, matrix, m * (m + 1) * sizeof(double));
    for (size_t j = 0; j < m; j++)
        ENTRY(descent->triangle, j, j) += shift;
    if (lapack_cholesky(descent->triangle, m, m + 1) < m) return false;
    for (size_t j = 0; j < m; j++) {
        double rest = -descent->gradient[j];
        for (size_t i = 0; i < j; i++)
            rest -= ENTRY(descent->triangle, i, j) * ENTRY(descent->triangle, i, m);
        ENTRY(descent->triangle, j, m) = rest / ENTRY(descent->triangle, j, j);
    }
    return true;
}

static void add_outer(double *matrix, const double *vector, double weight, size_t m) {
    for (size_t a = 0; a < m; a++)
        for (size_t b = a; b < m; b++)
            ENTRY(matrix, a, b) += weight * vector[a] * vector[b];
}

/* Returns a size of the Hessian, or of the gradient if that is larger. */
static double find_hessian(ModelDescent *descent, const double *z, bool with_curvature, double *matrix) {
    const RbfWorkspace *workspace = descent->workspace;
    const Problem *problem = workspace->job->problem;
    size_t m = workspace->n;
    double *mix = workspace->values + workspace->outputs;
    memset(matrix, 0, m * (m + 1) * sizeof *matrix);
    for (size_t k = 0; k < workspace->outputs; k++) {
        mix[k] = weight_of(descent, k);
        if (descent->stiffness && k >= workspace->objectives &&
            (mix[k] != 0 || problem_is_equality(problem, k - workspace->objectives)))
            add_outer(matrix, workspace->slopes + k * m,
                      (problem->squares ? 0.5 : 1) * descent->stiffness[k - workspace->objectives], m);
        if (k < workspace->objectives && problem->squares)
            add_outer(matrix, workspace->slopes + k * m, with_curvature ? problem->sign : 1, m);
    }
    if (with_curvature) surrogate_add_curvature(descent->model, z, mix, matrix, m + 1);
    return sqrt(fmax(dot(matrix, matrix, m * (m + 1)), dot(descent->gradient, descent->gradient, m)));
}

/* With H itself, or the BFGS matrix, or else H with the least shift that makes it positive definite. */
static bool newton(ModelDescent *descent, const double *z, bool bfgs) {
    double size = find_hessian(descent, z, true, descent->hessian);
    if (factorise(descent, descent->hessian, 0) ||
        (bfgs && factorise(descent, descent->secant, 1e-10 * size)))
        return true;
    for (int power = -24; power <= 2; power += 2)
        if (factorise(descent, descent->hessian, ldexp(size, power))) return true;
    return false;
}

/* BFGS: B <- B + y y' / y's - B s s'B / s'B s, for the step s and the change y of the gradient. */
static void update_secant(ModelDescent *descent, const double *step, const double *old_gradient) {
    size_t m = descent->workspace->n;
    double change[LARGEST_SURROGATE], image[LARGEST_SURROGATE];
    for (size_t a = 0; a < m; a++) {
        change[a] = descent->gradient[a] - old_gradient[a];
        image[a] = 0;
        for (size_t b = 0; b < m; b++)
            image[a] += ENTRY(descent->secant, min_size(a, b), max_size(a, b)) * step[b];
    }
    if (!(dot(change, step, m) > 0)) return;
    add_outer(descent->secant, change, 1 / dot(change, step, m), m);
    if (dot(image, step, m) > 0) add_outer(descent->secant, image, -1 / dot(image, step, m), m);
}

/* The triangle is for a step from z; the region may lie about the origin instead. */
static void confine(ModelDescent *descent, const double *z, double radius, bool about_origin, double *step) {
    size_t m = descent->workspace->n;
    double zeros[LARGEST_SURROGATE];
    for (size_t i = 0; i < m; i++) {
        zeros[i] = 0;
        for (size_t j = i; about_origin && j < m; j++)
            ENTRY(descent->triangle, i, m) += ENTRY(descent->triangle, i, j) * z[j];
    }
    StepLimits limits = {about_origin ? zeros : z, descent->lower, descent->upper, descent->ones, radius};
    trust_region_step(descent->triangle, &limits, step, m);
    double excess = fmax(sqrt(dot(step, step, m)) / radius, 1);
    for (size_t j = 0; j < m; j++)
        step[j] = step[j] / excess - (about_origin ? z[j] : 0);
}

/* Shortens the step until it gains, and returns the merit there, or the old one. */
static double backtrack(ModelDescent *descent, double *z, double *step, double merit) {
    size_t m = descent->workspace->n;
    double trial[LARGEST_SURROGATE];
    for (int backtracks = 0; backtracks < MOST_BACKTRACKS; backtracks++) {
        for (size_t j = 0; j < m; j++)
            trial[j] = z[j] + (step[j] *= backtracks ? BACKTRACKING_FACTOR : 1);
        surrogate_evaluate(descent->model, trial, descent->workspace->values, NULL);
        if (!(model_merit(descent) < merit)) continue;
        memcpy(z, trial, m * sizeof *z);
        break;
    }
    return measure(descent, z);
}

double minimise_surrogate(const RbfWorkspace *workspace, const RbfRun *run, double *z, double radius,
                          bool bfgs, const double *stiffness) {
    size_t m = workspace->n, size = m * (m + 1);
    ModelDescent descent = {.workspace = workspace,
                            .model = &run->model,
                            .run = run,
                            .stiffness = stiffness,
                            .triangle = workspace->triangles,
                            .hessian = workspace->triangles + size,
                            .secant = workspace->triangles + 2 * size};
    for (size_t j = 0; j < m; j++) {
        descent.lower[j] = (workspace->lower[j] - run->origin[j]) / run->unit;
        descent.upper[j] = (workspace->upper[j] - run->origin[j]) / run->unit;
        descent.ones[j] = 1;
    }
    bool can_linearise = !stiffness && workspace->job->problem->squares && workspace->job->problem->sign > 0;
    bool linearise = can_linearise, bounded = radius < INFINITY;
    double merit = measure(&descent, z), first = merit, stride = FIRST_STRIDE;
    if (bfgs) find_hessian(&descent, z, false, descent.secant);
    for (int count = 0; count < MOST_STEPS; count++) {
        double step[LARGEST_SURROGATE], old_gradient[LARGEST_SURROGATE], before = merit;
        memcpy(old_gradient, descent.gradient, sizeof old_gradient);
        if (linearise)
            gauss_newton(&descent);
        else if (!newton(&descent, z, bfgs))
            break;
        confine(&descent, z, bounded ? radius : stride, bounded, step);
        if (!isfinite(dot(step, step, m))) break;
        merit = backtrack(&descent, z, step, merit);
        stride = STRIDE_GROWTH * sqrt(dot(step, step, m));
        if (bfgs) update_secant(&descent, step, old_gradient);
        bool slow = before - merit <= (bounded ? SLOW_IN_REGION : SLOW_IN_BOX) * (first - merit);
        if (!(stride > 0) || (can_linearise && merit <= 1e-20 * first) || (slow && !linearise)) break;
        linearise = can_linearise && merit < FAST_FALL * before;
    }
    return merit;
}
