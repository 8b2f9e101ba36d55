/* The default surrogate search, a trust-region method as in Conn, Scheinberg and Vicente, "Introduction to
 * Derivative-Free Optimization". About the best point x of a descent, a step s minimises the model m within
 * |s| <= Delta, and Delta then follows the ratio
 *
 *     rho = (f(x) - f(x + s)) / (m(x) - m(x + s)).
 *
 * A poor ratio counts against Delta only if the samples span every direction at about that distance.
 * Otherwise the geometry is improved first. Lengths are in the unit box. */
#include "methods/rbf/run.h"

#include <string.h>

/* In radii: how far the samples that fix the slope may reach. */
#define TRUSTED 4
/* The first radius is smaller about the user's start, which is likely to be near; and smaller again with no
 * box, where the unit is twice the start's size. */
#define RADIUS_ANYWHERE 0.25
#define RADIUS_AT_START 0.1
#define RADIUS_UNBOXED 0.05
/* The usual thresholds on rho. Growth is fast, as every evaluation is costly. */
#define VERY_SUCCESSFUL 0.7
#define SUCCESSFUL 0.1
#define GROWTH 4
#define SHRINKAGE 0.5
#define FASTEST_SHRINKAGE 0.1
#define UNTRUSTED_SHRINKAGE 0.8
/* A restart that ends less than this share below the incumbent has found the same minimum. */
#define SAME_MINIMUM 1e-6
/* A restart that is no better than the incumbent is dropped this near it (squared), or at this radius. */
#define RETRACING_DISTANCE_SQUARED 1e-3
#define RETRACING_RADIUS 3e-3
/* A descent has stalled at a hundredth of the tolerance, and has run away at the largest radius. */
#define LEAST_RADIUS_IN_TOLERANCES 0.01
#define LARGEST_RADIUS 1e12
/* Residuals of a millionth, which is as far as the outputs of most programs can be trusted. */
#define USUAL_GOAL 1e-12
/* A screened candidate must beat the model's local minimum by this share of the gain to be worth a
 * descent. */
#define CANDIDATE_MARGIN 0.1
/* A side of the centre that leaves less than this share of the radius says too little about the slope. */
#define LEAST_ROOM 0.1
/* Restarts leave so many times n + 2 evaluations for the trip, which for residuals mostly takes one or two. */
enum { TRIP_RESERVE = 3 };

static bool seeks_zero(const RbfWorkspace *workspace) {
    return workspace->job->problem->squares && workspace->job->problem->sign > 0;
}

double rbf_tolerance(const RbfWorkspace *workspace) {
    return or_else(workspace->job->setting[RBF_TOLERANCE], workspace->job->device->single ? 1e-4 : 1e-7);
}

static void begin(RbfWorkspace *workspace, RbfRun *run) {
    bool given = problem_starts_run(workspace->job->problem, job_run(workspace->job, run->index));
    run->radius = !given ? RADIUS_ANYWHERE : workspace->boxed ? RADIUS_AT_START : RADIUS_UNBOXED;
    run->incumbent = NO_SAMPLE;
    run->asked = ASKED_RESTART;
    run->goal = NAN;
    if (job_run(workspace->job, run->index) == 0)
        run_ask(workspace, run, workspace->start);
    else
        run_ask_anywhere(workspace, run);
}

/* Goes the way that the box leaves more room for, and that has not been tried; or both ways. */
static void ask_along(const RbfWorkspace *workspace, RbfRun *run, const double *direction, bool both) {
    double points[2][LARGEST_SURROGATE], worth[2], gap = 0;
    for (size_t side = 0; side < 2; side++) {
        const double *centre = sample_at(workspace, run, run->centre);
        for (size_t j = 0; j < workspace->n; j++)
            points[side][j] =
                fmin(fmax(centre[j] + (side ? -1 : 1) * run->radius * direction[j], workspace->lower[j]),
                     workspace->upper[j]);
        worth[side] = fabs(dot(points[side], direction, workspace->n) - dot(centre, direction, workspace->n));
        if (near_failure(workspace, run, points[side], &gap)) worth[side] *= gap / run->radius;
    }
    size_t side = worth[1] > 1.01 * worth[0];
    run_ask(workspace, run, points[side]);
    if (both && worth[!side] > LEAST_ROOM * run->radius) run_ask(workspace, run, points[!side]);
    run->asked = ASKED_GEOMETRY;
}

static bool is_trusted(const RbfWorkspace *workspace, const RbfRun *run, double radius) {
    bool trusted = true;
    for (size_t k = 0; k < workspace->n; k++)
        trusted &= run->reach[k] <= TRUSTED * radius;
    return trusted;
}

/* Asks for a point in the worst direction, or in all that are not trusted. */
static void improve_geometry(const RbfWorkspace *workspace, RbfRun *run, bool all) {
    bool both = workspace->objectives == 1 && run->count == 1;
    for (size_t k = 0; k < workspace->n; k++)
        if (all ? run->reach[k] > TRUSTED * run->radius : k + 1 == workspace->n)
            ask_along(workspace, run, run->directions + k * workspace->n, both);
}

/* A target that was missed may lie in another valley, so it is worth looking again. */
static void end_descent(RbfWorkspace *workspace, RbfRun *run, manymin_status status) {
    /* The answer is the best feasible sample, which a verdict on another place says nothing about. */
    if (workspace->objectives < workspace->outputs &&
        squared_distance(sample_at(workspace, run, run->centre), sample_at(workspace, run, run->best),
                         workspace->n) > CLOSE * CLOSE)
        status = MANYMIN_STALLED;
    if (run->trip.count) {
        trip_ended_elsewhere(workspace, run, status);
        return;
    }
    if (run->phase) {
        global_descent_ended(workspace, run, status);
        return;
    }
    double before = run->incumbent == NO_SAMPLE ? INFINITY : MERIT(run->incumbent), now = MERIT(run->best);
    bool gained = run->incumbent == NO_SAMPLE || now < before - SAME_MINIMUM * fabs(before);
    if (gained || (status == MANYMIN_CONVERGED && run->centre == run->best)) run->incumbent_status = status;
    run->incumbent = run->best;
    run->fruitless = gained ? 0 : run->fruitless + 1;
    run->status = run->incumbent_status;
    if ((double)run->fruitless >=
        or_else(workspace->job->setting[RBF_RESTARTS],
                seeks_zero(workspace) && workspace->boxed ? fmin(4 * (double)workspace->n - 2, 6) : 0)) {
        end_search(workspace, run, run->status);
        return;
    }

    ask_for_restart(workspace, run);
}

static bool retraces_incumbent(const RbfWorkspace *workspace, const RbfRun *run) {
    return !run->phase && !run->trip.count && run->incumbent != NO_SAMPLE &&
           MERIT(run->centre) >= MERIT(run->incumbent) &&
           (squared_distance(sample_at(workspace, run, run->centre),
                             sample_at(workspace, run, run->incumbent),
                             workspace->n) < RETRACING_DISTANCE_SQUARED ||
            run->radius < RETRACING_RADIUS);
}

static bool is_time_for_trip(const RbfWorkspace *workspace, const RbfRun *run) {
    return !run->phase && !run->trip.count && run->best == run->incumbent &&
           run->incumbent_status == MANYMIN_CONVERGED &&
           left_of(workspace, run) <= TRIP_RESERVE * (workspace->n + 2);
}

/* Returns whether the step failed through no fault of the region's size. */
static bool judge_step(const RbfWorkspace *workspace, RbfRun *run, size_t last) {
    EXPECTS(run->count >= 2 && run->radius > 0);
    double ratio = (MERIT(run->centre) - MERIT(last)) / run->predicted;
    double length = sqrt(squared_distance(sample_at(workspace, run, last),
                                          sample_at(workspace, run, run->centre), workspace->n));
    double *radius = &run->radius;
    bool trusted = is_trusted(workspace, run, *radius);
    run->iterations++;
    if (ratio >= VERY_SUCCESSFUL)
        *radius = fmax(SHRINKAGE * *radius, GROWTH * length);
    else if (ratio >= SUCCESSFUL)
        *radius = fmax(SHRINKAGE * *radius, length);
    else if (trusted || MERIT(last) == INFINITY)
        *radius = fmax(FASTEST_SHRINKAGE * *radius, SHRINKAGE * length);
    else
        *radius = fmax(SHRINKAGE * *radius, UNTRUSTED_SHRINKAGE * length);
    return ratio < SUCCESSFUL && !trusted && MERIT(last) < INFINITY;
}

static void update(RbfWorkspace *workspace, RbfRun *run) {
    size_t first = run->count - run->pending, last = run->count - 1 - run->extra;
    bool fresh = run->pending > 0, failed = false;
    run->pending = run->extra = 0;
    weigh_constraints(workspace, run);
    if (fresh && run->asked == ASKED_RESTART) {
        run->centre = run->trip.probe = last;
        if (MERIT(last) == INFINITY) {
            if (run->restarts || run->trip.count)
                end_descent(workspace, run, MANYMIN_STALLED);
            else if (run->count >= 50 + 10 * workspace->n)
                run_end(run, MANYMIN_NON_FINITE);
            else
                run_ask_anywhere(workspace, run);
            return;
        }
    }
    if (isnan(run->goal))
        run->goal = or_else(workspace->job->setting[RBF_GOAL],
                            seeks_zero(workspace) ? USUAL_GOAL * fmin(MERIT(last), 1) : -INFINITY);
    bool unsure = fresh && run->asked == ASKED_STEP && judge_step(workspace, run, first);
    for (size_t i = first; i <= last; i++) {
        failed |= MERIT(i) == INFINITY;
        if (MERIT(i) < MERIT(run->centre)) run->centre = i;
    }
    if (run->informed && !run->trip.count && MERIT(run->best) < MERIT(run->centre)) run->centre = run->best;
    run->informed = false;
    if (fresh) run->failures = failed ? run->failures + 1 : 0;
    if (failed && run->asked == ASKED_GEOMETRY && run->failures > 1) run->radius /= 2;
    if ((seeks_zero(workspace) && score_of(workspace, OUTPUTS(run->best)).merit <= run->goal) ||
        (run->trip.count && trip_is_back(workspace, run))) {
        run_end(run, MANYMIN_CONVERGED);
    } else if (is_time_for_trip(workspace, run)) {
        end_search(workspace, run, MANYMIN_CONVERGED);
    } else if (retraces_incumbent(workspace, run) ||
               !(run->radius > LEAST_RADIUS_IN_TOLERANCES * rbf_tolerance(workspace) &&
                 run->radius < LARGEST_RADIUS)) {
        end_descent(workspace, run, MANYMIN_STALLED);
    } else {
        choose_neighbours(workspace, run);
        /* A trip measures the slope at its probe for itself. */
        bool all = run->spanned < workspace->n || (run->trip.count && run->asked == ASKED_RESTART);
        if ((all || unsure) && !is_trusted(workspace, run, run->radius))
            improve_geometry(workspace, run, all);
    }
}

static void fit(RbfWorkspace *workspace, RbfRun *run, const Basis *basis, size_t set) {
    size_t n = workspace->n;
    fit_neighbours(workspace, run, basis, set);
    for (double *z = run->candidates; z < run->candidates + workspace->candidate_count * n; z += n) {
        for (size_t j = 0; j < n; j++)
            z[j] = 2 * random_uniform(&run->random) - 1;
        double shrink = run->radius / fmax(sqrt(dot(z, z, n)), 1);
        for (size_t j = 0; j < n; j++)
            z[j] = fmin(fmax(shrink * z[j], workspace->lower[j] - run->origin[j]),
                        workspace->upper[j] - run->origin[j]) /
                   run->unit;
    }
}

static void to_point(const RbfWorkspace *workspace, const RbfRun *run, const double *z, double *point) {
    for (size_t j = 0; j < workspace->n; j++)
        point[j] = run->origin[j] + run->unit * z[j];
}

/* Copies the best candidate to z and returns its merit; if `wary`, the best that is not near a failure. */
static double screen(const RbfWorkspace *workspace, const RbfRun *run, const Basis *basis, size_t set,
                     bool wary, double *z) {
    double least = INFINITY, point[LARGEST_SURROGATE], gap = 0;
    for (size_t c = 0; c < workspace->candidate_count; c++) {
        const double *candidate = run->candidates + c * workspace->n;
        for (size_t k = 0; k < workspace->outputs; k++)
            workspace->values[k] =
                basis_prediction(basis, set, k)[c] + surrogate_tail(&run->model, k, candidate);
        double merit = merit_of(workspace, run, workspace->values);
        if (!(merit < least)) continue;
        to_point(workspace, run, candidate, point);
        if (wary && near_failure(workspace, run, point, &gap)) continue;
        least = merit;
        memcpy(z, candidate, workspace->n * sizeof *z);
    }
    return least;
}

/* The model sees nothing more to gain here. That suggests a minimum only if it rests on near samples, and
 * if they are not all level. */
static void confirm(RbfWorkspace *workspace, RbfRun *run) {
    double close = fmax(CLOSE, 10 * rbf_tolerance(workspace));
    if (!is_trusted(workspace, run, close)) {
        run->radius = close;
        improve_geometry(workspace, run, true);
        return;
    }
    bool level = true;
    for (size_t i = 0; i < run->model.count; i++)
        level &= MERIT(run->chosen[i]) == MERIT(run->centre);
    end_descent(workspace, run, level ? MANYMIN_STALLED : MANYMIN_CONVERGED);
}

static void propose(RbfWorkspace *workspace, RbfRun *run, const Basis *basis, size_t set) {
    size_t n = workspace->n;
    double z[LARGEST_SURROGATE] = {0}, other[LARGEST_SURROGATE] = {0}, point[LARGEST_SURROGATE], gap = 0;
    double radius = run->radius / run->unit, merit = minimise_constrained(workspace, run, z, radius),
           here = MERIT(run->centre);
    if (screen(workspace, run, basis, set, false, other) < merit - CANDIDATE_MARGIN * (here - merit)) {
        memcpy(z, other, n * sizeof *z);
        merit = minimise_constrained(workspace, run, z, radius);
        here = MERIT(run->centre);
    }
    to_point(workspace, run, z, point);
    if (run->failures && near_failure(workspace, run, point, &gap)) {
        double detour = screen(workspace, run, basis, set, true, other);
        if (detour < here) to_point(workspace, run, other, point);
        if (detour < here) merit = detour;
    }
    double length = sqrt(squared_distance(point, run->origin, n));
    run->predicted = here - merit;
    bool promising = seeks_zero(workspace) && merit < 0.5 * here && length > 4 * job_epsilon(workspace->job);
    bool spent = length <= fmin(rbf_tolerance(workspace), 0.5 * run->radius) ||
                 (!(run->predicted > 4 * job_epsilon(workspace->job) * fabs(here)));
    if (spent && !promising) {
        confirm(workspace, run);
        return;
    }
    run->asked = ASKED_STEP;
    run_ask(workspace, run, point);
}

const RbfRules region_rules = {begin, update, fit, propose};
