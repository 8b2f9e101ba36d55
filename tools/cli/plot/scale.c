#include "plot/scale.h"

#include <math.h>
#include <string.h>

static double transformed(const Scale *scale, double value) {
    double place = scale->log ? log10(value) : value;
    return fabs(place) < 1e300 ? place : NAN;
}

double scale_pixel(const Scale *scale, double value) {
    double share = (transformed(scale, value) - scale->low) / (scale->high - scale->low);
    return isnan(share) ? NAN : scale->from + (scale->to - scale->from) * fmin(fmax(share, -10), 11);
}

static void cover(Scale *scale, double value) {
    scale->low = fmin(scale->low, transformed(scale, value));
    scale->high = fmax(scale->high, transformed(scale, value));
}

static void cover_series(Scale *scale, const Series *series, bool upright) {
    for (size_t i = 0; i < series->count && !(series->faint && series->mark == MARK_BAND); i++) {
        if (!isfinite(series->x[i]) || !isfinite(series->y[i])) continue;
        cover(scale, upright ? series->y[i] : series->x[i]);
        if (!upright || !series->extra) continue;
        cover(scale, series->mark == MARK_BAND ? series->extra[i] : series->y[i] + series->extra[i]);
        if (series->mark != MARK_BAND) cover(scale, series->y[i] - series->extra[i]);
    }
}

static void add_ticks(Scale *scale, double wanted, bool whole) {
    double rough = (scale->high - scale->low) / wanted, unit = pow(10, floor(log10(rough)));
    double step = unit * (rough > 7 * unit ? 10 : rough > 3.3 * unit ? 5 : rough > 1.4 * unit ? 2 : 1);
    if (scale->log || whole) step = ceil(step);
    double first = ceil(scale->low / step), largest = fmax(fabs(scale->low), fabs(scale->high));
    int digits = (int)fmin(fmax(floor(log10(largest)) - floor(log10(step)) + 1, largest < 1e5 ? 5 : 1), 15);
    scale->tick_count = 0;
    for (size_t i = 0; i < MOST_TICKS && (first + (double)i) * step <= scale->high; i++) {
        double place = (first + (double)i) * step + 0.0, value = scale->log ? pow(10, place) : place;
        scale->ticks[i].pixel = scale_pixel(scale, value);
        if (scale->log && fabs(place) > 3)
            snprintf(scale->ticks[i].label, sizeof scale->ticks[i].label, "1e%d", (int)place);
        else
            snprintf(scale->ticks[i].label, sizeof scale->ticks[i].label, "%.*g", scale->log ? 4 : digits,
                     value);
        scale->tick_count++;
    }
}

/* Whether labels that stand side by side would touch. */
static bool is_crowded(const Scale *scale) {
    enum { DIGIT_WIDTH = 7 };
    for (size_t i = 1; i < scale->tick_count; i++)
        if (scale->ticks[i].pixel - scale->ticks[i - 1].pixel <
            DIGIT_WIDTH * (double)(strlen(scale->ticks[i].label) + 1))
            return true;
    return false;
}

Scale make_scale(const Panel *panel, bool upright, double from, double to) {
    const Axis *axis = upright ? &panel->y : &panel->x;
    Scale scale = {axis->log, NAN, NAN, from, to, .tick_count = 0};
    bool given = axis->low != axis->high;
    for (size_t i = 0; i < 2 && given; i++)
        cover(&scale, i ? axis->high : axis->low);
    for (size_t s = 0; s < panel->series_count && !given; s++)
        cover_series(&scale, &panel->series[s], upright);
    if (isnan(scale.low)) scale.low = scale.high = 0;
    double width = scale.high - scale.low, size = fabs(scale.low);
    double margin = scale.log && width < 1                   ? 0.55 * (2 - width)
                    : width > 1e-13 * size && width > 1e-290 ? (given ? 0 : 0.04 * width)
                    : size > 1e-290                          ? 0.01 * size
                                                             : 1;
    scale.low -= margin;
    scale.high += margin;
    double wanted = fmax(4, fabs(to - from) / (upright ? 45 : 75));
    add_ticks(&scale, wanted, panel->bar.label);
    if (!upright && is_crowded(&scale)) add_ticks(&scale, wanted / 2, panel->bar.label);
    return scale;
}
