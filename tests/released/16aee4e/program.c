/* A program written against the header beside it. It prints the first check that fails. */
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

static int bowl(void *user, size_t count, size_t n, const double *x, const size_t *rows, double *values) {
    (void)user;
    (void)rows;
    for (size_t i = 0; i < count; i++)
        values[i] = pow(x[i * n] - 1, 2) + pow(x[i * n + 1] + 2, 2);
    return 0;
}

static double number(const manymin_results *results, manymin_field field, size_t k) {
    CHECK(manymin_results_field(results, field) != NULL);
    return manymin_results_field(results, field)[k];
}

static void minimise_under_a_constraint(manymin_context *context, const char *method) {
    manymin_problem *problem = manymin_problem_new(context);
    manymin_options *options = manymin_options_new(context);
    manymin_results *results = NULL;
    OK(manymin_problem_set_formula(problem, "(x-c)^2 + y^2"));
    OK(manymin_problem_add_constant(problem, "c", (double[]){3, 4}, 2));
    OK(manymin_problem_add_constraint(problem, "x <= 2"));
    OK(manymin_problem_set_bounds(problem, NULL, -5, 5));
    OK(manymin_options_set_method(options, method));
    OK(manymin_options_set_max_evaluations(options, 100000));
    OK(manymin_options_set_trace(options, 1));
    OK(manymin_minimize(problem, options, &results));
    CHECK(manymin_results_count(results) == 2 && !strcmp(manymin_results_name(results, 1), "y"));
    CHECK(fabs(number(results, MANYMIN_F, 1) - 4) < 1e-3 && number(results, MANYMIN_VIOLATION, 1) == 0);
    CHECK(manymin_results_count(manymin_results_trace(results)) > 1);
    manymin_results_free(results);
    CHECK(manymin_problem_set_formula(problem, "x") == MANYMIN_BAD_INPUT);
    CHECK(manymin_context_code(context) == MANYMIN_BAD_INPUT && *manymin_context_error(context));
    manymin_options_free(options);
    manymin_problem_free(problem);
}

static void ask_and_tell(manymin_context *context) {
    manymin_problem *problem = manymin_problem_new(context);
    manymin_search *search = NULL;
    manymin_results *results = NULL;
    const double *x = NULL;
    OK(manymin_problem_set_dimension(problem, 2));
    OK(manymin_problem_set_bounds(problem, "x", -5, 5));
    OK(manymin_search_new(problem, 0, NULL, &search));
    for (size_t count; (count = manymin_search_ask(search, &x, NULL));) {
        double *values = calloc(count, sizeof *values);
        CHECK(values != NULL);
        bowl(NULL, count, 2, x, NULL, values);
        OK(manymin_search_tell(search, values));
        free(values);
    }
    OK(manymin_search_finish(search, &results));
    NEAR(number(results, MANYMIN_X, 1), -2);
    manymin_results_free(results);
    manymin_search_free(search);
    OK(manymin_problem_set_callback(problem, bowl, 0, NULL));
    double value = 0;
    OK(manymin_evaluate(problem, 0, 1, (double[]){0, 0}, &value));
    NEAR(value, 5);
    manymin_problem_free(problem);
}

static void fit_lines(manymin_context *context) {
    static const double x[] = {0, 1, 2, 3};
    static const int16_t y[] = {1, 2, 5, 7, 0, 3, 6, 10};
    manymin_model *model = manymin_model_new(context);
    manymin_results *results = NULL;
    OK(manymin_model_set_formula(model, "y = a*x + b"));
    OK(manymin_model_set_curves(model, 2, 4, NULL));
    OK(manymin_model_set_column(model, "x", x, "f8", 0, sizeof *x));
    OK(manymin_model_set_column(model, "y", y, "i2", 4 * sizeof *y, sizeof *y));
    OK(manymin_fit(model, NULL, &results));
    CHECK(manymin_results_statuses(results)[1] == MANYMIN_CONVERGED);
    NEAR(number(results, MANYMIN_X, 2), 3.3);
    NEAR(number(results, MANYMIN_RSS, 1), 0.3);
    NEAR(number(results, MANYMIN_STDERR, 2), sqrt(0.03));
    NEAR(number(results, MANYMIN_POINTS, 0), 4);
    manymin_results_free(results);
    manymin_model_free(model);
}

static void interpolate(manymin_context *context) {
    manymin_rbf *rbf = manymin_rbf_new(context);
    double value = 0;
    OK(manymin_rbf_set(rbf, "kernel", "cubic"));
    OK(manymin_rbf_fit(rbf, 3, 1, 1, (double[]){0, 1, 3}, (double[]){2, 5, 4}));
    OK(manymin_rbf_predict(rbf, 1, (double[]){1}, &value));
    NEAR(value, 5);
    manymin_rbf_free(rbf);
}

int main(void) {
    static const char *const methods[] = {"auto", "sa", "hka", "nm"};
    manymin_context *context = manymin_context_new();
    OK(manymin_context_set_device(context, "cpu"));
    for (size_t i = 0; i < sizeof methods / sizeof *methods; i++)
        minimise_under_a_constraint(context, methods[i]);
    ask_and_tell(context);
    fit_lines(context);
    interpolate(context);
    manymin_context_free(context);
    return 0;
}
