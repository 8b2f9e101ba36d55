/* The trust region's model, after Wild, Regis and Shoemaker, "ORBIT: Optimization by Radial Basis Function
 * Interpolation in Trust-Regions". The first n + 1 samples fix a linear tail and the others bend it. The
 * kernel's quadratic part makes the bend the least quadratic that fits, for as long as one does. */
#include "base/lapack.h"
#include "methods/rbf/survey.h"

#include <string.h>

static void add_direction(const Terrain *terrain, Survey *survey, size_t k, double *residue, size_t others) {
    size_t n = terrain->n;
    double *direction = survey->directions + k * n, length = sqrt(dot(residue, residue, n));
    for (size_t j = 0; j < n; j++)
        direction[j] = residue[j] / length;
    for (double *other = terrain->residues; other < terrain->residues + others * n; other += n) {
        double along = dot(other, direction, n);
        for (size_t j = 0; j < n; j++)
            other[j] -= along * direction[j];
    }
}

/* Of the axes, the one that the directions so far cover least. */
static void add_missing_direction(const Terrain *terrain, Survey *survey, size_t k) {
    size_t n = terrain->n, axis = 0;
    double residue[LARGEST_SURROGATE] = {0}, least = INFINITY;
    for (size_t j = 0; j < n; j++) {
        double covered = 0;
        for (size_t i = 0; i < k; i++)
            covered += survey->directions[i * n + j] * survey->directions[i * n + j];
        if (covered < least) axis = j;
        least = fmin(least, covered);
    }
    residue[axis] = 1;
    for (size_t i = 0; i < k; i++)
        for (size_t j = 0; j < n; j++)
            residue[j] -= survey->directions[i * n + axis] * survey->directions[i * n + j];
    add_direction(terrain, survey, k, residue, 0);
    survey->reach[k] = INFINITY;
}

/* A sample at distance d, of which h is in a new direction, gives the slope that way with an error that
 * goes as d^2 / h, and as rounding / h. The least of that is taken each time. */
static void choose_tail(Terrain *terrain, Survey *survey, size_t finite) {
    size_t n = terrain->n;
    const double *centre = sample_at(terrain, survey, survey->centre);
    for (size_t r = 0; r < finite; r++)
        for (size_t j = 0; j < n; j++)
            terrain->residues[r * n + j] =
                sample_at(terrain, survey, terrain->ranked[r].index)[j] - centre[j];
    for (survey->spanned = 0; survey->spanned < n; survey->spanned++) {
        size_t pick = 0;
        double least = INFINITY;
        for (size_t r = 1; r < finite && terrain->ranked[r].merit < least; r++) {
            double distance = terrain->ranked[r].merit,
                   height = sqrt(dot(terrain->residues + r * n, terrain->residues + r * n, n));
            double reach = (distance * distance + 1e-4 * job_epsilon(terrain->job)) / height;
            if (!(distance > 0 && height > 1e-5 * distance && reach < least)) continue;
            least = reach;
            pick = r;
        }
        if (!pick) break;
        survey->reach[survey->spanned] = least;
        survey->chosen[survey->spanned + 1] = terrain->ranked[pick].index;
        survey->unit = fmax(survey->unit, terrain->ranked[pick].merit);
        terrain->ranked[pick].merit = 0;
        add_direction(terrain, survey, survey->spanned, terrain->residues + pick * n, finite);
    }
    for (size_t k = survey->spanned; k < n; k++)
        add_missing_direction(terrain, survey, k);
}

void choose_neighbours(Terrain *terrain, Survey *survey) {
    Surrogate *model = &survey->model;
    size_t finite = survey_rank(terrain, survey);
    if (!finite) return;
    survey->chosen[0] = survey->centre;
    survey->unit = survey->radius;
    choose_tail(terrain, survey, finite);
    if (survey->spanned < terrain->n) return;
    /* A lone output needs every sample for its curvature; residuals do better without the far ones. */
    double limit = (terrain->outputs == 1 ? 1e4 : 8) * survey->unit;
    model->count = model->terms = terrain->n + 1;
    model->shape = 1;
    model->quadratic = 1e7;
    for (size_t r = 1;
         r < finite && model->count < terrain->most_centres && terrain->ranked[r].merit <= limit; r++) {
        if (terrain->ranked[r].merit == 0) continue;
        survey->chosen[model->count++] = terrain->ranked[r].index;
        survey->unit = fmax(survey->unit, terrain->ranked[r].merit);
    }
    survey_load_model(terrain, survey);
}

/* The tail's samples are triangular in the directions: row k holds sample k + 1. */
static void find_tail_shares(const Terrain *terrain, const Survey *survey, double *heights, double *shares) {
    const Surrogate *model = &survey->model;
    size_t n = terrain->n;
    for (size_t k = 0; k < n; k++)
        for (size_t d = 0; d <= k; d++)
            heights[k * n + d] = dot(model->centres + (k + 1) * n, survey->directions + d * n, n);
    /* Each further sample as an affine combination of the tail's. */
    for (size_t i = n + 1; i < model->count; i++, shares += n + 1) {
        shares[0] = 1;
        for (size_t d = n; d-- > 0;) {
            double rest = dot(model->centres + i * n, survey->directions + d * n, n);
            for (size_t k = d + 1; k < n; k++)
                rest -= shares[k + 1] * heights[k * n + d];
            shares[0] -= shares[d + 1] = rest / heights[d * n + d];
        }
    }
}

static void solve_output(const Terrain *terrain, Survey *survey, const Basis *basis, size_t set,
                         size_t output, const double *shares, size_t kept) {
    const Surrogate *model = &survey->model;
    size_t n = terrain->n, t = n + 1, extra = model->count - t;
    double *weights = surrogate_weights(model, output), *bends = weights + t, *tail = weights + model->count;
    const double *factor = terrain->system, *heights = terrain->triangles;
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
            tail[1 + j] += rises[k + 1] * survey->directions[k * n + j];
    }
}

/* With the tail taken out, the kernel is positive definite. Samples that rounding has made dependent on
 * nearer ones are smoothed over. */
void fit_neighbours(Terrain *terrain, Survey *survey, const Basis *basis, size_t set) {
    size_t t = terrain->n + 1, extra = survey->model.count - t;
    double *reduced = terrain->system, *shares = reduced + extra * extra, *lifted = shares + extra * t;
    find_tail_shares(terrain, survey, terrain->triangles, shares);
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
        reduced[i * extra + i] += 1e-13 * (size + fabs(row[t + i]));
    }
    size_t kept = lapack_cholesky(reduced, extra, extra);
    for (size_t output = 0; output < terrain->outputs; output++)
        solve_output(terrain, survey, basis, set, output, shares, kept);
}
