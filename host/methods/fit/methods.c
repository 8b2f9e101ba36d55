#include "methods/fit/methods.h"

#include "methods/fit/fit.h"
#include "problem/dynamics.h"

enum { SEARCH, TOLERANCE, ODE_TOLERANCE, ODE_STEPS, INDEX, STEP, ADAPTIVE, RESTART };

#define SEARCH_SETTING                                                                                         \
    {                                                                                                          \
        "search", "auto|always|never", "auto", "auto", 0, 0,                                                   \
            "when to search for a start: auto, if some parameter has none or the fit from the given one fails" \
    }

/* clang-format off */
#define ODE_SETTINGS \
    [ODE_TOLERANCE] = {"ode_tolerance", "number", "auto", "auto", 1e-13, 1e-3, \
                       "of a step in integrating, relative to each state; auto is 1e-7, or 1e-5 in f32"}, \
    [ODE_STEPS] = {"ode_steps", "number", "auto", "auto", 1, 1e6, \
                   "the most in one integration, beside one a point; auto is 20000"}
/* clang-format on */

static const Setting marquardt_settings[] = {
    [SEARCH] = SEARCH_SETTING,
    [TOLERANCE] = {"tolerance", "number", "auto", "auto", 1e-15, 0.1,
                   "of each parameter, or of its standard error; auto is 1e-7, or 1e-4 in f32"},
    ODE_SETTINGS,
};

static const Setting simplex_settings[] = {
    [SEARCH] = SEARCH_SETTING,
    [TOLERANCE] = {"tolerance", "number", "auto", "1e-8", 1e-30, 1e300,
                   "of the index; auto is 1e-8, or 1e-4 in f32"},
    ODE_SETTINGS,
    [INDEX] = {"index", "relative|spread|size|range|distance", "relative", "distance", 0, 0,
               "as for minimize"},
    [STEP] = {"step", "number", "auto", "5", 1e-300, 1e300,
              "the first simplex's edge; auto is a tenth of each start"},
    [ADAPTIVE] = {"adaptive", SWITCH, "on", "off", 0, 0, "as for minimize"},
    [RESTART] = {"restart", SWITCH, "on", "off", 0, 0, "as for minimize"},
};

Integration integration_for(const Job *job, bool single) {
    Integration usual = usual_integration(single);
    if (!job->problem->formula.equations.count)
        return (Integration){job->problem->called_model.callback ? CALLBACK_ERROR : 0, 0};
    return (Integration){or_else(job->setting[ODE_TOLERANCE], usual.tolerance),
                         or_else(job->setting[ODE_STEPS], usual.most_steps)};
}

static double usual_tolerance(const Job *job) {
    return job->device->single ? USUAL_TOLERANCE_IN_F32 : USUAL_TOLERANCE;
}

static void solve_by_marquardt(Job *job) {
    fit_curves(job, (SearchWish)job->setting[SEARCH], or_else(job->setting[TOLERANCE], usual_tolerance(job)),
               NULL);
}

static void solve_by_simplex(Job *job) {
    const double *setting = job->setting;
    SimplexRules usual = simplex_usual_rules(job);
    fit_curves(job, (SearchWish)setting[SEARCH], usual_tolerance(job),
               &(SimplexRules){(StoppingIndex)setting[INDEX], or_else(setting[TOLERANCE], usual.tolerance), 0,
                               setting[ADAPTIVE] != 0, setting[RESTART] != 0,
                               or_else(setting[STEP], usual.step), !isnan(setting[STEP])});
}

static double marquardt_evaluations(const Job *job) {
    (void)job;
    return 10;
}

static double simplex_evaluations(const Job *job) {
    return 150 * (double)job->problem->free_count;
}

const Method marquardt_method = {"fit",
                                 "lm",
                                 "Levenberg-Marquardt with exact derivatives",
                                 marquardt_settings,
                                 COUNT_OF(marquardt_settings),
                                 .accepts = HAS_SHARED,
                                 .needs = HAS_DATA | HAS_DERIVATIVES,
                                 .most_free = MOST_PARAMETERS,
                                 .estimated_evaluations = marquardt_evaluations,
                                 .solve = solve_by_marquardt};

const Method simplex_fit_method = {"fit",
                                   "nm",
                                   "Nelder-Mead, which needs no derivatives to move",
                                   simplex_settings,
                                   COUNT_OF(simplex_settings),
                                   .has_paper = true,
                                   .needs = HAS_DATA | HAS_DERIVATIVES,
                                   .most_free = MOST_PARAMETERS,
                                   .estimated_evaluations = simplex_evaluations,
                                   .solve = solve_by_simplex};
