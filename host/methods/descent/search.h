/* The host's side of one descent: it reads what the device found, and gives the next command. */
#ifndef MANYMIN_DESCENT_SEARCH_H
#define MANYMIN_DESCENT_SEARCH_H

#include "base/random.h"
#include "methods/descent/confirm.h"
#include "methods/descent/descent.h"

#include "descent.cl"

#include <float.h>

_Static_assert(2 * MOST_VARIABLES < 1L << (32 - KEPT_SHIFT), "a command can name any displaced point");

typedef struct {
    const Problem *problem;
    DescentRules rules;
    double epsilon;
    size_t points, charge; /* of a round: its slots, and the evaluations that they count as */
} Setup;

static inline bool in_f32(const Setup *setup) {
    return setup->epsilon > DBL_EPSILON;
}

typedef struct {
    Score score;
    double gradient;
} Point;

/* Where a descent stopped, with what was measured there. */
typedef struct {
    Point at;
    double stationarity, step, decrease, slack;
} Stop;

typedef struct {
    unsigned count, trials, widenings;
    double damping, moved; /* the last in scales */
    bool failed, from_stop;
    Stop stop;
} Restoration;

typedef struct {
    size_t task;
    uint64_t budget;
    Outcome outcome;
    double first_merit, first_step;
    uint32_t command, draws;
    double length;

    Point base;
    double alpha, step; /* the trial's share of the full step, and that step's size */
    unsigned failures, backtracks, level_steps, resets, widenings, returns, nudges;
    bool corrected, extended;

    Restoration restoration;

    Stop stop; /* the one being confirmed */
    bool confirming, optimal;
    bool walled;   /* the way to the probe is so steep that coming back shows little */
    bool in_doubt; /* it has ended, but its verdict is for confirm_claims() to give */
    double probe_gradient, probe_curvature;

    struct {
        Random random;
        double merit, size, uphill; /* the anchor's; of a hop, in spans; the mean rise that one meets */
        bool redrew;
    } hop;
} Descent;

/* The best feasible point among a trial's displacements. They were paid for, so one of them may be the
 * answer. */
typedef struct {
    double merit;
    uint32_t number;
} Displaced;

void descent_begin(Descent *search, const DescentTask *task, size_t number, uint64_t seed);
/* Takes one round's FOUND numbers. The command's action is ACT_END once the search is over. */
void descent_decide(Descent *search, const Setup *setup, const double *found, Displaced lowest);
void descent_end(Descent *search, manymin_status status);

/* For line_search.c: what follows where no step is left to take. */
void descent_stop(Descent *search, const Setup *setup, const double *found);
/* Judges the trial of ACT_DIRECT, ACT_MOVE or ACT_CORRECT. */
void descent_judge_step(Descent *search, const Setup *setup, const double *found, Point trial);
/* A new direction from the same base. */
void descent_redirect(Descent *search, double length);
void descent_accept(Descent *search, Point trial, uint32_t flags);

/* From the base, at a stop or, with NULL, on the way. False if there is no need or no hope. */
bool restoration_begin(Descent *search, const Stop *stop);
/* Replaces the action if the search has been long without a feasible point, or may end without one. */
void restoration_if_overdue(Descent *search, const Setup *setup);
typedef enum { RESTORING, RESTORED, NOT_RESTORED } RestorationState;
/* Judges the trial of ACT_RESTORE. Once the phase is over, the command has no action. */
RestorationState restoration_judge(Descent *search, const Setup *setup, const double *found, Point trial);

/* Of the margin inside the inequalities, each by 8. */
enum { MOST_WIDENINGS = 6 };

#endif
