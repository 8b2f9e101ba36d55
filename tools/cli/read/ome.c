/* OME-TIFF has XML on its first page. Each Image there is a series. Its Pixels give the sizes and the order of
 * slices (Z), channels (C) and frames (T); TiffData say which page of which file holds which plane; and Planes
 * may each have a time. A Modulo annotation folds one more axis, such as a lifetime's bins, into Z, C or T. */
#include "read/tiff.h"
#include "read/xml.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { AXES = 3 };
/* Keeps the product of three sizes from overflowing. */
enum { LARGEST_SIZE = 1 << 21 };

typedef struct {
    const char *name, *time_unit; /* the second is that of the planes' times */
    char order[AXES];             /* the slowest first */
    size_t samples;
    Dimension axes[AXES], plane[2];
    Words annotations;
} OmeImage;

/* A TiffData, or one page of it; or a Plane. */
typedef struct {
    size_t image, index[AXES], page, count;
    const char *uuid, *file;
    double time;
} Entry;

typedef struct {
    const char *annotation;
    char along;
    Dimension axis;
    double *labels;
} Fold;

typedef struct {
    const char *uuid, *annotation;
    OmeImage *images;
    Entry *data, *planes;
    Fold *folds;
    size_t image_count, data_count, plane_count, fold_count;
    bool in_image;
} Ome;

/* ---- The XML ---- */

static const char *text_of(const char **attributes, const char *name, const char *otherwise) {
    const char *text = xml_attribute(attributes, name);
    return *text ? format_text("%s", text) : otherwise;
}

static double number_in(const char *text, double otherwise) {
    char *end = NULL;
    double number = strtod(text, &end);
    return end != text && isfinite(number) ? number : otherwise;
}

static double number_of(const char **attributes, const char *name, double otherwise) {
    return number_in(xml_attribute(attributes, name), otherwise);
}

static size_t count_of(const char **attributes, const char *name, size_t otherwise) {
    return (size_t)fmin(fmax(number_of(attributes, name, (double)otherwise), 0), LARGEST_SIZE);
}

static Dimension read_axis(const char **attributes, char letter) {
    static const char letters[] = "ZCTYX";
    static const char *const names[] = {"slice", "channel", "frame", "row", "column"};
    const char *key = letter == 'T' ? "TimeIncrement" : format_text("PhysicalSize%c", letter);
    Dimension axis = {names[strchr(letters, letter) - letters],
                      max_size(count_of(attributes, format_text("Size%c", letter), 1), 1),
                      .step = number_of(attributes, key, 0)};
    if (axis.step != 0)
        axis.unit = text_of(attributes, format_text("%sUnit", key), letter == 'T' ? "s" : "\u00b5m");
    return axis;
}

static void read_pixels(OmeImage *image, const char **attributes) {
    const char *order = xml_attribute(attributes, "DimensionOrder");
    if (strlen(order) != 5 || !strchr(order + 2, 'Z') || !strchr(order + 2, 'C') || !strchr(order + 2, 'T'))
        return;
    for (size_t k = 0; k < AXES; k++)
        image->axes[k] = read_axis(attributes, image->order[k] = order[4 - k]);
    for (size_t k = 0; k < 2; k++)
        image->plane[k] = read_axis(attributes, "YX"[k]);
}

static Entry read_entry(const Ome *ome, const char **attributes, const char *prefix) {
    Entry entry = {ome->image_count - 1, .page = count_of(attributes, "IFD", 0), .uuid = "", .file = "",
                   .time = number_of(attributes, "DeltaT", NAN)};
    size_t usual = *xml_attribute(attributes, "IFD") ? 1 : LARGEST_SIZE;
    entry.count = count_of(attributes, "PlaneCount", count_of(attributes, "NumPlanes", usual));
    for (size_t k = 0; k < AXES; k++)
        entry.index[k] =
            count_of(attributes, format_text("%s%c", prefix, ome->images[entry.image].order[k]), 0);
    return entry;
}

static void begin_within_image(Ome *ome, const char *element, const char **attributes) {
    OmeImage *image = &ome->images[ome->image_count - 1];
    if (!strcmp(element, "AnnotationRef")) words_add(&image->annotations, text_of(attributes, "ID", ""));
    if (!strcmp(element, "Pixels") && !*image->order) read_pixels(image, attributes);
    if (!*image->order) return;
    if (!strcmp(element, "Channel")) image->samples = count_of(attributes, "SamplesPerPixel", 1);
    if (!strcmp(element, "TiffData"))
        APPEND(ome->data, ome->data_count, read_entry(ome, attributes, "First"));
    if (!strcmp(element, "UUID") && ome->data_count)
        ome->data[ome->data_count - 1].file = text_of(attributes, "FileName", "");
    if (strcmp(element, "Plane") != 0 || !*xml_attribute(attributes, "DeltaT")) return;
    /* A time in another unit than the first is as good as none. */
    const char *unit = text_of(attributes, "DeltaTUnit", "s");
    if (!image->time_unit) image->time_unit = unit;
    if (!strcmp(unit, image->time_unit))
        APPEND(ome->planes, ome->plane_count, read_entry(ome, attributes, "The"));
}

static Fold read_fold(const Ome *ome, char along, const char **attributes) {
    Fold fold = {ome->annotation, along,
                 .axis = {text_of(attributes, "Type", "other"), .unit = text_of(attributes, "Unit", NULL),
                          .first = number_of(attributes, "Start", NAN),
                          .step = number_of(attributes, "Step", 1)}};
    double steps = round((number_of(attributes, "End", NAN) - fold.axis.first) / fold.axis.step);
    if (steps >= 0 && steps < LARGEST_SIZE) fold.axis.length = (size_t)steps + 1;
    return fold;
}

static void on_begin(void *user, const char *element, const char **attributes) {
    Ome *ome = user;
    if (!strcmp(element, "OME")) ome->uuid = text_of(attributes, "UUID", "");
    if (!strcmp(element, "XMLAnnotation")) ome->annotation = text_of(attributes, "ID", "");
    if (!strncmp(element, "ModuloAlong", 11))
        APPEND(ome->folds, ome->fold_count, read_fold(ome, element[11], attributes));
    if (ome->in_image) {
        begin_within_image(ome, element, attributes);
    } else if (!strcmp(element, "Image")) {
        APPEND(ome->images, ome->image_count, (OmeImage){.name = text_of(attributes, "Name", "")});
        ome->in_image = true;
    }
}

static void on_end(void *user, const char *element, const char *text) {
    Ome *ome = user;
    Fold *fold = ome->fold_count ? &ome->folds[ome->fold_count - 1] : NULL;
    if (!strcmp(element, "Image")) ome->in_image = false;
    if (!strcmp(element, "UUID") && ome->in_image && ome->data_count)
        ome->data[ome->data_count - 1].uuid = format_text("%s", text);
    if (!strcmp(element, "Label") && fold && (fold->labels || !fold->axis.length))
        APPEND(fold->labels, fold->axis.length, number_in(text, NAN));
}

/* Some writers leave a unit in Latin-1, though they declare UTF-8. */
static Source as_utf8(const char *text, const char *name) {
    Buffer utf8 = {0};
    for (size_t length; *text; text += max_size(length, 1)) {
        unsigned byte = (unsigned char)*text;
        length = character_length(text, 4);
        buffer_add(&utf8, length ? text : (char[]){(char)(0xC0 | byte >> 6), (char)(0x80 | (byte & 0x3F))},
                   length ? length : 2);
    }
    return (Source){name, utf8.bytes, .size = utf8.length};
}

/* ---- From planes to pages ---- */

static int by_plane(const void *first, const void *second) {
    const Entry *a = first, *b = second;
    int order = (a->image > b->image) - (a->image < b->image);
    for (size_t k = 0; k < AXES && !order; k++)
        order = (a->index[k] > b->index[k]) - (a->index[k] < b->index[k]);
    return order;
}

/* A file that was renamed still knows itself by its UUID, or by being the only one. */
static bool is_in_this_file(const Ome *ome, const Entry *data, const char *path, bool only_file) {
    const char *slash = strrchr(path, '/');
    if (!*data->uuid && !*data->file) return true;
    return *ome->uuid && *data->uuid ? !strcmp(data->uuid, ome->uuid)
                                     : only_file || !strcmp(data->file, slash ? slash + 1 : path);
}

/* An entry for each page that holds a plane, in the order of the planes. */
static Entry *claim_pages(const Ome *ome, Tiff *tiff, size_t *count) {
    Entry *claims = NULL;
    bool only_file = true;
    for (size_t i = 1; i < ome->data_count; i++)
        only_file &=
            !strcmp(ome->data[i].file, ome->data->file) && !strcmp(ome->data[i].uuid, ome->data->uuid);
    for (size_t i = 0; i < ome->data_count; i++) {
        Entry next = ome->data[i];
        const OmeImage *image = &ome->images[next.image];
        if (!is_in_this_file(ome, &next, tiff->source.name, only_file)) continue;
        for (; next.count-- && next.page < tiff->count && next.index[0] < image->axes[0].length;
             next.page++) {
            Page *page = &tiff->pages[next.page];
            if (page->taken || page->height != image->plane[0].length ||
                page->width != image->plane[1].length)
                break;
            page->taken = true;
            APPEND(claims, *count, next);
            for (size_t k = AXES - 1; ++next.index[k] >= image->axes[k].length && k; k--)
                next.index[k] = 0;
        }
    }
    if (claims) qsort(claims, *count, sizeof *claims, by_plane);
    for (size_t i = 0; claims && i < ome->plane_count; i++) {
        Entry *claim = bsearch(&ome->planes[i], claims, *count, sizeof *claims, by_plane);
        if (claim) claim->time = ome->planes[i].time;
    }
    return claims;
}

/* A file may hold just some of an image, such as one channel. This finds the lengths of the grid that its
 * planes make, and is false if they make none. */
static bool find_grid(const Entry *claims, size_t count, size_t lengths[AXES]) {
    size_t inner = 1;
    for (size_t k = AXES; k-- > 0; inner *= lengths[k]) {
        lengths[k] = 1;
        while (lengths[k] * inner < count &&
               !memcmp(claims[lengths[k] * inner].index, claims->index, k * sizeof *claims->index))
            lengths[k]++;
        for (size_t i = 0; i < count; i++)
            if (claims[i].index[k] != claims[i / inner % lengths[k] * inner].index[k] ||
                (i && !by_plane(&claims[i - 1], &claims[i])))
                return false;
    }
    return inner == count;
}

static const Fold *fold_along(const Ome *ome, const OmeImage *image, size_t axis) {
    for (const Fold *fold = ome->folds; fold && fold < ome->folds + ome->fold_count; fold++)
        if (fold->along == image->order[axis] && fold->axis.length > 1 &&
            words_contain(&image->annotations, fold->annotation))
            return fold;
    return NULL;
}

static void add_axis(Series *series, const Ome *ome, const Entry *claims, size_t k, size_t length) {
    const OmeImage *image = &ome->images[claims->image];
    const Fold *fold = fold_along(ome, image, k);
    Dimension axis = image->axes[k], inner = {.length = 1};
    if (fold && length % fold->axis.length == 0) inner = fold->axis;
    bool timed = image->order[k] == 'T', labelled = inner.length > 1 && fold->labels;
    for (size_t i = 0; i < series->count; i++)
        timed &= !isnan(claims[i].time);
    /* Some writers put 0 where they know no time. */
    timed = timed && claims[series->count - 1].time != claims->time;
    double *places = ARRAY(double, series->count), *labels = ARRAY(double, series->count);
    for (size_t i = 0; i < series->count; i++) {
        size_t index = claims[i].index[k] / inner.length;
        places[i] = timed ? claims[i].time : axis.step * (double)index;
        if (labelled) labels[i] = fold->labels[claims[i].index[k] % inner.length];
    }
    axis.length = length / inner.length;
    axis.places = places;
    if (timed) axis.unit = image->time_unit;
    if (labelled) inner.places = labels;
    series_add_axis(series, axis);
    series_add_axis(series, inner);
}

static Series make_series(const Ome *ome, Tiff *tiff, const Entry *claims, size_t count) {
    const OmeImage *image = &ome->images[claims->image];
    Series series = series_new();
    series.name = image->name;
    memcpy(series.plane, image->plane, sizeof series.plane);
    for (size_t i = 0; i < count; i++) {
        if (!pages_are_alike(&tiff->pages[claims->page], &tiff->pages[claims[i].page]))
            tiff_refuse(tiff, format_text("page %zu differs in type from the rest of its series",
                                          claims[i].page + 1));
        series_add_page(&series, tiff, claims[i].page);
    }
    size_t lengths[AXES], planes = image->axes[0].length * image->axes[1].length * image->axes[2].length;
    const char *part =
        format_text("the file has %zu of the %zu planes of series %zu", count, planes, claims->image);
    if (find_grid(claims, count, lengths)) {
        if (count < planes) notice("%s: %s, and the others are left out", tiff->source.name, part);
        for (size_t k = 0; k < AXES; k++)
            add_axis(&series, ome, claims, k, lengths[k]);
    } else {
        series_add_axis(&series, (Dimension){"page", count, .doubt = part});
    }
    series.stands_alone = series.rank > 0;
    return series;
}

void find_ome_series(Tiff *tiff, SeriesList *list) {
    const char *xml = tiff->pages->description, *file = tiff->source.name;
    if (*xml != '<' || !strstr(xml, "openmicroscopy.org")) return;
    Ome ome = {.uuid = "", .annotation = ""};
    xml_read(
        as_utf8(xml, format_text("the OME description of %s, which %s:pages would pass over,", file, file)),
        (XmlReader){on_begin, on_end, &ome});
    /* The channels that are a page's samples have no pages of their own. */
    for (size_t i = 0; i < ome.image_count; i++)
        for (size_t k = 0; k < AXES; k++)
            if (ome.images[i].order[k] == 'C' && ome.images[i].samples > 1)
                ome.images[i].axes[k].length =
                    max_size(ome.images[i].axes[k].length / ome.images[i].samples, 1);
    size_t count = 0;
    const Entry *claims = claim_pages(&ome, tiff, &count);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && claims[end].image == claims[first].image)
            end++;
        APPEND(list->items, list->count, make_series(&ome, tiff, claims + first, end - first));
    }
    if (!count && tiff->count > 1)
        notice("warning: %s: its OME description does not say which channel, slice and frame each page is",
               file);
}
