/* The host's decisions in a descent, on reports that are written here in place of a device's. */
#include "support.h"

#include "methods/fit/engine/levenberg_marquardt.h"

enum { POINTS = 50, GOES_ON = DO_STEP | DO_EVALUATE };

typedef struct {
    LmRules rules;
    LmState state;
    Trial trial;
} Descent;

/* A step that was tried, and the Gauss-Newton step from where it led. */
typedef struct {
    double cost, predicted, length;
    unsigned flags;
    double reduction, relative_step;
} Report;

static Descent new_descent(Aim aim) {
    return (Descent){{aim, false, 0x1p-52, 1e-7}, .trial = {.budget = 1000, .free_count = 3, .scale = NAN}};
}

static uint32_t tell(Descent *descent, Report told) {
    double report[REPORT_ROWS] = {[REPORT_COST] = told.cost,
                                  [REPORT_PREDICTED] = told.predicted,
                                  [REPORT_LENGTH] = told.length,
                                  [REPORT_FLAGS] = told.flags,
                                  [REPORT_RESCALED_COST] = told.cost,
                                  [REPORT_REDUCTION] = told.reduction,
                                  [REPORT_RELATIVE_STEP] = told.relative_step,
                                  [REPORT_NOISE] = 1e-14,
                                  [REPORT_SIZE] = 4,
                                  [REPORT_POINTS] = POINTS};
    if (!descent->state.begun) expect(lm_begin(&descent->rules, &descent->state, &descent->trial) & DO_BEGIN);
    return lm_decide(&descent->rules, &descent->state, &descent->trial, report, 1);
}

/* At a cost of 100, far from a minimum, with a radius of 4. */
static Descent begun_descent(void) {
    Descent descent = new_descent(AIM_MINIMUM);
    expect(tell(&descent, (Report){100, .reduction = 60, .relative_step = 0.5}) == (DO_ACCEPT | GOES_ON));
    expect(descent.state.radius == 4 && descent.trial.evaluations == 1);
    return descent;
}

/* More's section 7: accept from a ratio of 1e-4, shrink below 1/4 to between a tenth and a half, and double
 * from 3/4 or after an undamped step. Each step here has length 3 and predicts a fall of 40. */
TEST(the_ratio_decides_acceptance_and_the_radius) {
    static const struct {
        const char *name;
        double cost;
        unsigned flags;
        bool accepted;
        double radius;
    } cases[] = {{"good", 65, WAS_DAMPED, true, 6},
                 {"fair", 80, WAS_DAMPED, true, 4},
                 {"fair and undamped", 80, 0, true, 6},
                 {"poor", 95, WAS_DAMPED, true, 1.5},
                 {"next to nothing", 99.999, WAS_DAMPED, false, 1.5},
                 {"worse", 150, WAS_DAMPED, false, 0.9},
                 {"far worse", 1e5, 0, false, 0.3},
                 {"not finite", INFINITY, 0, false, 0.3},
                 {"good, but losing a parameter", 65, LOST_A_PARAMETER, false, 0.3},
                 {"losing a parameter to fit exactly", 1e-3, LOST_A_PARAMETER, true, 6}};
    for (size_t k = 0; k < LENGTH(cases); k++) {
        subject = cases[k].name;
        Descent descent = begun_descent();
        uint32_t command =
            tell(&descent, (Report){cases[k].cost, 40, 3, cases[k].flags, cases[k].cost / 2, 0.5});
        expect(command == (GOES_ON | (cases[k].accepted ? DO_ACCEPT : 0U)));
        expect_near(descent.state.radius, cases[k].radius, 1e-12);
        expect(descent.state.cost == (cases[k].accepted ? cases[k].cost : 100));
        expect(descent.trial.iterations == cases[k].accepted && descent.trial.evaluations == 2);
    }
}

TEST(only_a_negligible_gauss_newton_step_is_convergence) {
    Descent descent = begun_descent();
    expect(tell(&descent, (Report){40, 60, 3, 0, 1e-20, 1e-12}) == (DO_ACCEPT | DO_STEP | DO_FINISH));
    expect(descent.trial.status == MANYMIN_CONVERGED);

    /* A tiny step that gains next to nothing is what a shrunken region gives anywhere. */
    descent = begun_descent();
    expect(tell(&descent, (Report){100 - 1e-9, 1e-9, 1e-10, WAS_DAMPED, 60, 0.5}) == (DO_ACCEPT | GOES_ON));
}

/* Both come to a step of 1e-5 of the parameters. After slow progress, much more of the way may be left. */
TEST(the_last_step_goes_unseen_only_after_fast_convergence) {
    for (int fast = 0; fast < 2; fast++) {
        Descent descent = new_descent(AIM_MINIMUM);
        double before = fast ? 1e-1 : 2e-8;
        tell(&descent, (Report){100, .reduction = before, .relative_step = 0.1});
        uint32_t command = tell(&descent, (Report){100 - before, before, 1e-3, 0, 1e-8, 1e-5});
        expect(command == (DO_ACCEPT | DO_STEP | (fast ? DO_FINISH : DO_EVALUATE)));
    }
}

TEST(a_region_that_shrinks_to_nothing_is_opened_once_and_then_stalls) {
    Descent descent = begun_descent();
    uint32_t command = GOES_ON;
    size_t resets = 0;
    while (command & DO_EVALUATE) {
        double length = descent.state.radius;
        command = tell(&descent, (Report){101, 10 * length, length, WAS_DAMPED, 60, 0.5});
        expect(!(command & DO_ACCEPT));
        resets += (command & DO_RESET_SCALES) != 0;
    }
    expect(command == DO_FINISH && descent.trial.status == MANYMIN_STALLED && resets == 1);
}

TEST(the_budget_is_never_passed) {
    Descent descent = begun_descent();
    descent.trial.budget = 3;
    expect(tell(&descent, (Report){60, 40, 3, 0, 30, 0.5}) & DO_EVALUATE);
    expect(tell(&descent, (Report){30, 30, 3, 0, 10, 0.5}) == (DO_ACCEPT | DO_FINISH));
    expect(descent.trial.status == MANYMIN_BUDGET && descent.trial.evaluations == 3);
}

TEST(a_start_without_a_cost_ends_without_a_point) {
    Descent descent = new_descent(AIM_MINIMUM);
    expect(tell(&descent, (Report){.cost = INFINITY}) == 0);
    expect(descent.trial.status == MANYMIN_NON_FINITE && descent.trial.cost == INFINITY &&
           descent.trial.evaluations == 1);

    descent = new_descent(AIM_MINIMUM);
    descent.trial.free_count = POINTS + 1;
    expect(tell(&descent, (Report){.cost = 0}) == 0);
    expect(descent.trial.status == MANYMIN_TOO_FEW_POINTS && descent.trial.evaluations == 0);
}

/* With a variance of 2, a reduction of 2 e^2 is a step of e standard errors. */
TEST(a_verdict_allows_a_small_share_of_a_standard_error) {
    static const double errors[] = {0.01, 0.1};
    for (size_t k = 0; k < LENGTH(errors); k++) {
        Descent descent = new_descent(AIM_VERDICT);
        Report report = {2 * POINTS, .reduction = 2 * errors[k] * errors[k], .relative_step = 1e-3};
        expect(tell(&descent, report) == (DO_ACCEPT | DO_FINISH));
        expect(descent.trial.status == (k ? MANYMIN_STALLED : MANYMIN_CONVERGED));
    }
}

TEST(a_robust_fit_does_not_end_while_its_scale_moves) {
    Descent descent = new_descent(AIM_MINIMUM);
    descent.rules.robust = true;
    expect(tell(&descent, (Report){100, .reduction = 60, .relative_step = 0.5}) ==
           (DO_ACCEPT | GOES_ON | DO_RESCALE));
    expect(tell(&descent, (Report){40, 60, 3, SCALE_MOVED, 1e-20, 1e-12}) ==
           (DO_ACCEPT | GOES_ON | DO_RESCALE | DO_NEWTON));
    expect(tell(&descent, (Report){40, 1e-20, 1e-10, 0, 1e-22, 1e-13}) & DO_FINISH);
    expect(descent.trial.status == MANYMIN_CONVERGED);
}

RUN_TESTS(CASE(the_ratio_decides_acceptance_and_the_radius),
          CASE(only_a_negligible_gauss_newton_step_is_convergence),
          CASE(the_last_step_goes_unseen_only_after_fast_convergence),
          CASE(a_region_that_shrinks_to_nothing_is_opened_once_and_then_stalls),
          CASE(the_budget_is_never_passed), CASE(a_start_without_a_cost_ends_without_a_point),
          CASE(a_verdict_allows_a_small_share_of_a_standard_error),
          CASE(a_robust_fit_does_not_end_while_its_scale_moves))
