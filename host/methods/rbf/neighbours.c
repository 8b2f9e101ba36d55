/* The trust region's model, after Wild, Regis and Shoemaker, "ORBIT: Optimization by Radial Basis Function
 * Interpolation in Trust-Regions". The first n + 1 samples fix a linear tail and the others bend it. The
 * kernel's quadratic part makes the bend the least quadratic that fits, for as long as one does. */
#include "linear/lapack.h"
#include "methods/rbf/run.h"

#include <string.h>

/* A sample that adds less than this share of its distance in a new direction is too flat to give a slope. */
#define LEAST_HEIGHT 1e-5
/* Rounding in the values, in epsilons, against a curvature of 1 in the unit box. */
#define ROUNDING_WEIGHT 1e-4
/* How far samples are taken from, in units of the tail's reach. */
#define REACH_FOR_ONE_OUTPUT 1e4
#define REACH_FOR_RESIDUALS 8
/* Large enough for the quadratic part to do all that it can, and small enough to leave the rest its
 * digits. */
#define QUADRATIC_WEIGHT 1e7
/* A few hundred roundings of a diagonal entry. */
#define RIDGE 1e-13

/* A step of Gram-Schmidt: normalises the residue into direction k, and removes that from the others. */
static void add_direction(const RbfWorkspace *workspace, RbfRun *run, size_t k, double *residue,
                          size_t others) {
    size_t n = workspace->n;
    double *direction = run->directions + k * n, length = sqrt(dot(residue, residue, n));
    for (size_t j = 0; j < n; j++)
        direction[j] = residue[j] / length;
    for (double *other = workspace->residues; other < workspace->residues + others * n; other += n) {
        double along = dot(other, direction, n);
        for (size_t j = 0; j < n; j++)
            other[j] -= along * direction[j];
    }
}

/* Of the axes, the one that the directions so far cover least. */
static void add_missing_direction(const RbfWorkspace *workspace, RbfRun *run, size_t k) {
    size_t n = workspace->n, axis = 0;
    double residue[LARGEST_SURROGATE] = {0}, least = INFINITY;
    for (size_t j = 0; j < n; j++) {
        double covered = 0;
        for (size_t i = 0; i < k; i++)
            covered += run->directions[i * n + j] * run->directions[i * n + j];
        if (covered < least) axis = j;
        least = fmin(least, covered);
    }
    residue[axis] = 1;
    for (size_t i = 0; i < k; i++)
        for (size_t j = 0; j < n; j++)
            residue[j] -= run->directions[i * n + axis] * run->directions[i * n + j];
    add_direction(workspace, run, k, residue, 0);
    run->reach[k] = INFINITY;
}

/* A sample at distance d, of which h is in a new direction, gives the slope that way with an error that
 * goes as d^2 / h, and as rounding / h. The least of that is taken each time. */
static void choose_tail(RbfWorkspace *workspace, RbfRun *run, size_t finite) {
    size_t n = workspace->n;
    const double *centre = sample_at(workspace, run, run->centre);
    for (size_t r = 0; r < finite; r++)
        for (size_t j = 0; j < n; j++)
            workspace->residues[r * n + j] =
                sample_at(workspace, run, workspace->ranked[r].index)[j] - centre[j];
    for (run->spanned = 0; run->spanned < n; run->spanned++) {
        size_t pick = 0;
        double least = INFINITY;
        for (size_t r = 1; r < finite && workspace->ranked[r].merit < least; r++) {
            double distance = workspace->ranked[r].merit,
                   height = sqrt(dot(workspace->residues + r * n, workspace->residues + r * n, n));
            double reach = (distance * distance + ROUNDING_WEIGHT * job_epsilon(workspace->job)) / height;
            if (!(distance > 0 && height > LEAST_HEIGHT * distance && reach < least)) continue;
            least = reach;
            pick = r;
        }
        if (!pick) break;
        run->reach[run->spanned] = least;
        run->chosen[run->spanned + 1] = workspace->ranked[pick].index;
        run->unit = fmax(run->unit, workspace->ranked[pick].merit);
        workspace->ranked[pick].merit = 0;
        add_direction(workspace, run, run->spanned, workspace->residues + pick * n, finite);
    }
    for (size_t k = run->spanned; k < n; k++)
        add_missing_direction(workspace, run, k);
}

void choose_neighbours(RbfWorkspace *workspace, RbfRun *run) {
    Surrogate *model = &run->model;
    size_t finite = run_rank(workspace, run);
    if (!finite) return;
    run->chosen[0] = run->centre;
    run->unit = run->radius;
    choose_tail(workspace, run, finite);
    if (run->spanned < workspace->n) return;
    /* A lone output needs every sample for its curvature; residuals do better without the far ones. */
    double limit = (workspace->objectives == 1 ? REACH_FOR_ONE_OUTPUT : REACH_FOR_RESIDUALS) * run->unit;
    model->count = model->terms = workspace->n + 1;
    model->shape = 1;
    model->quadratic = QUADRATIC_WEIGHT;
    for (size_t r = 1;
         r < finite && model->count < workspace->most_centres && workspace->ranked[r].merit <= limit; r++) {
        if (workspace->ranked[r].merit == 0) continue;
        run->chosen[model->count++] = workspace->ranked[r].index;
        run->unit = fmax(run->unit, workspace->ranked[r].merit);
    }
    run_load_model(workspace, run);
}

/* The tail's samples are triangular in the directions: row k holds sample k + 1. */
static void find_tail_shares(const RbfWorkspace *workspace, const RbfRun *run, double *heights,
                             double *shares) {
    const Surrogate *model = &run->model;
    size_t n = workspace->n;
    for (size_t k = 0; k < n; k++)
        for (size_t d = 0; d <= k; d++)
            heights[k * n + d] = dot(model->centres + (k + 1) * n, run->directions + d * n, n);
    /* Each further sample as an affine combination of the tail's. */
    for (size_t i = n + 1; i < model->count; i++, shares += n + 1) {
        shares[0] = 1;
        for (size_t d = n; d-- > 0;) {
            double rest = dot(model->centres + i * n, run->directions + d * n, n);
            for (size_t k = d + 1; k < n; k++)
                rest -= shares[k + 1] * heights[k * n + d];
            shares[0] -= shares[d + 1] = rest / heights[d * n + d];
        }
    }
}

/* Substitutes one output through the Cholesky factor for lambda, and then through the tail's samples for
 * c. */
static void solve_output(const RbfWorkspace *workspace, RbfRun *run, const Basis *basis, size_t set,
                         size_t output, const double *shares, size_t kept) {
    const Surrogate *model = &run->model;
    size_t n = workspace->n, t = n + 1, extra = model->count - t;
    double *weights = surrogate_weights(model, output), *bends = weights + t, *tail = weights + model->count;
    const double *factor = workspace->system, *heights = workspace->triangles;
    double rises[LARGEST_SURROGATE + 1] = {0}, base = weights[0];
    for (size_t k = 0; k < t; k++)
        rises[k] = weights[k] - base;
    for (size_t i = 0; i < extra; i++) {
        double rest = bends[i] - base - dot(shares + i * t, rises, t);
        for (size_t k = 0; k < i && i < kept; k++)
            rest -= factor[k * extra + i] * bends[k];
        bends[i] = i < kept ? rest / factor[i * extra + i] : 0;
    }
    memset(weights, 0, t * sizeof *weights);
    for (size_t i = kept; i-- > 0;) {
        bends[i] =
            (bends[i] - dot(factor + i * extra + i + 1, bends + i + 1, kept - i - 1)) / factor[i * extra + i];
        for (size_t k = 0; k < t; k++)
            weights[k] -= shares[i * t + k] * bends[i];
    }
    for (size_t k = 0; k < t; k++)
        rises[k] -= dot(basis_gram_row(basis, set, k), weights, model->count);
    memset(tail, 0, t * sizeof *tail);
    tail[0] = base + rises[0];
    for (size_t k = 0; k < n; k++) {
        rises[k + 1] = (rises[k + 1] - rises[0] - dot(heights + k * n, rises + 1, k)) / heights[k * n + k];
        for (size_t j = 0; j < n; j++)
            tail[1 + j] += rises[k + 1] * run->directions[k * n + j];
    }
}

/* Solves the interpolation conditions Phi lambda + P c = f and P' lambda = 0 by the null-space method: with
 * P'Z = 0, (Z' Phi Z) w = Z'f and lambda = Z w. That matrix is positive definite. Samples that rounding has
 * made dependent on nearer ones are smoothed over. */
void fit_neighbours(RbfWorkspace *workspace, RbfRun *run, const Basis *basis, size_t set) {
    size_t t = workspace->n + 1, extra = run->model.count - t;
    double *reduced = workspace->system, *shares = reduced + extra * extra, *lifted = shares + extra * t;
    find_tail_shares(workspace, run, workspace->triangles, shares);
    for (size_t i = 0; i < extra; i++)
        for (size_t k = 0; k < t; k++)
            lifted[i * t + k] =
                basis_gram_row(basis, set, t + i)[k] - dot(shares + i * t, basis_gram_row(basis, set, k), t);
    for (size_t i = 0; i < extra; i++) {
        const double *row = basis_gram_row(basis, set, t + i);
        for (size_t k = i; k < extra; k++)
            reduced[i * extra + k] =
                row[t + k] - dot(shares + k * t, row, t) - dot(shares + i * t, lifted + k * t, t);
        double size = 0;
        for (size_t k = 0; k < t; k++)
            size += fabs(shares[i * t + k] * row[k]);
        reduced[i * extra + i] += RIDGE * (size + fabs(row[t + i]));
    }
    size_t kept = lapack_cholesky(reduced, extra, extra);
    for (size_t output = 0; output < workspace->outputs; output++)
        solve_output(workspace, run, basis, set, output, shares, kept);
}
