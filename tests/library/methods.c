/* What each method should achieve, against published optima. */
#include "support.h"

#include "methods/anneal/probe.h"
#include "methods/ranking.h"

TEST(ben_ameurs_temperature_gives_the_wanted_acceptance) {
    /* Where every pair rises by 3, the acceptance is exp(-3/T) whatever the pairs' heights. */
    double pairs[] = {1e6, 1e6 + 3, 1e6 + 5, 1e6 + 2, 4, 4, NAN, 1};
    expect_near(initial_temperature(pairs, LENGTH(pairs), 0.5), 3 / log(2), 0.01);
    static const struct {
        const char *name;
        double temperature;
    } cases[] = {{"ackley", 75}, {"schwefel", 68000}, {"rastrigin", 3700}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        manymin_options *options = new_options("sa:preset=paper,steps=1", 1, 0);
        expect_ok(manymin_options_set_trace(options, 1));
        const manymin_results *trace =
            manymin_results_trace(minimize(catalogue_problem(cases[i].name, 10), options));
        expect_near(field(trace, MANYMIN_SIZE, 0, 0), cases[i].temperature, 0.15 * cases[i].temperature);
    }
}

TEST(ranking_orders_ties_and_infinities) {
    uint64_t seed = 5;
    for (size_t count = 1; count < 300; count++) {
        double merit[300];
        Ranked sorted[300], picked[300];
        for (size_t i = 0; i < count; i++)
            merit[i] = next_uniform(&seed) < 0.3 ? INFINITY : floor(next_normal(&seed) * (double)(count % 9));
        size_t wanted = count / 3 + 1, lower = 0;
        rank_all(merit, count, sorted);
        pick_lowest(merit, count, wanted, picked);
        expect(picked[0].merit == sorted[0].merit);
        for (size_t i = 0; i < count; i++) {
            expect(merit[sorted[i].index] == sorted[i].merit &&
                   (!i || sorted[i - 1].merit <= sorted[i].merit));
            for (size_t k = 0; k < i && i < wanted; k++)
                expect(picked[k].index != picked[i].index);
            lower += i < wanted && merit[picked[i].index] < sorted[wanted - 1].merit;
            lower -= sorted[i].merit < sorted[wanted - 1].merit;
            expect(i >= wanted || merit[picked[i].index] <= sorted[wanted - 1].merit);
        }
        expect(lower == 0);
    }
}

TEST(ranking_orders_large_and_skewed_populations) {
    enum { COUNT = 20000 };
    static double merit[COUNT];
    static Ranked sorted[COUNT];
    static const double spreads[] = {0, 0.1, 1, 5, 400};
    uint64_t seed = 6;
    for (size_t k = 0; k < 2 * LENGTH(spreads); k++) {
        for (size_t i = 0; i < COUNT; i++)
            merit[i] = (k % 2 && i % 2 ? -1 : 1) * exp(spreads[k / 2] * next_normal(&seed));
        rank_all(merit, COUNT, sorted);
        for (size_t i = 0; i < COUNT; i++) {
            expect(merit[sorted[i].index] == sorted[i].merit &&
                   (!i || sorted[i - 1].merit <= sorted[i].merit));
            merit[sorted[i].index] = NAN;
        }
    }
}

/* In these coordinates the first simplex is McKinnon's, from which plain Nelder-Mead only contracts. */
TEST(a_restart_gets_past_mckinnons_false_minimum) {
    manymin_problem *problem = formula_problem(
        "x = u + v*(1+sqrt(33))/8; y = u + v*(1-sqrt(33))/8; if(x <= 0, 360, 6)*x^2 + y + y^2", -INFINITY,
        INFINITY);
    expect_ok(manymin_problem_set_start(problem, NULL, 0));
    expect_near(F(minimize(problem, new_options("nm:step=1,restart=off,index=size,tolerance=1e-5", 1, 0)), 0),
                0, 1e-9);
    const manymin_results *results =
        minimize(problem, new_options("nm:step=1,index=size,tolerance=1e-5", 1, 0));
    expect_near(F(results, 0), -0.25, 1e-9);
    expect(STATUS(results, 0) == MANYMIN_CONVERGED);
}

static double known_minimum(manymin_problem *problem) {
    manymin_results *about = NULL;
    expect_ok(manymin_problem_inspect(problem, &about));
    return F(keep(about), 0);
}

TEST(nelder_mead_and_auto_solve_the_mgh_problems) {
    char name[64];
    size_t solved = 0;
    for (size_t row = 0; manymin_describe(context, "problems", row, "name"); row++) {
        if (!strstr(manymin_describe(context, "problems", row, "suite"), "mgh")) continue;
        snprintf(name, sizeof name, "%s", manymin_describe(context, "problems", row, "name"));
        manymin_problem *problem = catalogue_problem(name, 0);
        const manymin_results *local = minimize(problem, new_options("nm", 1, 0)),
                              *global = minimize(problem, new_options("auto", 1, 200000));
        subject = name;
        double minimum = known_minimum(problem), other = !strcmp(name, "freudenstein_roth") ? 48.98425367924
                                                         : !strcmp(name, "biggs_exp6")      ? 5.6556499255e-3
                                                                                            : 0;
        expect(STATUS(local, 0) == MANYMIN_CONVERGED);
        expect_near(F(local, 0), other > 0 && F(local, 0) > 1e-3 ? other : minimum,
                    1e-9 * (1 + minimum + other));
        expect_near(F(global, 0), minimum, 1e-11 * (1 + minimum));
        solved++;
    }
    expect(solved == 18);
}

TEST(adaptive_coefficients_pay_in_many_dimensions) {
    manymin_problem *problem = catalogue_problem("trid", 30);
    double minimum = known_minimum(problem);
    const manymin_results *adaptive = minimize(problem, new_options("nm", 1, 30000)),
                          *plain = minimize(problem, new_options("nm:adaptive=off", 1, 30000));
    expect(F(adaptive, 0) - minimum < 1e-3 && F(plain, 0) - minimum > 1);
}

TEST(what_converges_on_a_design_problem_is_the_published_optimum) {
    static const char *const problems[] = {"welded_beam", "spring", "pressure_vessel"};
    static const char *const methods[] = {"nm", "hka", "sa", "auto"};
    for (size_t p = 0; p < LENGTH(problems); p++) {
        manymin_problem *problem = catalogue_problem(problems[p], 0);
        double minimum = known_minimum(problem);
        for (size_t m = 0; m < LENGTH(methods); m++) {
            size_t runs = m == 3 ? 1 : m == 1 ? 3 : 64, converged = 0;
            const manymin_results *results =
                minimize(problem, new_options(methods[m], runs, m == 3 ? 400000 : 0));
            for (size_t i = 0; i < runs; i++) {
                converged += STATUS(results, i) == MANYMIN_CONVERGED;
                expect(field(results, MANYMIN_VIOLATION, i, 0) == 0 && F(results, i) > minimum * (1 - 1e-9));
                if (STATUS(results, i) == MANYMIN_CONVERGED)
                    expect_near(F(results, i), minimum, 1e-6 * minimum);
            }
            expect(m == 2 || 2 * converged > runs);
            expect_near(F(results, best_of(results)), minimum, (m == 2 ? 0.03 : 1e-7) * minimum);
        }
    }
}

TEST(constraints_that_cannot_be_met_give_the_least_violation) {
    static const char *const methods[] = {"nm", "hka", "sa", "auto"};
    manymin_problem *problem = formula_problem("x + y", -3, 3);
    expect_ok(manymin_problem_add_constraint(problem, "x^2 + y^2 <= -0.5"));
    for (size_t m = 0; m < LENGTH(methods); m++) {
        const manymin_results *results = minimize(problem, new_options(methods[m], 1, 20000));
        expect(STATUS(results, 0) == MANYMIN_INFEASIBLE);
        expect_near(field(results, MANYMIN_VIOLATION, 0, 0), 0.5, 1e-6);
        expect_near(F(results, 0), POINT(results, 0, 0) + POINT(results, 0, 1), 1e-15);
    }
}

TEST(auto_lists_all_three_of_branins_minima) {
    const manymin_results *optima = manymin_results_optima(minimize(catalogue_problem("branin", 0), NULL));
    expect(manymin_results_count(optima) == 3);
    double sum = 0;
    for (size_t i = 0; i < 3; i++) {
        expect_near(F(optima, i), 5 / (4 * M_PI), 1e-14);
        sum += POINT(optima, i, 0);
    }
    expect_near(sum, -M_PI + M_PI + 3 * M_PI, 1e-6);
}

TEST(auto_finds_global_minima) {
    static const struct {
        const char *name;
        size_t dimension;
    } cases[] = {{"schwefel", 10},   {"rastrigin", 10}, {"ackley", 20}, {"griewank", 5},
                 {"rosenbrock", 20}, {"shubert", 2},    {"sphere", 300}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        manymin_problem *problem = catalogue_problem(cases[i].name, cases[i].dimension);
        const manymin_results *results = minimize(problem, new_options("auto", 1, 1000000));
        subject = cases[i].name;
        expect_near(F(results, 0), known_minimum(problem), 1e-10);
        expect(STATUS(results, 0) == MANYMIN_CONVERGED);
    }
}

TEST(auto_finds_variables_far_apart_in_scale_within_one_box) {
    const manymin_results *results =
        minimize(formula_problem("log(x/3e-6)^2 + log(y/2e6)^2 + (x*y/6 - 1)^2", 1e-9, 1e9), NULL);
    expect_near(POINT(results, 0, 0), 3e-6, 1e-12);
    expect_near(POINT(results, 0, 1), 2e6, 1);
}

TEST(settings_are_checked) {
    manymin_results *results = NULL;
    manymin_problem *problem = formula_problem("x^2", -1, 1);
    expect_refusal(manymin_minimize(problem, new_options("sa:proposel=cg1", 1, 0), &results),
                   "did you mean 'proposal'?");
    expect_refusal(manymin_minimize(problem, new_options("sa:proposal=levy", 1, 0), &results),
                   "one of gauss|cauchy|cg1|cg2");
    expect_refusal(manymin_minimize(problem, new_options("hka:samples=2.5", 1, 0), &results), "whole number");
    expect_refusal(manymin_minimize(problem, new_options("hka:elites=90", 1, 0), &results), "half as many");
    expect_refusal(manymin_minimize(problem, new_options("mn", 1, 0), &results), "did you mean 'nm'?");
    expect_refusal(manymin_problem_set_bounds(problem, "x", 2, 1), "the lower comes first");
    expect_ok(manymin_problem_set_start(problem, "x", 3));
    expect_refusal(manymin_minimize(problem, NULL, &results), "outside its bounds");
    expect(!results);
}

/* Rows 0 and 2 have no value anywhere, so their chains give up early and start again. Row 1 does not. */
static int count_by_row(void *user, size_t count, size_t n, const double *x, const size_t *rows,
                        double *values) {
    for (size_t i = 0; i < count; i++) {
        ((double *)user)[rows[i]]++;
        values[i] = rows[i] == 1 ? x[i * n] * x[i * n] : NAN;
    }
    return 0;
}

TEST(annealing_probes_only_the_rows_that_restart) {
    double calls[3] = {0};
    manymin_problem *problem = new_problem();
    expect_ok(manymin_problem_set_callback(problem, count_by_row, 0, calls));
    expect_ok(manymin_problem_set_dimension(problem, 1));
    expect_ok(manymin_problem_set_bounds(problem, NULL, -1, 1));
    expect_ok(manymin_problem_add_constant(problem, "row", (double[]){0, 1, 2}, 3));
    manymin_options *options = new_options("sa", 1, 9000);
    const manymin_results *once = minimize(problem, options);
    memset(calls, 0, sizeof calls);
    expect_ok(manymin_options_set_restarts(options, 1));
    const manymin_results *again = minimize(problem, options);
    for (size_t row = 0; row < 3; row++) {
        expect((EVALUATIONS(again, row) > EVALUATIONS(once, row)) == (row != 1));
        expect_near(calls[row], EVALUATIONS(again, row), 0);
    }
}

RUN_TESTS(CASE(annealing_probes_only_the_rows_that_restart),
          CASE(ben_ameurs_temperature_gives_the_wanted_acceptance), CASE(ranking_orders_ties_and_infinities),
          CASE(ranking_orders_large_and_skewed_populations),
          CASE(a_restart_gets_past_mckinnons_false_minimum),
          CASE(nelder_mead_and_auto_solve_the_mgh_problems),
          CASE(adaptive_coefficients_pay_in_many_dimensions),
          CASE(what_converges_on_a_design_problem_is_the_published_optimum),
          CASE(constraints_that_cannot_be_met_give_the_least_violation),
          CASE(auto_lists_all_three_of_branins_minima), CASE(auto_finds_global_minima),
          CASE(auto_finds_variables_far_apart_in_scale_within_one_box), CASE(settings_are_checked))
