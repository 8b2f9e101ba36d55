/* Fits whose right answers are known by construction, on every back end. */
#include "support.h"

enum { CURVES = 37, POINTS = 50, LONG_CURVE = 3000 };
static double x[CURVES * LONG_CURVE], y[CURVES * LONG_CURVE];

#define DECAY "y = a*exp(-k*x) + c"
#define ACCURACY (single ? 2e-3 : 1e-7)

static const char *const methods[] = {"lm", "nm"};
#define EACH_METHOD for (size_t m = 0; m < LENGTH(methods); m++)

static manymin_model *model_of(const char *formula, size_t curves, size_t points, const size_t *offsets) {
    manymin_model *model = new_model();
    ptrdiff_t stride = offsets ? 0 : (ptrdiff_t)(points * sizeof(double));
    expect_ok(manymin_model_set_formula(model, formula));
    expect_ok(manymin_model_set_curves(model, curves, points, offsets));
    expect_ok(manymin_model_set_column(model, "x", x, "f8", stride, sizeof(double)));
    expect_ok(manymin_model_set_column(model, "y", y, "f8", stride, sizeof(double)));
    return model;
}

static manymin_model *started(manymin_model *model, double start) {
    expect_ok(manymin_model_set_start(model, NULL, start));
    return model;
}

static void fill_decay(size_t first, size_t count, double a, double k, double c) {
    for (size_t i = 0; i < count; i++) {
        x[first + i] = 4 / k * (double)i / (double)count;
        y[first + i] = a * exp(-k * x[first + i]) + c;
    }
}

static void expect_decay(const manymin_results *results, size_t i, double a, double k, double c) {
    expect(STATUS(results, i) == MANYMIN_CONVERGED);
    expect_near(POINT(results, i, 0) / a, 1, ACCURACY);
    expect_near(POINT(results, i, 1) / k, 1, ACCURACY);
    expect_near(POINT(results, i, 2) / c, 1, ACCURACY);
}

TEST(curves_of_unequal_length_are_fitted_on_their_own_points) {
    size_t offsets[CURVES + 1] = {0};
    for (size_t c = 0; c < CURVES; c++) {
        size_t count = c == 5 ? 2 : c == 6 ? 0 : c == 7 ? 700 : 6 + 7 * c;
        fill_decay(offsets[c], count, 2 + 0.1 * (double)c, 0.7, 0.5);
        offsets[c + 1] = offsets[c] + count;
    }
    y[offsets[9] + 3] = x[offsets[9] + 8] = NAN;
    for (size_t i = 256; i < 512; i++)
        y[offsets[7] + i] = NAN;
    EACH_METHOD {
        const manymin_results *results =
            fit(started(model_of(DECAY, CURVES, offsets[CURVES], offsets), 1), new_options(methods[m], 1, 0));
        for (size_t c = 0; c < CURVES; c++) {
            if (c == 5 || c == 6)
                expect(STATUS(results, c) == MANYMIN_TOO_FEW_POINTS && isnan(POINT(results, c, 0)));
            else
                expect_decay(results, c, 2 + 0.1 * (double)c, 0.7, 0.5);
            double missing = c == 9 ? 2 : c == 7 ? 256 : 0;
            expect(field(results, MANYMIN_MISSING, c, 0) == missing);
            expect(field(results, MANYMIN_POINTS, c, 0) == (double)(offsets[c + 1] - offsets[c]) - missing);
        }
    }
}

TEST(tiny_and_huge_parameters_with_bounds_are_as_accurate) {
    static const double sizes[][2] = {{1, 1}, {1e-11, 1e11}, {1e11, 1e-11}, {1e-11, 1e-11}};
    EACH_METHOD for (size_t i = 0; i < LENGTH(sizes); i++) {
        double a = 3 * sizes[i][0], k = 0.7 * sizes[i][1];
        fill_decay(0, POINTS, a, k, a / 5);
        manymin_model *model = model_of(DECAY, 1, POINTS, NULL);
        expect_ok(manymin_model_set_bounds(model, NULL, 0, 10 * a));
        expect_ok(manymin_model_set_bounds(model, "k", 0, 10 * k));
        expect_decay(fit(model, new_options(methods[m], 1, 0)), 0, a, k, a / 5);
        expect_ok(manymin_model_set_start(started(model, sizes[i][0]), "k", sizes[i][1]));
        expect_decay(fit(model, new_options(methods[m], 1, 0)), 0, a, k, a / 5);
    }
}

TEST(each_curve_has_its_own_starts_and_bounds) {
    double starts[CURVES], lower[CURVES], upper[CURVES];
    for (size_t c = 0; c < CURVES; c++) {
        double frequency = 1 + (double)c / 2;
        for (size_t i = 0; i < POINTS; i++)
            y[c * POINTS + i] = sin(frequency * (x[c * POINTS + i] = (double)i / 10));
        starts[c] = frequency + 0.2;
        lower[c] = c % 3 == 1 ? frequency + 0.1 : c % 3 == 2 ? frequency - 0.05 : NAN;
        upper[c] = c % 3 == 2 ? lower[c] : NAN;
    }
    manymin_model *model = model_of("y = a*sin(w*x)", CURVES, POINTS, NULL);
    expect_ok(manymin_model_set_each(started(model, 1), "w", MANYMIN_X, starts));
    expect_ok(manymin_model_set_each(model, "w", MANYMIN_LOWER, lower));
    expect_ok(manymin_model_set_each(model, "w", MANYMIN_UPPER, upper));
    const manymin_results *results = fit(model, new_options("lm", 1, 0));
    for (size_t c = 0; c < CURVES; c++) {
        expect(STATUS(results, c) == MANYMIN_CONVERGED);
        expect_near(POINT(results, c, 1), c % 3 ? lower[c] : 1 + (double)c / 2, c % 3 ? 0 : ACCURACY);
        expect(c % 3 == 0 || (field(results, MANYMIN_STDERR, c, 1) == 0) == (c % 3 == 2));
    }
    upper[4] = 0;
    expect_ok(manymin_model_set_each(model, "w", MANYMIN_UPPER, upper));
    expect_refusal(manymin_fit(model, NULL, &(manymin_results *){0}), "curve 4 (from 0): the bounds of w");
}

TEST(what_cannot_be_told_apart_is_singular_and_what_stalls_is_not_converged) {
    for (size_t i = 0; i < POINTS; i++)
        y[i] = 6 * (x[i] = (double)i) + (i % 2 ? 1 : -1);
    EACH_METHOD {
        const manymin_results *results =
            fit(started(model_of("y = a*b*x", 1, POINTS, NULL), 1), new_options(methods[m], 1, 0));
        expect(STATUS(results, 0) == MANYMIN_SINGULAR && isnan(field(results, MANYMIN_STDERR, 0, 0)));
        expect_near(POINT(results, 0, 0) * POINT(results, 0, 1), 6, 2e-3);
    }
    /* A line is the limit of this model as k goes to 0, which it never reaches. */
    for (size_t i = 0; i < POINTS; i++)
        y[i] = x[i];
    EACH_METHOD for (int far = 0; far < 2; far++) {
        manymin_model *model = started(model_of(DECAY, 1, POINTS, NULL), far ? 900 : 0.1);
        const manymin_results *results = fit(model, new_options(methods[m], 1, 0));
        expect(STATUS(results, 0) != MANYMIN_CONVERGED && isnan(field(results, MANYMIN_STDERR, 0, 1)));
    }
}

TEST(a_budget_is_never_exceeded_and_the_result_has_its_own_rss) {
    fill_decay(0, POINTS, 30, 0.2, 5);
    EACH_METHOD for (int given = 0; given < 2; given++) {
        manymin_model *model = model_of(DECAY, 1, POINTS, NULL);
        for (uint64_t budget = 1; budget < 300; budget += 1 + budget / 2) {
            const manymin_results *results =
                fit(given ? started(model, 1) : model, new_options(methods[m], 1, budget));
            double fitted[POINTS], rss = 0;
            expect(EVALUATIONS(results, 0) >= 1 && EVALUATIONS(results, 0) <= (double)budget);
            expect(budget > 3 || STATUS(results, 0) == MANYMIN_BUDGET);
            expect_ok(manymin_model_predict(model, 0, manymin_results_field(results, MANYMIN_X), NULL, fitted,
                                            NULL));
            for (size_t i = 0; i < POINTS; i++)
                rss += (y[i] - fitted[i]) * (y[i] - fitted[i]);
            expect_near(field(results, MANYMIN_RSS, 0, 0), rss, (single ? 1e-3 : 1e-9) * (1 + rss));
        }
    }
}

TEST(a_curve_gets_the_same_bits_alone_and_in_a_batch) {
    uint64_t seed = 3;
    size_t offsets[CURVES + 1] = {0};
    for (size_t c = 0; c < CURVES; c++) {
        offsets[c + 1] = offsets[c] + (c == 20 ? LONG_CURVE : 10 + 11 * c);
        fill_decay(offsets[c], offsets[c + 1] - offsets[c], 3, 0.4, 1);
    }
    for (size_t i = 0; i < offsets[CURVES]; i++)
        y[i] += 0.05 * next_normal(&seed);
    const manymin_results *batch = fit(started(model_of(DECAY, CURVES, offsets[CURVES], offsets), 1), NULL);
    for (size_t c = 2; c < CURVES; c += 6) {
        const manymin_results *alone =
            fit(started(model_of(DECAY, 1, offsets[CURVES], offsets + c), 1), NULL);
        expect(STATUS(alone, 0) == MANYMIN_CONVERGED && POINT(alone, 0, 1) == POINT(batch, c, 1));
        expect(field(alone, MANYMIN_STDERR, 0, 2) == field(batch, MANYMIN_STDERR, c, 2));
    }
}

/* The textbook's straight line, with sigma. */
TEST(errors_and_statistics_are_those_of_weighted_regression) {
    uint64_t seed = 5;
    double s = 0, sx = 0, sy = 0, sxx = 0, sxy = 0, syy = 0;
    for (size_t i = 0; i < LONG_CURVE; i++) {
        x[i] = (double)i / 1000;
        double weight = 1 / ((1 + x[i]) * (1 + x[i]));
        y[i] = 2 + 3 * x[i] + 2 * (1 + x[i]) * next_normal(&seed);
        s += weight, sx += weight * x[i], sy += weight * y[i];
        sxx += weight * x[i] * x[i], sxy += weight * x[i] * y[i], syy += weight * y[i] * y[i];
    }
    double d = s * sxx - sx * sx, slope = (s * sxy - sx * sy) / d, height = (sy - slope * sx) / s;
    double rss = syy - height * sy - slope * sxy, near = single ? 1e-4 : 1e-10;
    for (int absolute = 0; absolute < 2; absolute++) {
        manymin_model *model = model_of("y = a + b*x", 1, LONG_CURVE, NULL);
        manymin_options *options = new_options("lm", 1, 0);
        expect_ok(manymin_model_set_sigma(model, "1 + x", absolute));
        expect_ok(manymin_options_set_covariance(options, true));
        const manymin_results *results = fit(model, options);
        double variance = absolute ? 1 : rss / (LONG_CURVE - 2);
        expect_near(POINT(results, 0, 1), slope, near);
        expect_near(field(results, MANYMIN_STDERR, 0, 0), sqrt(variance * sxx / d), near);
        expect_near(field(results, MANYMIN_COVARIANCE, 0, 1), -variance * sx / d, near);
        expect_near(field(results, MANYMIN_REDUCED_CHI2, 0, 0), rss / (LONG_CURVE - 2), near);
        expect_near(field(results, MANYMIN_R2, 0, 0), 1 - rss / (syy - sy * sy / s), near);
    }
}

/* Each of these meets zero times infinity, or an untaken branch that is NaN, at one of its points. */
TEST(derivatives_are_right_at_awkward_points) {
    static const struct {
        const char *formula;
        double start;
    } cases[] = {{"y = a*x^b", 1},
                 {"y = sqrt(a*x) + b", 0},
                 {"y = a*exp(-b/x)", 1},
                 {"y = if(x > 1, a*log(b*(x-1)), a)", 1},
                 {"y = a/(1+exp(b*(400-1000*x*x)))+b*x", 1.8},
                 {"y = hypot(a*x, b*x*x)", 1}};
    for (size_t c = 0; c < (on_opencl ? 2 : LENGTH(cases)); c++) {
        for (size_t i = 0; i < POINTS; i++)
            x[i] = (double)i / 16;
        manymin_model *model = started(model_of(cases[c].formula, 1, POINTS, NULL), cases[c].start);
        expect_ok(manymin_model_predict(model, 0, (double[]){1.5, 2}, NULL, y, NULL));
        const manymin_results *results = fit(model, NULL);
        subject = cases[c].formula;
        expect(STATUS(results, 0) == MANYMIN_CONVERGED);
        expect_near(POINT(results, 0, 0), 1.5, ACCURACY);
        expect_near(POINT(results, 0, 1), 2, ACCURACY);
    }
}

/* Its condition number is about 1e10, so the normal equations would leave no digit. */
TEST(an_ill_conditioned_polynomial_keeps_its_digits) {
    for (size_t i = 0; i < LONG_CURVE; i++) {
        x[i] = 2 + (double)i / 2048;
        y[i] = 0;
        for (int k = 0; k < 9; k++)
            y[i] = y[i] * x[i] + 1;
    }
    const manymin_results *results =
        fit(model_of("y = sum(i=1..9, b[i]*x^(i-1))", 1, LONG_CURVE, NULL), NULL);
    expect(STATUS(results, 0) == MANYMIN_CONVERGED);
    for (size_t j = 0; j < 9; j++)
        expect_near(POINT(results, 0, j), 1, 1e-4);
}

RUN_TESTS(CASE(curves_of_unequal_length_are_fitted_on_their_own_points),
          CASE(tiny_and_huge_parameters_with_bounds_are_as_accurate),
          CASE(each_curve_has_its_own_starts_and_bounds),
          CASE(what_cannot_be_told_apart_is_singular_and_what_stalls_is_not_converged),
          CASE(a_budget_is_never_exceeded_and_the_result_has_its_own_rss),
          CASE(a_curve_gets_the_same_bits_alone_and_in_a_batch),
          CASE(errors_and_statistics_are_those_of_weighted_regression),
          CASE(derivatives_are_right_at_awkward_points),
          CASE_IF(!single, an_ill_conditioned_polynomial_keeps_its_digits))
