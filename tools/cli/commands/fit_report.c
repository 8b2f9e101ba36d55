/* A fit's results, as files and for reading. */
#include "commands/model.h"

#include "commands/left_out.h"
#include "commands/stacks.h"
#include "flags/solver.h"
#include "plot/fit.h"

#include <math.h>
#include <string.h>

enum { ROWS_SHOWN = 20 };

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

/* As the row before. A note about the model is on every row. */
static bool has_same_notes(const Batch *batch, size_t row) {
    const double *own = batch->field[MANYMIN_PARAMETER_NOTES] + row * batch->dimension;
    bool same = batch->field[MANYMIN_NOTES][row] == batch->field[MANYMIN_NOTES][row - 1];
    for (size_t j = 0; j < batch->dimension; j++)
        same &= own[j] == (own - batch->dimension)[j];
    return same;
}

static Column notes_column(const Batch *batch) {
    size_t first = 0;
    while (first < batch->count && batch->field[MANYMIN_NOTES][first] == 0)
        first++;
    /* With no notes at all, every row shows the one empty text. */
    size_t count = first < batch->count ? batch->count : 1;
    const char **texts = ARRAY(const char *, count);
    for (size_t row = 0; row < count; row++)
        texts[row] = row < first || !batch->count        ? ""
                     : row && has_same_notes(batch, row) ? texts[row - 1]
                                                         : notes_of(batch, row);
    return (Column){.name = "notes", .kind = CELL_TEXT, .data = texts, .cycle = count == 1};
}

static void add_derived(Sheet *sheet, const Fit *fit, manymin_field field, const char *prefix,
                        const char *group) {
    Batch named = *fit->batch;
    named.names = fit->derived.items;
    add_variables(sheet, &named, field, prefix, group, true);
}

static Sheet results_sheet(const Fit *fit, bool has_loss, bool has_covariance) {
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
    add_derived(&sheet, fit, MANYMIN_DERIVED, "", "derived");
    add_variables(&sheet, batch, MANYMIN_STDERR, "stderr_", "stderr", true);
    add_derived(&sheet, fit, MANYMIN_DERIVED_STDERR, "stderr_", "stderr");
    add_variables(&sheet, batch, MANYMIN_LOWER, "lower_", "lower", true);
    add_variables(&sheet, batch, MANYMIN_UPPER, "upper_", "upper", true);
    sheet_move_last(&sheet, sheet.column_count - fixed, 2);
    sheet_add(&sheet, notes_column(batch));
    const Words *keys = &fit->curves.key_names;
    for (size_t k = 0; keys->count > 1 && k < keys->count; k++)
        sheet_add(&sheet, (Column){keys->items[k], CELL_TEXT, fit->curves.keys[k], .first = batch->first,
                                   .group = "keys", .key = keys->items[k]});
    add_indices(&sheet, &fit->curves, batch->first, 1);
    for (size_t k = 0, n = batch->dimension; has_covariance && k < n * n; k++) {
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

/* The parameters' numbers, and then those of the derived values, which have none if `more` is NULL. */
static const double *joined(const Fit *fit, const double *first, const double *more) {
    size_t n = fit->batch->dimension;
    double *all = ARRAY(double, n + fit->derived.count);
    for (size_t j = 0; j < n + fit->derived.count; j++)
        all[j] = j < n ? first[j] : more ? more[j - n] : NAN;
    return all;
}

static void show_one(const Fit *fit, bool has_covariance) {
    const Batch *batch = fit->batch;
    const double *const *field = batch->field;
    Words names = {0};
    words_add_all(&names, &(Words){batch->names, batch->dimension});
    words_add_all(&names, &fit->derived);
    Sheet sheet = {.rows = names.count};
    sheet_add(&sheet, (Column){.name = "parameter", .kind = CELL_TEXT, .data = names.items});
    sheet_add(&sheet,
              (Column){.name = "value", .data = joined(fit, field[MANYMIN_X], field[MANYMIN_DERIVED])});
    sheet_add(&sheet, (Column){.name = "stderr",
                               .data = joined(fit, field[MANYMIN_STDERR], field[MANYMIN_DERIVED_STDERR]),
                               .digits = 4});
    for (int end = MANYMIN_LOWER; batch->width[MANYMIN_LOWER] && end <= MANYMIN_UPPER; end++)
        sheet_add(&sheet, (Column){.name = format_text("%s %g%%", end == MANYMIN_LOWER ? "lower" : "upper",
                                                       100 * fit->level),
                                   .data = joined(fit, field[end], NULL),
                                   .digits = 6});
    for (size_t j = 0; has_covariance && j < batch->dimension; j++)
        sheet_add(&sheet,
                  (Column){.name = format_text("cov %s", batch->names[j]),
                           .data = joined(fit, field[MANYMIN_COVARIANCE] + j * batch->dimension, NULL),
                           .digits = 4});
    write_table(stdout, &sheet, SIZE_MAX);
    printf(
        "\nstatus        %s\nrss           %.10g\nreduced_chi2  %.6g\nr2            %.12g\npoints        %.0f\n",
        manymin_status_name((manymin_status)batch->status[0]), batch->field[MANYMIN_RSS][0],
        batch->field[MANYMIN_REDUCED_CHI2][0], batch->field[MANYMIN_R2][0], batch->field[MANYMIN_POINTS][0]);
    if (batch->field[MANYMIN_NOTES][0] != 0) printf("notes         %s\n", notes_of(batch, 0));
}

static void show_many(const Fit *fit, const Sheet *results, bool some_left_out) {
    const Batch *batch = fit->batch;
    Sheet sheet = {.rows = results->rows};
    size_t values = batch->dimension + batch->width[MANYMIN_DERIVED],
           rss = 2 + 2 * values + 2 * batch->width[MANYMIN_LOWER];
    for (size_t i = 0; i < rss + 3; i++) {
        Column column = results->columns[i];
        column.digits = i < 2 + values || i == rss + 2 ? 7 : i >= 2 + 2 * values && i < rss ? 5 : 3;
        if (i != rss + 1) sheet_add(&sheet, column);
    }
    if (some_left_out) add_field(&sheet, batch, MANYMIN_MISSING, "missing", CELL_COUNT);
    bool some_noted = false;
    for (size_t row = 0; row < batch->count && row < ROWS_SHOWN; row++)
        some_noted |= batch->field[MANYMIN_NOTES][row] != 0;
    if (some_noted) sheet_add(&sheet, notes_column(batch));
    size_t before = sheet.column_count;
    add_indices(&sheet, &fit->curves, batch->first, 1);
    sheet_move_last(&sheet, sheet.column_count - before, 1);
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
    explain_note(
        batch, MANYMIN_SWAPPABLE,
        "terms could change places, and are in ascending order; starts or bounds would say which is which");
    explain_note(
        batch, MANYMIN_RIVAL,
        "other parameters, far outside these errors, fit about as well; bounds would choose between them");
    explain_note(
        batch, MANYMIN_LOWER_MINIMUM,
        "warning: there is a lower minimum than the one that the start leads to; --set search=always looks for it");
    explain_note(
        batch, MANYMIN_ROUNDED,
        "warning: the formula loses its digits at these parameters, so the sum of squares is not known");
    if (batch->count == 1 && (batch->status[0] == MANYMIN_STALLED || batch->status[0] == MANYMIN_NON_FINITE))
        notice("no minimum was reached; other starts or bounds may find one");
}

static void explain_integration(const Fit *fit) {
    size_t failed = 0;
    for (size_t i = 0; i < fit->batch->count; i++)
        failed += fit->batch->status[i] == MANYMIN_NON_FINITE;
    if (failed && fit->states.count)
        notice(
            "%zu curve%s could not be integrated: the solution is not finite, or takes more steps than --set ode_steps allows",
            failed, failed == 1 ? "" : "s");
}

static const char *list_of_data(const Fit *fit) {
    const char *list = "";
    for (size_t k = 0; k < fit->batch->data_count; k++)
        list = format_text("%s%s%s", list, k ? ", " : "", fit->batch->data[k]);
    return list;
}

/* Curves that were cut short, or never reached, are no fits. */
static void show_rate(const Batch *batch) {
    size_t fitted = 0;
    for (size_t i = 0; i < batch->count; i++)
        fitted += batch->status[i] != MANYMIN_BUDGET && batch->status[i] != MANYMIN_INTERRUPTED;
    if (fitted > 1 && batch->solve_seconds > 0)
        printf("%.0f fits a second\n", (double)fitted / batch->solve_seconds);
}

int report_fit(const Fit *fit, const Outputs *outputs, Sink *fitted, Format fitted_format) {
    const Arguments *arguments = fit->arguments;
    bool has_covariance = argument(arguments, "covariance");
    const Batch *batch = fit->batch;
    Sheet results =
        results_sheet(fit, strcmp(argument_or(arguments, "loss", "squares"), "squares") != 0, has_covariance);
    Sheet trace = trace_sheet(fit);
    if (outputs->plot) plot_fits(outputs->plot, fit, true, outputs->trace != NULL);
    if (outputs->trace_plot) plot_fits(outputs->trace_plot, fit, false, true);
    if (fitted) {
        Sheet points = fitted_sheet(fit);
        write_sheet(fitted->file, &points, fitted_format);
        sink_commit(fitted);
    }
    LeftOut left_out = find_left_out(fit);
    if (outputs_write(outputs, batch, &results, &trace, has_covariance ? write_covariance : NULL,
                      (void *)batch) &&
        batch->count) {
        if (fit->curves.count == 1 && !fit->curves.groups)
            show_one(fit, has_covariance);
        else
            show_many(fit, &results, left_out.total);
        show_left_out(fit, &left_out);
        printf("\nTaken as data: %s\n", list_of_data(fit));
        show_timing(batch);
        show_rate(batch);
    }
    explain_left_out(fit, &left_out);
    explain(batch);
    explain_integration(fit);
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
