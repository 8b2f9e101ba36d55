/* Every operation's derivative, against differences of its values. */
#include "support.h"

#include "formula/derivative.h"
#include "formula/formula.h"

static double value_at(const Graph *graph, int node, double a) {
    static double values[4000];
    expect(graph->node_count < LENGTH(values));
    graph_values(graph, node, &a, &(double){0.4}, values);
    return values[node];
}

TEST(each_operation) {
    static const char *const formulas[] = {"-a",
                                           "abs(x-a)",
                                           "sqrt(a)",
                                           "cbrt(-a)",
                                           "exp(a*x)",
                                           "expm1(a)",
                                           "log(a)",
                                           "log1p(a)",
                                           "log2(a)",
                                           "log10(a)",
                                           "sin(a)",
                                           "cos(a*a)",
                                           "tan(a)",
                                           "asin(a)",
                                           "acos(a)",
                                           "atan(a)",
                                           "sinh(a)",
                                           "cosh(a)",
                                           "tanh(a)",
                                           "asinh(a)",
                                           "acosh(1+a)",
                                           "atanh(a)",
                                           "erf(a)",
                                           "erfc(a)",
                                           "gamma(a)",
                                           "gamma(a-3)",
                                           "lgamma(40*a)",
                                           "a*floor(3*a)",
                                           "a*sign(a)",
                                           "x/a",
                                           "a/(x+a)",
                                           "a^x",
                                           "x^a",
                                           "(a+x)^(a*x)",
                                           "2^a",
                                           "a^-2.5",
                                           "atan2(a, x)",
                                           "atan2(x, -a)",
                                           "hypot(a, x*a)",
                                           "mod(5*a, x)",
                                           "mod(3, a)",
                                           "min(a, x) + min(a*a, 1)",
                                           "max(a, x)",
                                           "max(x, a/9)",
                                           "if(a>x, a*a, 1)",
                                           "a*a*x - (a<x)",
                                           "prod(i=1..3, a+i*x)"};
    for (size_t i = 0; i < LENGTH(formulas); i++) {
        Pool pool = {0};
        Formula formula;
        Fault fault = {0};
        FormulaSource source = {&(FormulaText){ROLE_OBJECTIVE, subject = formulas[i]},
                                1,
                                .columns = (const char *[]){"x"},
                                .column_count = 1,
                                .unroll = true,
                                .over_points = true};
        expect(formula_parse(&formula, &source, &pool, &fault));
        Graph *graph = &formula.graph;
        int root = formula.outputs[0], slope = graph_derivative(graph, root, 0, graph_constant(graph, 1));
        double a = 0.71, h = 2e-4;
        double difference = (8 * (value_at(graph, root, a + h) - value_at(graph, root, a - h)) -
                             (value_at(graph, root, a + 2 * h) - value_at(graph, root, a - 2 * h))) /
                            (12 * h);
        expect_near(value_at(graph, slope, a), difference, 1e-9 * (1 + fabs(difference)));
        pool_free(&pool);
    }
}

RUN_TESTS(CASE(each_operation))
