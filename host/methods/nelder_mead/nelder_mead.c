/* The method `nm`, with the stopping indices and the reflection switch of Hyun and Lee, "Numerical
 * Experiment for the Properties of Nelder-Mead Simplex Algorithm Convergence". */
#include "methods/nelder_mead/runs.h"

enum { INDEX, TOLERANCE, THRESHOLD, STEP, ADAPTIVE, RESTART };

static const Setting settings[] = {
    [INDEX] =
        {"index", "relative|spread|size|range|distance", "relative", "spread", 0, 0,
         "what must get small: each variable's relative change; the values' deviation; Dennis and Woods's size; "
         "worst value - best; the distance from the best vertex"},
    [TOLERANCE] = {"tolerance", "number", "auto", "auto", 1e-30, 1e300,
                   "of the index; auto is 1e-8, or 1e-4 in f32"},
    [THRESHOLD] = {"switch", "number", "0", "0", 0, 1e300,
                   "the index at which reflections shorten to 0.1 for good; 0 is never"},
    [STEP] = {"step", "number", "auto", "1", 1e-300, 1e300,
              "the first simplex's edge; auto is a tenth of each variable's range"},
    [ADAPTIVE] = {"adaptive", SWITCH, "on", "off", 0, 0,
                  "Gao and Han's coefficients, which follow the dimension"},
    [RESTART] = {"restart", SWITCH, "on", "off", 0, 0,
                 "confirm convergence by a search from beside the answer"},
};

static void solve(Job *job) {
    const double *setting = job->setting;
    job->device->lanes = job->device->narrow_lanes;
    SimplexRules usual = simplex_usual_rules(job);
    simplex_solve(job,
                  &(SimplexRules){(StoppingIndex)setting[INDEX], or_else(setting[TOLERANCE], usual.tolerance),
                                  setting[THRESHOLD], setting[ADAPTIVE] != 0,
                                  setting[RESTART] != 0 && !job->problem->equality_count,
                                  or_else(setting[STEP], usual.step), !isnan(setting[STEP])});
}

static double estimated_evaluations(const Job *job) {
    return 200 * (double)job->problem->free_count;
}

const Method simplex_method = {"minimize",
                               "nm",
                               "Nelder-Mead simplex search for a local minimum",
                               settings,
                               COUNT_OF(settings),
                               .has_paper = true,
                               .accepts = HAS_CONSTRAINTS,
                               .confirms_by_descent = true,
                               .first_program = "simplex",
                               .most_variables = LARGEST_SIMPLEX,
                               .estimated_evaluations = estimated_evaluations,
                               .solve = solve};
