/* Where a new descent begins. */
#include "linear/least_squares.h"
#include "methods/rbf/run.h"

#include <string.h>

/* Samples this close stand for one another, so that the end of a descent does not outvote the rest. */
#define APART 0.05
/* A gap is sought among a few points, within a reach that covers the box from most places in it. */
enum { GAP_CANDIDATES = 8 };
#define GAP_REACH 0.6
/* A restart at the minimum of the samples' trend begins with a small region, as a valley is likely to be near.
 * One in a gap between samples begins with a large one, as nothing is known there. */
#define RADIUS_AT_TREND 0.05
#define RADIUS_AT_GAP 0.25

static bool is_first_nearby(const RbfWorkspace *workspace, const RbfRun *run, size_t i) {
    for (size_t k = 0; k < i; k++)
        if (squared_distance(sample_at(workspace, run, k), sample_at(workspace, run, i), workspace->n) <
            APART * APART)
            return false;
    return true;
}

/* The minimum of c + sum_j (b_j x_j + a_j x_j^2), fitted to all samples by least squares. It looks past
 * ripples. */
bool ask_at_trend(const RbfWorkspace *workspace, RbfRun *run) {
    double point[LARGEST_SURROGATE] = {0};
    size_t n = workspace->n, m = 2 * n + 1, rows = 0;
    double *triangle = memset(workspace->system, 0, m * (m + 1) * sizeof(double)),
           row[2 * LARGEST_SURROGATE + 2];
    const double *best = sample_at(workspace, run, run->best);
    for (size_t i = 0; i < run->count; i++) {
        if (MERIT(i) == INFINITY || !is_first_nearby(workspace, run, i)) continue;
        for (size_t j = 0; j < n; j++) {
            row[j] = sample_at(workspace, run, i)[j] - best[j];
            row[n + j] = row[j] * row[j];
        }
        row[m - 1] = 1;
        row[m] = workspace->job->problem->squares ? copysign(sqrt(fabs(MERIT(i))), MERIT(i)) : MERIT(i);
        triangle_add(triangle, row, 0, m);
        rows++;
    }
    triangle_solve(triangle, row, m);
    for (size_t j = 0; j < n; j++) {
        double shift = row[n + j] > 0 ? fmin(fmax(-row[j] / (2 * row[n + j]), -1), 1) : 0;
        point[j] = fmin(fmax(best[j] + shift, workspace->lower[j]), workspace->upper[j]);
    }
    double gap = 0;
    bool is_new = rows > m && !near_failure(workspace, run, point, &gap) && gap > APART / 2;
    if (is_new) run_ask(workspace, run, point);
    return is_new;
}

void ask_in_gap(const RbfWorkspace *workspace, RbfRun *run, double reach) {
    double other[LARGEST_SURROGATE], point[LARGEST_SURROGATE] = {0}, widest = -1, gap = 0;
    for (size_t attempt = 0; attempt < GAP_CANDIDATES; attempt++) {
        for (size_t j = 0; j < workspace->n; j++) {
            double centre = sample_at(workspace, run, run->best)[j];
            double low = fmax(centre - reach, workspace->lower[j]),
                   high = fmin(centre + reach, workspace->upper[j]);
            other[j] = low + (high - low) * random_uniform(&run->random);
        }
        near_failure(workspace, run, other, &gap);
        for (size_t i = run->count - run->pending; i < run->count; i++)
            gap = fmin(gap, sqrt(squared_distance(sample_at(workspace, run, i), other, workspace->n)));
        /* A face of the box counts as a sample twice as far away, or the corners would take every point. */
        for (size_t j = 0; run->phase && j < workspace->n; j++)
            gap = fmin(gap, 2 * sqrt((double)workspace->n) *
                                fmin(other[j] - workspace->lower[j], workspace->upper[j] - other[j]));
        if (gap > widest) memcpy(point, other, workspace->n * sizeof *point);
        widest = fmax(widest, gap);
    }
    run_ask(workspace, run, point);
}

void ask_for_restart(const RbfWorkspace *workspace, RbfRun *run) {
    bool trend = ++run->restarts % 2 == 0 && ask_at_trend(workspace, run);
    if (!trend) ask_in_gap(workspace, run, GAP_REACH);
    run->radius = trend ? RADIUS_AT_TREND : RADIUS_AT_GAP;
    run->asked = ASKED_RESTART;
}
