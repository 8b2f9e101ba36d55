/* ImageJ describes a stack on its first page, in lines of key=value. */
#include "read/tiff.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const char *text_of(const char *description, const char *key, const char *otherwise) {
    const char *at = strstr(description, format_text("\n%s=", key));
    if (!at) return otherwise;
    at += strlen(key) + 2;
    char *text = format_text("%.*s", (int)strcspn(at, "\r\n"), at);
    /* Java's escape for the one letter beyond ASCII that is usual in units. */
    const char *micro = strcasestr(text, "\\u00B5");
    return micro ? format_text("%.*s\u00b5%s", (int)(micro - text), text, micro + 6) : text;
}

static double number_of(const char *description, const char *key, double otherwise) {
    const char *text = text_of(description, key, "");
    char *end = NULL;
    double number = strtod(text, &end);
    return end != text && isfinite(number) ? number : otherwise;
}

/* The limit keeps the product of three from overflowing. */
static size_t count_of(const char *description, const char *key) {
    return (size_t)fmin(fmax(number_of(description, key, 1), 1), 1 << 21);
}

/* ---- The calibration of values ---- */

/* By ImageJ's numbers for them. */
typedef enum {
    STRAIGHT_LINE,
    QUADRATIC,
    CUBIC,
    QUARTIC,
    EXPONENTIAL,
    POWER,
    LOGARITHM,
    RODBARD,
    GAMMA_VARIATE,
    SHIFTED_LOGARITHM,
    INVERSE_RODBARD,
    DECAY,
    GAUSSIAN,
    RECOVERY,
    NO_FUNCTION = 20
} Function;

enum { MOST_COEFFICIENTS = 5 };

static double calibrated(Function function, const double *c, double x) {
    switch (function) {
    case EXPONENTIAL: return c[0] * exp(c[1] * x);
    case POWER: return c[0] * pow(x, c[1]);
    case LOGARITHM: return c[0] * log(c[1] * x);
    case RODBARD: return c[3] + (c[0] - c[3]) / (1 + pow(x / c[2], c[1]));
    case GAMMA_VARIATE: return x > c[0] ? c[1] * pow(x - c[0], c[2]) * exp((c[0] - x) / c[3]) : 0;
    case SHIFTED_LOGARITHM: return c[0] + c[1] * log(x - c[2]);
    case INVERSE_RODBARD: return x >= c[0] && x < c[3] ? c[2] * pow((x - c[0]) / (c[3] - x), 1 / c[1]) : 0;
    case DECAY: return c[0] * exp(-c[1] * x) + c[2];
    case GAUSSIAN: return c[0] + (c[1] - c[0]) * exp(-pow((x - c[2]) / c[3], 2) / 2);
    case RECOVERY: return c[2] - c[0] * expm1(-c[1] * x);
    default: break;
    }
    double sum = 0;
    for (int degree = (int)function + 1; degree >= 0; degree--)
        sum = sum * x + c[degree];
    return sum;
}

/* This is also how ImageJ stores signed numbers: with 32768 added, and a line that takes it off. */
static Levels read_levels(const Tiff *tiff, const Page *page) {
    const char *about = page->description, *listed = "";
    double function = number_of(about, "cf", NO_FUNCTION), c[MOST_COEFFICIENTS];
    if (function == NO_FUNCTION || (page->bits != 8 && page->bits != 16)) return (Levels){0};
    size_t given = 0;
    for (size_t k = 0; k < MOST_COEFFICIENTS; k++) {
        c[k] = number_of(about, format_text("c%zu", k), NAN);
        if (!isnan(c[k])) listed = format_text("%s%s%.9g", listed, given++ ? ", " : "", c[k]);
    }
    if (function < STRAIGHT_LINE || function > RECOVERY || given < 2) {
        notice(
            "warning: %s: ImageJ's function %g for its values is not applied, so they are as it stores them",
            tiff->source.name, function);
        return (Levels){0};
    }
    bool clipped = !strcmp(text_of(about, "zeroclip", ""), "true");
    size_t count = (size_t)1 << page->bits;
    float *values = ARRAY(float, count);
    for (size_t level = 0; level < count; level++) {
        double value = calibrated((Function)function, c, (double)level);
        values[level] = clipped && value < 0 ? 0 : (float)value;
    }
    return (Levels){values,
                    format_text("%s, in %.40s",
                                function == STRAIGHT_LINE
                                    ? format_text("%.9g + %.9g * stored", c[0], c[1])
                                    : format_text("by ImageJ's function %g with %s", function, listed),
                                text_of(about, "vunit", "no unit"))};
}

/* ---- The axes ---- */

/* `letter` begins the keys of the axis's own unit and origin. */
static void calibrate_length(Dimension *axis, const char *about, char letter, double step) {
    const char *unit = text_of(about, format_text("%cunit", letter), text_of(about, "unit", ""));
    bool has_unit = *unit && strncmp(unit, "pixel", 5) != 0;
    if (!(step > 0 && step < INFINITY) || (!has_unit && step == 1)) return;
    axis->unit = has_unit ? unit : "units";
    axis->step = step;
    axis->first = 0 - step * number_of(about, format_text("%corigin", letter), 0);
}

void find_imagej_series(Tiff *tiff, SeriesList *list) {
    size_t first = 0;
    while (first < tiff->count && tiff->pages[first].reduced)
        first++;
    const Page *page = &tiff->pages[first];
    if (first == tiff->count || strncmp(page->description, "ImageJ=", 7) != 0) return;
    const char *about = page->description, *order = text_of(about, "order", "");
    static const char letters[] = "czt";
    Dimension channel = {"channel", .length = count_of(about, "channels")},
              slice = {"slice", .length = count_of(about, "slices")},
              frame = {"frame", count_of(about, "frames"), .step = number_of(about, "finterval", 0)};
    Series series = series_new();
    series_add_run(&series, tiff, first, SIZE_MAX);
    series.levels = read_levels(tiff, page);
    /* Bio-Formats counts a page's samples as channels. */
    if (channel.length == page->samples && slice.length * frame.length == series.count) channel.length = 1;
    size_t counted = channel.length * slice.length * frame.length,
           claimed = max_size(counted, count_of(about, "images")),
           held = series.count == 1 ? claimed : series.count;
    if (claimed > held)
        tiff_refuse(
            tiff,
            format_text("it has %zu of the %zu images that its description tells of; %s:pages reads those",
                        held, claimed, tiff->source.name));
    if (frame.step > 0) frame.unit = text_of(about, "tunit", "s");
    calibrate_length(&slice, about, 'z', fabs(number_of(about, "spacing", 1)));
    for (size_t k = 0; k < 2; k++)
        calibrate_length(&series.plane[k], about, "yx"[k], 1 / (double)page->resolution[k]);
    /* Pages that the description does not count are more of its one axis, or slices of its channels. */
    Dimension *open = frame.length > 1 && frame.length == counted ? &frame : &slice;
    if (open->length == counted || channel.length == counted) open->length = held / channel.length;
    counted = channel.length * slice.length * frame.length;
    /* ImageJ calls the images of any plain stack slices, even where they have a frame interval. */
    if (slice.length == held && frame.unit && !text_of(about, "spacing", NULL)) {
        frame.length = held;
        slice.length = 1;
    }
    /* The order names the fastest axis first. */
    if (strlen(order) != 3 || !strchr(order, 'c') || !strchr(order, 'z') || !strchr(order, 't'))
        order = letters;
    for (size_t k = 3; k-- > 0 && counted == held;)
        series_add_axis(&series, (Dimension[]){channel, slice, frame}[strchr(letters, order[k]) - letters]);
    if (!series.rank)
        series_add_axis(
            &series,
            (Dimension){"page", held, .doubt = "they are not as many as its channels, slices and frames"});
    APPEND(list->items, list->count, series);
}
