/* TIFF files as arrays. tiff_pages.c reads the pages through libtiff; imagej.c, ome.c and tiff_shapes.c find
 * series of them in the descriptions that those writers leave; and tiff.c chooses among the series. */
#ifndef MANYMIN_TIFF_H
#define MANYMIN_TIFF_H

#include "read/npy.h"

/* A dense array that ends with (row, column), and has no other axis of length 1. `member` may be NULL, a
 * series by name or by number from 0, or "pages" to pass over all descriptions. */
Array tiff_stack(Source source, const char *member);

/* A directory of the file. It holds samples * depth planes. */
typedef struct {
    uint64_t offset;
    uint32_t width, height, depth;
    uint16_t bits, samples, format;
    bool interleaved;    /* a pixel's samples lie together */
    bool reduced;        /* marked as a thumbnail or a mask */
    bool taken;          /* by some series */
    size_t run;          /* how many pages MetaMorph says that it stands for */
    float resolution[2]; /* pixels a unit, down and across */
    const char *description;
} Page;

typedef struct {
    Source source;
    Page *pages;
    size_t count;
} Tiff;

/* Leaves room for the axes within a page, and for one of series. */
enum { MOST_PAGE_AXES = 8 };

typedef struct {
    const char *name;
    /* By the series' axes, the last changing fastest. If there is one page, but the axes count more, the others'
     * pixels follow its own. */
    size_t *pages, count;
    size_t rank; /* 0 if nothing describes the pages */
    Dimension axes[MOST_PAGE_AXES + 1], plane[2];
    bool stands_alone; /* no other series can be more of the same recording */
    Levels levels;
} Series;

typedef struct {
    Series *items;
    size_t count;
} SeriesList;

Tiff tiff_list_pages(Source source);
/* The planes of these pages, which are alike, end to end in the machine's byte order. */
const char *tiff_read_pages(const Tiff *tiff, const size_t *pages, size_t count);
/* The same for `count` pages that lie in one run from this one on, in the file's byte order. */
const char *tiff_read_run(const Tiff *tiff, size_t page, size_t count);
noreturn void tiff_refuse(const Tiff *tiff, const char *why);

bool pages_are_alike(const Page *a, const Page *b);
/* With no pages and no axes. */
Series series_new(void);
void series_add_page(Series *series, Tiff *tiff, size_t page);
/* Adds up to `most` pages that are like `first`, from that on, and passes over thumbnails among them. */
void series_add_run(Series *series, Tiff *tiff, size_t first, size_t most);
/* One of length 1 is left out. */
void series_add_axis(Series *series, Dimension axis);

/* Each adds the series that its kind of description tells of, if the file has that. */
void find_imagej_series(Tiff *tiff, SeriesList *list);
void find_ome_series(Tiff *tiff, SeriesList *list);
void find_shaped_series(Tiff *tiff, SeriesList *list);

#endif
