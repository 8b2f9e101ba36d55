/* The default surrogate search: a trust region about the best point of the current descent. */
#include "methods/rbf/survey.h"

#include <string.h>

/* In radii: how far the samples that fix the slope may reach. */
#define TRUSTED 4
/* A minimum counts as shown when samples this near agree on it. */
#define CLOSE 1e-4
#define NO_SAMPLE SIZE_MAX

static bool seeks_zero(const Terrain *terrain) {
    return terrain->job->objective->squares && terrain->job->objective->sign > 0;
}

static double tolerance(const Terrain *terrain) {
    return or_else(terrain->job->setting[RBF_TOLERANCE], terrain->job->device->single ? 1e-4 : 1e-7);
}

static void begin(Terrain *terrain, Survey *survey) {
    bool given = terrain->job->objective->has_start && job_run(terrain->job, survey->index) == 0;
    survey->radius = !given ? 0.25 : terrain->boxed ? 0.1 : 0.05;
    survey->incumbent = NO_SAMPLE;
    survey->asked = ASKED_RESTART;
    survey->goal = NAN;
    if (job_run(terrain->job, survey->index) == 0)
        survey_ask(terrain, survey, terrain->start);
    else
        survey_ask_anywhere(terrain, survey);
}

/* Goes the way that the box leaves more room for, and that has not been tried; or both ways. */
static void ask_along(const Terrain *terrain, Survey *survey, const double *direction, bool both) {
    double points[2][LARGEST_SURROGATE], worth[2], gap = 0;
    for (size_t side = 0; side < 2; side++) {
        const double *centre = sample_at(terrain, survey, survey->centre);
        for (size_t j = 0; j < terrain->n; j++)
            points[side][j] =
                fmin(fmax(centre[j] + (side ? -1 : 1) * survey->radius * direction[j], terrain->lower[j]),
                     terrain->upper[j]);
        worth[side] = fabs(dot(points[side], direction, terrain->n) - dot(centre, direction, terrain->n));
        if (near_failure(terrain, survey, points[side], &gap)) worth[side] *= gap / survey->radius;
    }
    size_t side = worth[1] > 1.01 * worth[0];
    survey_ask(terrain, survey, points[side]);
    if (both && worth[!side] > 0.1 * survey->radius) survey_ask(terrain, survey, points[!side]);
    survey->asked = ASKED_GEOMETRY;
}

static bool is_trusted(const Terrain *terrain, const Survey *survey, double radius) {
    bool trusted = true;
    for (size_t k = 0; k < terrain->n; k++)
        trusted &= survey->reach[k] <= TRUSTED * radius;
    return trusted;
}

/* Asks for a point in the worst direction, or in all that are not trusted. */
static void mend_geometry(const Terrain *terrain, Survey *survey, bool all) {
    bool both = terrain->outputs == 1 && survey->count == 1;
    for (size_t k = 0; k < terrain->n; k++)
        if (all ? survey->reach[k] > TRUSTED * survey->radius : k + 1 == terrain->n)
            ask_along(terrain, survey, survey->directions + k * terrain->n, both);
}

/* A target that was missed may lie in another valley, so it is worth looking again. */
static void end_descent(const Terrain *terrain, Survey *survey, manymin_status status) {
    double before = survey->incumbent == NO_SAMPLE ? INFINITY : MERIT(survey->incumbent),
           now = MERIT(survey->best);
    bool gained = survey->incumbent == NO_SAMPLE || now < before - 1e-6 * fabs(before);
    if (gained || (status == MANYMIN_CONVERGED && survey->centre == survey->best))
        survey->incumbent_status = status;
    survey->incumbent = survey->best;
    survey->fruitless = gained ? 0 : survey->fruitless + 1;
    survey->status = survey->incumbent_status;
    if ((double)survey->fruitless >=
        or_else(terrain->job->setting[RBF_RESTARTS],
                seeks_zero(terrain) && terrain->boxed ? fmin(4 * (double)terrain->n - 2, 6) : 0)) {
        survey_end(survey, survey->status);
        return;
    }

    ask_for_restart(terrain, survey);
}

static bool retraces_incumbent(const Terrain *terrain, const Survey *survey) {
    return survey->incumbent != NO_SAMPLE && MERIT(survey->centre) >= MERIT(survey->incumbent) &&
           (squared_distance(sample_at(terrain, survey, survey->centre),
                             sample_at(terrain, survey, survey->incumbent), terrain->n) < 1e-3 ||
            survey->radius < 3e-3);
}

/* Returns whether the step failed through no fault of the region's size. */
static bool judge_step(const Terrain *terrain, Survey *survey) {
    size_t last = survey->count - 1;
    double ratio = (MERIT(survey->centre) - MERIT(last)) / survey->predicted;
    double length = sqrt(squared_distance(sample_at(terrain, survey, last),
                                          sample_at(terrain, survey, survey->centre), terrain->n));
    double *radius = &survey->radius;
    bool trusted = is_trusted(terrain, survey, *radius);
    survey->iterations++;
    if (ratio >= 0.7)
        *radius = fmax(0.5 * *radius, 4 * length);
    else if (ratio >= 0.1)
        *radius = fmax(0.5 * *radius, length);
    else if (trusted || MERIT(last) == INFINITY)
        *radius = fmax(0.1 * *radius, 0.5 * length);
    else
        *radius = fmax(0.5 * *radius, 0.8 * length);
    return ratio < 0.1 && !trusted && MERIT(last) < INFINITY;
}

static void digest(Terrain *terrain, Survey *survey) {
    size_t first = survey->count - survey->pending, last = survey->count - 1;
    bool fresh = survey->pending > 0, failed = false;
    survey->pending = 0;
    if (fresh && survey->asked == ASKED_RESTART) {
        survey->centre = last;
        if (MERIT(last) == INFINITY) {
            if (survey->restarts || survey->count >= 50 + 10 * terrain->n)
                survey->restarts ? end_descent(terrain, survey, MANYMIN_STALLED)
                                 : survey_end(survey, MANYMIN_NON_FINITE);
            else
                survey_ask_anywhere(terrain, survey);
            return;
        }
    }
    if (isnan(survey->goal))
        survey->goal = or_else(terrain->job->setting[RBF_GOAL],
                               seeks_zero(terrain) ? 1e-12 * fmin(MERIT(last), 1) : -INFINITY);
    bool unsure = fresh && survey->asked == ASKED_STEP && judge_step(terrain, survey);
    for (size_t i = first; i <= last; i++) {
        failed |= MERIT(i) == INFINITY;
        if (MERIT(i) < MERIT(survey->centre)) survey->centre = i;
    }
    if (fresh) survey->failures = failed ? survey->failures + 1 : 0;
    if (failed && survey->asked == ASKED_GEOMETRY && survey->failures > 1) survey->radius /= 2;
    if (seeks_zero(terrain) && MERIT(survey->best) <= survey->goal) {
        survey_end(survey, MANYMIN_CONVERGED);
    } else if (retraces_incumbent(terrain, survey) ||
               !(survey->radius > 0.01 * tolerance(terrain) && survey->radius < 1e12)) {
        end_descent(terrain, survey, MANYMIN_STALLED);
    } else {
        choose_neighbours(terrain, survey);
        if (survey->spanned < terrain->n || (unsure && !is_trusted(terrain, survey, survey->radius)))
            mend_geometry(terrain, survey, survey->spanned < terrain->n);
    }
}

static void fit(Terrain *terrain, Survey *survey, const Basis *basis, size_t set) {
    size_t n = terrain->n;
    fit_neighbours(terrain, survey, basis, set);
    for (double *z = survey->candidates; z < survey->candidates + terrain->candidate_count * n; z += n) {
        for (size_t j = 0; j < n; j++)
            z[j] = 2 * random_uniform(&survey->random) - 1;
        double shrink = survey->radius / fmax(sqrt(dot(z, z, n)), 1);
        for (size_t j = 0; j < n; j++)
            z[j] = fmin(fmax(shrink * z[j], terrain->lower[j] - survey->origin[j]),
                        terrain->upper[j] - survey->origin[j]) /
                   survey->unit;
    }
}

static void to_point(const Terrain *terrain, const Survey *survey, const double *z, double *point) {
    for (size_t j = 0; j < terrain->n; j++)
        point[j] = survey->origin[j] + survey->unit * z[j];
}

/* Copies the best candidate to z and returns its merit; if `wary`, the best that is not near a failure. */
static double screen(const Terrain *terrain, const Survey *survey, const Basis *basis, size_t set, bool wary,
                     double *z) {
    double least = INFINITY, point[LARGEST_SURROGATE], gap = 0;
    for (size_t c = 0; c < terrain->candidate_count; c++) {
        const double *candidate = survey->candidates + c * terrain->n;
        for (size_t k = 0; k < terrain->outputs; k++)
            terrain->values[k] =
                basis_prediction(basis, set, k)[c] + surrogate_tail(&survey->model, k, candidate);
        double merit = merit_of(terrain, terrain->values);
        if (!(merit < least)) continue;
        to_point(terrain, survey, candidate, point);
        if (wary && near_failure(terrain, survey, point, &gap)) continue;
        least = merit;
        memcpy(z, candidate, terrain->n * sizeof *z);
    }
    return least;
}

/* The model sees nothing more to gain here. That shows a minimum only if it rests on near samples, and
 * if they are not all level. */
static void confirm(const Terrain *terrain, Survey *survey) {
    double close = fmax(CLOSE, 10 * tolerance(terrain));
    if (!is_trusted(terrain, survey, close)) {
        survey->radius = close;
        mend_geometry(terrain, survey, true);
        return;
    }
    bool level = true;
    for (size_t i = 0; i < survey->model.count; i++)
        level &= MERIT(survey->chosen[i]) == MERIT(survey->centre);
    end_descent(terrain, survey, level ? MANYMIN_STALLED : MANYMIN_CONVERGED);
}

static void propose(Terrain *terrain, Survey *survey, const Basis *basis, size_t set) {
    size_t n = terrain->n;
    double z[LARGEST_SURROGATE] = {0}, other[LARGEST_SURROGATE] = {0}, point[LARGEST_SURROGATE], gap = 0;
    double radius = survey->radius / survey->unit, here = MERIT(survey->centre);
    double merit = minimise_surrogate(terrain, survey, z, radius, false);
    if (screen(terrain, survey, basis, set, false, other) < merit - 0.1 * (here - merit)) {
        memcpy(z, other, n * sizeof *z);
        merit = minimise_surrogate(terrain, survey, z, radius, false);
    }
    to_point(terrain, survey, z, point);
    if (survey->failures && near_failure(terrain, survey, point, &gap)) {
        double detour = screen(terrain, survey, basis, set, true, other);
        if (detour < here) to_point(terrain, survey, other, point);
        if (detour < here) merit = detour;
    }
    double length = sqrt(squared_distance(point, survey->origin, n));
    survey->predicted = here - merit;
    bool promising = seeks_zero(terrain) && merit < 0.5 * here && length > 4 * job_epsilon(terrain->job);
    bool spent = length <= fmin(tolerance(terrain), 0.5 * survey->radius) ||
                 (!(survey->predicted > 4 * job_epsilon(terrain->job) * fabs(here)));
    if (spent && !promising) {
        confirm(terrain, survey);
        return;
    }
    survey->asked = ASKED_STEP;
    survey_ask(terrain, survey, point);
}

const Strategy region_strategy = {begin, digest, fit, propose};
