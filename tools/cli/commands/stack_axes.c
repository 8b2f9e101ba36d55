#include "commands/stack_axes.h"

#include <math.h>
#include <string.h>
#include <strings.h>

/* Places are even if none is further than this share of a step from where even ones would be. */
#define EVEN_SHARE 0.01

size_t pages_of_hyperstack(const Array *array) {
    if (!array->image || array->image->page_axes < 2) return 0;
    size_t pages = 1;
    for (size_t k = 0; k < array->image->page_axes; k++)
        pages *= array->shape[k];
    return pages;
}

Array as_plain_stack(Array array) {
    Image *image = ARRAY(Image, 1);
    size_t pages = pages_of_hyperstack(&array), gone = array.image->page_axes - 1;
    *image = (Image){array.image->file, .page_axes = 1};
    array.rank -= gone;
    for (size_t k = 0; k < array.rank; k++) {
        image->dimensions[k] = k ? array.image->dimensions[k + gone] : (Dimension){"page", .length = pages};
        array.shape[k] = image->dimensions[k].length;
        array.strides[k] = array.strides[k + gone];
    }
    array.image = image;
    return array;
}

/* ---- Calibration ---- */

/* Places that were given for each page keep only the axes that they change along. */
static Array places_along(const Array *array, size_t axis) {
    const Dimension *own = &array->image->dimensions[axis];
    Array places = {(const char *)own->places, "=f8", sizeof(double), .rank = own->unit ? array->rank : 0};
    for (size_t k = 0; k < places.rank; k++)
        places.shape[k] = 1;
    if (!own->unit) return places;
    if (!own->places) {
        double *values = ARRAY(double, own->length);
        for (size_t i = 0; i < own->length; i++)
            values[i] = own->first + own->step * (double)i;
        places.values = (const char *)values;
        places.shape[axis] = own->length;
        places.strides[axis] = sizeof *values;
        return places;
    }
    size_t pages = max_size(pages_of_hyperstack(array), array->shape[0]);
    for (size_t k = array->image->page_axes, inner = 1; k-- > 0; inner *= array->shape[k]) {
        places.strides[k] = (ptrdiff_t)(inner * sizeof(double));
        for (size_t i = 0; i < pages; i++)
            if (k == axis || own->places[i] != own->places[i - i / inner % array->shape[k] * inner])
                places.shape[k] = array->shape[k];
    }
    return places;
}

/* Such as "8 frames (0.5 s apart)". Where series or channels have their own places, it tells of the first. */
static const char *describe(const Array *array, size_t axis, bool *even) {
    const Dimension *own = &array->image->dimensions[axis];
    size_t length = own->length;
    bool countable = length > 1 && !ends_with(own->name, "s");
    const char *text = !strncmp(own->name, "axis", 4)
                           ? format_text("%zu places along %s", length, own->name)
                           : format_text("%zu %.40s%s", length, own->name, countable ? "s" : "");
    *even = true;
    if (!own->unit || length == 1) return text;
    Array places = places_along(array, axis);
    const double *at = (const double *)places.values;
    size_t stride = (size_t)places.strides[axis] / sizeof *at;
    double last = at[(length - 1) * stride], step = (last - *at) / (double)(length - 1);
    for (size_t i = 0; i < length; i++)
        *even &= fabs(at[i * stride] - *at - step * (double)i) <= EVEN_SHARE * fabs(step);
    if (!*even) return format_text("%s (unevenly from %.6g to %.6g %.20s)", text, *at, last, own->unit);
    return format_text("%s (%.6g %.20s apart%s)", text, step, own->unit,
                       *at != 0 ? format_text(", from %.6g", *at) : "");
}

static void mention_scale(const Array *array, size_t axis, const char *name, bool calibrated) {
    const Dimension *own = &array->image->dimensions[axis];
    const char *file = array->image->file;
    bool even = true;
    describe(array, axis, &even);
    if (calibrated && own->unit)
        notice("%s: %s is in %.20s, as the file calibrates it", file, name, own->unit);
    else if (calibrated)
        notice("%s has no calibration for %s, so that is an index from 0", file, name);
    else if (own->unit)
        notice("%s%s: %s is an index from 0%s; --calibration all gives it in %.20s",
               even ? "" : "warning: ", file, name, even ? "" : ", though its places are uneven", own->unit);
}

/* ---- Which axis a name stands for ---- */

typedef struct {
    const Array *array;
    const NamedAxis *axes;
    size_t count, source[MOST_AXES]; /* for each name, the image's axis, or SIZE_MAX */
    bool taken[MOST_AXES];
} Match;

/* Among the first `end` axes. */
static size_t find_free(const Match *match, const char *name, size_t end) {
    for (size_t k = 0; k < end; k++)
        if (!match->taken[k] && !strcmp(match->array->image->dimensions[k].name, name)) return k;
    return SIZE_MAX;
}

static void take(Match *match, size_t named, size_t axis) {
    if (axis == SIZE_MAX || match->source[named] != SIZE_MAX || match->taken[axis]) return;
    match->source[named] = axis;
    match->taken[axis] = true;
}

static void take_stated(Match *match, size_t named) {
    const Array *array = match->array;
    const NamedAxis *axis = &match->axes[named];
    take(match, named, find_free(match, axis->of_image, array->rank));
    if (match->source[named] != SIZE_MAX) return;
    Words names = {0};
    for (size_t k = 0; k < array->rank; k++)
        if (!match->taken[k]) words_add(&names, array->image->dimensions[k].name);
    refuse("--axes %s=%s: the axes that %s has for it are %s", axis->name, axis->of_image, array->image->file,
           words_joined(&names, ", "));
}

static const char *meaning_of(const char *name) {
    if (!strcasecmp(name, "t") || !strcasecmp(name, "time")) return "frame";
    return !strcasecmp(name, "z") ? "slice" : "";
}

/* How likely a curve is to run along an axis. Of those that tie, the longest is taken. */
static int likelihood_of(const Match *match, size_t axis) {
    static const struct {
        const char *name;
        int rank;
    } known[] = {{"lifetime", 7}, {"frame", 6},  {"slice", 5}, {"channel", 3},
                 {"sample", 2},   {"series", 1}, {"row", 0},   {"column", 0}};
    for (size_t k = 0; k < COUNT_OF(known); k++)
        if (!strcmp(known[k].name, match->array->image->dimensions[axis].name)) return known[k].rank;
    return 4;
}

/* The names that are left get the likeliest axes, in the file's order. Where those are rows and columns, the
 * later comes first, as in any array. */
static void take_likeliest(Match *match) {
    const Array *array = match->array;
    bool chosen[MOST_AXES] = {0};
    for (size_t named = 0; named < match->count; named++) {
        size_t best = SIZE_MAX;
        for (size_t k = 0; k < array->rank && match->source[named] == SIZE_MAX; k++) {
            if (match->taken[k] || chosen[k]) continue;
            int own = likelihood_of(match, k), lead = best == SIZE_MAX ? 1 : own - likelihood_of(match, best);
            if (lead > 0 || (lead == 0 && (!own || array->shape[k] > array->shape[best]))) best = k;
        }
        if (best != SIZE_MAX) chosen[best] = true;
    }
    for (size_t k = 0; k < array->rank; k++)
        for (size_t named = 0; chosen[k] && named < match->count; named++)
            take(match, named, k);
}

static void match_axes(Match *match) {
    size_t count = match->count, rank = match->array->rank;
    for (size_t named = 0; named < count; named++)
        match->source[named] = SIZE_MAX;
    for (size_t named = 0; named < count; named++)
        if (match->axes[named].of_image) take_stated(match, named);
    for (size_t k = 1; count > 1 && k <= 2; k++)
        take(match, count - k, rank - k);
    for (size_t named = 0; named < count; named++)
        take(match, named, find_free(match, meaning_of(match->axes[named].name), rank));
    take_likeliest(match);
    for (size_t named = 0; named < count; named++) {
        const Dimension *own = &match->array->image->dimensions[match->source[named]];
        const char *name = match->axes[named].name;
        if (own->doubt && !match->axes[named].of_image)
            refuse("%s: %s would run along its %ss, but %s; if that is meant, say --axes %s=%s",
                   match->array->image->file, name, own->name, own->doubt, name, own->name);
    }
}

static const char *listed(const char *list, const char *item, size_t index, size_t count) {
    return format_text("%s%s%s", list, !index ? "" : index + 1 == count ? " and " : ", ", item);
}

/* `order` has the axes of the batch, and then the named ones. */
static void mention_match(const Match *match, const size_t *order) {
    const Array *array = match->array;
    size_t leading = array->rank - match->count, rival = SIZE_MAX;
    const char *batch = "", *fitted = "", *names = "";
    for (size_t k = 0; k < leading; k++) {
        batch = listed(batch, describe(array, order[k], &(bool){0}), k, leading);
        if (likelihood_of(match, order[k]) > (rival == SIZE_MAX ? 1 : likelihood_of(match, rival)))
            rival = order[k];
    }
    for (size_t k = 0; k < match->count; k++) {
        fitted = listed(fitted, describe(array, order[leading + k], &(bool){0}), k, match->count);
        names = listed(names, match->axes[k].name, k, match->count);
    }
    bool open = match->count == 1 && !match->axes->of_image && rival != SIZE_MAX;
    notice("%s: taking its %s as the %s %s%s%s%s", array->image->file, fitted,
           match->count > 1 ? "axes" : "axis", names, leading ? ", with a fit for each of its " : "", batch,
           open ? format_text("; --axes %s=%.40s would choose otherwise", names,
                              array->image->dimensions[rival].name)
                : "");
}

static Array permuted(Array array, const size_t *order) {
    Array own = array;
    for (size_t k = 0; k < array.rank; k++) {
        array.shape[k] = own.shape[order[k]];
        array.strides[k] = own.strides[order[k]];
    }
    return array;
}

Arranged arrange_image(Array image, const NamedAxis *axes, size_t count, bool calibrated) {
    Match match = {&image, axes, .count = count};
    match_axes(&match);
    size_t order[MOST_AXES] = {0}, leading = 0;
    for (size_t k = 0; k < image.rank; k++)
        if (!match.taken[k]) order[leading++] = k;
    memcpy(order + leading, match.source, count * sizeof *order);
    mention_match(&match, order);
    Arranged arranged = {permuted(image, order), .places = ARRAY(Array, count)};
    for (size_t k = 0; k < image.rank; k++)
        arranged.dimensions[k] = image.image->dimensions[order[k]];
    for (size_t k = 0; k < count; k++) {
        if (axes[k].is_used) mention_scale(&image, match.source[k], axes[k].name, calibrated);
        if (calibrated) arranged.places[k] = permuted(places_along(&image, match.source[k]), order);
    }
    return arranged;
}
