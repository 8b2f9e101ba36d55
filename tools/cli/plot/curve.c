/* One curve with its fit. */
#include "plot/fit.h"

#include "commands/stacks.h"
#include "flags/solver.h"
#include "statistics/significance.h"

#include <math.h>

enum { LINE_POINTS = 400, MOST_LINE_POINTS = 20000, HALVINGS = 10, VALUES_SHOWN = 12 };
/* A piece of the line is halved while it rises by more than this share of the whole. */
#define COARSE_SHARE 0.01

typedef struct {
    double low, high;
} Range;

static Range range_of(const double *values, size_t count) {
    Range range = {NAN, NAN};
    for (size_t i = 0; i < count; i++)
        if (isfinite(values[i])) range = (Range){fmin(range.low, values[i]), fmax(range.high, values[i])};
    return range;
}

/* The one predictor that changes along the curve, if there is just one. */
static const char *sole_predictor(const Fit *fit, size_t curve) {
    const char *sole = NULL;
    for (size_t k = 0; k < fit->predictors.count; k++) {
        double *values = column_along(&fit->curves, fit->predictors.items[k], curve);
        Range range = range_of(values, curve_points(&fit->curves, curve));
        release(values);
        if (range.low < range.high && sole) return NULL;
        if (range.low < range.high) sole = fit->predictors.items[k];
    }
    return sole;
}

/* Positive values that span so many times, and that a linear axis would crowd into its first tenth. Zeros are
 * not counted. Returns the least, or 0 if they are not such. */
static double least_if_crowded(const double *values, size_t count, double span) {
    Range range = range_of(values, count);
    double least = INFINITY, crowded = 0, shown = 0;
    for (size_t i = 0; i < count; i++) {
        if (!(values[i] > 0)) continue;
        least = fmin(least, values[i]);
        crowded += values[i] < range.high / 10;
        shown++;
    }
    return range.low >= 0 && range.high > span * least && crowded > 0.45 * shown ? least : 0;
}

/* The fit at points of our choosing, with each response after the last. */
typedef struct {
    size_t count;
    double *x, *y, *errors;
} Line;

static void evaluate_line(const Fit *fit, manymin_model *dense, const char *predictor, size_t result,
                          Line *line) {
    size_t n = fit->batch->dimension;
    sort_numbers(line->x, line->count);
    check(manymin_model_set_curves(dense, 1, line->count, NULL));
    check(manymin_model_set_column(dense, predictor, line->x, "f8", 0, sizeof(double)));
    check(manymin_model_predict_curves(dense, 0, 1, fit->batch->field[MANYMIN_X] + result * n,
                                       fit->batch->field[MANYMIN_COVARIANCE] + result * n * n, NULL, line->y,
                                       NULL, line->errors));
}

static void halve_steep_pieces(Line *line, size_t responses, bool by_logs) {
    size_t count = line->count;
    Range range = range_of(line->y, count * responses);
    for (size_t i = 1; i < count && line->count < MOST_LINE_POINTS; i++) {
        bool steep = false;
        for (const double *y = line->y + i; y < line->y + count * responses; y += count)
            steep |= fabs(y[0] - y[-1]) > COARSE_SHARE * (range.high - range.low);
        if (steep)
            line->x[line->count++] =
                by_logs ? sqrt(line->x[i - 1]) * sqrt(line->x[i]) : (line->x[i - 1] + line->x[i]) / 2;
    }
}

/* An even grid would miss a narrow peak. So the line also passes through the points where the fit is highest
 * and lowest in each stretch of the data, and through each parameter that could be a position. */
static Line smooth_line(const Fit *fit, const char *predictor, size_t result, const double *x,
                        const double *fitted, Range range, bool by_logs) {
    const Batch *batch = fit->batch;
    size_t curve = batch->first + result, count = curve_points(&fit->curves, curve),
           room = MOST_LINE_POINTS * fit->responses.count;
    Line line = {0, ARRAY(double, MOST_LINE_POINTS), ARRAY(double, room), ARRAY(double, room)};
    for (size_t i = 0; i < LINE_POINTS; i++) {
        double share = (double)i / (LINE_POINTS - 1);
        line.x[line.count++] = by_logs ? range.low * pow(range.high / range.low, share)
                                       : range.low + (range.high - range.low) * share;
    }
    for (size_t first = 0, stretch = count / LINE_POINTS + 1; first < count; first += stretch) {
        size_t ends[2] = {first, first};
        for (size_t i = first; i < min_size(first + stretch, count); i++)
            for (size_t k = 0; k < 2; k++)
                if (k ? fitted[i] > fitted[ends[k]] : fitted[i] < fitted[ends[k]]) ends[k] = i;
        for (size_t k = 0; k < 2; k++)
            if (x[ends[k]] >= range.low && x[ends[k]] <= range.high) line.x[line.count++] = x[ends[k]];
    }
    for (const double *p = batch->field[MANYMIN_X] + result * batch->dimension, *end = p + batch->dimension;
         p < end; p++)
        if (*p > range.low && *p < range.high) line.x[line.count++] = *p;
    manymin_model *dense = bare_model(fit);
    for (size_t k = 0; k < batch->data_count; k++) {
        double *constant = column_along(&fit->curves, batch->data[k], curve);
        *constant = range_of(constant, count).low;
        check(manymin_model_set_column(dense, batch->data[k], constant, "f8", 0, 0));
    }
    for (size_t turn = 0; turn <= HALVINGS; turn++) {
        if (turn) halve_steep_pieces(&line, fit->responses.count, by_logs);
        evaluate_line(fit, dense, predictor, result, &line);
    }
    manymin_model_free(dense);
    return line;
}

const char *title_of(const Fit *fit, size_t result) {
    size_t curve = fit->batch->first + result;
    const char *status = manymin_status_name((manymin_status)fit->batch->status[result]);
    double r2 = fit->batch->field[MANYMIN_R2][result];
    if (isfinite(r2)) status = format_text("%s, R\u00b2 = %.*g", status, r2 > 0.99999 ? 10 : 5, r2);
    if (fit->curves.groups) return format_text("%.24s: %s", fit->curves.groups[curve], status);
    const Grid *grid = fit->curves.grid;
    if (grid && grid->rank > 1) {
        const char *place = "";
        for (size_t k = grid->rank; k-- > 0; curve /= grid->lengths[k])
            place = format_text("%s%zu%s", k ? ", " : "", curve % grid->lengths[k], place);
        return format_text("curve (%s): %s", place, status);
    }
    return fit->curves.count > 1 ? format_text("curve %zu: %s", curve, status) : status;
}

static void add_values(const Fit *fit, size_t result, Panel *panel) {
    const Batch *batch = fit->batch;
    size_t n = batch->dimension, count = min_size(n + fit->derived.count, VALUES_SHOWN);
    const char *line = NULL;
    for (size_t j = 0; j < count; j++) {
        size_t place = j < n ? result * n + j : result * fit->derived.count + j - n;
        double error = batch->field[j < n ? MANYMIN_STDERR : MANYMIN_DERIVED_STDERR][place];
        const char *text = format_text("%.10s = %.5g%s", j < n ? batch->names[j] : fit->derived.items[j - n],
                                       batch->field[j < n ? MANYMIN_X : MANYMIN_DERIVED][place],
                                       error > 0 ? format_text(" \u00b1 %.2g", error) : "");
        line = j % 2 ? format_text("%s,  %s", line, text) : text;
        if (j % 2 || j + 1 == count) panel_add(panel, (Series){.label = line});
    }
}

static void add_fit(Panel *panel, Line line, size_t response, double factor, size_t colour, bool joined) {
    const double *y = line.y + response * line.count, *errors = line.errors + response * line.count;
    double *edges = ARRAY(double, 2 * line.count);
    for (size_t i = 0; i < line.count; i++) {
        edges[i] = y[i] - factor * errors[i];
        edges[line.count + i] = y[i] + factor * errors[i];
    }
    if (joined)
        panel_add(panel, (Series){MARK_BAND, line.count, line.x, edges, edges + line.count, .colour = colour,
                                  .faint = true});
    panel_add(panel, (Series){MARK_LINE, line.count, line.x, y, .colour = colour});
}

/* The response gets a logarithmic axis only if its small values are more than noise. */
static bool suits_log_response(const double *y, const double *fitted, size_t count) {
    double noisy = 0;
    for (size_t i = 0; i < count; i++) {
        if (y[i] <= 0 || fitted[i] <= 0) return false;
        noisy += fabs(y[i] - fitted[i]) > fitted[i] / 2;
    }
    return least_if_crowded(y, count, 1e3) > 0 && noisy < 0.1 * (double)count;
}

void draw_curve(const Fit *fit, size_t result, Panel *above, Panel *below) {
    size_t curve = fit->batch->first + result, count = curve_points(&fit->curves, curve),
           responses = fit->responses.count, total = count * responses;
    double *y = ARRAY(double, total), *fitted = ARRAY(double, total), *sigma = ARRAY(double, total),
           *residuals = ARRAY(double, total);
    check(manymin_model_predict(
        fit->model, curve, fit->batch->field[MANYMIN_X] + result * fit->batch->dimension, y, fitted, sigma));
    for (size_t i = 0; i < total; i++)
        residuals[i] = (y[i] - fitted[i]) / sigma[i];
    const char *predictor = sole_predictor(fit, curve), *label = predictor ? predictor
                                                                 : fit->curves.axes.count
                                                                     ? *fit->curves.axes.items
                                                                     : NULL;
    double *x = label ? column_along(&fit->curves, label, curve) : NULL,
           least = x ? least_if_crowded(x, count, 100) : 0;
    Axis across = {.label = label ? label : "fitted value", .log = least > 0};
    Range range = x ? range_of(x, count) : (Range){0, 0};
    if (x && across.log && range.low == 0) {
        across.label = format_text("%.30s (0 is drawn at %.2g)", label, range.low = least / 10);
        for (size_t i = 0; i < count; i++)
            x[i] = x[i] == 0 ? range.low : x[i];
    }
    *above = (Panel){title_of(fit, result),
                     across,
                     {words_joined(&fit->responses, ", "), .log = suits_log_response(y, fitted, total)},
                     .flat = false};
    *below = (Panel){NULL, across, {.label = fit->has_sigma ? "residual / sigma" : "residual"}, .flat = true};
    Line line = predictor ? smooth_line(fit, predictor, result, x, fitted, range, across.log)
                          : (Line){count, x, fitted, sigma};
    for (size_t k = 0; k < responses; k++) {
        size_t first = k * count, colour = k % COLOUR_COUNT;
        const double *along = x ? x : fitted + first;
        if (!predictor) line.x = (double *)along;
        panel_add(above, (Series){MARK_DOTS, count, along, y + first, fit->has_sigma ? sigma + first : NULL,
                                  colour, .label = responses > 1 ? fit->responses.items[k] : NULL});
        add_fit(above, line, k, band_factor(fit, result), responses > 1 ? colour : 1, predictor);
        panel_add(below, (Series){MARK_LINE, count, along, ARRAY(double, count), .colour = 1, .faint = true});
        panel_add(below, (Series){MARK_DOTS, count, along, residuals + first, .colour = colour});
    }
    add_values(fit, result, above);
}
