/* The formula compiler's errors, limits and optimisations, and the catalogue that is written in it. */
#include "support.h"

#include "formula/formula.h"
#include "formula/routine.h"

static manymin_code inspect(const char *formula, size_t dimension) {
    manymin_problem *problem = formula_problem(formula, -1, 1);
    manymin_results *about = NULL;
    if (dimension) expect_ok(manymin_problem_set_dimension(problem, dimension));
    manymin_code code = manymin_problem_inspect(problem, &about);
    manymin_results_free(about);
    return code;
}

TEST(errors_name_the_column_and_the_cause) {
    static const char *const cases[][2] = {
        {"1 + sinn(x[1])", "column 5: there is no function 'sinn'; did you mean 'sin'?"},
        {"2 x[1]", "column 3: expected an operator, not 'x'; is a '*' missing?"},
        {"(x[1] + 1", "column 10: expected ')', but the text ends"},
        {"x[1] + * 2", "column 8: expected a number"},
        {"x[1] \u2212 2",
         "column 6: this character is not part of the language; write operators in plain ASCII"},
        {"\u03b1 + $", "column 5"},
        {"x[0]", "x[0] is out of range"},
        {"sum(i=1..n, x[i+1])", "column 13: x[4] is out of range: subscripts run from 1 to 3"},
        {"sum(i=1..n, if(i>1, x[i+1], 0))", "x[4] is out of range"},
        {"x[1] + x", "column 8: 'x' has several elements"},
        {"x[1.5]", "a subscript must be a whole number"},
        {"x[y]", "a subscript must be a whole number"},
        {"w = [1, 2]; w[3]*x[1]", "w[3] is out of range"},
        {"atan2(x[1])", "atan2 takes two arguments"},
        {"exp[x[1]]", "round brackets"},
        {"r = r + 1; r*x[1]", "'r' is already a variable"},
        {"1e999*x[1]", "too large"},
        {"x[1] +\n  ?", "line 2, column 3"},
        {"", "the text ends"},
        {"1 + 2", "no variables"},
        {"x[1]; } kernel void k() {", "column 7"},
    };
    for (size_t i = 0; i < LENGTH(cases); i++)
        expect_refusal(inspect(subject = cases[i][0], 3), cases[i][1]);
    expect_refusal(inspect("sum(i=1..n, x[i])", 0), "n needs a dimension");
}

static const char *repeated(const char *front, size_t count, const char *middle, const char *back) {
    static char text[400000];
    char *at = text;
    for (size_t i = 0; i < count; i++)
        at = stpcpy(at, front);
    at = stpcpy(at, middle);
    for (size_t i = 0; i < count; i++)
        at = stpcpy(at, back);
    return text;
}

TEST(limits_are_kept_and_stated) {
    subject = "limits";
    expect_ok(inspect(repeated("(", DEEPEST_NESTING, "x", ")"), 0));
    expect_refusal(inspect(repeated("(", 20000, "x", ")"), 0), "at most 200 deep");
    expect_refusal(inspect(repeated("-", 20000, "x", ""), 0), "at most 200 deep");
    expect_refusal(inspect(repeated("x^", 20000, "x", ""), 0), "at most 200 deep");
    expect_ok(inspect(repeated("x+", 49000, "x", ""), 0));
    expect_refusal(inspect(repeated("x+", 60000, "x", ""), 0), "at most 100000 bytes");
    expect_refusal(inspect(repeated("sum(i=1..1,", 9, "x", ")"), 0), "nested at most 8");
    expect_refusal(inspect("sum(i=1..1000000000, x*i)", 0), "more than 2000000 times");
    expect_refusal(inspect("sum(i=1..2000, sum(j=1..2000, x*i*j))", 0), "more than 2000000 times");
    expect_refusal(inspect("sum(i=1..0, sum(j=1..1000000000, x*j))", 0), "more than 2000000 times");
    expect_refusal(inspect("x[20000]", 0), "at most 10000");
    expect_ok(inspect("sum(i=1..n, x[i])", 10000));
    expect_refusal(manymin_problem_set_dimension(new_problem(), 10001), "1 to 10000");
}

static const char *source_of(const char *text, size_t dimension, Pool *pool) {
    static Fault fault;
    Formula formula;
    Routine routine;
    Text source = {.pool = pool};
    FormulaSource input = {&(FormulaText){ROLE_OBJECTIVE, subject = text}, 1, .dimension = dimension};
    expect(formula_parse(&formula, &input, pool, &fault) &&
           routine_build(&routine, &formula.graph, formula.outputs, 1, false));
    routine_write_body(&routine, false, &source);
    return source.data;
}

static size_t occurrences(const char *text, const char *part) {
    size_t count = 0;
    for (; (text = strstr(text, part)); text++)
        count++;
    return count;
}

TEST(source_is_optimised_and_has_none_of_the_users_text) {
    Pool pool = {0};
    expect(occurrences(source_of("x*sqrt(2)*cos(0) + 0", 0, &pool), "op_") == 1);
    expect(occurrences(source_of("sin(x*y) + 2*sin(y*x)", 0, &pool), "op_sin") == 1);
    expect(!strstr(source_of("x^2 + x^-3 + x^0.5 + 10^x", 0, &pool), "op_pow"));
    expect(occurrences(source_of("x^8", 0, &pool), "op_mul") == 3);
    const char *loop = source_of("sum(i=1..n, x[i]*exp(x[1]))", 1000, &pool);
    expect(strlen(loop) < 500 && strstr(loop, "op_exp") < strstr(loop, "for ("));
    expect(!strstr(source_of("secret = `*/ secret`; secret^2 + secret2", 0, &pool), "secret"));
    pool_free(&pool);
}

/* Writes a random formula in x and y, and returns its value. */
static double random_formula(char **at, int depth, uint64_t *seed, const double *point) {
    int choice = (int)(next_uniform(seed) * (depth ? 12 : 3));
    if (choice < 3) {
        double constant = floor(next_uniform(seed) * 5) - 1;
        *at += choice == 2 ? sprintf(*at, "(%g)", constant) : sprintf(*at, "x[%d]", choice + 1);
        return choice == 2 ? constant : point[choice];
    }
    static const char *const forms[][3] = {
        {"(", "+", ")"},     {"(", "-", ")"},    {"(", "*", ")"},         {"(", "/(2+sin(", ")))"},
        {"min(", ",", ")"},  {"(-", "+", "^2)"}, {"if(", "<0.3,1,", ")"}, {"sum(i=1..3,", "*i+", ")"},
        {"(", "*cos(", "))"}};
    *at = stpcpy(*at, forms[choice - 3][0]);
    double a = random_formula(at, depth - 1, seed, point);
    *at = stpcpy(*at, forms[choice - 3][1]);
    double b = random_formula(at, depth - 1, seed, point);
    *at = stpcpy(*at, forms[choice - 3][2]);
    return (double[]){a + b,      a - b,           a * b,         a / (2 + sin(b)), fmin(a, b),
                      -a + b * b, a < 0.3 ? 1 : b, 6 * a + 3 * b, a * cos(b)}[choice - 3];
}

TEST(random_formulas_keep_their_value) {
    uint64_t seed = 11;
    for (int trial = 0; trial < 600; trial++) {
        static char text[8000];
        double point[] = {next_normal(&seed), next_normal(&seed)}, value = 0;
        /* Every other one is inside a loop too long to write out, so both kinds of bytecode run. */
        char *at = stpcpy(text, trial % 2 ? "0*sum(k=1..20001, k*x[1]) + " : "0*x[1] + ");
        double expected = random_formula(&at, 4, &seed, point);
        manymin_problem *problem = formula_problem(subject = text, -9, 9);
        expect_ok(manymin_problem_set_dimension(problem, 2));
        expect_ok(manymin_evaluate(problem, 0, 1, point, &value));
        expect_near(value, expected, 1e-9 * (1 + fabs(expected)));
    }
}

TEST(catalogue_optima_are_right) {
    char name[64];
    size_t row = 0;
    for (const char *listed; (listed = manymin_describe(context, "problems", row, "name")); row++) {
        snprintf(name, sizeof name, "%s", listed);
        subject = name;
        manymin_problem *problem = catalogue_problem(name, 0);
        manymin_results *about = NULL;
        double value = 0;
        expect_ok(manymin_problem_inspect(problem, &about));
        expect_ok(manymin_evaluate(problem, 0, 1, manymin_results_field(keep(about), MANYMIN_X), &value));
        expect_near(value, F(about, 0), 1e-7 * fabs(F(about, 0)) + 1e-11);
    }
    expect(row >= 31);
    expect_refusal(manymin_problem_set_catalogue(new_problem(), "rastrigan"), "did you mean 'rastrigin'?");
}

/* The values at the standard starts that More, Garbow and Hillstrom's problems are known by. */
TEST(catalogue_matches_published_start_values) {
    static const struct {
        const char *name;
        double value;
    } cases[] = {{"rosenbrock", 24.2},
                 {"freudenstein_roth", 400.5},
                 {"powell_badly_scaled", 1.135262},
                 {"beale", 14.203125},
                 {"jennrich_sampson", 4171.306},
                 {"helical_valley", 2500},
                 {"bard", 41.68170},
                 {"gulf", 12.11071},
                 {"box_3d", 1031.154},
                 {"powell_singular", 215},
                 {"wood", 19192},
                 {"biggs_exp6", 0.7790701}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        const manymin_options *one_evaluation = new_options("nm", 1, 1);
        subject = cases[i].name;
        expect_near(F(minimize(catalogue_problem(cases[i].name, 0), one_evaluation), 0), cases[i].value,
                    1e-6 * cases[i].value);
    }
}

RUN_TESTS(CASE(errors_name_the_column_and_the_cause), CASE(limits_are_kept_and_stated),
          CASE(source_is_optimised_and_has_none_of_the_users_text), CASE(random_formulas_keep_their_value),
          CASE(catalogue_optima_are_right), CASE(catalogue_matches_published_start_values))
