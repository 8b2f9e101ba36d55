/* The methods `cmaes` and `de`: one population at a time, restarted with more members, as in Auger and
 * Hansen, "A Restart CMA Evolution Strategy with Increasing Population Size". */
#include "methods/portfolio/portfolio.h"

enum { POPULATION, RESTARTS, GROWTH, POLISHED, SIGMA };

#define POPULATION_SETTING(usual)                                                                            \
    { "population", "count", "auto", "auto", 4, 1e7, "the points of a generation; auto is " usual }
#define COMMON_SETTINGS                                                                                      \
    [RESTARTS] = {"restarts",                                                                                \
                  "count",                                                                                   \
                  "auto",                                                                                    \
                  "auto",                                                                                    \
                  0,                                                                                         \
                  1e9,                                                                                       \
                  "auto goes on until the budget is spent; with none, until three searches agree"},          \
    [GROWTH] = {"growth",                                                                                    \
                "number",                                                                                    \
                "auto",                                                                                      \
                "auto",                                                                                      \
                1,                                                                                           \
                100,                                                                                         \
                "of the population at each restart; auto is 2, or 1 if the population is given"},            \
    [POLISHED] = {"polish", SWITCH, "on", "on", 0, 0, "finish with a local search, which gives the verdict"}

static const Setting cmaes_settings[] = {
    [POPULATION] = POPULATION_SETTING("4 + 3 ln n"),
    COMMON_SETTINGS,
    [SIGMA] = {"sigma", "number", "0.3", "0.3", 1e-12, 10,
               "the first step, as a share of each variable's range"},
};
static const Setting evolution_settings[] = {[POPULATION] = POPULATION_SETTING("10 n, from 32 to 256"),
                                             COMMON_SETTINGS};

/* Growth stops here; and a usual budget allows at least so many generations. */
enum { LARGEST_GROWN = 16384, FEWEST_GENERATIONS = 1000 };
/* The first search may use all of the budget. */
#define UNHURRIED 1e15

static double cmaes_width(const Job *job) {
    return or_else(job->setting[POPULATION], (double)cmaes_least_size(job->problem));
}

static double evolution_width(const Job *job) {
    return or_else(job->setting[POPULATION], fmin(fmax(10 * (double)job->problem->free_count, 32), 256));
}

static size_t plan_restart(const Portfolio *portfolio, const PortfolioRun *run, size_t number,
                           uint64_t budget) {
    const Job *job = portfolio->job;
    if ((double)number > job->setting[RESTARTS]) return 0;
    bool cmaes = portfolio->programs[CMAES];
    double first = cmaes ? cmaes_width(job) : evolution_width(job),
           growth = or_else(job->setting[GROWTH], isnan(job->setting[POPULATION]) ? 2 : 1);
    size_t size = (size_t)fmin(first * pow(growth, (double)number), fmax(first, LARGEST_GROWN));
    /* A budget that is less than a generation still buys an answer. */
    if (!number) size = min_size(size, budget);
    run->stage[0] = (SearchBatch){cmaes ? CMAES : EVOLUTION,
                                  GIVEN,
                                  1,
                                  size,
                                  .expected = UNHURRIED,
                                  .step = job->setting[SIGMA],
                                  .concludes = job->setting[POLISHED] == 0};
    return 1;
}

static bool has_enough(const Portfolio *portfolio, const PortfolioRun *run, size_t number, double used) {
    (void)used;
    return isnan(portfolio->job->setting[RESTARTS]) && number >= 2 && portfolio_all_agree(run);
}

static double budget_for(const Job *job, double width) {
    return fmax(portfolio_usual_budget(job->problem), FEWEST_GENERATIONS * width);
}

static void solve_with(Job *job, SearchKind kind, double width) {
    portfolio_solve(job, &(Strategy){KIND(kind), budget_for(job, width), (size_t)width, plan_restart,
                                     has_enough, job->setting[POLISHED] != 0 ? portfolio_polish_budget : NULL,
                                     USUAL_LEAST_STAGE});
}

static void solve_by_cmaes(Job *job) {
    solve_with(job, CMAES, cmaes_width(job));
}

static void solve_by_evolution(Job *job) {
    solve_with(job, EVOLUTION, evolution_width(job));
}

static double estimated_evaluations(const Job *job) {
    return job->budget != UNLIMITED ? (double)job->budget : FEWEST_GENERATIONS * job->method->width(job);
}

const Method cmaes_method = {"minimize",
                             "cmaes",
                             "the evolution strategy with covariance matrix adaptation, restarted",
                             cmaes_settings,
                             COUNT_OF(cmaes_settings),
                             .accepts = HAS_CONSTRAINTS | HAS_INTEGERS,
                             .uses_gradients = true,
                             .first_program = "cmaes",
                             .estimated_evaluations = estimated_evaluations,
                             .width = cmaes_width,
                             .solve = solve_by_cmaes};

const Method evolution_method = {"minimize",
                                 "de",
                                 "differential evolution with success-history adaptation, restarted",
                                 evolution_settings,
                                 COUNT_OF(evolution_settings),
                                 .accepts = HAS_CONSTRAINTS | HAS_INTEGERS,
                                 .uses_gradients = true,
                                 .first_program = "differential_evolution",
                                 .estimated_evaluations = estimated_evaluations,
                                 .width = evolution_width,
                                 .solve = solve_by_evolution};
