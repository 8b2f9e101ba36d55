/* One run of the surrogate search: the points it has paid for, and its model of them. Points are in the
 * unit box of the free variables. */
#ifndef MANYMIN_RBF_RUN_H
#define MANYMIN_RBF_RUN_H

#include "base/random.h"
#include "methods/job.h"
#include "methods/ranking.h"
#include "methods/rbf/basis.h"

enum { LARGEST_SURROGATE = 100 };
/* A descent has settled when samples this near agree on its minimum. */
#define CLOSE 1e-4
enum {
    RBF_STEPS,
    RBF_KERNEL,
    RBF_TOLERANCE,
    RBF_GOAL,
    RBF_RESTARTS,
    RBF_ITERATIONS,
    RBF_ERRORS,
    RBF_PRODUCT,
    RBF_BATCH
};

/* What all runs share, with one thread's working memory. */
typedef struct {
    Job *job;
    size_t n, outputs, objectives; /* the outputs are the objective's, and then the constraints */
    size_t most_centres, candidate_count;
    size_t free[LARGEST_SURROGATE];
    double lower[LARGEST_SURROGATE], upper[LARGEST_SURROGATE], start[LARGEST_SURROGATE];
    bool boxed;
    uint64_t budget;

    Pool *pool;
    double *system, *values, *slopes, *triangles;
    int *pivots;
    double *distances, *residues; /* these two and `ranked` grow with the samples */
    Ranked *ranked;
    size_t distance_room, residue_room, ranked_room;
} RbfWorkspace;

typedef enum { WANTS_MODEL, WANTS_VALUES, WANTS_CHECKS, FINISHED } Want;
/* Of the global search; see global.c. Other rules stay at the first. */
typedef enum { NO_PHASE, EXPLORING, DESCENDING, TESTING_NOISE, REFINING, SMOOTHING } Phase;
typedef enum { ASKED_DESIGN, ASKED_STEP, ASKED_GEOMETRY, ASKED_RESTART } Asked;

/* The descents that test the answer; see trip.c. */
typedef struct {
    unsigned count, misses; /* so far; and those that ended higher */
    size_t anchor, probe;   /* samples */
    double distance;
} Trip;

typedef struct {
    Pool pool;
    size_t index;
    Random random;
    Want want;
    Asked asked;
    manymin_status status;
    /* A sample is its point, its merit, whether a descent has been there, then its outputs. The last
     * `pending` await their values, and the last `extra` of those only fill a batch. `stored` were known
     * beforehand, and cost nothing. */
    double *samples;
    size_t count, pending, extra, stored, room;
    bool informed; /* by stored samples, since the last update */
    size_t best, centre;
    uint64_t iterations, next_trace;

    /* The model's coordinates are (point - origin) / unit. */
    Surrogate model;
    size_t *chosen;
    double *origin, *candidates, unit;

    double radius, predicted, goal;
    double *directions; /* orthonormal rows: those that the nearest samples span best come first */
    double *reach;      /* for each, the radius from which the model's slope that way can be trusted */
    size_t spanned, failures, restarts, fruitless;
    size_t incumbent; /* the best sample when the last descent ended */
    manymin_status incumbent_status;
    Trip trip;

    Phase phase;
    double noise, noisy_at; /* its deviation, 0 for none, or NaN until it is measured; the value there */
    double *penalties, *multipliers, *margins; /* of each constraint */
} RbfRun;

static inline double *sample_at(const RbfWorkspace *workspace, const RbfRun *run, size_t i) {
    return run->samples + i * (workspace->n + 2 + workspace->outputs);
}

#define MERIT(i) (sample_at(workspace, run, i)[workspace->n])
#define VISITED(i) (sample_at(workspace, run, i)[workspace->n + 1])
#define OUTPUTS(i) (sample_at(workspace, run, i) + workspace->n + 2)
#define NO_SAMPLE SIZE_MAX

static inline uint64_t left_of(const RbfWorkspace *workspace, const RbfRun *run) {
    return workspace->budget - (run->count - run->stored);
}

/* The objective with its sign; that with the penalties, by which descents judge; and the score, by which
 * answers do. */
double objective_of(const RbfWorkspace *workspace, const double *outputs);
double merit_of(const RbfWorkspace *workspace, const RbfRun *run, const double *outputs);
Score score_of(const RbfWorkspace *workspace, const double *outputs);
/* Sets the merit of a sample that has its outputs, and makes it the best if it is. */
void run_take(const RbfWorkspace *workspace, RbfRun *run, size_t i);
/* Room for one more sample at the end; NULL if memory runs out. */
double *run_append(const RbfWorkspace *workspace, RbfRun *run);
/* Clips the point into the box and asks for its values, unless the budget is spent. */
void run_ask(const RbfWorkspace *workspace, RbfRun *run, const double *point);
void run_ask_anywhere(const RbfWorkspace *workspace, RbfRun *run);
void run_end(RbfRun *run, manymin_status status);
/* Whether the nearest sample failed, which hints at a region where all do. *gap is its distance. */
bool near_failure(const RbfWorkspace *workspace, const RbfRun *run, const double *point, double *gap);
/* Asks for a point that is far from every sample, and within `reach` of the best in each variable. */
void ask_in_gap(const RbfWorkspace *workspace, RbfRun *run, double reach);
/* Asks for the minimum of a quadratic through all samples, if that is somewhere new. */
bool ask_at_trend(const RbfWorkspace *workspace, RbfRun *run);
void ask_for_restart(const RbfWorkspace *workspace, RbfRun *run);
/* Ranks the finite samples by their distance from the centre, and returns how many there are: 0 if memory
 * runs out. */
size_t run_rank(RbfWorkspace *workspace, const RbfRun *run);
/* Makes the chosen samples the model's centres, and their outputs its weights. */
void run_load_model(const RbfWorkspace *workspace, RbfRun *run);

/* Lowers the surrogate's merit from z, within the box and within `radius` of the model's origin, and returns
 * it. Where the Hessian is not positive definite it takes BFGS steps if `bfgs`. With a `stiffness` rho for
 * each constraint, the merit is the augmented Lagrangian of constrained.c. */
double minimise_surrogate(const RbfWorkspace *workspace, const RbfRun *run, double *z, double radius,
                          bool bfgs, const double *stiffness);

/* The same for the run's constraints too. It may raise their penalties, and with them the samples' merits. */
double minimise_constrained(const RbfWorkspace *workspace, RbfRun *run, double *z, double radius);
/* Sets the first penalties, from the spread of the samples so far. */
void weigh_constraints(const RbfWorkspace *workspace, RbfRun *run);
double rbf_tolerance(const RbfWorkspace *workspace);

/* Ends the run, or for `converged` begins the trip that must show it. */
void end_search(const RbfWorkspace *workspace, RbfRun *run, manymin_status status);
bool trip_hides(const RbfWorkspace *workspace, const RbfRun *run, size_t i);
bool trip_is_back(const RbfWorkspace *workspace, const RbfRun *run);
void trip_ended_elsewhere(const RbfWorkspace *workspace, RbfRun *run, manymin_status status);

/* One step of the search in noise, about the centre. With `last`, it asks for the estimated minimum
 * itself. */
void smooth_step(RbfWorkspace *workspace, RbfRun *run, bool last);

/* A way to choose points. Each step leaves run->want set. */
typedef struct {
    void (*begin)(RbfWorkspace *, RbfRun *);
    void (*update)(RbfWorkspace *, RbfRun *); /* after new values, or none; may choose the model's samples */
    /* Fits the model from its Gram matrix, and may place candidates. */
    void (*fit)(RbfWorkspace *, RbfRun *, const Basis *, size_t set);
    void (*propose)(RbfWorkspace *, RbfRun *, const Basis *, size_t set);
} RbfRules;

extern const RbfRules region_rules, global_rules, paper_rules;
/* What follows a descent of the global search. */
void global_descent_ended(RbfWorkspace *workspace, RbfRun *run, manymin_status status);

/* The two halves of the trust region's model: which samples, and their weights. */
void choose_neighbours(RbfWorkspace *workspace, RbfRun *run);
void fit_neighbours(RbfWorkspace *workspace, RbfRun *run, const Basis *basis, size_t set);

#endif
