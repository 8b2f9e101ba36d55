/* The search in noise, by the response surfaces of Box and Wilson, "On the Experimental Attainment of Optimum
 * Conditions". A quadratic is fitted by least squares to the samples about the centre, and new ones are drawn
 * about its minimum, as far out as makes the objective rise well clear of the noise. */
#include "linear/least_squares.h"
#include "methods/rbf/run.h"

#include <string.h>

/* With more variables the products have too many coefficients, and are left out. */
enum { LARGEST_FULL_QUADRATIC = 8, MOST_TERMS = 2 * LARGEST_SURROGATE + 1, SWEEPS = 100 };
/* Samples within so many radii count; and the estimate stays within so many of the lowest sample. */
#define REACH 3
#define TETHER 1.5
/* New samples should rise by about this many deviations of the noise. Higher ones weigh less, as a quadratic
 * fits them less well. The radius changes by at most these factors a step. */
#define WANTED_RISE 8
#define MOST_GROWTH 1.2
#define MOST_SHRINKAGE 0.6
/* Keeps a coefficient that the samples leave open near 0. */
#define RIDGE 0.05

/* 1, z, the squares, and then the products. */
static size_t quadratic_terms(const double *z, size_t n, double *row) {
    size_t count = 0;
    row[count++] = 1;
    for (size_t j = 0; j < 2 * n; j++)
        row[count++] = j < n ? z[j] : z[j - n] * z[j - n];
    for (size_t a = 0; n <= LARGEST_FULL_QUADRATIC && a < n; a++)
        for (size_t b = 0; b < a; b++)
            row[count++] = z[a] * z[b];
    return count;
}

static double quadratic_at(const double *coefficients, const double *z, size_t n) {
    double row[MOST_TERMS];
    return dot(coefficients, row, quadratic_terms(z, n, row));
}

/* In radii from the centre. False if there are too few samples. */
static bool fit_quadratic(const RbfWorkspace *workspace, const RbfRun *run, double *coefficients) {
    double z[LARGEST_SURROGATE] = {0}, row[MOST_TERMS + 1];
    size_t n = workspace->n, m = quadratic_terms(z, n, row), rows = 0;
    double *triangle = memset(workspace->system, 0, m * (m + 1) * sizeof(double));
    for (size_t k = 1; k < m; k++)
        ENTRY(triangle, k, k) = RIDGE;
    for (size_t i = 0; i < run->count; i++) {
        for (size_t j = 0; j < n; j++)
            z[j] = (sample_at(workspace, run, i)[j] - run->origin[j]) / run->radius;
        if (dot(z, z, n) > REACH * REACH || MERIT(i) == INFINITY) continue;
        quadratic_terms(z, n, row);
        row[m] = MERIT(i) - MERIT(run->best);
        double weight = pow(1 + fmax(row[m], 0) / (WANTED_RISE * run->noise), -1.5);
        for (size_t k = 0; k <= m; k++)
            row[k] *= weight;
        triangle_add(triangle, row, 0, m);
        rows++;
    }
    triangle_solve(triangle, coefficients, m);
    return rows > 2 * n + 2;
}

/* One variable at a time, within half a radius in each. */
static void move_to_minimum(const RbfWorkspace *workspace, RbfRun *run, const double *coefficients) {
    size_t n = workspace->n;
    double z[LARGEST_SURROGATE] = {0};
    for (size_t step = 0; step < SWEEPS * n; step++) {
        size_t j = step % n;
        double here = quadratic_at(coefficients, z, n), curvature = coefficients[1 + n + j], from = z[j]++;
        double slope = quadratic_at(coefficients, z, n) - here - curvature;
        double to = curvature > 0 ? fmin(fmax(from - slope / (2 * curvature), -0.5), 0.5) : from;
        z[j] = fmin(fmax(to, (workspace->lower[j] - run->origin[j]) / run->radius),
                    (workspace->upper[j] - run->origin[j]) / run->radius);
    }
    for (size_t j = 0; j < n; j++)
        run->origin[j] += run->radius * z[j];
    const double *best = sample_at(workspace, run, run->best);
    double share = fmin(TETHER * run->radius / sqrt(squared_distance(run->origin, best, n)), 1);
    for (size_t j = 0; j < n; j++)
        run->origin[j] = best[j] + share * (run->origin[j] - best[j]);
}

void smooth_step(RbfWorkspace *workspace, RbfRun *run, bool last) {
    size_t n = workspace->n;
    double coefficients[MOST_TERMS], point[LARGEST_SURROGATE];
    if (run->asked != ASKED_DESIGN) {
        memcpy(run->origin, sample_at(workspace, run, run->centre), n * sizeof *run->origin);
        run->model.count = 0;
    } else {
        double rise = fmax(MERIT(run->centre) - MERIT(run->best), run->noise) / (WANTED_RISE * run->noise);
        run->radius = fmin(run->radius * fmin(fmax(pow(rise, -0.25), MOST_SHRINKAGE), MOST_GROWTH), 0.25);
    }
    run->asked = ASKED_DESIGN;
    run->iterations++;
    if (fit_quadratic(workspace, run, coefficients)) move_to_minimum(workspace, run, coefficients);
    for (size_t j = 0; j < n; j++)
        point[j] = random_normal(&run->random);
    double length = sqrt(dot(point, point, n));
    for (size_t j = 0; j < n; j++)
        point[j] = run->origin[j] + (last ? 0 : run->radius * point[j] / length);
    run->centre = run->count;
    run_ask(workspace, run, point);
}
