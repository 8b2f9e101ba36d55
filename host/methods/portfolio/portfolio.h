/* Runs that are made of stages of search batches, and end with a polish. A chunk of runs takes each stage
 * together, so that their batches share launches. `auto`, `cmaes` and `de` differ only in the stages that
 * they plan. */
#ifndef MANYMIN_PORTFOLIO_H
#define MANYMIN_PORTFOLIO_H

#include "methods/cmaes/cmaes.h"
#include "methods/search_batch/search_batch.h"

enum { LARGEST_STAGE = 10, FINDS_KEPT = 64, MOST_REGIMES = 6 };
#define KIND(kind) (1U << (kind))

/* What one regime of a strategy has spent and found. */
typedef struct {
    double best;
    uint64_t evaluations;
    size_t turns;
} Tally;

typedef struct {
    size_t index; /* in the job */
    Archive archive;
    Outcome total; /* with the best score of all its points */
    Evidence evidence;
    uint64_t budget;
    size_t tag;
    bool exploring;
    SearchBatch *stage; /* room for LARGEST_STAGE */
    size_t batch_count;
    Tally tallies[MOST_REGIMES];
} PortfolioRun;

/* One thread's runs. */
typedef struct {
    Job *job;
    const Kernels
        *programs[SEARCH_KINDS]; /* NULL for a kind that does not suit the problem, or is not wanted */
    size_t threads;
    double deadline;
    PortfolioRun *runs;
    size_t count;
} Portfolio;

typedef struct {
    unsigned kinds;
    double usual_budget;
    size_t width; /* the slots that a run's first stage takes, roughly */
    /* Describes the batches of a stage, in order of worth, for `budget` evaluations. Returns how many: 0 ends
     * the run. */
    size_t (*plan_stage)(const Portfolio *portfolio, const PortfolioRun *run, size_t number, uint64_t budget);
    /* Asked after each stage, unless the user has set a budget. */
    bool (*has_enough)(const Portfolio *portfolio, const PortfolioRun *run, size_t number, double used);
    /* The evaluations to keep for the polish; NULL for none. */
    uint64_t (*polish)(const Problem *problem, uint64_t budget);
    double least_stage; /* as a share of the budget; less goes to the polish */
} Strategy;

/* Where stages double, a smaller one could only repeat, badly, what the last one did. */
#define USUAL_LEAST_STAGE 0.12

void portfolio_solve(Job *job, const Strategy *strategy);

/* Builds the programs of those kinds that suit the problem. For the calling thread. */
bool portfolio_build(Portfolio *portfolio, unsigned kinds);
#define POLISHING_KINDS (KIND(DESCENT) | KIND(SIMPLEX))
/* Makes room for `count` runs, with so many finds each. Check the pool afterwards. */
void portfolio_open(Portfolio *portfolio, size_t count, size_t finds, Pool *pool);
void portfolio_begin(PortfolioRun *run, size_t index, uint64_t budget);

/* Keeps as many of the first `count` batches of a run's stage as `budget` is likely to see through. Each may
 * overrun what is expected of it by `leeway` times. */
void portfolio_fund(const Portfolio *portfolio, PortfolioRun *run, size_t count, uint64_t budget,
                    double leeway);
/* Runs what is funded. False if nothing was. */
bool portfolio_run_stage(Portfolio *portfolio);

/* Takes each run's best `finds` to full accuracy with what is left of its budget, and gives the verdicts. */
void portfolio_polish(Portfolio *portfolio, size_t finds);
/* How much of a budget to keep for that. */
uint64_t portfolio_polish_budget(const Problem *problem, uint64_t budget);
/* For a method that cannot follow an equality: takes its results, and what is left of the job's budget, to a
 * verdict by SQP. */
void portfolio_polish_results(Job *job);

/* What about a second buys on two cores. It depends on the problem alone, so that results repeat. */
double portfolio_usual_budget(const Problem *problem);
/* Whether every search has come to rest in one place or at one value. */
bool portfolio_all_agree(const PortfolioRun *run);

/* Batches, with what they are expected to cost. */
SearchBatch cmaes_batch(const Problem *problem, Approach approach, size_t searches, size_t size);
SearchBatch evolution_batch(const Problem *problem, Approach approach, size_t size);
SearchBatch simplex_batch(const Problem *problem, Approach approach, size_t searches);
SearchBatch descent_batch(const Problem *problem, Approach approach, size_t searches);

#endif
