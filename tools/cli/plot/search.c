#include "plot/search.h"

#include "flags/solver.h"
#include "plot/figure.h"
#include "statistics/significance.h"

#include <math.h>
#include <string.h>

enum { SIDE = 110, CELLS = SIDE * SIDE };

static Panel draw_convergence(const Batch *batch, size_t runs, size_t best) {
    const Batch *trace = batch->trace;
    const double *result = trace->field[MANYMIN_RESULT], *spent = trace->field[MANYMIN_EVALUATIONS];
    double *gaps = ARRAY(double, trace->count), reference = batch->field[MANYMIN_F][best];
    for (size_t i = 0; i < trace->count; i++)
        gaps[i] = fabs(trace->field[MANYMIN_F][i] - reference);
    bool by_gap = suits_log(gaps, trace->count);
    Panel panel = {"Convergence",
                   {"evaluations", .log = suits_log(spent, trace->count)},
                   {by_gap ? format_text("distance of f from %.8g", reference) : "f", .log = by_gap},
                   .flat = false};

    for (size_t first = 0, end = 0; first < trace->count && result[first] < (double)(batch->first + runs);
         first = end) {
        while (end < trace->count && result[end] == result[first])
            end++;
        bool winner = result[first] == (double)(batch->first + best);
        panel_add(&panel,
                  (Series){MARK_STEPS, end - first, spent + first,
                           (by_gap ? gaps : trace->field[MANYMIN_F]) + first, .colour = winner && runs > 1,
                           .faint = !winner, .label = winner && runs > 1 ? "the best run" : NULL});
    }
    return panel;
}

static double *column_of(const Batch *batch, size_t variable, size_t count) {
    double *values = ARRAY(double, count);
    for (size_t i = 0; i < count; i++)
        values[i] = batch->field[MANYMIN_X][i * batch->dimension + variable];
    return values;
}

/* The bounds, or where there are none the neighbourhood of the best point. */
static Axis axis_of(const Batch *about, size_t variable, double best) {
    double low = about->field[MANYMIN_LOWER][variable], high = about->field[MANYMIN_UPPER][variable],
           reach = 2 * fmax(fabs(best), 1);
    return (Axis){about->names[variable], false, isfinite(low) ? low : best - reach,
                  isfinite(high) ? high : best + reach};
}

/* Shaded by rank, which shows a valley's floor as well as its walls. */
static double *shade(const Problem *problem, const Panel *panel, const size_t free[2], const double *best,
                     size_t row) {
    size_t n = problem->about->dimension, finite = 0;
    double *points = ARRAY(double, CELLS *n), *values = ARRAY(double, CELLS), *sorted = ARRAY(double, CELLS);
    for (size_t i = 0; i < CELLS; i++) {
        double *point = memcpy(points + i * n, best, n * sizeof *best), line = floor((double)i / SIDE);
        point[free[0]] = panel->x.low + (panel->x.high - panel->x.low) * ((double)(i % SIDE) + 0.5) / SIDE;
        point[free[1]] = panel->y.low + (panel->y.high - panel->y.low) * (line + 0.5) / SIDE;
    }
    check(manymin_evaluate(problem->handle, row, CELLS, points, values));
    for (size_t i = 0; i < CELLS; i++)
        if (isfinite(values[i])) sorted[finite++] = values[i];
    sort_numbers(sorted, finite);
    for (size_t i = 0; i < CELLS; i++) {
        size_t rank = 0;
        for (size_t span = 1 << 14; span; span /= 2)
            if (rank + span <= finite && sorted[rank + span - 1] < values[i]) rank += span;
        values[i] = isfinite(values[i]) ? sqrt((double)rank / (double)finite) : NAN;
    }
    return values;
}

static bool draw_landscape(const Problem *problem, const Batch *batch, size_t runs, size_t best, size_t row,
                           Panel *panel) {
    const Batch *about = problem->about, *optima = batch->optima;
    const double *point = batch->field[MANYMIN_X] + best * batch->dimension;
    size_t free[2], count = 0, found = 0;
    for (size_t j = 0; j < about->dimension; j++)
        if (about->field[MANYMIN_LOWER][j] < about->field[MANYMIN_UPPER][j] && count++ < 2)
            free[count - 1] = j;
    if (count != 2 || isnan(*point)) return false;
    if (strcmp(about->names[free[0]], about->names[free[1]]) > 0)
        memcpy(free, (size_t[]){free[1], free[0]}, sizeof free);
    *panel = (Panel){"Landscape (dark is low)", axis_of(about, free[0], point[free[0]]),
                     axis_of(about, free[1], point[free[1]]), .shade_rows = SIDE, .shade_columns = SIDE};
    panel->shades = shade(problem, panel, free, point, row);
    while (optima && found < optima->count &&
           optima->field[MANYMIN_RESULT][found] < (double)(batch->first + runs))
        found++;
    const Batch *ends = found ? optima : batch;
    count = found ? found : runs;
    panel_add(panel,
              (Series){MARK_DOTS, count, column_of(ends, free[0], count), column_of(ends, free[1], count),
                       .colour = 4, .label = found ? "optima found" : "where the runs ended"});
    panel_add(panel,
              (Series){MARK_CROSSES, 1, point + free[0], point + free[1], .colour = 1, .label = "the best"});
    return true;
}

void plot_search(Sink *sink, const Problem *problem, const Batch *batch, size_t runs, size_t best,
                 bool landscape) {
    Panel panels[2] = {0};
    size_t own = min_size(batch->count, runs - batch->first % runs), count = 1;
    if (batch->trace && own) panels[0] = draw_convergence(batch, own, best);
    if (landscape && own && !problem->black_box)
        count += draw_landscape(problem, batch, own, best, batch->first / runs, &panels[1]);
    save_figure(sink, NULL, panels, count, count);
}
