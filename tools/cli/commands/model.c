#include "commands/model.h"

#include "flags/solver.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool is_number(const char *text) {
    char *end = NULL;
    strtod(text, &end);
    return !*end;
}

static Words names_of_lists(const Arguments *arguments) {
    static const char *const flags[] = {"start", "bounds", "fix"};
    Words lists = {0};
    for (size_t k = 0, count = 0; k < COUNT_OF(flags); k++) {
        const Item *items = parse_items(arguments, flags[k], &count);
        for (size_t i = 0; i < 2 * count; i++) {
            const char *text = i % 2 ? items[i / 2].upper : items[i / 2].value;
            if (text && !is_number(text)) words_add(&lists, text);
        }
    }
    return lists;
}

static void mention_gaps(const Fit *fit, const char *flag, const char *name, const char *column,
                         const double *values) {
    size_t gaps = 0, first = 0;
    for (size_t c = fit->curves.count; c-- > 0;) {
        gaps += isnan(values[c]) != 0;
        if (isnan(values[c])) first = c;
    }
    if (!gaps) return;
    notice("%s has no value for %s%s, so %s is not %s there", column,
           fit->curves.groups ? format_text("'%.60s'", fit->curves.groups[first])
                              : format_text("curve %zu", first),
           gaps > 1 ? format_text(" and %zu more", gaps - 1) : "", name ? name : "a parameter",
           !strcmp(flag, "fix")     ? "fixed"
           : !strcmp(flag, "start") ? "given a start"
                                    : "given that bound");
}

/* A value is a number for all curves, or a column, which is passed on here and gives `otherwise`. */
static double common_value(const Fit *fit, const char *flag, const char *name, const char *text,
                           manymin_field field, double otherwise) {
    const Input *input = is_number(text) ? NULL : find_input(&fit->curves, text);
    if (!input) return parse_constant(flag, text);
    double *values = input_across(&fit->curves, input);
    if (field != MANYMIN_UPPER || strcmp(flag, "fix") != 0) mention_gaps(fit, flag, name, text, values);
    check(manymin_model_set_each(fit->model, name, field, values));
    release(values);
    return otherwise;
}

static void apply_parameter_flags(const Fit *fit, const Arguments *arguments) {
    size_t count = 0;
    for (const Item *item = parse_items(arguments, "bounds", &count); count--; item++)
        check(manymin_model_set_bounds(
            fit->model, item->name,
            common_value(fit, "bounds", item->name, item->value, MANYMIN_LOWER, -INFINITY),
            common_value(fit, "bounds", item->name, item->upper, MANYMIN_UPPER, INFINITY)));
    for (const Item *item = parse_items(arguments, "start", &count); count--; item++) {
        double start = common_value(fit, "start", item->name, item->value, MANYMIN_X, NAN);
        if (!isnan(start)) check(manymin_model_set_start(fit->model, item->name, start));
    }
    for (const Item *item = parse_items(arguments, "fix", &count); count--; item++) {
        double value = common_value(fit, "fix", item->name, item->value, MANYMIN_LOWER, NAN);
        if (isnan(value))
            common_value(fit, "fix", item->name, item->value, MANYMIN_UPPER, NAN);
        else
            check(manymin_model_fix(fit->model, item->name, value));
    }
}

/* A bare heading such as `err (mV)` needs no quotes as a flag's whole value. */
static const char *sigma_formula(const Curves *curves, const char *sigma) {
    return sigma && find_input(curves, sigma) && !strchr(sigma, '`') ? format_text("`%s`", sigma) : sigma;
}

const Spline *fit_splines(const Arguments *arguments) {
    static const Spline *splines;
    if (!splines) splines = splines_from_flags(arguments);
    return splines;
}

manymin_model *bare_model(const Fit *fit) {
    manymin_model *model = checked(manymin_model_new(context()));
    const char *text = NULL;
    check(manymin_model_set_formula(model, fit->formula));
    for (const Spline *spline = fit->splines; spline->name; spline++)
        check(manymin_model_add_table(model, spline->name, spline->axes, spline->lengths, spline->knots,
                                      spline->values));
    for (size_t i = 0; (text = nth_argument(fit->arguments, "derive", i)); i++)
        check(manymin_model_derive(model, text));
    return model;
}

void mention_columns(const Fit *fit, const manymin_results *results) {
    const char *text = manymin_results_notice(results);
    if (text && strstr(text, "column")) notice("the columns are %s", fit->curves.available);
}

double band_factor(const Fit *fit, size_t result) {
    return manymin_t_quantile(fit->level, fit->batch->field[MANYMIN_FREEDOM][result]);
}

Fit fit_from_flags(const Arguments *arguments) {
    if (!arguments->operand_count) refuse("fit needs a model and data; see 'manymin fit --help'");
    if (arguments->operand_count > 2 && *arguments->operands[1] == '=')
        refuse("fit does not expect '%s'; put a formula in single quotes", arguments->operands[1]);
    const char *sigma = argument(arguments, "sigma");
    Words columns = {0}, lists = names_of_lists(arguments);
    words_add_formula(&columns, arguments->operands[0]);
    words_add_formula(&columns, sigma);
    words_add(&columns, sigma);
    for (size_t i = 0; nth_argument(arguments, "derive", i); i++)
        words_add_formula(&columns, strchrnul(nth_argument(arguments, "derive", i), '='));
    Fit fit = {arguments->operands[0], arguments,
               fit_splines(arguments), .curves = curves_from_flags(arguments, &columns, &lists),
               .has_sigma = sigma,     .level = number_argument(arguments, "confidence", 0.95)};
    Words parameters = named_parameters(arguments);
    if (argument(arguments, "absolute-sigma") && !sigma) refuse("--absolute-sigma needs --sigma");
    fit.model = bare_model(&fit);
    check(manymin_model_set_curves(fit.model, fit.curves.count, fit.curves.points, fit.curves.offsets));
    /* In --start k=k, the column gives a parameter's starts, and is not data. */
    for (const Input *input = fit.curves.inputs; input < fit.curves.inputs + fit.curves.input_count; input++)
        if (words_contain(&columns, input->name) &&
            !(words_contain(&parameters, input->name) && words_contain(&lists, input->name)))
            check(manymin_model_set_column(fit.model, input->name, input->values, input->type,
                                           input->curve_stride, input->point_stride));
    Words shared = listed_names(arguments, "shared");
    if (shared.count && argument(arguments, "shard"))
        refuse("--shared couples all curves, so it cannot go with --shard; mpirun can share the fit out");
    for (size_t k = 0; k < shared.count; k++)
        check(manymin_model_share(fit.model, shared.items[k]));
    check(manymin_model_set_sigma(fit.model, sigma_formula(&fit.curves, sigma),
                                  argument(arguments, "absolute-sigma") != NULL));
    check(manymin_model_set_loss(fit.model, argument_or(arguments, "loss", "squares"),
                                 number_argument(arguments, "loss-scale", 0)));
    apply_parameter_flags(&fit, arguments);
    return fit;
}
