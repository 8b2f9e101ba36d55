/* Shared by the library's tests. MANYMIN_TEST_DEVICE and MANYMIN_TEST_PRECISION say where they run. */
#ifndef MANYMIN_TEST_SUPPORT_H
#define MANYMIN_TEST_SUPPORT_H

#include <manymin.h>

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

extern manymin_context *context;
extern bool single, on_opencl;

void read_settings(void);
int run_cases(struct CMUnitTest *cases, size_t count);
#define RUN_TESTS(...)                                                                                       \
    int main(void) {                                                                                         \
        read_settings();                                                                                     \
        struct CMUnitTest tests[] = {__VA_ARGS__};                                                           \
        return run_cases(tests, LENGTH(tests));                                                              \
    }
#define TEST(name) static void name(void **state __attribute__((unused)))
#define CASE(name) cmocka_unit_test(name)
/* Left out where it does not apply. skip() is for a case that applies and cannot be run. */
#define CASE_IF(applies, name)                                                                               \
    { (applies) ? #name : NULL, name, NULL, NULL, NULL }

/* What the test is on, for the message if it fails. */
extern const char *subject;

#define expect(condition)                                                                                    \
    do {                                                                                                     \
        if (!(condition)) fail_msg("%s: %s", subject, #condition);                                           \
    } while (0)
#define expect_ok(call)                                                                                      \
    do {                                                                                                     \
        if ((call) != MANYMIN_OK) fail_msg("%s: %s", subject, manymin_context_error(context));               \
    } while (0)
#define expect_near(value, wanted, tolerance)                                                                \
    do {                                                                                                     \
        double actual_ = (value), wanted_ = (wanted);                                                        \
        if (!(fabs(actual_ - wanted_) <= (tolerance)))                                                       \
            fail_msg("%s: %s is %.17g, not %.17g", subject, #value, actual_, wanted_);                       \
    } while (0)
#define expect_refusal(call, words)                                                                          \
    do {                                                                                                     \
        expect((call) == MANYMIN_BAD_INPUT);                                                                 \
        if (!strstr(manymin_context_error(context), words))                                                  \
            fail_msg("%s: '%s' lacks '%s'", subject, manymin_context_error(context), words);                 \
    } while (0)

/* What these return is freed when the tests end. */
manymin_problem *new_problem(void);
manymin_problem *formula_problem(const char *formula, double lower, double upper);
manymin_problem *catalogue_problem(const char *name, size_t dimension);
/* `method` may have settings, as in "sa:proposal=cg1,steps=5". A budget of 0 sets none. */
manymin_options *new_options(const char *method, size_t runs, uint64_t budget);
const manymin_results *minimize(manymin_problem *problem, const manymin_options *options);
manymin_model *new_model(void);
const manymin_results *fit(manymin_model *model, const manymin_options *options);
const manymin_results *keep(manymin_results *results);

double field(const manymin_results *results, manymin_field which, size_t result, size_t k);
#define F(results, i) field(results, MANYMIN_F, i, 0)
#define POINT(results, i, j) field(results, MANYMIN_X, i, j)
#define EVALUATIONS(results, i) field(results, MANYMIN_EVALUATIONS, i, 0)
#define STATUS(results, i) (manymin_results_statuses(results)[i])
size_t best_of(const manymin_results *results);

/* Seeded, and independent of the library's own. */
double next_uniform(uint64_t *state);
double next_normal(uint64_t *state);

#endif
