/* Ask and tell, and the surrogate search on objectives that fail. */
#include "support.h"

static void residuals_at(const double *x, double *values) {
    values[0] = 10 * (x[1] - x[0] * x[0]);
    values[1] = 1 - x[0];
}

static int by_callback(void *user, size_t count, size_t n, const double *x, const size_t *rows,
                       double *values) {
    (void)rows;
    for (size_t i = 0; i < count; i++) {
        residuals_at(x + i * n, values + 2 * i);
        /* Every fifth point fails, and so does a band across the way to the answer. */
        if (user && (++*(size_t *)user % 5 == 0 || (fabs(x[i * n]) < 0.2 && x[i * n + 1] > 0.3)))
            values[2 * i] = NAN;
    }
    return 0;
}

static manymin_problem *square(void) {
    manymin_problem *problem = new_problem();
    expect_ok(manymin_problem_set_dimension(problem, 2));
    expect_ok(manymin_problem_set_bounds(problem, NULL, -2, 1.7));
    return problem;
}

TEST(asking_and_telling_gives_what_a_callback_does) {
    static const char *const methods[] = {"rbf", "nm", "sa", "hka", "auto"};
    for (size_t m = 0; m < LENGTH(methods); m++) {
        manymin_options *options = new_options(methods[m], 2, 600);
        manymin_problem *called = square();
        manymin_search *search = NULL;
        manymin_results *told = NULL;
        static double values[4000];
        const double *x = NULL;
        expect_ok(manymin_search_new(square(), 2, options, &search));
        for (size_t count; (count = manymin_search_ask(search, &x, NULL));) {
            by_callback(NULL, count, 2, x, NULL, values);
            expect_ok(manymin_search_tell(search, values));
        }
        expect_refusal(manymin_search_tell(search, values), "no points await");
        expect_ok(manymin_search_finish(search, &told));
        manymin_search_free(search);
        expect_ok(manymin_problem_set_callback(called, by_callback, 2, NULL));
        const manymin_results *direct = minimize(called, options);
        expect(F(keep(told), 1) == F(direct, 1) && EVALUATIONS(told, 1) == EVALUATIONS(direct, 1));
    }
}

TEST(a_search_can_be_finished_or_dropped_early) {
    manymin_search *search = NULL;
    manymin_results *results = NULL;
    expect_ok(manymin_search_new(square(), 0, NULL, &search));
    expect(manymin_search_ask(search, NULL, NULL) == 1);
    expect_ok(manymin_search_tell(search, (double[]){7}));
    expect_ok(manymin_search_finish(search, &results));
    expect(STATUS(keep(results), 0) == MANYMIN_INTERRUPTED && F(results, 0) == 7);
    manymin_search_free(search);
    expect_ok(manymin_search_new(square(), 0, NULL, &search));
    manymin_search_free(search);
    expect_refusal(manymin_search_new(new_problem(), 0, NULL, &search), "dimension");
    expect(search == NULL);
}

TEST(failed_points_are_stepped_around) {
    manymin_problem *problem = square();
    size_t calls = 0;
    expect_ok(manymin_problem_set_callback(problem, by_callback, 2, &calls));
    const manymin_results *results = minimize(problem, new_options("rbf", 40, 0));
    for (size_t i = 0; i < 40; i++)
        expect(STATUS(results, i) == MANYMIN_CONVERGED && F(results, i) < 1e-11);
}

TEST(a_scalar_with_an_unknown_minimum) {
    static const char *const names[] = {"branin", "trid", "jennrich_sampson", "bard"};
    static const double minima[] = {0.39788735772973816, -50, 124.36218235561, 8.214877306579e-3};
    for (size_t i = 0; i < LENGTH(names); i++) {
        manymin_problem *problem = catalogue_problem(names[i], 0);
        const manymin_results *local = minimize(problem, new_options("rbf:restarts=0", 1, 0));
        const manymin_results *global = minimize(problem, new_options("rbf", 1, 0));
        subject = names[i];
        expect(STATUS(local, 0) == MANYMIN_CONVERGED && EVALUATIONS(local, 0) < 150);
        expect(STATUS(global, 0) == MANYMIN_CONVERGED && EVALUATIONS(global, 0) < 450);
        expect_near(F(local, 0) / minima[i], 1, 1e-9);
        expect_near(F(global, 0) / minima[i], 1, 1e-9);
    }
}

RUN_TESTS(CASE(asking_and_telling_gives_what_a_callback_does),
          CASE(a_search_can_be_finished_or_dropped_early), CASE(failed_points_are_stepped_around),
          CASE(a_scalar_with_an_unknown_minimum))
