/* Minimises a surrogate by damped steps: Gauss-Newton's while the sum of squares falls fast, Newton's
 * after that. */
#include "base/lapack.h"
#include "methods/fit/step.h"
#include "methods/rbf/survey.h"

#include <string.h>

enum { MOST_STEPS = 60 };

typedef struct {
    const Terrain *terrain;
    const Surrogate *model;
    double gradient[LARGEST_SURROGATE]; /* half of it, for a sum of squares; so are the Hessians */
    double *triangle, *hessian, *secant;
    double lower[LARGEST_SURROGATE], upper[LARGEST_SURROGATE], ones[LARGEST_SURROGATE];
} Inner;

static double measure(Inner *inner, const double *z) {
    const Terrain *terrain = inner->terrain;
    const Objective *objective = terrain->job->objective;
    surrogate_evaluate(inner->model, z, terrain->values, terrain->slopes);
    for (size_t j = 0; j < terrain->n; j++) {
        inner->gradient[j] = 0;
        for (size_t k = 0; k < terrain->outputs; k++)
            inner->gradient[j] += objective->sign * (objective->squares ? terrain->values[k] : 1) *
                                  terrain->slopes[k * terrain->n + j];
    }
    return merit_of(terrain, terrain->values);
}

static void gauss_newton(Inner *inner) {
    const Terrain *terrain = inner->terrain;
    size_t m = terrain->n;
    double row[LARGEST_SURROGATE + 1],
        size = sqrt(dot(terrain->slopes, terrain->slopes, terrain->outputs * m));
    memset(inner->triangle, 0, m * (m + 1) * sizeof(double));
    /* Of the steps that do equally well, this takes the shortest. */
    for (size_t j = 0; j < m; j++)
        ENTRY(inner->triangle, j, j) = (terrain->outputs < m ? 1e-7 : 1e-14) * size + 1e-150;
    for (size_t k = 0; k < terrain->outputs; k++) {
        memcpy(row, terrain->slopes + k * m, m * sizeof *row);
        row[m] = -terrain->values[k];
        triangle_add_row(inner->triangle, row, 0, m);
    }
}

static bool factorise(Inner *inner, const double *matrix, double shift) {
    size_t m = inner->terrain->n;
    memcpy(inner->triangle, matrix, m * (m + 1) * sizeof(double));
    for (size_t j = 0; j < m; j++)
        ENTRY(inner->triangle, j, j) += shift;
    if (lapack_cholesky(inner->triangle, m, m + 1) < m) return false;
    for (size_t j = 0; j < m; j++) {
        double rest = -inner->gradient[j];
        for (size_t i = 0; i < j; i++)
            rest -= ENTRY(inner->triangle, i, j) * ENTRY(inner->triangle, i, m);
        ENTRY(inner->triangle, j, m) = rest / ENTRY(inner->triangle, j, j);
    }
    return true;
}

static void add_outer(double *matrix, const double *vector, double weight, size_t m) {
    for (size_t a = 0; a < m; a++)
        for (size_t b = a; b < m; b++)
            ENTRY(matrix, a, b) += weight * vector[a] * vector[b];
}

/* Returns a size of the Hessian, or of the gradient if that is larger. */
static double find_hessian(Inner *inner, const double *z, bool with_curvature, double *matrix) {
    const Terrain *terrain = inner->terrain;
    const Objective *objective = terrain->job->objective;
    size_t m = terrain->n;
    double *mix = terrain->values + terrain->outputs;
    memset(matrix, 0, m * (m + 1) * sizeof *matrix);
    for (size_t k = 0; k < terrain->outputs; k++) {
        mix[k] = objective->sign * (objective->squares ? terrain->values[k] : 1);
        if (objective->squares)
            add_outer(matrix, terrain->slopes + k * m, with_curvature ? objective->sign : 1, m);
    }
    if (with_curvature) surrogate_add_curvature(inner->model, z, mix, matrix, m + 1);
    return sqrt(fmax(dot(matrix, matrix, m * (m + 1)), dot(inner->gradient, inner->gradient, m)));
}

static bool newton(Inner *inner, const double *z, bool bfgs) {
    double size = find_hessian(inner, z, true, inner->hessian);
    if (factorise(inner, inner->hessian, 0) || (bfgs && factorise(inner, inner->secant, 1e-10 * size)))
        return true;
    for (int power = -24; power <= 2; power += 2)
        if (factorise(inner, inner->hessian, ldexp(size, power))) return true;
    return false;
}

static void update_secant(Inner *inner, const double *step, const double *old_gradient) {
    size_t m = inner->terrain->n;
    double change[LARGEST_SURROGATE], image[LARGEST_SURROGATE];
    for (size_t a = 0; a < m; a++) {
        change[a] = inner->gradient[a] - old_gradient[a];
        image[a] = 0;
        for (size_t b = 0; b < m; b++)
            image[a] += ENTRY(inner->secant, min_size(a, b), max_size(a, b)) * step[b];
    }
    if (!(dot(change, step, m) > 0)) return;
    add_outer(inner->secant, change, 1 / dot(change, step, m), m);
    if (dot(image, step, m) > 0) add_outer(inner->secant, image, -1 / dot(image, step, m), m);
}

/* The triangle is for a step from z; the region may lie about the origin instead. */
static void confine(Inner *inner, const double *z, double radius, bool about_origin, double *step) {
    size_t m = inner->terrain->n;
    double zeros[LARGEST_SURROGATE], damping = 0;
    for (size_t i = 0; i < m; i++) {
        zeros[i] = 0;
        for (size_t j = i; about_origin && j < m; j++)
            ENTRY(inner->triangle, i, m) += ENTRY(inner->triangle, i, j) * z[j];
    }
    Region region = {
        inner->triangle, about_origin ? zeros : z, inner->lower, inner->upper, inner->ones, radius, m};
    triangle_solve(inner->triangle, step, m);
    step_confine(&region, step, &damping);
    double excess = fmax(sqrt(dot(step, step, m)) / radius, 1);
    for (size_t j = 0; j < m; j++)
        step[j] = step[j] / excess - (about_origin ? z[j] : 0);
}

/* Halves the step until it gains, and returns the merit there, or the old one. */
static double backtrack(Inner *inner, double *z, double *step, double merit) {
    size_t m = inner->terrain->n;
    double trial[LARGEST_SURROGATE];
    for (int halvings = 0; halvings < 8; halvings++) {
        for (size_t j = 0; j < m; j++)
            trial[j] = z[j] + (step[j] *= halvings ? 0.35 : 1);
        surrogate_evaluate(inner->model, trial, inner->terrain->values, NULL);
        if (!(merit_of(inner->terrain, inner->terrain->values) < merit)) continue;
        memcpy(z, trial, m * sizeof *z);
        break;
    }
    return measure(inner, z);
}

double minimise_surrogate(const Terrain *terrain, const Survey *survey, double *z, double radius, bool bfgs) {
    size_t m = terrain->n, size = m * (m + 1);
    Inner inner = {.terrain = terrain,
                   .model = &survey->model,
                   .triangle = terrain->triangles,
                   .hessian = terrain->triangles + size,
                   .secant = terrain->triangles + 2 * size};
    for (size_t j = 0; j < m; j++) {
        inner.lower[j] = (terrain->lower[j] - survey->origin[j]) / survey->unit;
        inner.upper[j] = (terrain->upper[j] - survey->origin[j]) / survey->unit;
        inner.ones[j] = 1;
    }
    bool can_linearise = terrain->job->objective->squares && terrain->job->objective->sign > 0;
    bool linearise = can_linearise, bounded = radius < INFINITY;
    double merit = measure(&inner, z), first = merit, stride = 0.25;
    if (bfgs) find_hessian(&inner, z, false, inner.secant);
    for (int count = 0; count < MOST_STEPS; count++) {
        double step[LARGEST_SURROGATE], old_gradient[LARGEST_SURROGATE], before = merit;
        memcpy(old_gradient, inner.gradient, sizeof old_gradient);
        if (linearise)
            gauss_newton(&inner);
        else if (!newton(&inner, z, bfgs))
            break;
        confine(&inner, z, bounded ? radius : stride, bounded, step);
        if (!isfinite(dot(step, step, m))) break;
        merit = backtrack(&inner, z, step, merit);
        stride = 3 * sqrt(dot(step, step, m));
        if (bfgs) update_secant(&inner, step, old_gradient);
        bool slow = before - merit <= (bounded ? 1e-6 : 1e-12) * (first - merit);
        if (!(stride > 0) || (can_linearise && merit <= 1e-20 * first) || (slow && !linearise)) break;
        linearise = can_linearise && merit < 0.8 * before;
    }
    return merit;
}
