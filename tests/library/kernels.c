/* Every kernel on a job small enough for a simulator, with counts that do not fill a work-group. */
#include "support.h"

/* On the disc, the least of (x-c)^2 + (y-c)^2 is at x = y = sqrt(1/2) for any c beyond it. */
static void solve_on_a_disc(manymin_problem *problem, const char *method, size_t runs, uint64_t budget,
                            double accuracy) {
    static const double centres[] = {1, 1.5};
    expect_ok(manymin_problem_add_constant(problem, "c", centres, 2));
    expect_ok(manymin_problem_add_constraint(problem, "sum(i=1..2, x[i]^2) <= 1"));
    const manymin_results *results = minimize(problem, new_options(method, runs, budget));
    for (size_t row = 0; row < 2; row++) {
        double c = centres[row], best = INFINITY;
        for (size_t i = row * runs; i < (row + 1) * runs; i++) {
            double x = POINT(results, i, 0), y = POINT(results, i, 1);
            expect_near(F(results, i), (x - c) * (x - c) + (y - c) * (y - c), single ? 1e-5 : 1e-13);
            expect(EVALUATIONS(results, i) <= (double)budget);
            if (STATUS(results, i) != MANYMIN_INFEASIBLE) best = fmin(best, F(results, i));
        }
        expect_near(best, 2 * (c - M_SQRT1_2) * (c - M_SQRT1_2), accuracy);
    }
}

static manymin_problem *bowl(void) {
    return formula_problem("w = [1, 1]; sum(i=1..2, w[i]*(x[i]-c)^2)", -2, 2);
}

TEST(annealing) {
    solve_on_a_disc(bowl(), "sa:proposal=cg1", 35, 80, 0.05);
    solve_on_a_disc(bowl(), "sa:proposal=cg2", 3, 200, 0.1);
}

TEST(nelder_mead) {
    solve_on_a_disc(bowl(), "nm:tolerance=1e-2,restart=off", 35, 60, 0.02);
    solve_on_a_disc(bowl(), "nm:index=size,tolerance=1e-2", 2, 150, 0.02);
}

TEST(kalman) {
    solve_on_a_disc(bowl(), "hka:samples=21,elites=4,starts=elites,k=2,polish=off", 1, 1100, 0.03);
}

TEST(descent) {
    solve_on_a_disc(bowl(), "sqp", 3, 25, 1e-3);
    manymin_problem *problem = bowl();
    expect_ok(manymin_problem_add_constant(problem, "c", (double[]){1, 3}, 2));
    const manymin_results *results = minimize(problem, new_options("lbfgs", 3, 20));
    for (size_t i = 0; i < 6; i++)
        expect_near(POINT(results, i, 1), i < 3 ? 1 : 2, 1e-3);
}

TEST(populations) {
    solve_on_a_disc(bowl(), "cmaes:population=261,polish=off", 1, 800, 0.1);
    solve_on_a_disc(bowl(), "de:population=13,polish=off", 3, 260, 0.05);
    solve_on_a_disc(bowl(), "auto", 1, getenv("MANYMIN_TEST_ONE_THREAD") ? 300 : 30000, 0.01);
}

TEST(fitting) {
    static double x[330], y[330];
    for (size_t i = 0; i < LENGTH(x); i++)
        y[i] = 3 * exp(-0.5 * (x[i] = (double)(i % 11) / 3));
    manymin_model *model = new_model();
    expect_ok(manymin_model_set_formula(model, "y = a*exp(-k*x)"));
    expect_ok(manymin_model_set_curves(model, 3, LENGTH(x), (size_t[]){0, 5, 30, 330}));
    expect_ok(manymin_model_set_column(model, "x", x, "f8", 0, sizeof *x));
    expect_ok(manymin_model_set_column(model, "y", y, "f8", 0, sizeof *y));
    expect_ok(manymin_model_set_loss(model, "poisson", 0));
    expect_ok(manymin_model_set_start(model, NULL, 1));
    const manymin_results *results = fit(model, NULL);
    for (size_t c = 0; c < 3; c++)
        expect_near(POINT(results, c, 1), 0.5, 1e-3);
}

TEST(surrogates) {
    manymin_problem *problem = new_problem();
    expect_ok(manymin_problem_add_residual(problem, "x*x - 2, x*y - 1"));
    expect_ok(manymin_problem_set_bounds(problem, NULL, 0, 3));
    const manymin_results *results = minimize(problem, new_options("rbf", 3, 40));
    for (size_t i = 0; i < 3; i++)
        expect_near(POINT(results, i, 1), M_SQRT1_2, 1e-4);
    manymin_rbf *rbf = manymin_rbf_new(context);
    double value = 0;
    expect_ok(manymin_rbf_fit(rbf, 3, 1, 1, (double[]){0, 1, 3}, (double[]){2, 5, 4}));
    expect_ok(manymin_rbf_predict(rbf, 1, (double[]){1}, &value));
    manymin_rbf_free(rbf);
    expect_near(value, 5, 1e-4);
}

static manymin_problem *bowl_kernel(void) {
    static const char source[] =
        "real pick(real a) { return a * a; }\n"
        "real objective(const real *x, int n, const real *p) {\n"
        "    return pick(x[0] - p[0]) + pick(x[n - 1] - p[0]);\n}\n";
    manymin_problem *problem = new_problem();
    expect_ok(manymin_problem_set_kernel(problem, source, "bowl.cl"));
    expect_ok(manymin_problem_set_dimension(problem, 2));
    expect_ok(manymin_problem_set_bounds(problem, NULL, -2, 2));
    return problem;
}

TEST(the_users_own_kernel) {
    manymin_problem *problem = bowl_kernel(), *broken = new_problem();
    manymin_results *results = NULL;
    if (!on_opencl) {
        expect_refusal(manymin_minimize(problem, NULL, &results), "needs an OpenCL device");
        return;
    }
    solve_on_a_disc(problem, "nm:tolerance=1e-2,restart=off", 35, 60, 0.02);
    solve_on_a_disc(bowl_kernel(), "sqp", 2, 100, 0.02);
    expect_ok(manymin_problem_set_kernel(broken, "real objective(const real *x, int n) {\n\n    return y;\n}",
                                         "broken.cl"));
    expect_ok(manymin_problem_set_dimension(broken, 2));
    /* Oclgrind's compiler ignores #line. */
    expect_refusal(manymin_minimize(broken, new_options("nm", 1, 9), &results),
                   getenv("MANYMIN_TEST_ONE_THREAD") ? "return y;" : "broken.cl:3:");
}

RUN_TESTS(CASE(annealing), CASE(nelder_mead), CASE(kalman), CASE(descent), CASE(populations), CASE(fitting),
          CASE(surrogates), CASE(the_users_own_kernel))
