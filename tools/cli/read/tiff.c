#include "read/tiff.h"

#include <string.h>

/* A page with no more than one in so many of another's pixels can be its thumbnail. */
enum { THUMBNAIL_SHRINKAGE = 2, MOST_SERIES_LISTED = 8 };

bool pages_are_alike(const Page *a, const Page *b) {
    return a->width == b->width && a->height == b->height && a->depth == b->depth && a->bits == b->bits &&
           a->samples == b->samples && a->format == b->format && a->interleaved == b->interleaved &&
           a->reduced == b->reduced;
}

Series series_new(void) {
    return (Series){.name = "", .plane = {{.name = "row"}, {.name = "column"}}};
}

void series_add_page(Series *series, Tiff *tiff, size_t page) {
    APPEND(series->pages, series->count, page);
    tiff->pages[page].taken = true;
}

void series_add_run(Series *series, Tiff *tiff, size_t first, size_t most) {
    series_add_page(series, tiff, first);
    for (size_t k = first + 1; k < tiff->count && series->count < most; k++) {
        if (!tiff->pages[k].taken && pages_are_alike(&tiff->pages[first], &tiff->pages[k]))
            series_add_page(series, tiff, k);
        else if (!tiff->pages[k].reduced)
            break;
    }
}

void series_add_axis(Series *series, Dimension axis) {
    if (axis.length > 1) series->axes[series->rank++] = axis;
}

static SeriesList find_series(Tiff *tiff, bool by_descriptions) {
    SeriesList list = {0};
    if (by_descriptions) find_ome_series(tiff, &list);
    if (by_descriptions && !list.count) find_imagej_series(tiff, &list);
    if (by_descriptions && !list.count) find_shaped_series(tiff, &list);
    for (size_t k = 0; k < tiff->count; k++) {
        if (tiff->pages[k].taken) continue;
        Series run = series_new();
        series_add_run(&run, tiff, k, SIZE_MAX);
        if (tiff->count == 1) series_add_axis(&run, (Dimension){"page", .length = tiff->pages[k].run});
        APPEND(list.items, list.count, run);
    }
    return list;
}

/* ---- Choosing among series ---- */

static const Page *page_of(const Tiff *tiff, const Series *series) {
    return &tiff->pages[*series->pages];
}

static size_t pages_counted(const Series *series) {
    size_t count = 1;
    for (size_t k = 0; k < series->rank; k++)
        count *= series->axes[k].length;
    return max_size(count, series->count);
}

static double area_of(const Page *page) {
    return (double)page->width * page->height;
}

static const char *list_series(const Tiff *tiff, const SeriesList *list) {
    const char *text = "";
    for (size_t k = 0; k < min_size(list->count, MOST_SERIES_LISTED); k++) {
        const Series *series = &list->items[k];
        const Page *page = page_of(tiff, series);
        text = format_text("%s\n  %s:%zu  %zu page%s of %u by %u pixels of %d bits, from page %zu%s%.60s",
                           text, tiff->source.name, k, pages_counted(series),
                           pages_counted(series) == 1 ? "" : "s", page->height, page->width, page->bits,
                           *series->pages + 1, *series->name ? ": " : "", series->name);
    }
    return list->count > MOST_SERIES_LISTED
               ? format_text("%s\n  and %zu more", text, list->count - MOST_SERIES_LISTED)
               : text;
}

static Series named_series(const Tiff *tiff, const SeriesList *list, const char *member) {
    for (size_t k = 0; k < list->count; k++)
        if (!strcmp(member, format_text("%zu", k))) return list->items[k];
    for (size_t k = 0; k < list->count; k++)
        if (*member && !strcmp(member, list->items[k].name)) return list->items[k];
    refuse("%s has no series '%s'; it has these:%s", tiff->source.name, member, list_series(tiff, list));
}

/* A page of the series with the most pixels, of those that are not marked as reduced if there are any. */
static const Page *main_page(const Tiff *tiff, const SeriesList *list) {
    const Page *best = tiff->pages;
    double most = 0;
    for (size_t k = 0; k < list->count; k++) {
        const Page *page = page_of(tiff, &list->items[k]);
        double pixels = area_of(page) * page->depth * (double)pages_counted(&list->items[k]);
        if (page->reduced == best->reduced ? pixels <= most : page->reduced) continue;
        best = page;
        most = pixels;
    }
    return best;
}

/* Keeps the series whose pages are like the main one. The others must be thumbnails: marked so, or else small and
 * no more numerous than the rest. */
static SeriesList without_thumbnails(const Tiff *tiff, const SeriesList *list) {
    const Page *usual = main_page(tiff, list);
    const char *file = tiff->source.name;
    SeriesList kept = {ARRAY(Series, list->count), 0};
    size_t pages = 0, small = 0, passed = 0, first = 0;
    bool unlike = false;
    for (size_t k = 0; k < list->count; k++) {
        const Series *series = &list->items[k];
        const Page *page = page_of(tiff, series);
        if (pages_are_alike(page, usual)) {
            kept.items[kept.count++] = *series;
            pages += pages_counted(series);
            continue;
        }
        if (!passed) first = k;
        passed += series->count;
        small += page->reduced ? 0 : series->count;
        unlike |= !page->reduced && THUMBNAIL_SHRINKAGE * area_of(page) > area_of(usual);
    }
    if (unlike || small > pages)
        refuse("%s has pages that differ in size or type; choose a series of them:%s", file,
               list_series(tiff, list));
    if (!passed) return kept;
    const Page *page = page_of(tiff, &list->items[first]);
    notice(
        "%s: page %zu, of %u by %u pixels, is taken as a thumbnail and passed over%s; %s:%zu would read it",
        file, *list->items[first].pages + 1, page->height, page->width,
        passed > 1 ? format_text(", like %zu more", passed - 1) : "", file, first);
    return kept;
}

static bool axes_match(const Dimension *a, const Dimension *b) {
    return !strcmp(a->name, b->name) && a->length == b->length && !a->doubt && !b->doubt &&
           (a->unit && b->unit ? !strcmp(a->unit, b->unit) : a->unit == b->unit);
}

static bool series_match(const Series *a, const Series *b) {
    bool match = a->rank == b->rank && a->count == b->count;
    for (size_t k = 0; match && k < a->rank; k++)
        match = axes_match(&a->axes[k], &b->axes[k]);
    for (size_t k = 0; match && k < 2; k++)
        match = axes_match(&a->plane[k], &b->plane[k]) && a->plane[k].step == b->plane[k].step;
    return match;
}

/* Each series may have its own times and depths. */
static const double *joined_places(const SeriesList *list, size_t axis) {
    size_t count = list->items->count, inner = 1;
    double *places = ARRAY(double, list->count *count);
    for (size_t k = axis + 1; k < list->items->rank; k++)
        inner *= list->items->axes[k].length;
    for (size_t i = 0; i < list->count * count; i++) {
        const Dimension *own = &list->items[i / count].axes[axis];
        places[i] =
            own->places ? own->places[i % count] : own->first + own->step * (double)(i / inner % own->length);
    }
    return places;
}

/* Separate recordings of one shape gain an axis. A writer also makes a series of each part that is appended to
 * one recording, so any others are taken end to end. */
static Series join(const Tiff *tiff, const SeriesList *list) {
    const Series *first = list->items;
    const char *file = tiff->source.name;
    if (list->count == 1) return *first;
    Series all = series_new();
    all.pages = ARRAY(size_t, tiff->count);
    all.levels = first->levels;
    bool match = true, alone = false, described = false;
    for (const Series *series = first; series < first + list->count; series++) {
        if (pages_counted(series) > series->count)
            refuse("%s has several series; choose one, as in %s:0", file, file);
        for (size_t k = 0; k < series->count; k++)
            all.pages[all.count++] = series->pages[k];
        match &= series_match(first, series);
        alone |= series->stands_alone;
        described |= series->rank > 0;
    }
    if (match) memcpy(all.plane, first->plane, sizeof all.plane);
    if (match && alone) {
        series_add_axis(&all, (Dimension){"series", .length = list->count});
        for (size_t k = 0; k < first->rank; k++) {
            series_add_axis(&all, first->axes[k]);
            if (first->axes[k].unit) all.axes[k + 1].places = joined_places(list, k);
        }
    } else if (alone) {
        series_add_axis(&all, (Dimension){"page", all.count,
                                          .doubt = format_text(
                                              "they are of %zu unlike series, of which %s:0 is the first",
                                              list->count, file)});
    } else if (described) {
        notice(
            "warning: %s has %zu series, whose %zu pages are taken end to end as one; %s:0 is the first alone",
            file, list->count, all.count, file);
    }
    return all;
}

/* ---- A series as an array ---- */

static Array read_series(const Tiff *tiff, Series series) {
    const Page *page = page_of(tiff, &series);
    bool in_one_run = pages_counted(&series) > series.count;
    if (!series.rank) series_add_axis(&series, (Dimension){"page", .length = series.count});
    Image *image = ARRAY(Image, 1);
    *image = (Image){tiff->source.name, .page_axes = series.rank, .levels = series.levels};
    Array array = {in_one_run ? tiff_read_run(tiff, *series.pages, pages_counted(&series))
                              : tiff_read_pages(tiff, series.pages, series.count),
                   .size = page->bits / 8U, .rank = series.rank, .image = image};
    bool big_endian = in_one_run ? *tiff->source.bytes == 'M' : __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
    memcpy(array.type, (char[]){big_endian ? '>' : '<', " uif"[page->format], (char)('0' + array.size)}, 3);
    memcpy(image->dimensions, series.axes, series.rank * sizeof *series.axes);
    series.plane[0].length = page->height;
    series.plane[1].length = page->width;
    const Dimension within[] = {
        {"sample", page->samples, .doubt = page->interleaved ? "they are a pixel's colours" : NULL},
        {"depth", .length = page->depth},
        series.plane[0],
        series.plane[1]};
    for (size_t k = 0; k < COUNT_OF(within); k++)
        if (within[k].length > 1 || k >= 2) image->dimensions[array.rank++] = within[k];
    for (size_t k = array.rank, bytes = array.size; k-- > 0; bytes *= array.shape[k]) {
        array.shape[k] = image->dimensions[k].length;
        array.strides[k] = (ptrdiff_t)bytes;
    }
    return array;
}

Array tiff_stack(Source source, const char *member) {
    Tiff tiff = tiff_list_pages(source);
    bool bare = member && !strcmp(member, "pages");
    SeriesList list = find_series(&tiff, !bare);
    if (member && !bare) return read_series(&tiff, named_series(&tiff, &list, member));
    list = without_thumbnails(&tiff, &list);
    return read_series(&tiff, join(&tiff, &list));
}
