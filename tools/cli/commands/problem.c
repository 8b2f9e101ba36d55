#include "commands/problem.h"

#include "commands/curves.h"
#include "commands/splines.h"
#include "flags/solver.h"
#include "read/table.h"

#include <math.h>

const Flag objective_flags[] = {
    {"problem", "NAME", "a problem of the catalogue; 'manymin problems' lists them", false},
    {"residual", "FORMULA", "minimise the sum of the squares of these", true},
    {"target", "Y,...", "minimise the squared distance of the outputs from these", false},
    {"maximize", NULL, "look for the maximum", false},
    {"params", "FILE", "a table with one problem a row; its columns are constants", false},
    {"table", "NAME=FILE", "a function that is a spline through an array, or through two columns", true},
    {0},
};

const Flag variable_flags[] = {
    {"dim", "N", "n, the length of x", false},
    {"bounds", "[NAME=]LOW:HIGH,...", "either end may be empty; with no name, for all variables", true},
    {"start", "[NAME=]VALUE,...", "run 0's start; other runs start at random", true},
    {"fix", "NAME=VALUE,...", "hold variables at these values", true},
    {"integer", "NAME,...", "variables, or arrays, that take whole values only", true},
    {"subject-to", "'G <= H'", "a constraint; also >= and ==, and each(i=1..n, ...) for a family", true},
    {"equality-tolerance", "T", "how far apart the sides of == may be (default 1e-6, or 1e-4 in f32)", false},
    {0},
};

static void set_kernel(manymin_problem *problem, const char *path) {
    sinks_protect(path);
    Source source = source_decode(source_open(path), NULL);
    if (source.size > 1 << 24) refuse("%s is larger than 16 MB", path);
    check(manymin_problem_set_kernel(problem, format_text("%.*s", (int)source.size, source.bytes), path));
}

static void set_objective(manymin_problem *problem, const Arguments *arguments, Words *words) {
    const char *text = arguments->operand_count ? arguments->operands[0] : NULL;
    if (!text && !argument(arguments, "problem") && !argument(arguments, "residual") &&
        !argument(arguments, "kernel") && !argument(arguments, "command"))
        refuse(
            "minimize needs a formula, --problem, --residual, --kernel or --command; see 'manymin minimize --help'");
    if (text) check(manymin_problem_set_formula(problem, text));
    words_add_formula(words, text);
    if ((text = argument(arguments, "problem"))) check(manymin_problem_set_catalogue(problem, text));
    if ((text = argument(arguments, "kernel"))) set_kernel(problem, text);
    for (size_t i = 0; (text = nth_argument(arguments, "residual", i)); i++) {
        check(manymin_problem_add_residual(problem, text));
        words_add_formula(words, text);
    }
    for (size_t i = 0; (text = nth_argument(arguments, "subject-to", i)); i++) {
        check(manymin_problem_add_constraint(problem, text));
        words_add_formula(words, text);
    }
}

/* A formula takes the columns that it names; any other objective takes them all, in order. A name with a start
 * or a bound is a variable, so it takes no column that differs from it in case. */
static void add_constants(Problem *problem, const Arguments *arguments, const Words *words, bool take_all) {
    const char *path = argument(arguments, "params");
    sinks_protect(path);
    Table table = table_open(source_open(path), arguments, words);
    const char **names = ARRAY(const char *, table.column_count);
    Words variables = named_parameters(arguments);
    for (size_t k = 0; k < words->count; k++) {
        size_t column =
            table_find(&table, words->items[k], words_contain(&variables, words->items[k]) ? NULL : words);
        if (column != NO_COLUMN) names[column] = words->items[k];
    }
    bool any = false;
    for (size_t i = 0; i < table.column_count; i++) {
        if (take_all && !names[i]) names[i] = table.names[i];
        any |= table.wanted[i] = names[i];
    }
    if (!any)
        refuse("the formula names none of the columns of %s, which are %s", table.source.name,
               table_column_list(&table));
    table_read(&table);
    problem->constants.rows = table.rows;
    for (size_t i = 0; i < table.column_count; i++) {
        if (!names[i]) continue;
        size_t row = 0;
        while (row < table.rows && !isnan(table.columns[i][row]))
            row++;
        if (row < table.rows)
            notice("%s: row %zu (from 0) is the first with no value for %s", table.source.name, row,
                   names[i]);
        check(manymin_problem_add_constant(problem->handle, names[i], table.columns[i], table.rows));
        sheet_add(&problem->constants,
                  (Column){.name = names[i], .data = table.columns[i], .group = "params", .key = names[i]});
    }
}

/* With no formula to name them, the variables are those that --bounds or --start names. */
static void name_variables(manymin_problem *problem, const Arguments *arguments) {
    static const char *const flags[] = {"bounds", "start", "fix"};
    Words names = {0};
    for (size_t k = 0; k < COUNT_OF(flags); k++) {
        size_t count = 0;
        const Item *items = parse_items(arguments, flags[k], &count);
        for (size_t i = 0; i < count; i++)
            if (!k || !names.count || names.items[0][0] != '#') words_add(&names, items[i].name);
    }
    if (names.count && names.items[0][0] == '#')
        check(manymin_problem_set_dimension(problem, names.count));
    else if (names.count)
        check(manymin_problem_set_names(problem, names.items, names.count));
}

void apply_variable_flags(manymin_problem *problem, const Arguments *arguments) {
    size_t count = 0;
    const Item *items = parse_items(arguments, "bounds", &count);
    for (size_t i = 0; i < count; i++)
        check(manymin_problem_set_bounds(problem, items[i].name, parse_constant("bounds", items[i].value),
                                         parse_constant("bounds", items[i].upper)));
    items = parse_items(arguments, "start", &count);
    for (size_t i = 0; i < count; i++)
        check(manymin_problem_set_start(problem, items[i].name, parse_constant("start", items[i].value)));
    items = parse_items(arguments, "fix", &count);
    for (size_t i = 0; i < count; i++)
        check(manymin_problem_fix(problem, items[i].name, parse_constant("fix", items[i].value)));
}

void problem_inspect(Problem *problem) {
    check(manymin_problem_inspect(problem->handle, &problem->inspection));
    problem->about = batch_of(problem->inspection);
}

Problem problem_from_flags(const Arguments *arguments) {
    Problem problem = {.handle = checked(manymin_problem_new(context())),
                       .maximize = argument(arguments, "maximize")};
    Words words = {0};
    bool opaque = argument(arguments, "kernel") || argument(arguments, "command");
    set_objective(problem.handle, arguments, &words);
    for (const Spline *spline = splines_from_flags(arguments); spline->name; spline++)
        check(manymin_problem_add_table(problem.handle, spline->name, spline->axes, spline->lengths,
                                        spline->knots, spline->values));
    if (argument(arguments, "dim"))
        check(manymin_problem_set_dimension(problem.handle, count_argument(arguments, "dim", 0)));
    else if (opaque)
        name_variables(problem.handle, arguments);
    size_t target_count = 0;
    const double *targets = parse_constants(arguments, "target", &target_count);
    if (targets) check(manymin_problem_set_targets(problem.handle, targets, target_count));
    if (argument(arguments, "params")) add_constants(&problem, arguments, &words, opaque);
    problem.black_box = black_box_from_flags(arguments, problem.handle, &problem.constants);
    check(manymin_problem_set_maximize(problem.handle, problem.maximize));
    apply_variable_flags(problem.handle, arguments);
    Words integers = listed_names(arguments, "integer");
    for (size_t k = 0; k < integers.count; k++)
        check(manymin_problem_set_integer(problem.handle, integers.items[k]));
    if (argument(arguments, "equality-tolerance"))
        check(manymin_problem_set_equality_tolerance(
            problem.handle, parse_constant("equality-tolerance", argument(arguments, "equality-tolerance"))));
    problem_inspect(&problem);
    check_positions(arguments, problem.about->dimension);
    return problem;
}

void problem_free(Problem *problem) {
    manymin_results_free(problem->inspection);
    manymin_problem_free(problem->handle);
}
