/* A batch's results as pictures, over the last two of its leading axes. */
#include "plot/fit.h"

#include "commands/stacks.h"
#include "statistics/significance.h"

#include <math.h>

/* A larger map is sampled, as a panel has no more pixels than this a side. */
enum { LARGEST_MAP = 256, PLANES_DRAWN = 4 };
/* The colours leave out up to one in so many of the values at each end, so that a few wild fits do not take them
 * all. */
enum { TAIL = 50 };
/* The colours span at least this share of a value either way, so that rounding does not look like a pattern. */
#define RESOLUTION 1e-6

/* A number of each result. */
typedef struct {
    const char *name;
    const double *values;
    size_t stride;
} Quantity;

/* NaN unless the curve converged in this shard. */
static double value_at(const Batch *batch, Quantity quantity, size_t curve) {
    size_t result = curve - batch->first;
    bool known = curve >= batch->first && result < batch->count && batch->status[result] == MANYMIN_CONVERGED;
    return known && isfinite(quantity.values[result * quantity.stride])
               ? quantity.values[result * quantity.stride]
               : NAN;
}

/* A tail is kept if it is no longer than the rest is wide, or if the rest is one value. */
static Axis colour_range(const char *name, const double *values, size_t count, bool *clipped) {
    double *sorted = ARRAY(double, count);
    size_t known = 0;
    for (size_t i = 0; i < count; i++)
        if (!isnan(values[i])) sorted[known++] = values[i];
    sort_numbers(sorted, known);
    size_t last = known ? known - 1 : 0;
    double low = sorted[known / TAIL], high = sorted[last - known / TAIL],
           reach = high > low ? high - low : INFINITY;
    Axis axis = {name, .low = low - sorted[0] > reach ? low : sorted[0],
                 .high = sorted[last] - high > reach ? high : sorted[last]};
    *clipped = axis.low > sorted[0] || axis.high < sorted[last];
    release(sorted);
    double middle = axis.low / 2 + axis.high / 2, least = middle != 0     ? RESOLUTION * fabs(middle)
                                                          : axis.high > 0 ? 0
                                                                          : 1;
    axis.low = fmin(axis.low, middle - least);
    axis.high = fmax(axis.high, middle + least);
    return axis;
}

/* Such as ", channel 1". */
static const char *plane_name(const Grid *grid, size_t plane) {
    const char *name = "";
    for (size_t k = grid->rank - 2; k-- > 0; plane /= grid->lengths[k])
        name = format_text(", %s %zu%s", grid->names[k], plane % grid->lengths[k], name);
    return name;
}

static Panel draw_map(const Fit *fit, Quantity quantity, size_t plane) {
    const Grid *grid = fit->curves.grid;
    size_t height = grid->lengths[grid->rank - 2], width = grid->lengths[grid->rank - 1],
           rows = min_size(height, LARGEST_MAP), columns = min_size(width, LARGEST_MAP);
    double *shades = ARRAY(double, rows *columns);
    for (size_t i = 0; i < rows * columns; i++)
        shades[i] =
            value_at(fit->batch, quantity,
                     (plane * height + i / columns * height / rows) * width + i % columns * width / columns);
    bool clipped = false, blank = false;
    Panel panel = {format_text("map of %.16s%s", quantity.name, plane_name(grid, plane)),
                   {grid->names[grid->rank - 1], false, -0.5, (double)width - 0.5},
                   {grid->names[grid->rank - 2], false, -0.5, (double)height - 0.5},
                   .shades = shades,
                   .shade_rows = rows,
                   .shade_columns = columns,
                   .bar = colour_range(quantity.name, shades, rows * columns, &clipped)};
    for (size_t i = 0; i < rows * columns; i++) {
        shades[i] = (shades[i] - panel.bar.low) / (panel.bar.high - panel.bar.low);
        blank |= isnan(shades[i]);
    }
    if (blank) panel_add(&panel, (Series){.label = "grey: no converged fit"});
    if (clipped) panel_add(&panel, (Series){.label = "a few values lie beyond the ends of the bar"});
    return panel;
}

static Quantity quantity_of(const Fit *fit, size_t index) {
    const Batch *batch = fit->batch;
    size_t n = batch->dimension, derived = fit->derived.count;
    if (index < n) return (Quantity){batch->names[index], batch->field[MANYMIN_X] + index, n};
    if (index < n + derived)
        return (Quantity){fit->derived.items[index - n], batch->field[MANYMIN_DERIVED] + index - n, derived};
    return (Quantity){"reduced_chi2", batch->field[MANYMIN_REDUCED_CHI2], 1};
}

/* Each plane begins a row. Where there are too many, those drawn are spread evenly. */
size_t draw_maps(const Fit *fit, Panel *panels) {
    const Grid *grid = fit->curves.grid;
    if (!grid || grid->rank < 2 || fit->curves.axes.count > 1 || fit->batch->count < 2) return 0;
    size_t planes = fit->curves.count / grid->lengths[grid->rank - 1] / grid->lengths[grid->rank - 2],
           quantities = min_size(fit->batch->dimension + fit->derived.count + 1, MOST_MAPS),
           each = (quantities + 2) / 3 * 3,
           drawn = min_size(min_size(planes, PLANES_DRAWN), MOST_MAPS / each);
    for (size_t k = 0; k < drawn; k++)
        for (size_t j = 0; j < quantities; j++)
            panels[k * each + j] = draw_map(fit, quantity_of(fit, j), (2 * k + 1) * planes / (2 * drawn));
    return drawn * each;
}
