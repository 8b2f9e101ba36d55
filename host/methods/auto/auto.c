/* The default method: a portfolio of quasi-Newton descents, Nelder-Mead, CMA-ES, differential evolution and
 * basin hopping. Each stage is about twice the last, as in Auger and Hansen, "A Restart CMA Evolution
 * Strategy with Increasing Population Size". */
#include "formula/derivative.h"
#include "methods/auto/regimes.h"

enum {
    LAST_DOUBLING = 12,
    LARGEST_POPULATION = 2048, /* of CMA-ES; further growth goes to more searches */
    FIRST_MEMBERS = 32,        /* of differential evolution */
    MOST_MEMBERS = 1024,
    FEW_VARIABLES = 6,   /* for which Nelder-Mead competes, and hops gain nothing over fresh starts */
    MANY_VARIABLES = 40, /* beyond which populations learn too slowly to be the mainstay */
    CHAINS = 48,         /* in a batch of basin hopping: enough to share the interpreter's work */
    HOPPING_BATCHES = 2
};
/* The first stage has so many descents, divided by the variables: enough, when they agree, to stop on. */
enum { FIRST_DESCENTS = 1500, MOST_FIRST_DESCENTS = 256, FEWEST_FIRST_DESCENTS = 16 };
/* At most this share of the budget goes to those. */
#define FIRST_SHARE 0.15
/* In later stages, descents and hops get so many evaluations for each that the populations do. An exact
 * gradient takes several times as long as a value, and is worth many. */
#define DESCENT_SHARE 0.04
#define DIFFERENCES_SHARE 0.1
#define CONSTRAINED_SHARE 0.1
#define HOPPING_SHARE 0.04
#define LARGE_HOPPING_SHARE 2
/* Searches agree on a value within this share of how far they fell. */
#define SAME_VALUE 1e-6
/* Without that evidence, agreement counts only from the third stage, and after this share of the budget. */
#define LEAST_SPENT (1.0 / 16)

static size_t plan_populations(const Portfolio *portfolio, size_t number, SearchBatch *stage) {
    const Problem *problem = portfolio->job->problem;
    size_t n = problem->free_count, count = 0, level = min_size(number, LAST_DOUBLING),
           size = cmaes_usual_size(problem);
    size_t scale = (size_t)1 << level, root = (size_t)1 << level / 2;
    /* Seeing through ripples takes larger populations in more variables, so there they grow sooner. */
    size_t samples = size << (level + 1 + (number && n >= 8) + (number > 1 && n >= 16)),
           large = min_size(samples, LARGEST_POPULATION);
    if (portfolio->programs[SIMPLEX] && n <= FEW_VARIABLES)
        stage[count++] = simplex_batch(problem, SCATTER, number ? 4 * scale / max_size(n / 2, 1) : 1);
    stage[count++] =
        cmaes_batch(problem, number || problem->has_start ? SCATTER : WIDE, divide_up(scale, 2), size);
    stage[count++] = cmaes_batch(problem, WIDE, divide_up(samples, large), large);
    if (number) stage[count++] = cmaes_batch(problem, REVISIT, divide_up(scale, 2 * root), size * root);
    if (number % 2 || problem->integer_count)
        stage[count++] = evolution_batch(problem, WIDE, min_size(FIRST_MEMBERS * root, MOST_MEMBERS));
    return count;
}

static size_t first_descents(const Problem *problem) {
    size_t most = problem->with_gradients->exact_gradients ? MOST_FIRST_DESCENTS : MOST_FIRST_DESCENTS / 2;
    return min_size(max_size(FIRST_DESCENTS / problem->free_count, FEWEST_FIRST_DESCENTS), most);
}

static size_t plan_stage(const Portfolio *portfolio, const PortfolioRun *run, size_t number,
                         uint64_t budget) {
    const Problem *problem = portfolio->job->problem;
    bool descends = portfolio->programs[DESCENT] && problem->free_count > problem->integer_count;
    SearchBatch *stage = run->stage,
                descents = descends ? descent_batch(problem, SCATTER, 1) : (SearchBatch){0};
    /* A budget that pays for only one search is safer with Nelder-Mead than with differences. */
    bool one_simplex = portfolio->programs[SIMPLEX] && problem->free_count <= FEW_VARIABLES && !number &&
                       (double)budget < 2 * simplex_batch(problem, SCATTER, 1).expected;
    if (one_simplex || budget < cmaes_usual_size(problem) || (double)budget < descents.expected / 4) {
        stage[0] = portfolio->programs[SIMPLEX]
                       ? simplex_batch(problem, SCATTER, 1)
                       : evolution_batch(problem, GIVEN, min_size(budget, FIRST_MEMBERS));
        if (!descends || !problem->with_gradients->exact_gradients) return 1;
    }
    size_t count = descends + plan_populations(portfolio, number, stage + descends);
    if (!descends) return count;

    double others = 0;
    for (size_t k = 1; k < count; k++)
        others += stage[k].expected;
    bool exact = problem->with_gradients->exact_gradients, large = problem->free_count > MANY_VARIABLES;
    bool smooth =
        exact && !problem->integer_count &&
        !graph_switches_on(&problem->with_gradients->formula.graph, problem->with_gradients->value, -1);
    /* Populations cannot follow an equality, and in many variables the descents come to a verdict sooner
     * alone. */
    if (smooth && (problem->equality_count || (large && !number))) count = 1;
    double share = count == 1                  ? 1
                   : problem->constraint_count ? CONSTRAINED_SHARE
                   : exact                     ? DESCENT_SHARE
                                               : DIFFERENCES_SHARE;
    double wanted =
        number ? share * fmin(others, (double)budget) / descents.expected
               : fmin((double)first_descents(problem), FIRST_SHARE * (double)budget / descents.expected);
    stage[0] = descent_batch(problem, SCATTER, max_size((size_t)wanted, 1));
    if (count == 1 && stage[0].searches > 1) {
        /* Two batches can use two threads. */
        stage[count++] = descent_batch(problem, SCATTER, stage[0].searches / 2);
        stage[0] = descent_batch(problem, SCATTER, stage[0].searches - stage[1].searches);
    }
    if (!number || !smooth || problem->free_count <= FEW_VARIABLES) return count;

    double hopping =
        fmin((large ? LARGE_HOPPING_SHARE : HOPPING_SHARE) * others, (double)budget / 2) / HOPPING_BATCHES;
    for (size_t k = 0; k < HOPPING_BATCHES; k++) {
        for (size_t moved = count++; moved > 1; moved--)
            stage[moved] = stage[moved - 1];
        /* A chain needs some tens of descents to get anywhere. */
        size_t chains = min_size(CHAINS, 1 + (size_t)(hopping / descents.expected / 30));
        stage[1] =
            (SearchBatch){HOPPING, k ? SCATTER : REVISIT, chains, 1, .expected = hopping, .limit = hopping};
    }
    return count;
}

/* Boender and Rinnooy Kan, "Bayesian Stopping Rules for Multistart Global Optimization Methods": after N
 * descents have found w minima, expect w (N - 1) / (N - w - 2) in all. Stop when that is less than half a
 * minimum more. Minima of one value count as one. */
static bool has_every_minimum(const Problem *problem, const PortfolioRun *run) {
    const Evidence *evidence = &run->evidence;
    const Archive *archive = &run->archive;
    if (problem->integer_count || evidence->descents < first_descents(problem) ||
        4 * evidence->settled < 3 * evidence->descents)
        return false;
    double minima = 0, last = -INFINITY, descents = (double)evidence->settled;
    for (size_t i = 0; i < archive->count && archive->finds[i].outcome.best.merit < INFEASIBLE_MERIT; i++) {
        double merit = archive->finds[i].outcome.best.merit;
        if (merit - last <= SAME_VALUE * fmin(evidence->least_fall, fmax(fabs(merit), 1))) continue;
        minima++;
        last = merit;
    }
    /* A full archive has dropped its highest finds. */
    if (archive->count == archive->capacity && evidence->worst_end - last > SAME_VALUE * evidence->least_fall)
        return false;
    return descents > minima + 2 && minima * (descents - 1) / (descents - minima - 2) < minima + 0.5;
}

static bool has_enough(const Portfolio *portfolio, const PortfolioRun *run, size_t number, double used) {
    const Problem *problem = portfolio->job->problem;
    return (portfolio->programs[DESCENT] && has_every_minimum(problem, run)) ||
           (number >= 2 && used > LEAST_SPENT && portfolio_all_agree(run));
}

static double width(const Job *job) {
    return (double)cmaes_usual_size(job->problem);
}

static void solve(Job *job) {
    Strategy strategy = regimes_suit(job) ? regime_strategy(job)
                                          : (Strategy){KIND(CMAES) | KIND(EVOLUTION),
                                                       portfolio_usual_budget(job->problem),
                                                       (size_t)width(job),
                                                       plan_stage,
                                                       has_enough,
                                                       portfolio_polish_budget,
                                                       USUAL_LEAST_STAGE};
    portfolio_solve(job, &strategy);
}

/* Without a budget an easy problem ends after its first stage, which is all that can be counted on. */
static double estimated_evaluations(const Job *job) {
    return job->budget != UNLIMITED ? (double)job->budget : fmin(portfolio_usual_budget(job->problem), 1e5);
}

const Method auto_method = {"minimize",
                            "auto",
                            "a mix of global and local searches, restarted and polished; it has no settings",
                            .accepts = HAS_CONSTRAINTS | HAS_INTEGERS,
                            .uses_gradients = true,
                            .first_program = "cmaes",
                            .estimated_evaluations = estimated_evaluations,
                            .width = width,
                            .solve = solve};
