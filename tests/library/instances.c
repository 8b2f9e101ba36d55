/* A problem keeps its BBOB instances' numbers from call to call. */
#include "support.h"

static double value_of(manymin_problem *problem, size_t row) {
    static const double x[] = {1, -2, 0.5, 3, -1};
    double value = NAN;
    expect_ok(manymin_evaluate(problem, row, 1, x, &value));
    return value;
}

TEST(a_problem_that_is_changed_after_use_equals_a_new_one) {
    manymin_problem *problem = catalogue_problem("bbob-f15-i3", 3);
    double first = value_of(problem, 0);
    expect(value_of(problem, 0) == first);
    expect_ok(manymin_problem_set_dimension(problem, 5));
    expect(value_of(problem, 0) == value_of(catalogue_problem("bbob-f15-i3", 5), 0));
    expect(value_of(problem, 0) != first);
    expect_ok(manymin_problem_add_instance(problem, "bbob-f21-i2"));
    expect(value_of(problem, 1) == value_of(catalogue_problem("bbob-f21-i2", 5), 0));
}

RUN_TESTS(CASE(a_problem_that_is_changed_after_use_equals_a_new_one))
