/* tifffile describes each array that it writes in JSON on the first of its pages, as in
 * {"shape": [8, 2, 5, 6], "axes": "TCYX"}. */
#include "read/tiff.h"

#include <jansson.h>
#include <string.h>

static const char *axis_name(const char *letters, size_t axis) {
    static const char known[] = "TZCYXH";
    static const char *const names[] = {"frame", "slice", "channel", "row", "column", "lifetime"};
    const char *found = letters ? strchr(known, letters[axis]) : NULL;
    return found ? names[found - known] : format_text("axis%zu", axis);
}

/* The axes at the end of the shape lie within a page, and those before them count pages. Returns how many pages
 * that is, or 0 if the shape does not suit the page. */
static size_t read_shape(const json_t *about, const Page *page, Series *series) {
    const json_t *shape = json_object_get(about, "shape");
    const char *letters = json_string_value(json_object_get(about, "axes"));
    size_t rank = json_array_size(shape), lengths[MOST_AXES], outer = rank, pages = 1;
    if (!rank || rank > MOST_AXES) return 0;
    if (letters && strlen(letters) != rank) letters = NULL;
    for (size_t k = 0; k < rank; k++)
        lengths[k] = (size_t)json_integer_value(json_array_get(shape, k));
    double within = 1, pixels = (double)page->width * page->height * page->depth * page->samples;
    while (outer && within < pixels)
        within *= (double)lengths[--outer];
    for (size_t k = 0; k < outer; k++) {
        if (series->rank == MOST_PAGE_AXES || __builtin_mul_overflow(pages, lengths[k], &pages)) return 0;
        series_add_axis(series, (Dimension){axis_name(letters, k), .length = lengths[k]});
    }
    if (series->rank == 1 && !strncmp(series->axes->name, "axis", 4)) series->axes->name = "page";
    bool plane_is_last =
        outer + 2 == rank && lengths[outer] == page->height && lengths[outer + 1] == page->width;
    for (size_t k = 0; letters && plane_is_last && k < 2; k++)
        if (strchr("TZCYXH", letters[outer + k])) series->plane[k].name = axis_name(letters, outer + k);
    series->stands_alone = series->rank > 1;
    return within == pixels ? pages : 0;
}

void find_shaped_series(Tiff *tiff, SeriesList *list) {
    for (size_t k = 0; k < tiff->count; k++) {
        const Page *page = &tiff->pages[k];
        if (page->taken || *page->description != '{') continue;
        json_t *about = json_loads(page->description, 0, NULL);
        Series series = series_new();
        size_t pages = read_shape(about, page, &series);
        bool in_one_run = json_is_true(json_object_get(about, "truncated"));
        const char *name = json_string_value(json_object_get(about, "name"));
        if (name) series.name = format_text("%s", name);
        json_decref(about);
        if (!pages) continue;
        series_add_run(&series, tiff, k, in_one_run ? 1 : pages);
        if (!in_one_run && series.count < pages) {
            notice(
                "warning: %s has %zu of the %zu pages that its description tells of, so that is passed over",
                tiff->source.name, series.count, pages);
            series.rank = 0;
            series.stands_alone = false;
        }
        APPEND(list->items, list->count, series);
    }
}
