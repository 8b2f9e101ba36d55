/* What formulas mean, against the same arithmetic in C. Each test is one formula, so one kernel. */
#include "support.h"

#include <float.h>

typedef struct {
    const char *text;
    double value;
} Meaning;

/* `which` picks the case, so the cases share a program. */
static void check_meanings(const char *definitions, const Meaning *cases, size_t count, const double *x,
                           size_t n) {
    static char text[20000];
    double which[100];
    size_t length = (size_t)snprintf(text, sizeof text, "%s0", definitions);
    for (size_t i = 0; i < count; i++) {
        length += (size_t)snprintf(text + length, sizeof text - length, " + if(which == %zu, %s, 0)", i,
                                   cases[i].text);
        which[i] = (double)i;
    }
    manymin_problem *problem = formula_problem(text, -9, 9);
    expect_ok(manymin_problem_set_dimension(problem, n));
    expect_ok(manymin_problem_add_constant(problem, "which", which, count));
    for (size_t i = 0; i < count; i++) {
        double value = 0;
        subject = cases[i].text;
        expect_ok(manymin_evaluate(problem, i, 1, x, &value));
        if (isnan(cases[i].value))
            expect(isnan(value));
        else
            expect_near(value, cases[i].value,
                        (single ? 16 * FLT_EPSILON : 16 * DBL_EPSILON) * fabs(cases[i].value));
    }
}

TEST(operators_and_functions) {
    const double a = 0.75, b = 2.5;
    const Meaning cases[] = {
        {"-b^2", -b * b},
        {"2^-b", pow(2, -b)},
        {"b^a^2", pow(b, a * a)},
        {"b**3", b * b * b},
        {"a-b-1", a - b - 1},
        {"a/b/3", a / b / 3},
        {"b^-1.5", pow(b, -1.5)},
        {"(-b)^3", -b * b * b},
        {"10^a", pow(10, a)},
        {"b^a", pow(b, a)},
        {"+a*-b", -a * b},
        {"1e-1*a+.5", 0.1 * a + 0.5},
        {"pi*a", M_PI * a},
        {"a<b", 1},
        {"a>=b", 0},
        {"0<a<1", 1},
        {"0<b<1", 0},
        {"a!=b", 1},
        {"sqrt(b)", sqrt(b)},
        {"cbrt(-b)", cbrt(-b)},
        {"exp(a)", exp(a)},
        {"expm1(a)", expm1(a)},
        {"ln(b)", log(b)},
        {"log1p(a)", log1p(a)},
        {"log2(b)", log2(b)},
        {"log10(b)", log10(b)},
        {"sin(b)", sin(b)},
        {"cos(b)", cos(b)},
        {"tan(a)", tan(a)},
        {"asin(a)", asin(a)},
        {"acos(a)", acos(a)},
        {"atan(b)", atan(b)},
        {"sinh(a)", sinh(a)},
        {"cosh(a)", cosh(a)},
        {"tanh(a)", tanh(a)},
        {"asinh(a)", asinh(a)},
        {"acosh(b)", acosh(b)},
        {"atanh(a)", atanh(a)},
        {"erf(a)", erf(a)},
        {"erfc(b)", erfc(b)},
        {"gamma(b)", tgamma(b)},
        {"lgamma(3*b)", lgamma(3 * b)},
        {"floor(-b)", -3},
        {"ceil(a)", 1},
        {"round(b)", 3},
        {"sign(-a)", -1},
        {"abs(-a)", a},
        {"atan2(a,-b)", atan2(a, -b)},
        {"hypot(a,b,1)", sqrt(a * a + b * b + 1)},
        {"mod(-b,1)", 0.5},
        {"min(b,a,1)", a},
        {"max(a,b)", b},
        {"r", a + 1},
        {"if(a>1, log(-a), b)", b},
        {"0*log(-a)", NAN},
        {"max(log(-a), 1)", NAN},
        {"min(1, sqrt(-a))", NAN},
        {"a*a - 0.75*a", 0},
    };
    check_meanings("a = x[1]; b = x[2]; r = a + 1; ", cases, LENGTH(cases), (double[]){a, b}, 2);
}

static void check_loops(size_t n) {
    static double x[1000];
    double weighted = 0, nested = 0, chained = 0, cyclic = 0, sum = 0;
    for (size_t i = 0; i < n; i++)
        x[i] = (double)(i % 7) + 1;
    for (size_t i = 0; i < n; i++) {
        sum += x[i];
        weighted += (double)(i + 1) * x[i];
        chained += i + 1 < n ? x[i] * x[i + 1] : 0;
        cyclic += x[i] * x[(i + 1) % n];
        for (size_t j = i + 1; j < n; j++)
            nested += x[j] * (j % 8 ? 0 : 1);
    }
    const Meaning cases[] = {
        {"sum(i=1..n, i*x[i])", weighted},
        {"prod(i=1..4, x[i])", 24},
        {"sum(i=3..2, x[i])", 0},
        {"prod(i=3..2, x[i])", 1},
        {"sum(i=1..n, sum(j=i+1..n, x[j]*(mod(j,8)==1)))", nested},
        {"sum(i=1..n, if(i<n, x[i]*x[i+1], 0))", chained},
        {"sum(i=1..n, x[i]*x[mod(i,n)+1])", cyclic},
        {"sum(i=1..3, w[i]*x[4-i])", 0.5 * 3 - 2 * 2 + 8},
        {"sum(i=1..3, s*x[i])", 6 * sum},
        {"sum(i=1..2, sum(j=1..3, x[j]) + i)", 15},
        {"sum(i=1..2, sum(i=1..3, i))*x[1]", 12},
        {"sum(i=-1..1, x[i+2]*2^i)", 8.5},
    };
    check_meanings("w = [0.5, -2, 2^3]; s = sum(k=1..n, x[k]); ", cases, LENGTH(cases), x, n);
}

TEST(short_loops) {
    check_loops(9);
}

TEST(loops_over_a_thousand_variables) {
    check_loops(1000);
}

static double ulps_from(double value, long double exact) {
    double rounded = single ? (float)exact : (double)exact;
    if (isnan(rounded) || isinf(rounded))
        return value == rounded || (isnan(value) && isnan(rounded)) ? 0 : INFINITY;
    double step = single ? nextafterf(fabsf((float)rounded), INFINITY) - fabsf((float)rounded)
                         : nextafter(fabs(rounded), INFINITY) - fabs(rounded);
    /* OpenCL lets single precision flush what is below the normal range. */
    if (single && on_opencl && fabs(rounded) < FLT_MIN) step = FLT_MIN;
    return (double)(fabsl(value - exact) / step);
}

TEST(inline_maths_is_within_its_ulps) {
    enum { COUNT = 40000 };
    static long double (*const exact[])(long double) = {expl, logl, sinl, cosl};
    static const char *const names[] = {"exp", "log", "sin", "cos"};
    static double x[COUNT] = {0,    -0.0, 1,    -1,   INFINITY, -INFINITY, NAN,  709.78, 709.79,
                              -745, -746, -720, 88.7, 88.8,     -100,      1e22, 1e-30},
                  y[COUNT];
    uint64_t seed = 7;
    for (size_t i = 17; i < COUNT; i++) {
        double u = 2 * next_uniform(&seed) - 1;
        x[i] = i % 4 == 0   ? 10 * u
               : i % 4 == 1 ? 750 * u
               : i % 4 == 2 ? copysign(pow(10, 30 * u), next_normal(&seed))
                            : round(2500 * u) * M_PI_2;
    }
    for (size_t i = 0; single && i < COUNT; i++)
        x[i] = (float)x[i];
    manymin_problem *problem =
        formula_problem("if(k == 0, exp(x), if(k == 1, log(x), if(k == 2, sin(x), cos(x))))", -1, 1);
    expect_ok(manymin_problem_add_constant(problem, "k", (double[]){0, 1, 2, 3}, 4));
    for (size_t k = 0; k < 4; k++) {
        expect_ok(manymin_evaluate(problem, k, COUNT, x, y));
        for (size_t i = 0; i < COUNT; i++) {
            /* Far out, sin and cos are the driver's, which OpenCL allows 4 ulp. */
            double error = ulps_from(y[i], exact[k](x[i]));
            if (!(error <= (k >= 2 && fabs(x[i]) > 4000 && on_opencl ? 4 : single ? 3 : 2)))
                fail_msg("%s(%.17g) is %.17g, %g ulp off", names[k], x[i], y[i], error);
        }
        expect(y[0] == (k == 0 || k == 3) || k == 1);
    }
}

/* Ordinary numbers with extreme ones among them: vector code may choose one path for all its lanes. */
static double mixed_argument(uint64_t *seed) {
    static const double edges[] = {0, 0.5, 1, 2, 3, 30, 89, 710, 1e15, FLT_MAX, DBL_MAX, INFINITY, NAN};
    size_t edge_count = LENGTH(edges);
    double kind = next_uniform(seed), u = next_uniform(seed);
    double size = kind < 0.15   ? edges[(size_t)(u * (double)edge_count)]
                  : kind < 0.3  ? pow(10, (single ? 30 : 300) * (2 * u - 1))
                  : kind < 0.55 ? pow(10, 8 * u - 4)
                                : 3 * u;
    if (single) size = size > FLT_MAX ? INFINITY : (float)size;
    return next_uniform(seed) < 0.3 ? -size : size;
}

TEST(library_maths_is_right_whatever_the_neighbouring_lanes_hold) {
    enum { COUNT = 4000 };
    static const struct {
        const char *name;
        long double (*of_one)(long double), (*of_two)(long double, long double);
    } functions[] = {
#define UNARY(name) {#name, name##l, NULL}
#define BINARY(name)                                                                                         \
    { #name, NULL, name##l }
        UNARY(sqrt),
        UNARY(cbrt),
        UNARY(expm1),
        UNARY(log),
        UNARY(log1p),
        UNARY(log2),
        UNARY(log10),
        UNARY(sin),
        UNARY(cos),
        UNARY(tan),
        UNARY(asin),
        UNARY(acos),
        UNARY(atan),
        UNARY(sinh),
        UNARY(cosh),
        UNARY(tanh),
        UNARY(asinh),
        UNARY(acosh),
        UNARY(atanh),
        UNARY(erf),
        UNARY(erfc),
        UNARY(floor),
        UNARY(ceil),
        UNARY(round),
        UNARY(lgamma),
        BINARY(pow),
        BINARY(atan2),
        BINARY(hypot),
        {"gamma", tgammal, NULL}};
    static double x[COUNT][2], y[COUNT];
    char text[2000] = "0";
    double which[LENGTH(functions)];
    for (size_t k = 0, length = 1; k < LENGTH(functions); k++) {
        length += (size_t)snprintf(text + length, sizeof text - length, " + if(k == %zu, %s(x[1]%s), 0)", k,
                                   functions[k].name, functions[k].of_two ? ", x[2]" : "");
        which[k] = (double)k;
    }
    uint64_t seed = 5;
    for (size_t i = 0; i < COUNT; i++)
        for (size_t j = 0; j < 2; j++)
            x[i][j] = mixed_argument(&seed);
    manymin_problem *problem = formula_problem(text, -1, 1);
    expect_ok(manymin_problem_add_constant(problem, "k", which, LENGTH(which)));
    for (size_t k = 0; k < LENGTH(functions); k++) {
        expect_ok(manymin_evaluate(problem, k, COUNT, *x, y));
        for (size_t i = 0; i < COUNT; i++) {
            long double exact =
                functions[k].of_one ? functions[k].of_one(x[i][0]) : functions[k].of_two(x[i][0], x[i][1]);
            /* The most that OpenCL allows any of them. */
            if (!(ulps_from(y[i], exact) <= 16))
                fail_msg("%s at %.17g, %.17g is %.17g, not %.17Lg", functions[k].name, x[i][0], x[i][1], y[i],
                         exact);
        }
    }
}

TEST(angles_in_turns_are_exact_at_the_quarters_and_close_between) {
    enum { COUNT = 20000, QUARTERS = 41 };
    static double x[COUNT], y[COUNT];
    uint64_t seed = 11;
    for (size_t i = 0; i < COUNT; i++)
        x[i] = i < QUARTERS ? ((double)i - 20) / 4 : (float)(next_normal(&seed) * (i % 2 ? 1 : 1e4));
    manymin_problem *problem = formula_problem("if(k, cos(2*pi*x), sin(2*pi*x))", -1, 1);
    expect_ok(manymin_problem_add_constant(problem, "k", (double[]){0, 1}, 2));
    for (size_t k = 0; k < 2; k++) {
        expect_ok(manymin_evaluate(problem, k, COUNT, x, y));
        for (size_t i = 0; i < COUNT; i++) {
            long double exact = (k ? cosl : sinl)(2 * M_PIl * remainderl(x[i], 1));
            if (i < QUARTERS ? y[i] != roundl(exact)
                             : !(fabsl(y[i] - exact) <= 2 * (single ? FLT_EPSILON : DBL_EPSILON)))
                fail_msg("%s(2 pi %.17g) is %.17g", k ? "cos" : "sin", x[i], y[i]);
        }
    }
}

RUN_TESTS(CASE(angles_in_turns_are_exact_at_the_quarters_and_close_between), CASE(operators_and_functions),
          CASE(short_loops), CASE(loops_over_a_thousand_variables), CASE(inline_maths_is_within_its_ulps),
          CASE(library_maths_is_right_whatever_the_neighbouring_lanes_hold))
