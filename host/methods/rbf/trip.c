/* The verdict on the search's answer. A model sees nothing to gain at a minimum, but also on a ridge, at a
 * saddle and in a valley whose floor it cannot resolve. So, as in descent/trips.c, the answer is the anchor of
 * a trip: one more descent, from a probe beside it. The old samples near the anchor are hidden, as they would
 * lead straight back; the far ones still give the curvature, which keeps the trip short. The anchor is a
 * minimum if the trip comes to the same place, or to the same value. */
#include "methods/rbf/run.h"

/* In the unit box, or in tolerances if that is more. After a trip that ends higher the next starts nearer, in
 * case it has left a small basin. */
#define PROBE_DISTANCE 1e-3
#define PROBE_TOLERANCES 100
#define FARTHEST_PROBE 0.05
#define NEARER 0.1
/* In those distances. The first is also about the chance of being back by luck. */
#define RETURNED 3e-3
#define HIDDEN 10
/* Values are the same within this share, or within rounding. A value of 0 has no size, so beside it they are
 * the same within a share of the rise to the probe, up to a hundredth of the usual goal. */
#define SAME_VALUE 1e-9
#define SAME_OF_RISE 1e-4
#define SAME_BESIDE_ZERO 1e-14
enum { NOISE_EPSILONS = 8, MOST_TRIPS = 3, MOST_MISSES = 2 };

static void ask_for_probe(const RbfWorkspace *workspace, RbfRun *run) {
    Trip *trip = &run->trip;
    double point[LARGEST_SURROGATE];
    trip->count++;
    trip->probe = NO_SAMPLE;
    trip->distance = fmin(fmax(PROBE_DISTANCE, PROBE_TOLERANCES * rbf_tolerance(workspace)), FARTHEST_PROBE) *
                     (trip->misses ? NEARER : 1);
    for (size_t j = 0; j < workspace->n; j++) {
        double z = sample_at(workspace, run, trip->anchor)[j], place = random_uniform(&run->random);
        double step = (place < 0.5 ? place - 1 : place) * trip->distance;
        point[j] = z + step < workspace->lower[j] || z + step > workspace->upper[j] ? z - step : z + step;
    }
    run->radius = trip->distance * sqrt((double)workspace->n);
    run->asked = ASKED_RESTART;
    run->failures = 0;
    run_ask(workspace, run, point);
}

static bool is_within(const RbfWorkspace *workspace, const RbfRun *run, size_t a, size_t b, double distance) {
    return squared_distance(sample_at(workspace, run, a), sample_at(workspace, run, b), workspace->n) <=
           distance * distance;
}

void end_search(const RbfWorkspace *workspace, RbfRun *run, manymin_status status) {
    if (status != MANYMIN_CONVERGED) {
        run_end(run, status);
        return;
    }
    /* The best sample may lean on an equality's tolerance, which no descent would come back to. */
    run->trip.anchor = run->best;
    for (size_t i = 0; i < run->count; i++)
        if (MERIT(i) < MERIT(run->trip.anchor) && is_within(workspace, run, i, run->best, CLOSE))
            run->trip.anchor = i;
    ask_for_probe(workspace, run);
}

/* The first samples lie in pairs about the start. At a saddle they too would lead back, whatever the curvature. */
bool trip_hides(const RbfWorkspace *workspace, const RbfRun *run, size_t i) {
    const Trip *trip = &run->trip;
    return trip->count && i < trip->probe &&
           (is_within(workspace, run, i, trip->anchor, HIDDEN * trip->distance) ||
            is_within(workspace, run, 0, trip->anchor, CLOSE));
}

bool trip_is_back(const RbfWorkspace *workspace, const RbfRun *run) {
    const Trip *trip = &run->trip;
    double value = MERIT(trip->anchor);
    double same = fmax(SAME_VALUE, NOISE_EPSILONS * job_epsilon(workspace->job)) * fabs(value) +
                  fmin(SAME_OF_RISE * fabs(MERIT(trip->probe) - value), SAME_BESIDE_ZERO);
    double near = fmax(RETURNED * trip->distance * sqrt((double)workspace->n), 3 * rbf_tolerance(workspace));
    return fabs(MERIT(run->centre) - value) <= same ||
           is_within(workspace, run, run->centre, trip->anchor, near);
}

void trip_ended_elsewhere(const RbfWorkspace *workspace, RbfRun *run, manymin_status status) {
    Trip *trip = &run->trip;
    bool lower = MERIT(run->centre) < MERIT(trip->anchor);
    trip->misses += !lower;
    if (trip->count == MOST_TRIPS || trip->misses == MOST_MISSES)
        run_end(run, MANYMIN_STALLED);
    else if (lower)
        end_search(workspace, run, status);
    else
        ask_for_probe(workspace, run);
}
