#include "plot/fit.h"

#include "flags/solver.h"
#include "statistics/significance.h"

#include <math.h>
#include <stdlib.h>

/* Of a batch with more than CURVES_DRAWN, a sample is. */
enum { CURVES_DRAWN = 12, CURVES_SAMPLED = 6, PARAMETERS_DRAWN = 10, HISTOGRAMS_DRAWN = 12, MOST_BINS = 40 };

/* A picture has at most so many cells a side; one for each pixel, if there are that few. */
enum { LARGEST_PICTURE = 128, IMAGES_DRAWN = 4 };

static Panel picture(const Curves *curves, const char *title, const double *pixels, double low, double high) {
    size_t last = curves->axes.count - 1, width = curves->lengths[last], height = curves->lengths[last - 1];
    size_t rows = min_size(height, LARGEST_PICTURE), columns = min_size(width, LARGEST_PICTURE);
    double *shades = ARRAY(double, rows *columns);
    for (size_t i = 0; i < rows * columns; i++) {
        double pixel = pixels[i / columns * height / rows * width + i % columns * width / columns];
        shades[i] = high > low ? (pixel - low) / (high - low) : 0.5;
    }
    return (Panel){
        format_text("%s, %.3g to %.3g", title, low, high),
        {format_text("index along %s", curves->axes.items[last]), false, -0.5, (double)width - 0.5},
        {format_text("index along %s", curves->axes.items[last - 1]), false, -0.5, (double)height - 0.5},
        .shades = shades,
        .shade_rows = rows,
        .shade_columns = columns};
}

/* The data, the fit and the residual. With more than two axes, it is the middle plane. */
static void draw_image(const Fit *fit, size_t result, Panel *panels) {
    const Curves *curves = &fit->curves;
    size_t count = curves->points,
           plane = curves->lengths[curves->axes.count - 1] * curves->lengths[curves->axes.count - 2];
    size_t room = count * fit->responses.count;
    double *y = ARRAY(double, room), *fitted = ARRAY(double, room), *residuals = ARRAY(double, room);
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

/* Of the converged fits. The range leaves out a far tail, and the title counts it. */
static Panel histogram(const Batch *batch, const char *name, const double *values, size_t stride) {
    double *sorted = ARRAY(double, batch->count);
    size_t count = 0, outside = 0;
    for (size_t i = 0; i < batch->count; i++)
        if (batch->status[i] == MANYMIN_CONVERGED && isfinite(values[i * stride]))
            sorted[count++] = values[i * stride];
    if (!count) return (Panel){0};
    sort_numbers(sorted, count);
    bool by_logs = sorted[0] > 0 && sorted[count * 9 / 10] > 100 * sorted[count / 10];
    double median = (sorted[count / 2] + sorted[(count - 1) / 2]) / 2;
    for (size_t i = 0; by_logs && i < count; i++)
        sorted[i] = log(sorted[i]);
    double reach = 2 * (sorted[count * 9 / 10] - sorted[count / 10]);
    double low = fmax(sorted[0], sorted[count / 10] - reach),
           high = fmin(sorted[count - 1], sorted[count * 9 / 10] + reach);
    size_t bins = high > low ? min_size((size_t)(2 * cbrt((double)count)) + 2, MOST_BINS) : 1;
    double *x = ARRAY(double, 2 * bins + 2), *y = ARRAY(double, 2 * bins + 2);
    for (size_t i = 0; i < count; i++) {
        size_t bin = high > low && sorted[i] > low
                         ? (size_t)fmin((sorted[i] - low) / (high - low) * (double)bins, (double)bins - 1)
                         : 0;
        if (sorted[i] >= low && sorted[i] <= high)
            y[2 * bin + 2] = ++y[2 * bin + 1];
        else
            outside++;
    }
    for (size_t edge = 0; edge <= bins; edge++) {
        double place = low + (high - low) * (double)edge / (double)bins;
        x[2 * edge] = x[2 * edge + 1] = by_logs ? exp(place) : place;
    }
    Panel panel = {format_text("%.16s: median %.5g%s", name, median,
                               outside ? format_text(", %zu off the scale", outside) : ""),
                   {name, .log = by_logs},
                   {.label = "curves"},
                   .flat = true};
    panel_add(&panel, (Series){MARK_BAND, 2 * bins + 2, x, ARRAY(double, 2 * bins + 2), y, .colour = 0});
    panel_add(&panel, (Series){MARK_LINE, 2 * bins + 2, x, y, .colour = 0});
    return panel;
}

static size_t draw_histograms(const Fit *fit, Panel *panels) {
    const Batch *batch = fit->batch;
    size_t n = batch->dimension, count = min_size(n + fit->derived.count, HISTOGRAMS_DRAWN - 1);
    for (size_t j = 0; j < count; j++)
        panels[j] = j < n ? histogram(batch, batch->names[j], batch->field[MANYMIN_X] + j, n)
                          : histogram(batch, fit->derived.items[j - n], batch->field[MANYMIN_DERIVED] + j - n,
                                      fit->derived.count);
    panels[count] = histogram(batch, "reduced_chi2", batch->field[MANYMIN_REDUCED_CHI2], 1);
    return (count + 3) / 3 * 3;
}

/* A fit that did not converge is worse than any that did; then the larger reduced chi-square is. */
static bool is_worse(const Batch *batch, size_t a, size_t b) {
    bool failed = batch->status[a] != MANYMIN_CONVERGED;
    if (failed != (batch->status[b] != MANYMIN_CONVERGED)) return failed;
    return batch->field[MANYMIN_REDUCED_CHI2][a] > batch->field[MANYMIN_REDUCED_CHI2][b];
}

/* All the results if there is room; otherwise the first of those that are not among the worst, and the worst.
 * Curves with no points, such as masked pixels, have nothing to show, so they go if enough others are left. */
static void choose_results(const Batch *batch, size_t *chosen, size_t count) {
    bool *taken = ARRAY(bool, batch->count);
    size_t first = count < batch->count ? count / 2 : count;
    for (size_t i = 0, left = batch->count; i < batch->count && left > count; i++)
        left -= taken[i] = !(batch->field[MANYMIN_POINTS][i] > 0);
    for (size_t k = first; k < count; k++) {
        chosen[k] = SIZE_MAX;
        for (size_t i = 0; i < batch->count; i++)
            if (!taken[i] && (chosen[k] == SIZE_MAX || is_worse(batch, i, chosen[k]))) chosen[k] = i;
        taken[chosen[k]] = true;
    }
    for (size_t i = 0, k = 0; k < first; i++)
        if (!taken[i]) chosen[k++] = i;
    release(taken);
}

static size_t whole_rows(size_t panels, size_t columns) {
    return (panels + columns - 1) / columns * columns;
}

void plot_fits(Sink *sink, const Fit *fit, bool curves, bool trace) {
    Panel panels[MOST_MAPS + 2 * CURVES_DRAWN + HISTOGRAMS_DRAWN + 2 + PARAMETERS_DRAWN] = {0};
    bool images = curves && fit->curves.axes.count > 1;
    size_t results = fit->batch->count, maps = curves ? draw_maps(fit, panels) : 0,
           chosen[CURVES_DRAWN] = {0};
    size_t drawn = !curves                  ? 0
                   : images                 ? min_size(results, IMAGES_DRAWN)
                   : results > CURVES_DRAWN ? CURVES_SAMPLED
                                            : results;
    size_t columns = images || maps || drawn > 4 || drawn == 3 ? 3 : drawn > 1 || trace ? 2 : 1;
    size_t count = maps + (images ? 3 * drawn : drawn == 1 ? 2 : 2 * whole_rows(drawn, columns));
    bool sampled = drawn && drawn < results;
    choose_results(fit->batch, chosen, drawn);
    for (size_t i = 0; i < drawn; i++) {
        Panel *first = &panels[maps + (images ? 3 * i : i / columns * 2 * columns + i % columns)];
        if (images)
            draw_image(fit, chosen[i], first);
        else
            draw_curve(fit, chosen[i], first, first + (drawn == 1 ? 1 : columns));
        if (sampled && i >= drawn / 2) first[images].title = format_text("worst: %s", first[images].title);
    }
    if (sampled) count += draw_histograms(fit, panels + count);
    if (trace && fit->batch->trace) count += draw_trace(fit, panels + count);
    const char *title = sampled ? format_text("%s (%sthe first and the worst of %zu curves)", fit->formula,
                                              maps ? "maps, and " : "", results)
                                : fit->formula;
    save_figure(sink, title, panels, count, columns);
}
