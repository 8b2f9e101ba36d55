#include "plot/fit.h"
#include "cluster/cluster.h"
#include "flags/solver.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { ROWS_SHOWN = 20 };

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

/* A value is a number for all curves, or a column, which is passed on here and gives `otherwise`. */
static double common_value(const Fit *fit, const char *flag, const char *name, const char *text,
                           manymin_field field, double otherwise) {
    const Input *input = is_number(text) ? NULL : find_input(&fit->curves, text);
    if (!input) return parse_constant(flag, text);
    double *values = input_across(&fit->curves, input);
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

static Fit fit_from_flags(const Arguments *arguments) {
    if (!arguments->operand_count) refuse("fit needs a model and data; see 'manymin fit --help'");
    const char *sigma = argument(arguments, "sigma");
    Words columns = {0}, lists = names_of_lists(arguments);
    words_add_formula(&columns, arguments->operands[0]);
    words_add_formula(&columns, sigma);
    words_add(&columns, sigma);
    Fit fit = {arguments->operands[0], checked(manymin_model_new(context())),
               .curves = curves_from_flags(arguments, &columns, &lists), .has_sigma = sigma};
    if (argument(arguments, "absolute-sigma") && !sigma) refuse("--absolute-sigma needs --sigma");
    check(manymin_model_set_formula(fit.model, fit.formula));
    check(manymin_model_set_curves(fit.model, fit.curves.count, fit.curves.points, fit.curves.offsets));
    for (const Input *input = fit.curves.inputs; input < fit.curves.inputs + fit.curves.input_count; input++)
        if (words_contain(&columns, input->name))
            check(manymin_model_set_column(fit.model, input->name, input->values, input->type,
                                           input->curve_stride, input->point_stride));
    if (fit.curves.axes.count)
        check(manymin_model_set_axes(fit.model, fit.curves.axes.items, fit.curves.lengths,
                                     fit.curves.axes.count));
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

static Column group_column(const Fit *fit) {
    return (Column){.name = "group",
                    .kind = fit->curves.groups ? CELL_TEXT : CELL_COUNT,
                    .data = fit->curves.groups,
                    .first = fit->batch->first};
}

static const char *notes_of(const Batch *batch, size_t row) {
    double flags = batch->field[MANYMIN_NOTES][row];
    const double *parameters = batch->field[MANYMIN_PARAMETER_NOTES] + row * batch->dimension;
    if (flags == 0) return "";
    size_t room = manymin_notes_text(NULL, 0, flags, parameters, batch->names, batch->dimension) + 1;
    char *text = ARRAY(char, room);
    manymin_notes_text(text, room, flags, parameters, batch->names, batch->dimension);
    return text;
}

static Column notes_column(const Batch *batch) {
    size_t first = 0;
    while (first < batch->count && batch->field[MANYMIN_NOTES][first] == 0)
        first++;
    /* With no notes at all, every row shows the one empty text. */
    size_t count = first < batch->count ? batch->count : 1;
    const char **texts = ARRAY(const char *, count);
    for (size_t row = 0; row < count; row++)
        texts[row] = row < first || !batch->count ? "" : notes_of(batch, row);
    return (Column){.name = "notes", .kind = CELL_TEXT, .data = texts, .cycle = count == 1};
}

static Sheet results_sheet(const Fit *fit, bool has_loss) {
    const Batch *batch = fit->batch;
    Sheet sheet = {.rows = batch->count};
    sheet_add(&sheet, group_column(fit));
    sheet_add(&sheet, (Column){.name = "status", .kind = CELL_STATUS, .data = batch->status});
    add_field(&sheet, batch, MANYMIN_RSS, "rss", CELL_REAL);
    add_field(&sheet, batch, MANYMIN_REDUCED_CHI2, "reduced_chi2", CELL_REAL);
    add_field(&sheet, batch, MANYMIN_R2, "r2", CELL_REAL);
    if (has_loss) add_field(&sheet, batch, MANYMIN_F, "loss", CELL_REAL);
    add_field(&sheet, batch, MANYMIN_POINTS, "points", CELL_COUNT);
    add_field(&sheet, batch, MANYMIN_MISSING, "missing", CELL_COUNT);
    add_field(&sheet, batch, MANYMIN_EVALUATIONS, "evaluations", CELL_COUNT);
    add_field(&sheet, batch, MANYMIN_ITERATIONS, "iterations", CELL_COUNT);
    /* The parameters are added last, so that one named r2 gives way, and then moved forward. */
    size_t fixed = sheet.column_count;
    add_variables(&sheet, batch, MANYMIN_X, "", "parameters", true);
    add_variables(&sheet, batch, MANYMIN_STDERR, "stderr_", "stderr", true);
    sheet_move_last(&sheet, sheet.column_count - fixed, 2);
    sheet_add(&sheet, notes_column(batch));
    for (size_t k = 0, n = batch->dimension; k < batch->width[MANYMIN_COVARIANCE]; k++) {
        if (k / n > k % n) continue;
        sheet_add(&sheet, (Column){.name = format_text("cov_%s_%s", batch->names[k / n], batch->names[k % n]),
                                   .data = batch->field[MANYMIN_COVARIANCE] + k,
                                   .stride = n * n});
        sheet.flat_only++;
    }
    return sheet;
}

static void write_covariance(FILE *file, size_t row, void *user) {
    const Batch *batch = user;
    size_t n = batch->dimension;
    for (size_t j = 0; j < n; j++) {
        fputs(j ? ", " : ", \"covariance\": [", file);
        write_json_numbers(file, batch->field[MANYMIN_COVARIANCE] + (row * n + j) * n, n);
    }
    fputc(']', file);
}

static Sheet trace_sheet(const Fit *fit) {
    const Batch *trace = fit->batch->trace;
    Sheet sheet = {.rows = trace ? trace->count : 0};
    if (!trace) return sheet;
    const char **groups = ARRAY(const char *, trace->count);
    for (size_t i = 0; fit->curves.groups && i < trace->count; i++)
        groups[i] = fit->curves.groups[(size_t)trace->field[MANYMIN_RESULT][i]];
    if (fit->curves.groups)
        sheet_add(&sheet, (Column){.name = "group", .kind = CELL_TEXT, .data = groups});
    else
        add_field(&sheet, trace, MANYMIN_RESULT, "group", CELL_COUNT);
    add_field(&sheet, trace, MANYMIN_ITERATIONS, "iteration", CELL_COUNT);
    add_field(&sheet, trace, MANYMIN_EVALUATIONS, "evaluations", CELL_COUNT);
    add_field(&sheet, trace, MANYMIN_F, "f", CELL_REAL);
    add_field(&sheet, trace, MANYMIN_SIZE, "size", CELL_REAL);
    add_variables(&sheet, trace, MANYMIN_X, "", "parameters", true);
    return sheet;
}

static void show_one(const Batch *batch) {
    Sheet sheet = {.rows = batch->dimension};
    sheet_add(&sheet, (Column){.name = "parameter", .kind = CELL_TEXT, .data = batch->names});
    sheet_add(&sheet, (Column){.name = "value", .data = batch->field[MANYMIN_X]});
    sheet_add(&sheet, (Column){.name = "stderr", .data = batch->field[MANYMIN_STDERR], .digits = 4});
    for (size_t j = 0; batch->width[MANYMIN_COVARIANCE] && j < batch->dimension; j++)
        sheet_add(&sheet, (Column){.name = format_text("cov %s", batch->names[j]),
                                   .data = batch->field[MANYMIN_COVARIANCE] + j * batch->dimension,
                                   .digits = 4});
    write_table(stdout, &sheet, SIZE_MAX);
    printf(
        "\nstatus        %s\nrss           %.10g\nreduced_chi2  %.6g\nr2            %.12g\npoints        %.0f\n",
        manymin_status_name((manymin_status)batch->status[0]), batch->field[MANYMIN_RSS][0],
        batch->field[MANYMIN_REDUCED_CHI2][0], batch->field[MANYMIN_R2][0], batch->field[MANYMIN_POINTS][0]);
}

static void show_many(const Batch *batch, const Sheet *results) {
    Sheet sheet = {.rows = results->rows};
    size_t n = batch->dimension;
    for (size_t i = 0; i < 2 + 2 * n + 3; i++) {
        Column column = results->columns[i];
        column.digits = i < 2 + n || i == 4 + 2 * n ? 7 : 3;
        if (i != 3 + 2 * n) sheet_add(&sheet, column);
    }
    write_table(stdout, &sheet, ROWS_SHOWN);
    printf("\n%zu curves: %s.\n", batch->count, status_counts(batch));
}

static void explain_note(const Batch *batch, manymin_note note, const char *meaning) {
    size_t count = 0;
    bool *involved = ARRAY(bool, batch->dimension);
    for (size_t i = 0; i < batch->count; i++) {
        if (!((unsigned)batch->field[MANYMIN_NOTES][i] & note)) continue;
        count++;
        for (size_t j = 0; j < batch->dimension; j++)
            involved[j] |=
                ((unsigned)batch->field[MANYMIN_PARAMETER_NOTES][i * batch->dimension + j] & note) != 0;
    }
    const char *names = "";
    for (size_t j = 0; j < batch->dimension; j++)
        if (involved[j]) names = format_text("%s%s%s", names, *names ? ", " : ": ", batch->names[j]);
    if (count)
        notice("%s%s%s", batch->count > 1 ? format_text("in %zu of %zu curves, ", count, batch->count) : "",
               meaning, names);
}

static void explain(const Batch *batch) {
    double missing = 0;
    for (size_t i = 0; i < batch->count; i++)
        if (batch->field[MANYMIN_MISSING][i] > 0) missing += batch->field[MANYMIN_MISSING][i];
    if (missing > 0)
        notice(
            "%.0f point%s left out, for a value that is missing or not finite, or a sigma that is not positive",
            missing, missing == 1 ? " was" : "s were");
    explain_note(
        batch, MANYMIN_SEARCHED,
        "the fit from the given start failed, so a search found another; --set search=never forbids that");
    explain_note(
        batch, MANYMIN_WORSE_THAN_CONSTANT,
        "warning: the fit is worse than a constant, so the model or the start does not suit the data");
    explain_note(
        batch, MANYMIN_AT_KINK,
        "the minimum is at a kink or a step, so the errors hold for one side of it, and a step's position has none");
    explain_note(batch, MANYMIN_AT_BOUND,
                 "the errors take no account of bounds, and these parameters ended on one");
    explain_note(batch, MANYMIN_UNDETERMINED,
                 "the data do not determine these parameters (check for a typo, or --fix some)");
    if (batch->count == 1 && (batch->status[0] == MANYMIN_STALLED || batch->status[0] == MANYMIN_NON_FINITE))
        notice("no minimum was reached; other starts or bounds may find one");
}

static const char *list_of_data(const Fit *fit) {
    const char *list = "";
    for (size_t k = 0; k < fit->batch->data_count; k++)
        list = format_text("%s%s%s", list, k ? ", " : "", fit->batch->data[k]);
    return list;
}

static int report(const Fit *fit, const Arguments *arguments, const Outputs *outputs) {
    const Batch *batch = fit->batch;
    Sheet results = results_sheet(fit, strcmp(argument_or(arguments, "loss", "squares"), "squares") != 0);
    Sheet trace = trace_sheet(fit);
    if (outputs->plot) plot_fits(outputs->plot, fit, true, outputs->trace != NULL);
    if (outputs->trace_plot) plot_fits(outputs->trace_plot, fit, false, true);
    if (outputs_write(outputs, batch, &results, &trace,
                      batch->width[MANYMIN_COVARIANCE] ? write_covariance : NULL, (void *)batch) &&
        batch->count) {
        if (fit->curves.count == 1 && !fit->curves.groups)
            show_one(batch);
        else
            show_many(batch, &results);
        printf("\nTaken as data: %s\n", list_of_data(fit));
        show_timing(batch);
    }
    explain(batch);
    bool limited = argument(arguments, "max-evals") || argument(arguments, "max-time");
    if (was_interrupted()) return EXIT_INTERRUPTED;
    for (size_t i = 0; i < batch->count; i++) {
        if (batch->status[i] == MANYMIN_CONVERGED ||
            (limited && batch->status[i] == MANYMIN_BUDGET && is_usable(batch, i)))
            continue;
        if (outputs->shown != FORMAT_TABLE) notice("not every fit converged: %s", status_counts(batch));
        return EXIT_NO_RESULT;
    }
    return EXIT_DONE;
}

static int run(const Arguments *arguments) {
    apply_device_flags(arguments);
    Fit fit = fit_from_flags(arguments);
    manymin_options *options = options_from_flags(arguments);
    check(manymin_options_set_covariance(options, argument(arguments, "covariance") != NULL));
    check(manymin_options_set_exchange(options, cluster_sum, NULL));
    Outputs outputs = outputs_open(arguments);
    manymin_results *results = NULL;
    solving_begins();
    manymin_code code = manymin_fit(fit.model, options, &results);
    solving_ends();
    if (code == MANYMIN_BAD_INPUT && strstr(manymin_context_error(context()), "has no column"))
        refuse("%s\nThe columns are %s.", manymin_context_error(context()), fit.curves.available);
    check(code);
    fit.batch = batch_gather(batch_of(results));
    check_positions(arguments, fit.batch->dimension);
    int status = is_leader() ? report(&fit, arguments, &outputs) : EXIT_DONE;
    manymin_results_free(results);
    manymin_options_free(options);
    manymin_model_free(fit.model);
    return status;
}

static const Flag fit_flags[] = {
    {"array", "NAME=FILE.npy", "data in place of a table: a curve a row, or one row for all curves", true},
    {"axes", "NAME,...", "the arrays' last axes, whose indices from 0 are predictors", false},
    {"shared", "NAME,...", "parameters that have one value for all curves", true},
    {"by", "COLUMN", "fit each group of rows on its own", false},
    {"params", "FILE", "a table with a row for each curve: constants, starts and bounds", false},
    {"start", "NAME=VALUE,...", "a value may be a column; with none, the fit searches", true},
    {"bounds", "[NAME=]LOW:HIGH,...", "either end may be empty, or a column", true},
    {"fix", "NAME=VALUE,...", "hold parameters at these values or columns", true},
    {"sigma", "COLUMN", "the response's standard deviation; also a formula of columns", false},
    {"absolute-sigma", NULL, "take sigma as it is, not as relative weights", false},
    {"loss", "NAME", "squares (default), poisson, huber, soft_l1 or cauchy", false},
    {"loss-scale", "RESIDUAL", "where a robust loss gives way (default: estimated)", false},
    {"covariance", NULL, "add the parameters' covariance to the results", false},
    {"method", "lm|nm", "Levenberg-Marquardt (default) or Nelder-Mead", false},
    {0},
};

const Command fit_command = {
    "fit",
    "fit a model to one curve or to millions",
    "  manymin fit 'RESPONSE = FORMULA' TABLE [options]\n"
    "  manymin fit 'RESPONSE = FORMULA' --array NAME=FILE.npy... [options]",
    "  manymin fit 'P = 10^(A-B/(T+C))' water.csv --plot fit.svg\n"
    "  manymin fit 'y = a*exp(-k*t)' decays.csv --by sample --sigma err --start a=1,k=1\n"
    "  manymin fit 'y = a*exp(-k*x)' --array y=curves.npy --array x=x.npy --output fits.npy",
    {fit_flags, job_flags, output_flags, device_flags, table_flags},
    2,
    run};
