/* The life of one descent: its start, the verdict where it stops, and hops to other basins.
 *
 * A stop is tested against a probe, a random point nearby. It is optimal to first order if the Lagrangian's
 * gradient is negligible beside the objective's, or beside how much that changes on the way to the probe. No
 * unit of f enters, and neither a plateau nor a kink passes. The descent then goes on from the probe, and
 * must come back, which from a saddle it does not. Nor does it in a valley whose floor it cannot follow, or
 * at a kink: such a stop is left in doubt. So is one where f changes by much of itself on the way to the probe, as
 * it does if a variable is far smaller than its scale. */
#include "methods/descent/search.h"

#include "methods/descent/confirm.h"
#include "methods/scale.h"

/* In scales: far beyond the tolerance, and within the basin. */
#define PROBE_DISTANCE 1e-4
#define PROBE_DISTANCE_F32 2e-2
/* The Lagrangian's gradient may be this share of the change to the probe; or of the objective's, in roots of
 * epsilon. */
#define OPTIMAL_SHARE 1e-3
#define OPTIMAL_SHARE_F32 3e-2
#define CANCELLED_SHARE 30
/* Where a stop in doubt gets no further examination, a gain above this share of the rise to the probe keeps the
 * descent going. A value below the second share is 0, as nearly as the usual tolerance can find it. */
#define LEVEL_SHARE 1e-9
#define ZERO_SHARE 1e-10
#define ZERO_SHARE_F32 1e-3
enum { MOST_CONFIRMATIONS = 20, MOST_NUDGES = 2 };
/* Rounds: about a third of the usual budget, and ten times what a hard smooth problem takes. */
enum { CRAWL = 1500, CRAWL_A_VARIABLE = 40 };

/* Basin hopping, after Wales and Doye, "Global Optimization by Basin-Hopping and the Lowest Energy Structures
 * of Lennard-Jones Clusters Containing up to 110 Atoms". A hop's size adapts until about a quarter fall back
 * where they came from. The temperature is a share of the mean rise that hops meet. */
#define FIRST_HOP 0.05
#define HOP_GROWTH 1.15
#define HOP_SHRINKAGE 1.05
#define TEMPERATURE_SHARE 0.15
#define UPHILL_MEMORY 0.9
/* The share of hops that redraw a few variables, which suits terms that have one each. */
#define REDRAWING_SHARE 0.3

void descent_begin(Descent *search, const DescentTask *task, size_t number, uint64_t seed) {
    *search = (Descent){
        number,
        task->budget,
        {MANYMIN_BUDGET, NO_SCORE, .size = NAN},
        NAN,
        task->step,
        FORGET_CURVATURE | ACT_LOAD,
        .hop = {.random = random_start(~seed, task->run, task->tag), .merit = INFINITY, .size = FIRST_HOP}};
}

void descent_end(Descent *search, manymin_status status) {
    search->command &= KEEP_TRIAL | ACCEPT_TRIAL | KEEP_BASE | KEEP_MULTIPLIERS | ~0U << KEPT_SHIFT;
    search->outcome.status = status;
}

static void end_in_doubt(Descent *search, bool optimal) {
    descent_end(search, optimal ? MANYMIN_CONVERGED : MANYMIN_STALLED);
    search->in_doubt = true;
}

static double probe_distance(const Setup *setup) {
    return in_f32(setup) ? PROBE_DISTANCE_F32 : PROBE_DISTANCE;
}

static double returned_distance(const Setup *setup) {
    return (in_f32(setup) ? RETURNED_F32 : RETURNED) * probe_distance(setup);
}

/* By how much a point must be lower than the stop to count as better. */
static double worthwhile(const Descent *search, const Setup *setup, const Stop *stop) {
    return 2 * stop->slack +
           (NOISE_EPSILONS * setup->epsilon + setup->rules.tolerance) * fabs(stop->at.score.merit) +
           setup->rules.tolerance * stop->at.gradient +
           (confirm_suits(setup->problem) || in_f32(setup) ? OPTIMAL_SHARE : LEVEL_SHARE) *
               search->probe_curvature;
}

static bool is_optimal(const Descent *search, const Setup *setup, const Stop *stop) {
    double change = fabs(search->probe_gradient - stop->at.gradient), root = sqrt(setup->epsilon);
    double share = in_f32(setup) ? OPTIMAL_SHARE_F32 : OPTIMAL_SHARE;
    /* Below this, gradients are the last of an underflow. */
    bool plateau =
        !(fmax(search->probe_gradient, stop->at.gradient) > pow(setup->epsilon, in_f32(setup) ? 4 : 18));
    /* Multipliers of constraints that a long step would meet say nothing about this point. */
    bool complementary = !setup->problem->constraint_count || stop->step <= share * probe_distance(setup) ||
                         fabs(stop->decrease) <= worthwhile(search, setup, stop);
    return !plateau && complementary &&
           stop->stationarity <= CANCELLED_SHARE * root * stop->at.gradient + share * change;
}

/* Whether two stops lie on a level floor. The walls' height is no measure for that, as beside it any slope is
 * small. */
static bool is_level(const Descent *search, const Setup *setup, const Stop *stop) {
    double first = search->stop.at.score.merit, second = stop->at.score.merit;
    double size = fmax(fabs(first), fabs(second));
    return fabs(first - second) <=
               2 * stop->slack + (NOISE_EPSILONS * setup->epsilon + setup->rules.tolerance) * size ||
           size <= fmin((in_f32(setup) ? ZERO_SHARE_F32 : ZERO_SHARE) * search->probe_curvature,
                        small_value(setup->epsilon));
}

static void hop(Descent *search, const Setup *setup) {
    double merit = search->base.score.merit, rise = merit - search->hop.merit;
    bool same = fabs(rise) <= setup->rules.tolerance * fabs(merit);
    if (search->hop.merit < INFINITY && !search->hop.redrew)
        search->hop.size = same ? fmin(search->hop.size * HOP_GROWTH, 1) : search->hop.size / HOP_SHRINKAGE;
    if (rise > 0 && !same && merit < INFEASIBLE_MERIT)
        search->hop.uphill = search->hop.uphill > 0
                                 ? fmin(rise, 2 * search->hop.uphill) * (1 - UPHILL_MEMORY) +
                                       search->hop.uphill * UPHILL_MEMORY
                                 : rise;
    if (rise <= -TEMPERATURE_SHARE * search->hop.uphill * log(random_uniform(&search->hop.random))) {
        search->hop.merit = merit;
        search->command |= SET_ANCHOR;
    }
    search->hop.redrew = random_uniform(&search->hop.random) < REDRAWING_SHARE;
    search->length = search->hop.redrew ? 0 : search->hop.size;
    search->command |= ACT_HOP;
}

static void judge_stop(Descent *search, const Setup *setup, Stop stop) {
    Score *best = &search->outcome.best;
    if (setup->rules.hop) {
        hop(search, setup);
        return;
    }
    bool feasible = stop.at.score.violation == 0;
    if (search->confirming &&
        !(stop.at.score.merit < search->stop.at.score.merit - worthwhile(search, setup, &search->stop))) {
        bool agrees =
            feasible && stop.at.score.merit <= search->stop.at.score.merit + worthwhile(search, setup, &stop);
        search->optimal |= agrees && search->probe_curvature >= 0 && is_optimal(search, setup, &stop);
        end_in_doubt(search,
                     search->optimal && (confirm_suits(setup->problem) || is_level(search, setup, &stop)));
        return;
    }
    /* A displaced point may be lower by as much as the slope allows. */
    double displacement = setup->points > 1 ? cbrt(setup->epsilon) * stop.stationarity : 0;
    bool beaten = best->merit < stop.at.score.merit - worthwhile(search, setup, &stop) - displacement;
    if (feasible && !beaten) {
        /* A point that is lower only by leaning on the equalities' tolerance is not the better answer. */
        if (setup->problem->equality_count) {
            search->command = (search->command & (ACCEPT_TRIAL | FORGET_CURVATURE)) | KEEP_BASE;
            *best = stop.at.score;
        }
        search->command |= KEEP_MULTIPLIERS;
        search->outcome.slack = 2 * stop.slack;
    }
    search->confirming = false;
    if (!setup->rules.confirm || best->violation > 0 || search->returns++ == MOST_CONFIRMATIONS) {
        end_in_doubt(search, false);
    } else if (beaten || !feasible) {
        /* The penalty let it leave a better point behind. */
        search->returns = search->returns < MOST_CONFIRMATIONS - 2 ? MOST_CONFIRMATIONS - 2 : search->returns;
        search->first_step *= probe_distance(setup);
        search->command |= ACT_LOAD;
    } else {
        search->stop = stop;
        search->command |= SET_ANCHOR | ACT_PROBE;
        search->length = probe_distance(setup);
    }
}

void descent_stop(Descent *search, const Setup *setup, const double *found) {
    Stop stop = {search->base, found[FOUND_STATIONARITY], found[FOUND_STEP], found[FOUND_DECREASE],
                 found[FOUND_SLACK]};
    if (!restoration_begin(search, &stop)) judge_stop(search, setup, stop);
}

static void take_restoration(Descent *search, const Setup *setup, const double *found, Point trial) {
    RestorationState state = restoration_judge(search, setup, found, trial);
    Restoration *phase = &search->restoration;
    if (state == RESTORING) return;
    search->command |= FORGET_CURVATURE;
    bool stuck = state == NOT_RESTORED && phase->from_stop;
    if (stuck && setup->rules.confirm && search->outcome.best.violation > 0 &&
        search->nudges++ < MOST_NUDGES) {
        /* The infeasibility may be at a saddle, as where a constraint's gradient is 0. */
        search->command |= SET_ANCHOR | ACT_HOP;
        search->length = FIRST_HOP;
    } else if (stuck || (phase->from_stop && phase->moved <= returned_distance(setup))) {
        /* What was measured at the stop holds so near to it. */
        phase->stop.at = search->base;
        judge_stop(search, setup, phase->stop);
    } else {
        search->failures = search->widenings = 0;
        descent_redirect(search, search->first_step);
    }
}

static void take_probe(Descent *search, const Setup *setup, const double *found, Point trial) {
    if (!(found[FOUND_MERIT] < INFINITY)) {
        /* The stop lies at the edge of the objective's domain. */
        end_in_doubt(search, false);
        return;
    }
    double curvature = found[FOUND_SLOPE] - found[FOUND_BASE_SLOPE], merit = search->stop.at.score.merit;
    double above_tangent =
        found[FOUND_VALUE] - merit - found[FOUND_BASE_SLOPE] - NOISE_EPSILONS * setup->epsilon * fabs(merit);
    bool kink = !setup->problem->constraint_count &&
                curvature > sqrt(setup->epsilon) * probe_distance(setup) * search->stop.at.gradient &&
                above_tangent > KINK_SHARE * curvature;
    search->probe_gradient = trial.gradient;
    search->probe_curvature = fabs(curvature);
    search->optimal = !kink && is_optimal(search, setup, &search->stop);
    if (kink) search->probe_gradient = search->stop.at.gradient;
    /* Without an examination, a wall beside a small value would only stall a sound descent. */
    double zero =
        confirm_suits(setup->problem) ? negligible_value(setup->epsilon) : small_value(setup->epsilon);
    search->walled = fabs(merit) > zero && fabs(found[FOUND_VALUE] - merit) > WALL_SHARE * fabs(merit);
    search->confirming = true;
    search->first_step = probe_distance(setup);
    search->failures = search->level_steps = search->widenings = 0;
    /* With the curvature towards the probe, the next step would lead straight back, even to a saddle. */
    descent_accept(search, trial, ACT_DIRECT | (search->optimal ? 0 : FORGET_CURVATURE));
}

static void take_start(Descent *search, const Setup *setup, const double *found, Point trial,
                       uint32_t action) {
    if (setup->problem->free_count == setup->problem->integer_count) {
        descent_end(search, MANYMIN_CONVERGED);
    } else if (found[FOUND_MERIT] < INFINITY) {
        if (isnan(search->first_merit)) search->first_merit = trial.score.merit;
        search->failures = search->level_steps = search->resets = search->widenings = 0;
        descent_accept(search, trial, FORGET_CURVATURE | ACT_DIRECT);
        if (action == ACT_HOP) search->length = fmin(search->hop.size, search->first_step);
    } else if (action == ACT_HOP) {
        search->command |= ACT_HOP;
    } else if (search->draws >= setup->rules.attempts) {
        descent_end(search, MANYMIN_STALLED);
    } else if (action == ACT_LOAD && trial.score.merit < INFINITY) {
        /* Only the gradient is missing, as that of a distance is at 0. */
        descent_accept(search, trial, SET_ANCHOR | ACT_HOP);
        search->length = probe_distance(setup);
    } else {
        search->command |= ACT_DRAW;
    }
}

/* As a descent does along a ridge, or with too short a memory for its valley. The examination does better. */
static bool is_crawling(const Descent *search, const Setup *setup) {
    return search->outcome.gradients > CRAWL + CRAWL_A_VARIABLE * setup->problem->free_count &&
           setup->rules.confirm && confirm_suits(setup->problem) && search->outcome.best.violation == 0;
}

void descent_decide(Descent *search, const Setup *setup, const double *found, Displaced lowest) {
    const Problem *problem = setup->problem;
    uint32_t action = search->command & ACT_MASK;
    double value = found[FOUND_VALUE], merit = isfinite(value) ? value : INFINITY;
    Point trial = {{problem->constraint_count ? merit_with_violation(merit, found[FOUND_VIOLATION]) : merit,
                    problem->sign * value, found[FOUND_VIOLATION]},
                   found[FOUND_GRADIENT]};
    Outcome *outcome = &search->outcome;
    outcome->evaluations += setup->charge;
    outcome->gradients++;
    double bar =
        outcome->best.merit - (search->confirming || action == ACT_PROBE ? 2 * search->stop.slack : 0);
    search->command = trial.score.merit < bar ? KEEP_TRIAL : 0;
    if (search->command) outcome->best = trial.score;
    if (lowest.merit < outcome->best.merit) {
        search->command = KEEP_TRIAL | lowest.number << KEPT_SHIFT;
        outcome->best = (Score){lowest.merit, problem->sign * lowest.merit, 0};
    }

    if (action == ACT_LOAD || action == ACT_DRAW || action == ACT_HOP) {
        take_start(search, setup, found, trial, action);
    } else if (action == ACT_RESTORE) {
        take_restoration(search, setup, found, trial);
    } else if (action == ACT_PROBE) {
        take_probe(search, setup, found, trial);
    } else if (search->confirming && search->optimal && found[FOUND_DISTANCE] <= returned_distance(setup) &&
               (!search->walled || confirm_suits(problem))) {
        descent_end(search, MANYMIN_CONVERGED);
        search->in_doubt = search->walled;
    } else {
        outcome->size = found[FOUND_STEP];
        descent_judge_step(search, setup, found, trial);
        if ((search->command & ACT_MASK) == ACT_DIRECT) restoration_if_overdue(search, setup);
    }
    if ((search->command & ACT_MASK) >= ACT_PROBE || (search->command & ACT_MASK) == ACT_DRAW)
        search->draws++;
    if (search->command & ACT_MASK && outcome->evaluations + setup->charge > search->budget)
        descent_end(search, MANYMIN_BUDGET);
    else if (search->command & ACT_MASK && is_crawling(search, setup))
        end_in_doubt(search, false);
}
