#include "plot/fit.h"

#include "flags/solver.h"
#include "plot/figure.h"

#include <math.h>
#include <string.h>

enum { CURVES_DRAWN = 6, PARAMETERS_DRAWN = 10, LINE_POINTS = 800 };

/* The response is what stands before the '=' of the last statement. */
static const char *split_model(const char *formula, Words *right) {
    const char *start = formula, *equals = NULL, *statement = formula;
    for (const char *at = formula; *at; at++) {
        if (*at == '`' || *at == '"') at = strchrnul(at + 1, *at) - !strchr(at + 1, *at);
        if (*at == ';') statement = at + 1;
        if (*at != '=' || (equals && start == statement)) continue;
        equals = at;
        start = statement;
    }
    words_add_formula(right, format_text("%.*s%s", (int)(start - formula), formula, equals));
    return split(format_text("%.*s", (int)(equals - start), start), '\n', &(size_t){0})[0];
}

/* The one input on the right side that changes along the curve, if there is just one. */
static const Input *sole_predictor(const Fit *fit, const Words *right, size_t curve) {
    const Input *sole = NULL;
    for (size_t k = 0; k < right->count; k++) {
        const Input *input = find_input(&fit->curves, right->items[k]);
        if (!input) continue;
        double *values = input_along(&fit->curves, input, curve), low = NAN, high = NAN;
        for (size_t i = 0; i < curve_points(&fit->curves, curve); i++) {
            low = fmin(low, values[i]);
            high = fmax(high, values[i]);
        }
        release(values);
        if (low < high && sole) return NULL;
        if (low < high) sole = input;
    }
    return sole;
}

static Series smooth_line(const Fit *fit, const Input *predictor, size_t curve, const double *x,
                          const double *p) {
    double *grid = ARRAY(double, LINE_POINTS), *line = ARRAY(double, LINE_POINTS), low = NAN, high = NAN;
    size_t count = curve_points(&fit->curves, curve);
    for (size_t i = 0; i < count; i++) {
        low = fmin(low, x[i]);
        high = fmax(high, x[i]);
    }
    for (size_t i = 0; i < LINE_POINTS; i++)
        grid[i] = low + (high - low) * (double)i / (LINE_POINTS - 1);
    manymin_model *dense = checked(manymin_model_new(context()));
    Words names = {0};
    words_add_formula(&names, fit->formula);
    check(manymin_model_set_formula(dense, fit->formula));
    check(manymin_model_set_curves(dense, 1, LINE_POINTS, NULL));
    for (const Input *input = fit->curves.inputs; input < fit->curves.inputs + fit->curves.input_count;
         input++) {
        if (!words_contain(&names, input->name)) continue;
        const double *values = input == predictor ? grid : input_along(&fit->curves, input, curve);
        for (size_t i = 1; input != predictor && i < count && isnan(*values); i++)
            values++;
        check(manymin_model_set_column(dense, input->name, values, "f8", 0,
                                       input == predictor ? sizeof(double) : 0));
    }
    check(manymin_model_predict(dense, 0, p, NULL, line, NULL));
    manymin_model_free(dense);
    return (Series){MARK_LINE, LINE_POINTS, grid, line, .colour = 1};
}

static const char *title_of(const Fit *fit, size_t result) {
    size_t curve = fit->batch->first + result;
    const char *status = manymin_status_name((manymin_status)fit->batch->status[result]);
    double r2 = fit->batch->field[MANYMIN_R2][result];
    if (isfinite(r2)) status = format_text("%s, R\u00b2 = %.*g", status, r2 > 0.99999 ? 10 : 5, r2);
    if (fit->curves.groups) return format_text("%.24s: %s", fit->curves.groups[curve], status);
    return fit->curves.count > 1 ? format_text("curve %zu: %s", curve, status) : status;
}

static void draw_curve(const Fit *fit, size_t result, Panel *above, Panel *below) {
    size_t curve = fit->batch->first + result, count = curve_points(&fit->curves, curve);
    const double *p = fit->batch->field[MANYMIN_X] + result * fit->batch->dimension;
    double *y = ARRAY(double, count), *fitted = ARRAY(double, count), *sigma = ARRAY(double, count);
    double *residuals = ARRAY(double, count), *zeros = ARRAY(double, count);
    check(manymin_model_predict(fit->model, curve, p, y, fitted, sigma));
    for (size_t i = 0; i < count; i++)
        residuals[i] = (y[i] - fitted[i]) / sigma[i];
    Words right = {0};
    const char *response = split_model(fit->formula, &right);
    const Input *predictor = sole_predictor(fit, &right, curve);
    const double *x = predictor ? input_along(&fit->curves, predictor, curve) : fitted;
    Axis across = {.label = predictor ? predictor->name : "fitted value"};
    if (fit->curves.axes.count == 1 && words_contain(&right, fit->curves.axes.items[0])) predictor = NULL;
    if (fit->curves.axes.count == 1 && !predictor) {
        double *indices = ARRAY(double, count);
        for (size_t i = 0; i < count; i++)
            indices[i] = (double)i;
        x = indices;
        across.label = fit->curves.axes.items[0];
    }
    *above = (Panel){title_of(fit, result), across, {.label = response}, .flat = false};
    *below = (Panel){NULL, across, {.label = fit->has_sigma ? "residual / sigma" : "residual"}, .flat = true};
    panel_add(above, (Series){MARK_DOTS, count, x, y, .extra = fit->has_sigma ? sigma : NULL});
    panel_add(above, predictor && !fit->curves.axes.count
                         ? smooth_line(fit, predictor, curve, x, p)
                         : (Series){MARK_LINE, count, x, fitted, .colour = 1});
    panel_add(below, (Series){MARK_LINE, count, x, zeros, .colour = 1, .faint = true});
    panel_add(below, (Series){MARK_DOTS, count, x, residuals, .colour = 0});
}

/* A picture has at most so many cells a side; one for each pixel, if there are that few. */
enum { LARGEST_PICTURE = 128, IMAGES_DRAWN = 4 };

static Panel picture(const Curves *curves, const char *title, const double *pixels, double low, double high) {
    size_t last = curves->axes.count - 1, width = curves->lengths[last], height = curves->lengths[last - 1];
    size_t side = min_size(width == height ? width : width * height, LARGEST_PICTURE);
    double *shades = ARRAY(double, side *side);
    for (size_t i = 0; i < side * side; i++)
        shades[i] = high > low ? (pixels[i / side * height / side * width + i % side * width / side] - low) /
                                     (high - low)
                               : 0.5;
    return (Panel){format_text("%s, %.3g to %.3g", title, low, high),
                   {curves->axes.items[last], false, -0.5, (double)width - 0.5},
                   {curves->axes.items[last - 1], false, -0.5, (double)height - 0.5},
                   .shades = shades,
                   .shade_side = side};
}

/* The data, the fit and the residual. With more than two axes, it is the middle plane. */
static void draw_image(const Fit *fit, size_t result, Panel *panels) {
    const Curves *curves = &fit->curves;
    size_t count = curves->points,
           plane = curves->lengths[curves->axes.count - 1] * curves->lengths[curves->axes.count - 2];
    double *y = ARRAY(double, count), *fitted = ARRAY(double, count), *residuals = ARRAY(double, count);
    double low = NAN, high = NAN, largest = 0;
    check(manymin_model_predict(fit->model, fit->batch->first + result,
                                fit->batch->field[MANYMIN_X] + result * fit->batch->dimension, y, fitted,
                                residuals));
    size_t first = count / plane / 2 * plane;
    for (size_t i = first; i < first + plane; i++) {
        residuals[i] = (y[i] - fitted[i]) / residuals[i];
        low = fmin(low, fmin(y[i], fitted[i]));
        high = fmax(high, fmax(y[i], fitted[i]));
        largest = fmax(largest, fabs(residuals[i]));
    }
    panels[0] = picture(curves, "data", y + first, low, high);
    panels[1] = picture(curves, "fit", fitted + first, low, high);
    panels[1].title = title_of(fit, result);
    panels[2] = picture(curves, fit->has_sigma ? "residual / sigma" : "residual", residuals + first, -largest,
                        largest);
}

static size_t draw_trace(const Fit *fit, Panel *panels) {
    const Batch *trace = fit->batch->trace;
    size_t rows = 0, n = trace->dimension, count = 2 + min_size(n, PARAMETERS_DRAWN);
    while (rows < trace->count && trace->field[MANYMIN_RESULT][rows] == trace->field[MANYMIN_RESULT][0])
        rows++;
    for (size_t k = 0; k < count; k++) {
        double *y = ARRAY(double, rows);
        for (size_t i = 0; i < rows; i++)
            y[i] = k < 2 ? trace->field[k ? MANYMIN_SIZE : MANYMIN_F][i]
                         : trace->field[MANYMIN_X][i * n + k - 2];
        const char *name = k >= 2 ? trace->names[k - 2] : k ? "simplex or step size" : "loss";
        panels[k] = (Panel){
            k ? NULL : format_text("trace of %s", fit->curves.count > 1 ? title_of(fit, 0) : "the fit"),
            {.label = "iteration"},
            {.label = name, .log = k < 2 && suits_log(y, rows)},
            .flat = true};
        panel_add(&panels[k], (Series){rows > 1 ? MARK_LINE : MARK_DOTS, rows,
                                       trace->field[MANYMIN_ITERATIONS], y, .colour = k < 2 ? 2 : 0});
    }
    return count;
}

void plot_fits(Sink *sink, const Fit *fit, bool curves, bool trace) {
    Panel panels[2 * CURVES_DRAWN + 2 + PARAMETERS_DRAWN] = {0};
    size_t drawn = curves ? min_size(fit->batch->count, CURVES_DRAWN) : 0;
    size_t columns = drawn > 4 || drawn == 3 ? 3 : drawn > 1 || trace ? 2 : 1;
    size_t count = (drawn + columns - 1) / columns * columns * 2;
    bool images = drawn && fit->curves.axes.count > 1;
    for (size_t i = 0; i < drawn && !images; i++) {
        Panel *above = &panels[i / columns * 2 * columns + i % columns];
        draw_curve(fit, i, above, above + (drawn == 1 ? 1 : columns));
    }
    if (drawn == 1) count = 2;
    if (images) {
        drawn = min_size(drawn, IMAGES_DRAWN);
        count = drawn * (columns = 3);
        for (size_t i = 0; i < drawn; i++)
            draw_image(fit, i, panels + 3 * i);
    }
    if (trace && fit->batch->trace) count += draw_trace(fit, panels + count);
    const char *title =
        drawn && drawn < fit->batch->count
            ? format_text("%s (the first %zu of %zu curves)", fit->formula, drawn, fit->batch->count)
            : fit->formula;
    save_figure(sink, title, panels, count, columns);
}
