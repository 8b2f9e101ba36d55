/* One search at a time. The opening is cheap, and solves what is separable or has one minimum. Then four
 * regimes take turns, and the better a regime has done, the more evaluations it gets, after Loshchilov,
 * Schoenauer and Sebag, "Alternative Restart Strategies for CMA-ES". The constants were chosen on instances
 * 101 to 148 of BBOB. */
#include "methods/auto/regimes.h"

#include "methods/descent/descent.h"

typedef enum {
    OPENING,
    LARGE,    /* CMA-ES with growing populations, which see through ripples to a trend */
    LOCAL,    /* CMA-ES with small steps from anywhere, for rough ground with no trend */
    DESCENTS, /* from anywhere, for a few smooth basins */
    EVOLVING, /* differential evolution, for variables that can be improved apart */
    REGIMES
} Regime;
_Static_assert((int)REGIMES <= (int)MOST_REGIMES, "a run has a tally for each");

/* In evaluations a variable: below the first there is no room for an opening, and above the second the usual
 * stages are as good, and faster. */
enum { LEAST_BUDGET = 20, MOST_BUDGET = 30000 };
/* Beyond the first, populations learn too slowly; up to the second, Nelder-Mead is worth a turn. */
enum { MOST_REGIME_VARIABLES = 40, FEW_VARIABLES = 3 };
/* The polish keeps this share of the budget, and searches along the axes may take this one. */
#define POLISH_SHARE 0.05
#define AXES_SHARE 0.8
/* With less than this share left, a turn would take a GPU as long as any other, for next to nothing. */
#define LEAST_TURN 0.02
/* Enough to tell apart some hundreds of ripples. */
enum { MOST_AXIS_ROUNDS = 400 };
/* First steps, in spans: of the opening, of a user's start, and of a large population that starts at the
 * record. */
#define OPENING_STEP 0.1
#define START_STEP 0.02
#define RETURNING_STEP 0.065
/* The opening's searches may take so many times what is expected of them. On rough ground they would creep
 * for ever. */
#define OPENING_DESCENT_LEEWAY 3
#define OPENING_CMAES_LEEWAY 1.5

static const struct {
    double weight; /* its claim on the budget, before any evidence */
    /* Of its population, over the root of the budget; or of its batch of descents, over the budget. */
    double size;
    double step, leeway;
} regimes[REGIMES] = {[LARGE] = {2, 0.32, 0.2, 1.1},
                      [LOCAL] = {1, 0.13, 0.005, 2.5},
                      [DESCENTS] = {0.4, 0.02, 0, 0.6},
                      [EVOLVING] = {0.5, 0.07, 0, 1.5}};
enum { FEWEST_MEMBERS = 16 };
/* A regime's weight is multiplied by the first if it holds the record, and divided by the second for each
 * that has done better. */
#define LEADERS_GAIN 4
#define RANK_LOSS 1.5
/* This share of a turn's cost counts as spent already, so that cheap regimes are tried first. */
#define COST_AHEAD 0.2
/* A large population shrinks until the first share of its cost is left. With less than the second, none can
 * finish. */
#define SHARE_TO_FIT 0.7
#define SHARE_TO_START 0.4
/* As the budget ends, a descent is left at least so many times the mean cost of one. */
#define DESCENT_HEADROOM 2
/* Values this near are one minimum. */
#define SAME_RECORD 1e-9

bool regimes_suit(const Job *job) {
    const Problem *problem = job->problem;
    size_t n = problem->free_count;
    return n && job->budget / n >= LEAST_BUDGET && job->budget / n <= MOST_BUDGET &&
           problem->dimension <= MOST_REGIME_VARIABLES && !problem->constraint_count &&
           !problem->integer_count && descent_suits(problem);
}

static SearchBatch limited(SearchBatch batch, Regime regime, double step, double leeway) {
    batch.regime = regime;
    batch.step = step;
    batch.limit = leeway * batch.expected;
    return batch;
}

static SearchBatch opening(const Job *job, const PortfolioRun *run, size_t number, double left) {
    const Problem *problem = job->problem;
    size_t rounds = min_size(MOST_AXIS_ROUNDS, (size_t)(AXES_SHARE * left) / (problem->free_count + 1));
    bool given = problem_starts_run(problem, job_run(job, run->index));
    if (number == 0) return (SearchBatch){COORDINATES, CENTRAL, 1, rounds, .expected = left};
    if (number == 1)
        return limited(descent_batch(problem, given ? CENTRAL : RESUME, 1), DESCENTS,
                       given ? START_STEP : OPENING_STEP, OPENING_DESCENT_LEEWAY);
    if (number == 2 && problem->free_count <= FEW_VARIABLES)
        return limited(simplex_batch(problem, RESUME, 1), DESCENTS, 0, 0);
    return limited(cmaes_batch(problem, RESUME, 1, 0), LOCAL, OPENING_STEP, OPENING_CMAES_LEEWAY);
}

static bool is_below(double merit, double other) {
    return merit + SAME_RECORD * fabs(merit) < other;
}

static bool holds_record(const PortfolioRun *run, Regime regime) {
    return run->tallies[regime].turns && run->archive.count &&
           !is_below(run->archive.finds[0].outcome.best.merit, run->tallies[regime].best);
}

static SearchBatch next_turn(const Problem *problem, const PortfolioRun *run, Regime regime, double left) {
    size_t usual = cmaes_usual_size(problem),
           size = (size_t)(regimes[regime].size * sqrt((double)run->budget));
    bool returns = regime == LARGE && holds_record(run, LARGE);
    SearchBatch batch = cmaes_batch(problem, GIVEN, 1, max_size(size, usual));
    if (regime == EVOLVING) batch = evolution_batch(problem, WIDE, max_size(size, FEWEST_MEMBERS));
    if (regime == DESCENTS)
        batch = descent_batch(problem, SCATTER,
                              1 + (size_t)(regimes[regime].size * (double)run->budget /
                                           descent_batch(problem, SCATTER, 1).expected));
    if (regime == LARGE) {
        batch = cmaes_batch(problem, returns ? RESUME : CENTRAL, 1,
                            max_size(size, 2 * usual) << min_size(run->tallies[LARGE].turns, 16));
        while (SHARE_TO_FIT * batch.expected > left && batch.size > usual)
            batch = cmaes_batch(problem, batch.approach, 1, batch.size * 7 / 8);
    }
    return limited(batch, regime, returns ? RETURNING_STEP : regimes[regime].step, regimes[regime].leeway);
}

static double weight_of(const PortfolioRun *run, Regime regime) {
    double weight = regimes[regime].weight * (holds_record(run, regime) ? LEADERS_GAIN : 1);
    for (Regime other = LARGE; other < REGIMES && run->tallies[regime].turns; other++)
        if (is_below(run->tallies[other].best, run->tallies[regime].best)) weight /= RANK_LOSS;
    return weight;
}

/* Descents are cheap, so they spend the `wanted` evaluations of many turns in one batch, by what they have
 * cost so far. The launches of a job's runs then stay few and wide. */
static SearchBatch catch_up(const PortfolioRun *run, SearchBatch turn, double wanted, double left) {
    double allowed = turn.limit / (double)turn.searches,
           mean = fmin(allowed, (double)(run->tallies[DESCENTS].evaluations + 1) /
                                    (double)(run->evidence.descents + 1)),
           needed = fmin(allowed, DESCENT_HEADROOM * mean);
    size_t searches = (size_t)fmin(wanted / mean, left / needed);
    if (searches <= turn.searches) return turn;
    turn.searches = searches;
    turn.expected = (double)searches * needed;
    turn.limit = (double)searches * allowed;
    return turn;
}

/* The turn goes to the regime that has spent least for its weight. */
static size_t plan_stage(const Portfolio *portfolio, const PortfolioRun *run, size_t number,
                         uint64_t budget) {
    const Problem *problem = portfolio->job->problem;
    double least = INFINITY, least_of_populations = INFINITY, left = (double)budget;
    if (!run->tallies[LOCAL].turns) {
        *run->stage = opening(portfolio->job, run, number, left);
        return 1;
    }
    for (Regime regime = LARGE; regime < REGIMES; regime++) {
        SearchBatch turn = next_turn(problem, run, regime, left);
        double spent =
            ((double)run->tallies[regime].evaluations + COST_AHEAD * turn.expected) / weight_of(run, regime);
        if (regime != DESCENTS && SHARE_TO_START * turn.expected > left) continue;
        if (regime != DESCENTS) least_of_populations = fmin(least_of_populations, spent);
        if (spent >= least) continue;
        least = spent;
        *run->stage = turn;
    }
    if (least < least_of_populations)
        *run->stage =
            catch_up(run, *run->stage, (least_of_populations - least) * weight_of(run, DESCENTS), left);
    return 1;
}

static uint64_t polish_budget(const Problem *problem, uint64_t budget) {
    (void)problem;
    return (uint64_t)(POLISH_SHARE * (double)budget);
}

Strategy regime_strategy(const Job *job) {
    return (Strategy){KIND(CMAES) | KIND(EVOLUTION) | KIND(COORDINATES),
                      0,
                      cmaes_usual_size(job->problem),
                      plan_stage,
                      NULL,
                      polish_budget,
                      LEAST_TURN};
}
