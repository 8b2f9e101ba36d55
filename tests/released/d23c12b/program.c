/* A program written against the header beside it, with what that release added. It prints the first check
 * that fails. */
#include "manymin.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition)                                                                                     \
    do {                                                                                                     \
        if (!(condition)) exit(printf("line %d: %s\n", __LINE__, #condition) > 0);                           \
    } while (0)
#define OK(call) CHECK((call) == MANYMIN_OK)
#define NEAR(value, wanted) CHECK(fabs((value) - (wanted)) < 1e-5)
#define SAME(text, wanted) CHECK(is_text(text, wanted))

/* Student's t for 95% and two degrees of freedom. */
#define T_95_2 4.30265273

static const double times[] = {0, 1, 2, 3}, lines[] = {1, 2, 5, 7, 0, 3, 6, 10};

static int is_text(const char *text, const char *wanted) {
    return text && !strcmp(text, wanted);
}

static double number(const manymin_results *results, manymin_field field, size_t k) {
    CHECK(manymin_results_field(results, field) != NULL);
    return manymin_results_field(results, field)[k];
}

/* x >= 1, and x + y + z = 1. */
static int constraints(void *user, size_t count, size_t n, const double *x, const size_t *rows,
                       double *values) {
    (void)user;
    (void)rows;
    for (size_t i = 0; i < count; i++, x += n) {
        values[2 * i] = 1 - x[0];
        values[2 * i + 1] = x[0] + x[1] + x[2] - 1;
    }
    return 0;
}

static void meet_equalities(manymin_context *context) {
    manymin_problem *problem = manymin_problem_new(context);
    manymin_options *options = manymin_options_new(context);
    manymin_results *results = NULL;
    OK(manymin_problem_set_formula(problem, "x^2 + y^2 + z^2"));
    OK(manymin_problem_add_constraint(problem, "z == 2"));
    OK(manymin_problem_set_constraint_callback(problem, constraints, 1, 1, NULL));
    OK(manymin_problem_set_equality_tolerance(problem, 1e-8));
    OK(manymin_problem_set_bounds(problem, NULL, -5, 5));
    OK(manymin_options_set_method(options, "sqp"));
    OK(manymin_minimize(problem, options, &results));
    NEAR(number(results, MANYMIN_F, 0), 9);
    NEAR(number(results, MANYMIN_MULTIPLIERS, 0), -8);
    NEAR(number(results, MANYMIN_MULTIPLIERS, 1), 6);
    NEAR(number(results, MANYMIN_MULTIPLIERS, 2), 4);
    CHECK(number(results, MANYMIN_GRADIENTS, 0) > 0 && !manymin_results_notice(results));
    manymin_results_free(results);
    manymin_options_free(options);
    manymin_problem_free(problem);
}

static void search_a_table_at_whole_values(manymin_context *context, const char *method) {
    manymin_problem *problem = manymin_problem_new(context);
    manymin_options *options = manymin_options_new(context);
    manymin_results *results = NULL;
    OK(manymin_problem_add_table(problem, "cost", 1, (size_t[]){5}, NULL, (double[]){9, 4, 3, 1, 8}));
    OK(manymin_problem_set_formula(problem, "cost(x)"));
    OK(manymin_problem_set_bounds(problem, NULL, 0, 4));
    OK(manymin_problem_set_integer(problem, "x"));
    OK(manymin_options_set_method(options, method));
    OK(manymin_minimize(problem, options, &results));
    CHECK(number(results, MANYMIN_X, 0) == 3);
    NEAR(number(results, MANYMIN_F, 0), 1);
    manymin_results_free(results);
    manymin_options_free(options);
    manymin_problem_free(problem);
}

static void restart_on_instances(manymin_context *context) {
    manymin_problem *problem = manymin_problem_new(context);
    manymin_options *options = manymin_options_new(context);
    manymin_results *results = NULL;
    OK(manymin_problem_add_instance(problem, "bbob-f1-i1"));
    OK(manymin_problem_add_instance(problem, "bbob-f1-i2"));
    OK(manymin_problem_set_dimension(problem, 2));
    OK(manymin_options_set_method(options, "lbfgs"));
    OK(manymin_options_set_max_evaluations(options, 1000));
    OK(manymin_options_set_restarts(options, 1));
    OK(manymin_options_set_gradient_charge(options, 1));
    OK(manymin_minimize(problem, options, &results));
    NEAR(number(results, MANYMIN_F, 0), 79.48);
    NEAR(number(results, MANYMIN_F, 1), 394.48);
    CHECK(number(results, MANYMIN_EVALUATIONS, 1) > 900 && number(results, MANYMIN_EVALUATIONS, 1) <= 1000);
    manymin_results_free(results);
    manymin_options_free(options);
    manymin_problem_free(problem);
}

static int level(void *user, size_t count, size_t n, const double *x, const size_t *rows, double *values) {
    (void)user, (void)n, (void)x, (void)rows;
    for (size_t i = 0; i < count; i++)
        values[i] = 1;
    return 0;
}

static void remember_a_sample(manymin_context *context) {
    manymin_problem *problem = manymin_problem_new(context);
    manymin_options *options = manymin_options_new(context);
    manymin_results *results = NULL;
    OK(manymin_problem_set_callback(problem, level, 0, NULL));
    OK(manymin_problem_set_dimension(problem, 1));
    OK(manymin_problem_set_bounds(problem, NULL, 0, 1));
    OK(manymin_problem_set_samples(problem, 1, (double[]){0.123}, (size_t[]){0}, (double[]){-4}));
    OK(manymin_options_set_method(options, "rbf"));
    OK(manymin_options_set_max_evaluations(options, 8));
    OK(manymin_minimize(problem, options, &results));
    NEAR(number(results, MANYMIN_X, 0), 0.123);
    NEAR(number(results, MANYMIN_F, 0), -4);
    manymin_results_free(results);
    manymin_options_free(options);
    manymin_problem_free(problem);
}

/* The two curves of `lines`, with no model yet. */
static manymin_model *with_lines(manymin_context *context) {
    manymin_model *model = manymin_model_new(context);
    OK(manymin_model_set_curves(model, 2, 4, NULL));
    OK(manymin_model_set_column(model, "y", lines, "f8", 4 * sizeof *lines, sizeof *lines));
    return model;
}

static void infer(manymin_context *context) {
    manymin_model *model = with_lines(context);
    manymin_options *options = manymin_options_new(context);
    manymin_results *results = NULL;
    OK(manymin_model_set_axes(model, (const char *[]){"i"}, (size_t[]){4}, 1));
    OK(manymin_model_set_formula(model, "y = a*i + b"));
    OK(manymin_model_derive(model, "twice = 2*a"));
    OK(manymin_model_inspect(model, &results));
    CHECK(manymin_results_count(results) == 0);
    SAME(manymin_results_label(results, "derived", 0), "twice");
    SAME(manymin_results_label(results, "predictor", 0), "i");
    CHECK(manymin_results_data_name(results, 1) && !manymin_results_data_name(results, 2));
    manymin_results_free(results);
    OK(manymin_options_set_covariance(options, 1));
    OK(manymin_options_set_confidence(options, 0.95));
    OK(manymin_fit(model, options, &results));
    NEAR(number(results, MANYMIN_DERIVED, 1), 6.6);
    NEAR(number(results, MANYMIN_DERIVED_STDERR, 1), 2 * sqrt(0.03));
    NEAR(number(results, MANYMIN_FREEDOM, 1), 2);
    CHECK(fabs(number(results, MANYMIN_UPPER, 2) - 3.3 - T_95_2 * sqrt(0.03)) < 1e-3);
    double fitted[8], errors[8];
    OK(manymin_model_predict_curves(model, 0, 2, manymin_results_field(results, MANYMIN_X),
                                    manymin_results_field(results, MANYMIN_COVARIANCE), NULL, fitted, NULL,
                                    errors));
    NEAR(fitted[7], 9.7);
    NEAR(errors[7], sqrt(0.15 * 0.7));
    manymin_results_free(results);
    manymin_options_free(options);
    manymin_model_free(model);
}

static int add_up_alone(void *user, double *numbers, size_t count) {
    (void)user, (void)numbers, (void)count;
    return 0;
}

static void share_a_rate_of_an_equation(manymin_context *context) {
    manymin_model *model = with_lines(context);
    manymin_options *options = manymin_options_new(context);
    manymin_results *results = NULL;
    OK(manymin_model_set_column(model, "t", times, "f8", 0, sizeof *times));
    OK(manymin_model_add_table(model, "feed", 1, (size_t[]){4}, times, (double[]){2, 2, 2, 2}));
    OK(manymin_model_set_formula(model, "dA/dt = k*feed(t); A(0) = b; y = A"));
    OK(manymin_model_share(model, "k"));
    OK(manymin_options_set_exchange(options, add_up_alone, NULL));
    OK(manymin_fit(model, options, &results));
    SAME(manymin_results_label(results, "state", 0), "A");
    NEAR(number(results, MANYMIN_X, 0), 1.35);
    NEAR(number(results, MANYMIN_X, 2), 1.35);
    NEAR(number(results, MANYMIN_X, 3), 0.7);
    manymin_results_free(results);
    manymin_options_free(options);
    manymin_model_free(model);
}

static int line(void *user, size_t curve, const double *parameters, size_t points, double *values) {
    (void)user, (void)curve;
    for (size_t i = 0; i < points; i++)
        values[i] = parameters[0] * times[i] + parameters[1];
    return 0;
}

static void fit_a_callback_to_its_bound(manymin_context *context) {
    static const char *const names[] = {"slope", "offset"};
    manymin_model *model = with_lines(context);
    manymin_results *results = NULL;
    char text[40];
    OK(manymin_model_set_callback(model, "y", names, 2, line, NULL));
    OK(manymin_model_set_bounds(model, "slope", 0, 3));
    OK(manymin_fit(model, NULL, &results));
    NEAR(number(results, MANYMIN_X, 0), 2.1);
    NEAR(number(results, MANYMIN_X, 3), 0.25);
    CHECK(number(results, MANYMIN_NOTES, 1) == MANYMIN_AT_BOUND);
    manymin_notes_text(text, sizeof text, number(results, MANYMIN_NOTES, 1),
                       manymin_results_field(results, MANYMIN_PARAMETER_NOTES) + 2, names, 2);
    SAME(text, "at bound: slope");
    manymin_results_free(results);
    manymin_model_free(model);
}

static void follow_the_shared_rules(void) {
    static const char *const columns[] = {"Time", "signal", NULL};
    const char *formula = "exp(rate)";
    size_t length = 0, best[2];
    SAME(manymin_next_name(&formula, &length), "rate)");
    CHECK(length == 4 && !manymin_next_name(&formula, &length));
    CHECK(manymin_match_column("time", columns, NULL, NULL) == MANYMIN_NONE);
    CHECK(manymin_match_column("time", columns, (const char *[]){"time", NULL}, NULL) == 0);
    SAME(manymin_nearest_name("signl", columns), "signal");
    NEAR(manymin_t_quantile(0.95, 2), T_95_2);
    CHECK(manymin_best_runs((double[]){2, 1, 0, 5}, (double[]){0, 0, 1, 0}, 4, 0, 2, 0, best) == 2);
    CHECK(best[0] == 1 && best[1] == 3);
}

int main(void) {
    manymin_context *context = manymin_context_new();
    OK(manymin_context_set_device(context, "cpu"));
    meet_equalities(context);
    search_a_table_at_whole_values(context, "de");
    search_a_table_at_whole_values(context, "cmaes");
    restart_on_instances(context);
    remember_a_sample(context);
    infer(context);
    share_a_rate_of_an_equation(context);
    fit_a_callback_to_its_bound(context);
    follow_the_shared_rules();
    manymin_context_free(context);
    return 0;
}
