#include "plot/scale.h"

#include <math.h>
#include <string.h>

enum { WIDTH = 480, HEIGHT = 320, FLAT_HEIGHT = 190, TITLE_HEIGHT = 32, LEGEND_LINE = 16 };
enum { LEFT = 78, RIGHT = 18, TOP = 26, BOTTOM = 44 };
/* The steps are odd in number, so that the middle of a range falls within one. */
enum { SHADE_STEPS = 31, BAR_WIDTH = 12, BAR_ROOM = 84, SHORTEST_SIDE = 80 };

/* Okabe and Ito's, which people with colour blindness can tell apart. */
static const char *colour_of(size_t colour) {
    static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                          "#e69f00", "#56b4e9", "#000000", "#8a7d00"};
    return colours[colour];
}

static const char *dashes_of(const Series *series) {
    static const char *const patterns[] = {"none", "6 4", "1 4"};
    return patterns[series->dashes % COUNT_OF(patterns)];
}

void write_markup(FILE *file, const char *text, size_t most) {
    for (size_t length; *text && most--; text += max_size(length, 1)) {
        length = character_length(text, 4);
        bool forbidden = length == 3 && !memcmp(text, "\xEF\xBF", 2) && (unsigned char)text[2] >= 0xBE;
        if (!length || forbidden || ((unsigned char)*text < ' ' && *text != '\n'))
            fputs("&#65533;", file);
        else if (strchr("<>&\"'", *text))
            fprintf(file, "&#%d;", *text);
        else
            fwrite(text, 1, length, file);
    }
    if (*text) fputs("&#8230;", file);
}

void panel_add(Panel *panel, Series series) {
    APPEND(panel->series, panel->series_count, series);
}

bool suits_log(const double *values, size_t count) {
    double least = INFINITY, most = 0;
    for (size_t i = 0; i < count; i++) {
        if (values[i] < 0) return false;
        if (values[i] > 0) least = fmin(least, values[i]);
        most = fmax(most, values[i]);
    }
    return most > 30 * least;
}

static void write_text(FILE *file, double x, double y, const char *style, const char *text, size_t most) {
    if (!text) return;
    fprintf(file, "<text x=\"%.1f\" y=\"%.1f\" %s>", x, y, style);
    write_markup(file, text, most);
    fputs("</text>\n", file);
}

static void write_path(FILE *file, const Series *series, const Scale *across, const Scale *up) {
    double last_x = NAN, last_y = NAN;
    size_t count = series->count;
    for (size_t k = 0; k < (series->mark == MARK_BAND ? 2 : 1) * count; k++) {
        size_t i = k < count ? k : 2 * count - 1 - k;
        double value = k < count ? series->y[i] : series->extra[i];
        if (series->mark == MARK_BAND && !isfinite(series->extra[i])) continue;
        double x = scale_pixel(across, series->x[i]),
               y = up->log && value <= 0 ? up->from + 2 : scale_pixel(up, value);
        if (isnan(x + y) && series->mark != MARK_BAND) last_x = NAN;
        if (isnan(x + y) || (fabs(x - last_x) < 0.4 && fabs(y - last_y) < 0.4)) continue;
        fprintf(file,
                isnan(last_x)                ? "M%.1f %.1f"
                : series->mark == MARK_STEPS ? "H%.1fV%.1f"
                                             : "L%.1f %.1f",
                x, y);
        last_x = x;
        last_y = y;
    }
}

/* A point is drawn once a pixel, so that a million of them make a small file. */
static void write_points(FILE *file, const Series *series, const Scale *across, const Scale *up, bool bars) {
    enum { SIDE = 512 };
    bool *drawn = ARRAY(bool, (size_t)SIDE *SIDE);
    for (size_t i = 0; i < series->count; i++) {
        double x = scale_pixel(across, series->x[i]), y = scale_pixel(up, series->y[i]);
        if (!(x >= 0 && x < SIDE && y >= 0 && y < SIDE) || drawn[(size_t)x * SIDE + (size_t)y]) continue;
        drawn[(size_t)x * SIDE + (size_t)y] = true;
        double top = bars ? scale_pixel(up, series->y[i] + series->extra[i]) : y;
        if (bars && !isnan(top))
            fprintf(file, "M%.1f %.1fV%.1f", x, top,
                    fmin(scale_pixel(up, series->y[i] - series->extra[i]), up->from + 2));
        else if (!bars)
            fprintf(file, series->mark == MARK_DOTS ? "M%.1f %.1fh0" : "M%.1f %.1fm-4-4l8 8m-8 0l8-8", x, y);
    }
    release(drawn);
}

static void write_series(FILE *file, const Series *series, const Scale *across, const Scale *up) {
    const char *colour = colour_of(series->colour);
    bool dots = series->mark == MARK_DOTS;
    if (dots && series->extra) {
        fprintf(file, "<path stroke=\"%s\" opacity=\".5\" d=\"", colour);
        write_points(file, series, across, up, true);
        fputs("\"/>\n", file);
    }
    if (series->mark == MARK_BAND)
        fprintf(file, "<path fill=\"%s\" opacity=\".16\" d=\"", colour);
    else
        fprintf(
            file,
            "<path fill=\"none\" stroke=\"%s\" stroke-dasharray=\"%s\" stroke-width=\"%s\" opacity=\"%s\" d=\"",
            colour, dashes_of(series),
            dots            ? (series->count > 300 ? "2.5" : "5.5")
            : series->faint ? "1"
                            : "2",
            series->faint ? ".4" : ".9");
    if (series->mark >= MARK_DOTS)
        write_points(file, series, across, up, false);
    else
        write_path(file, series, across, up);
    fputs("\"/>\n", file);
}

typedef struct {
    double left, right, top, bottom;
} Box;

/* From deep blue through green to pale yellow, with a path for each step. The first row is at y = `from`. */
static void write_shades(FILE *file, const double *shades, size_t rows, size_t columns, Box box,
                         double from) {
    fprintf(file, "<g shape-rendering=\"crispEdges\" transform=\"matrix(%g 0 0 %g %g %g)\">",
            (box.right - box.left) / (double)columns, (box.top + box.bottom - 2 * from) / (double)rows,
            box.left, from);
    int *steps = ARRAY(int, rows *columns);
    for (size_t i = 0; i < rows * columns; i++)
        steps[i] = isnan(shades[i]) ? -1 : (int)fmin(fmax(shades[i] * SHADE_STEPS, 0), SHADE_STEPS - 1);
    for (int step = 0; step < SHADE_STEPS; step++) {
        double t = step / (SHADE_STEPS - 1.0);
        fprintf(file, "<path fill=\"#%02x%02x%02x\" d=\"", (unsigned)(20 + 230 * t * t),
                (unsigned)(30 + 215 * pow(t, 0.8)), (unsigned)(100 + 90 * sqrt(t)));
        for (size_t first = 0, end = 1; first < rows * columns; first = end++) {
            if (steps[first] != step) continue;
            while (end % columns && steps[end] == step)
                end++;
            fprintf(file, "M%zu %zuh%zuv1h-%zuz", first % columns, first / columns, end - first, end - first);
        }
        fputs("\"/>", file);
    }
    fputs("</g>\n", file);
    release(steps);
}

static void write_frame(FILE *file, Box box, const char *fill) {
    fprintf(file, "<rect x=\"%g\" y=\"%g\" width=\"%g\" height=\"%g\" fill=\"%s\" stroke=\"#555\"/>\n",
            box.left, box.top, box.right - box.left, box.bottom - box.top, fill);
}

static void write_colour_bar(FILE *file, const Axis *axis, Box box) {
    double shades[SHADE_STEPS];
    for (int step = 0; step < SHADE_STEPS; step++)
        shades[step] = (step + 0.5) / SHADE_STEPS;
    write_shades(file, shades, SHADE_STEPS, 1, box, box.bottom);
    write_frame(file, box, "none");
    Scale scale = make_scale(&(Panel){.y = *axis}, true, box.bottom, box.top);
    for (size_t i = 0; i < scale.tick_count; i++) {
        fprintf(file, "<path stroke=\"#555\" d=\"M%g %.1fh4\"/>", box.right, scale.ticks[i].pixel);
        write_text(file, box.right + 7, scale.ticks[i].pixel + 4, "", scale.ticks[i].label, 30);
    }
}

/* A map's cells are square, unless that would leave a side too short for its ticks. */
static Box box_of(const Panel *panel) {
    Box box = {LEFT, WIDTH - RIGHT, TOP, (panel->flat ? FLAT_HEIGHT : HEIGHT) - BOTTOM};
    if (!panel->bar.label) return box;
    double wide = panel->x.high - panel->x.low, high = panel->y.high - panel->y.low,
           cell = fmin((box.right - box.left - BAR_ROOM) / wide, (box.bottom - box.top) / high);
    box.right = box.left + fmax(round(cell * wide), SHORTEST_SIDE);
    box.bottom = box.top + fmax(round(cell * high), SHORTEST_SIDE);
    return box;
}

static size_t legend_lines(const Panel *panel) {
    size_t lines = 0;
    for (size_t s = 0; s < panel->series_count; s++)
        lines += panel->series[s].label != NULL;
    return lines;
}

static void write_legend(FILE *file, const Panel *panel, double y) {
    for (size_t s = 0; s < panel->series_count; s++) {
        const Series *series = &panel->series[s];
        if (!series->label) continue;
        if (series->x)
            fprintf(file,
                    "<path stroke=\"%s\" stroke-dasharray=\"%s\" stroke-width=\"%s\" d=\"M%d %.0f%s\"/>",
                    colour_of(series->colour), dashes_of(series), series->mark == MARK_DOTS ? "6" : "2.5",
                    LEFT, y - 4,
                    series->mark == MARK_DOTS      ? "m9 0h0"
                    : series->mark == MARK_CROSSES ? "m5-4l8 8m-8 0l8-8"
                                                   : "h18");
        write_text(file, LEFT + (series->x ? 26 : 0), y, "", series->label, series->x ? 56 : 70);
        y += LEGEND_LINE;
    }
}

static void write_panel(FILE *file, const Panel *panel, size_t left, size_t top) {
    Box box = box_of(panel);
    double floor = box.bottom, width = box.right - LEFT;
    bool is_map = panel->bar.label;
    Scale across = make_scale(panel, false, LEFT, box.right),
          up = make_scale(panel, true, is_map ? TOP : floor, is_map ? floor : TOP);
    fprintf(file, "<g transform=\"translate(%zu %zu)\">\n", left, top);
    for (size_t i = 0; i < across.tick_count; i++) {
        fprintf(file, "<path stroke=\"#e4e4e4\" d=\"M%.1f %dV%g\"/>", across.ticks[i].pixel, TOP, floor + 4);
        write_text(file, across.ticks[i].pixel, floor + 17, "text-anchor=\"middle\"", across.ticks[i].label,
                   30);
    }
    for (size_t i = 0; i < up.tick_count; i++) {
        fprintf(file, "<path stroke=\"#e4e4e4\" d=\"M%d %.1fH%g\"/>", LEFT - 4, up.ticks[i].pixel, box.right);
        write_text(file, LEFT - 7, up.ticks[i].pixel + 4, "text-anchor=\"end\"", up.ticks[i].label, 30);
    }
    if (is_map) {
        write_frame(file, box, "#b0b0b0");
        write_colour_bar(file, &panel->bar,
                         (Box){box.right + BAR_WIDTH, box.right + 2 * BAR_WIDTH, TOP, floor});
    }
    /* An inner picture clips, and needs no id that could clash within a page. */
    fprintf(file, "<svg x=\"%d\" y=\"%d\" width=\"%g\" height=\"%g\" viewBox=\"%d %d %g %g\">\n", LEFT, TOP,
            width, floor - TOP, LEFT, TOP, width, floor - TOP);
    if (panel->shades)
        write_shades(file, panel->shades, panel->shade_rows, panel->shade_columns, box, up.from);
    for (size_t s = 0; s < panel->series_count; s++)
        if (panel->series[s].x) write_series(file, &panel->series[s], &across, &up);
    fputs("</svg>", file);
    write_frame(file, box, "none");
    write_text(file, LEFT, TOP - 8, "font-size=\"12\" font-weight=\"bold\"", panel->title, 52);
    write_text(file, LEFT + width / 2.0, floor + 34, "text-anchor=\"middle\"", panel->x.label, 56);
    write_text(file, -(TOP + floor) / 2.0, is_map ? LEFT / 2 : 14,
               "text-anchor=\"middle\" transform=\"rotate(-90)\"", panel->y.label, panel->flat ? 24 : 42);
    write_legend(file, panel, floor + BOTTOM + 8);
    fputs("</g>\n", file);
}

static bool is_drawn(const Panel *panel) {
    return panel->series_count || panel->shades;
}

static size_t row_height(const Panel *panels, size_t count) {
    size_t height = 0;
    for (size_t i = 0; i < count; i++)
        if (is_drawn(&panels[i]))
            height = max_size(height, (panels[i].flat ? FLAT_HEIGHT : HEIGHT) +
                                          LEGEND_LINE * legend_lines(&panels[i]));
    return height;
}

void write_figure(FILE *file, const char *title, const Panel *panels, size_t count, size_t columns) {
    size_t top = title ? TITLE_HEIGHT : 0, width = WIDTH * columns, height = top + 4;
    for (size_t i = 0; i < count; i += columns)
        height += row_height(panels + i, min_size(columns, count - i));
    fprintf(
        file,
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%zu\" height=\"%zu\" viewBox=\"0 0 %zu %zu\" "
        "font-family=\"sans-serif\" font-size=\"11\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\n"
        "<rect width=\"%zu\" height=\"%zu\" fill=\"white\"/>\n",
        width, height, width, height, width, height);
    write_text(file, 12, 21, "font-size=\"14\"", title, 58 * columns);
    for (size_t i = 0; i < count; i++) {
        if (is_drawn(&panels[i])) write_panel(file, &panels[i], i % columns * WIDTH, top);
        if (i % columns == columns - 1) top += row_height(panels + i + 1 - columns, columns);
    }
    fputs("</svg>\n", file);
}

void save_figure(Sink *sink, const char *title, const Panel *panels, size_t count, size_t columns) {
    write_figure(sink->file, title, panels, count, columns);
    sink_commit(sink);
}
