/* Takes a run's best finds to full accuracy, and gives the verdict on them. First-order optimality decides
 * where it can be shown, and at a kink a descent that comes back to it. On a plateau, at a cusp or in noise,
 * CMA-ES and Nelder-Mead take over, and what they claim is tested by searches from beside it: in a sharp valley
 * each of those ends somewhere else along the floor. A last descent judges what is then still open. */
#include "formula/derivative.h"
#include "methods/portfolio/portfolio.h"

enum {
    MOST_NEIGHBOURHOODS = 100, /* moves of the best find to a neighbour */
    PROBES = 4,                /* searches from beside the answer, of which half must come back */
    LARGEST_PROBED = 10, /* variables; with more, a simplex seldom comes back to a kink that is a minimum */
    KINK_COST = 10,      /* a descent to a kink, with its verdict, in descents to a smooth minimum */
    SIMPLEX_COST = 500,  /* evaluations a variable, to polish one find */
    BARRIER_COST = 10000 /* the same with constraints */
};
/* A polish may take so many times what a search is expected to. */
#define LEEWAY 1000

uint64_t portfolio_polish_budget(const Problem *problem, uint64_t budget) {
    double n = (double)problem->free_count;
    return (uint64_t)(problem->constraint_count ? fmin((double)budget / 3, 1e5 * n * n)
                                                : fmin((double)budget / 8, 2e4 * n * n));
}

static uint64_t left_of(const PortfolioRun *run) {
    return run->budget > run->total.evaluations ? run->budget - run->total.evaluations : 0;
}

static Outcome *best_of(const PortfolioRun *run) {
    return &run->archive.finds[0].outcome;
}

static bool is_open(const PortfolioRun *run) {
    return run->exploring && run->archive.count && best_of(run)->status != MANYMIN_CONVERGED;
}

static void fund(const Portfolio *portfolio, PortfolioRun *run, SearchBatch batch, uint64_t budget) {
    run->stage[0] = batch;
    portfolio_fund(portfolio, run, 1, budget, LEEWAY);
}

static bool run_stage(Portfolio *portfolio) {
    return portfolio_run_stage(portfolio) && job_continue(portfolio->job, 0, 0);
}

#define EACH_RUN(run)                                                                                        \
    for (PortfolioRun * (run) = portfolio->runs; (run) < portfolio->runs + portfolio->count; (run)++)

static void descend(Portfolio *portfolio, size_t finds) {
    const Problem *problem = portfolio->job->problem;
    /* Central differences cost twice what exploring does, and coming back from the probe as much again. */
    double cost = 4 * descent_batch(problem, POLISH, 1).expected;
    if (graph_switches_on(&problem->with_gradients->formula.graph, problem->with_gradients->value, -1))
        cost *= KINK_COST;
    EACH_RUN(run) {
        size_t searches = max_size(
            1, min_size(min_size(finds, run->archive.count), (size_t)((double)left_of(run) / 2 / cost)));
        /* Half is kept for the best, in case its share does not see it through. */
        if (is_open(run))
            fund(portfolio, run, descent_batch(problem, POLISH, searches),
                 left_of(run) / (searches > 1 ? 2 : 1));
    }
    run_stage(portfolio);
}

/* With integers, a minimum is also one that no change of 1 improves, the real variables following. */
static void visit_neighbours(Portfolio *portfolio) {
    const Problem *problem = portfolio->job->problem;
    SearchBatch around = descent_batch(problem, NEIGHBOURS, 2 * problem->integer_count);
    for (size_t moves = 0;; moves++) {
        EACH_RUN(run) {
            if (!run->exploring || !run->archive.count) continue;
            bool stays = moves && run->total.best.merit == best_of(run)->best.merit;
            run->exploring = !stays && moves < MOST_NEIGHBOURHOODS && (double)left_of(run) >= around.expected;
            run->total.best = best_of(run)->best;
            if (run->exploring) fund(portfolio, run, around, left_of(run));
            if (!run->exploring && !stays) best_of(run)->status = MANYMIN_BUDGET;
        }
        if (!run_stage(portfolio)) return;
        descend(portfolio, 1);
    }
}

static void search_by_values(Portfolio *portfolio, size_t finds) {
    const Problem *problem = portfolio->job->problem;
    size_t cost = (problem->constraint_count ? BARRIER_COST : SIMPLEX_COST) * problem->free_count;
    bool simplex = portfolio->programs[SIMPLEX];
    EACH_RUN(run) {
        run->exploring = is_open(run);
        if (run->exploring && portfolio->programs[CMAES] && (!simplex || left_of(run) >= cost))
            fund(portfolio, run, cmaes_batch(problem, POLISH, 1, 0), left_of(run) / (simplex ? 2 : 1));
    }
    run_stage(portfolio);
    for (int turn = 0; simplex && turn < 2 && job_continue(portfolio->job, 0, 0); turn++) {
        EACH_RUN(run) {
            size_t searches =
                turn ? 1 : max_size(1, min_size(min_size(finds, run->archive.count), left_of(run) / cost));
            if (turn ? is_open(run) : run->exploring)
                fund(portfolio, run, simplex_batch(problem, POLISH, searches),
                     left_of(run) / (searches > 1 ? 2 : 1));
        }
        run_stage(portfolio);
    }
}

static void probe_valleys(Portfolio *portfolio) {
    const Problem *problem = portfolio->job->problem;
    SearchBatch probes = simplex_batch(problem, BESIDE, PROBES);
    bool probed = portfolio->programs[SIMPLEX] && problem->free_count <= LARGEST_PROBED;
    EACH_RUN(run) {
        run->evidence.returns = 0;
        if (probed && run->exploring && !is_open(run)) fund(portfolio, run, probes, left_of(run) / 2);
    }
    run_stage(portfolio);
    EACH_RUN(run) {
        if (run->exploring && !is_open(run) && 2 * run->evidence.returns < PROBES)
            best_of(run)->status = left_of(run) ? MANYMIN_STALLED : MANYMIN_BUDGET;
    }
}

void portfolio_polish(Portfolio *portfolio, size_t finds) {
    const Problem *problem = portfolio->job->problem;
    portfolio->deadline = INFINITY;
    EACH_RUN(run) {
        run->exploring = true;
    }
    if (!job_continue(portfolio->job, 0, 0)) return;
    if (portfolio->programs[DESCENT]) {
        descend(portfolio, finds);
        /* A find that was passed over may have come to the top, or one may have run out of its share. */
        if (finds > 1 && job_continue(portfolio->job, 0, 0)) descend(portfolio, 1);
        if (problem->integer_count) visit_neighbours(portfolio);
    }
    EACH_RUN(run) {
        /* With nothing left, no search could have shown a minimum. */
        if (is_open(run) && (double)left_of(run) < simplex_batch(problem, POLISH, 1).expected)
            best_of(run)->status = MANYMIN_BUDGET;
    }
    if (problem->equality_count || problem->integer_count || !job_continue(portfolio->job, 0, 0)) return;
    search_by_values(portfolio, finds);
    probe_valleys(portfolio);
    if (portfolio->programs[DESCENT] && job_continue(portfolio->job, 0, 0)) descend(portfolio, 1);
}
