/* The directories and the pixels of a TIFF file. */
#include "read/formats.h"
#include "read/library.h"
#include "read/tiff.h"

#include <stdio.h>
#include <tiffio.h>

#define LIBRARY_FILES "libtiff.so.6 libtiff.so.5"
#define LIBRARY_PURPOSE "reading TIFF"

typedef struct {
    Source source;
    uint64_t at;
} Cursor;

/* libtiff reports through one handler for the whole process. */
static char complaint[256];

static __attribute__((format(printf, 2, 0))) void complain(const char *module, const char *format,
                                                           va_list arguments) {
    (void)module;
    if (!*complaint) vsnprintf(complaint, sizeof complaint, format, arguments);
}

static tmsize_t read_bytes(thandle_t handle, void *to, tmsize_t wanted) {
    Cursor *cursor = handle;
    size_t count =
        cursor->at < cursor->source.size ? min_size((size_t)wanted, cursor->source.size - cursor->at) : 0;
    if (count) memcpy(to, cursor->source.bytes + cursor->at, count);
    cursor->at += count;
    return (tmsize_t)count;
}

static toff_t seek(thandle_t handle, toff_t offset, int from) {
    Cursor *cursor = handle;
    return cursor->at = offset + (from == SEEK_CUR ? cursor->at : from == SEEK_END ? cursor->source.size : 0);
}

static toff_t size_of(thandle_t handle) {
    return ((Cursor *)handle)->source.size;
}

static int leave_open(thandle_t handle) {
    (void)handle;
    return 0;
}

void tiff_refuse(const Tiff *tiff, const char *why) {
    refuse("%s cannot be read as a TIFF stack: %s%s%s", tiff->source.name, why, *complaint ? "; " : "",
           complaint);
}

static TIFF *open_file(const Tiff *tiff, Cursor *cursor) {
    *cursor = (Cursor){tiff->source, 0};
    *complaint = '\0';
    LOADED(TIFFSetWarningHandler)(NULL);
    LOADED(TIFFSetErrorHandler)(complain);
    /* With `c`, libtiff keeps the strips as the file has them. */
    TIFF *file = LOADED(TIFFClientOpen)("TIFF", "rmc", cursor, read_bytes, read_bytes, seek, leave_open,
                                        size_of, NULL, NULL);
    if (!file) tiff_refuse(tiff, "it is damaged");
    return file;
}

/* 0 beyond the end of the file. */
static uint64_t number_at(Source source, uint64_t at, size_t size) {
    uint64_t number = 0;
    for (size_t i = 0; at <= source.size && size <= source.size - at && i < size; i++)
        number = number << 8 | (unsigned char)source.bytes[at + (*source.bytes == 'M' ? i : size - 1 - i)];
    return number;
}

/* A tag's list of whole numbers as the file has it, for what libtiff cuts short or does not know. */
typedef struct {
    uint64_t at, count;
    size_t size;
} List;

/* A directory has a count, so many entries of 4 bytes and two words, and a word that links it to the next. */
typedef struct {
    uint64_t first, end; /* of the entries */
    size_t word;
} Entries;

static Entries entries_of(Source source, const Page *page) {
    bool big = number_at(source, 2, 2) == TIFF_VERSION_BIG;
    size_t word = big ? 8 : 4, head = big ? 8 : 2,
           count = min_size(number_at(source, page->offset, head), source.size);
    return (Entries){page->offset + head, page->offset + head + count * (4 + 2 * word), word};
}

static List find_list(Source source, const Page *page, unsigned tag) {
    Entries entries = entries_of(source, page);
    size_t word = entries.word;
    for (uint64_t at = entries.first; at < entries.end; at += 4 + 2 * word) {
        if (number_at(source, at, 2) != tag) continue;
        uint64_t type = number_at(source, at + 2, 2);
        List list = {at + 4 + word, number_at(source, at + 4, word),
                     type == TIFF_SHORT   ? 2
                     : type == TIFF_LONG8 ? 8
                                          : 4};
        if (list.count > word / list.size) list.at = number_at(source, list.at, word);
        return list;
    }
    return (List){0};
}

static uint64_t list_item(Source source, List list, size_t index) {
    return index < list.count ? number_at(source, list.at + index * list.size, list.size) : 0;
}

static Page describe_page(Source source, TIFF *file) {
    enum { METAMORPH_PLANES = 33629 /* UIC2, with an item for each */ };
    Page page = {.offset = LOADED(TIFFCurrentDirOffset)(file)};
    uint32_t kind = 0;
    uint16_t planar = 0;
    const char *description = NULL;
    LOADED(TIFFGetFieldDefaulted)(file, TIFFTAG_IMAGEWIDTH, &page.width);
    LOADED(TIFFGetFieldDefaulted)(file, TIFFTAG_IMAGELENGTH, &page.height);
    LOADED(TIFFGetFieldDefaulted)(file, TIFFTAG_IMAGEDEPTH, &page.depth);
    LOADED(TIFFGetFieldDefaulted)(file, TIFFTAG_BITSPERSAMPLE, &page.bits);
    LOADED(TIFFGetFieldDefaulted)(file, TIFFTAG_SAMPLESPERPIXEL, &page.samples);
    LOADED(TIFFGetFieldDefaulted)(file, TIFFTAG_SAMPLEFORMAT, &page.format);
    LOADED(TIFFGetFieldDefaulted)(file, TIFFTAG_PLANARCONFIG, &planar);
    LOADED(TIFFGetFieldDefaulted)(file, TIFFTAG_SUBFILETYPE, &kind);
    LOADED(TIFFGetField)(file, TIFFTAG_YRESOLUTION, &page.resolution[0]);
    LOADED(TIFFGetField)(file, TIFFTAG_XRESOLUTION, &page.resolution[1]);
    LOADED(TIFFGetField)(file, TIFFTAG_IMAGEDESCRIPTION, &description);
    page.description = description ? format_text("%s", description) : "";
    page.interleaved = page.samples > 1 && planar == PLANARCONFIG_CONTIG;
    page.reduced = kind & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK);
    page.run = find_list(source, &page, METAMORPH_PLANES).count;
    return page;
}

Tiff tiff_list_pages(Source source) {
    Tiff tiff = {.source = source};
    Cursor cursor;
    TIFF *file = open_file(&tiff, &cursor);
    bool sound = true, more = true;
    while (sound && more) {
        APPEND(tiff.pages, tiff.count, describe_page(source, file));
        const Page *page = &tiff.pages[tiff.count - 1];
        more = !LOADED(TIFFLastDirectory)(file);
        /* libtiff takes a link that is cut off for the end of the pages. */
        Entries entries = entries_of(source, page);
        sound = entries.end + entries.word <= source.size && page->width && page->height && page->depth &&
                page->samples && (!more || LOADED(TIFFReadDirectory)(file));
    }
    LOADED(TIFFClose)(file);
    if (!sound) tiff_refuse(&tiff, format_text("it is damaged or cut short at page %zu", tiff.count + more));
    *complaint = '\0';
    return tiff;
}

/* Blank pages shrink further under other codecs than under deflate. */
static size_t most_bytes(const Tiff *tiff) {
    enum { BLANK_BYTES = 1 << 26 };
    return tiff->source.size * MOST_COMPRESSION + BLANK_BYTES;
}

/* Of one page, if `count` of them are no more than `most`. */
static size_t page_bytes(const Tiff *tiff, const Page *page, size_t count, size_t most) {
    size_t size = page->bits / 8U;
    if ((page->bits != 8 && page->bits != 16 && page->bits != 32 && page->bits != 64) ||
        page->format < SAMPLEFORMAT_UINT || page->format > SAMPLEFORMAT_IEEEFP ||
        (page->format == SAMPLEFORMAT_IEEEFP && size == 1))
        tiff_refuse(
            tiff, format_text("its pixels of %d bits are not plain numbers of 8, 16, 32 or 64", page->bits));
    if (most / count / size / page->samples / page->depth / page->width < page->height)
        tiff_refuse(tiff, format_text("it is damaged, or too short for its %zu pages", count));
    return size * page->samples * page->depth * page->width * page->height;
}

/* The strips or tiles that a page is cut into. */
typedef struct {
    bool tiled;
    uint32_t width, height, depth;
    size_t samples;
} Cut;

static Cut cut_of(TIFF *file, const Page *page) {
    Cut cut = {LOADED(TIFFIsTiled)(file), page->width, 0, 1, page->interleaved ? page->samples : 1};
    LOADED(TIFFGetFieldDefaulted)(file, cut.tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, &cut.height);
    if (cut.tiled) {
        LOADED(TIFFGetFieldDefaulted)(file, TIFFTAG_TILEWIDTH, &cut.width);
        LOADED(TIFFGetFieldDefaulted)(file, TIFFTAG_TILEDEPTH, &cut.depth);
    } else if (cut.height > page->height) {
        cut.height = page->height;
    }
    return cut;
}

/* Of a volume, libtiff reads only the first plane's strips, and a tile's first plane. It does decode whatever it is
 * handed. */
static bool decode(Source source, TIFF *file, const Page *page, Cut cut, size_t index, char *to,
                   size_t bytes) {
    if (page->depth == 1)
        return (cut.tiled ? LOADED(TIFFReadEncodedTile) : LOADED(TIFFReadEncodedStrip))(
                   file, (uint32_t)index, to, (tmsize_t)bytes) == (tmsize_t)bytes;
    List places = find_list(source, page, cut.tiled ? TIFFTAG_TILEOFFSETS : TIFFTAG_STRIPOFFSETS),
         sizes = find_list(source, page, cut.tiled ? TIFFTAG_TILEBYTECOUNTS : TIFFTAG_STRIPBYTECOUNTS);
    uint64_t at = list_item(source, places, index), size = list_item(source, sizes, index);
    if (!size || at > source.size || size > source.size - at) return false;
    char *packed = memcpy(ARRAY(char, size), source.bytes + at, size);
    bool sound = LOADED(TIFFReadFromUserBuffer)(file, 0, packed, (tmsize_t)size, to, (tmsize_t)bytes);
    release(packed);
    return sound;
}

/* Puts a piece, whose corner is at (z, y, x) of the page, into the planes of its samples. */
static void place(const Page *page, Cut cut, const char *piece, const size_t corner[3], char *planes) {
    size_t size = page->bits / 8U, across = min_size(cut.width, page->width - corner[2]),
           volume = size * page->depth * page->height * page->width;
    for (size_t z = 0; z < min_size(cut.depth, page->depth - corner[0]); z++) {
        for (size_t y = 0; y < min_size(cut.height, page->height - corner[1]); y++) {
            const char *from = piece + (z * cut.height + y) * cut.width * cut.samples * size;
            char *to =
                planes + (((corner[0] + z) * page->height + corner[1] + y) * page->width + corner[2]) * size;
            if (cut.samples == 1) memcpy(to, from, across * size);
            for (size_t i = 0; cut.samples > 1 && i < across * cut.samples; i++)
                memcpy(to + i % cut.samples * volume + i / cut.samples * size, from + i * size, size);
        }
    }
}

static bool read_page(const Tiff *tiff, TIFF *file, const Page *page, char *to, size_t bytes) {
    Cut cut = cut_of(file, page);
    size_t row = page->bits / 8U * cut.samples * cut.width, index = 0;
    if (!row || !cut.height || !cut.depth || most_bytes(tiff) / row / cut.depth < cut.height) return false;
    /* Colours that are stored at a lower resolution take less. */
    if ((size_t)(cut.tiled ? LOADED(TIFFTileSize)(file) : LOADED(TIFFStripSize)(file)) < row * cut.height)
        return false;
    char *piece = ARRAY(char, row *cut.height *cut.depth);
    bool sound = true;
    for (size_t sample = 0; sample < page->samples; sample += cut.samples)
        for (size_t z = 0; sound && z < page->depth; z += cut.depth)
            for (size_t y = 0; sound && y < page->height; y += cut.height)
                for (size_t x = 0; sound && x < page->width; x += cut.width) {
                    sound = decode(tiff->source, file, page, cut, index++, piece,
                                   row * (cut.tiled ? (size_t)cut.height * cut.depth
                                                    : min_size(cut.height, page->height - y)));
                    place(page, cut, piece, (size_t[]){z, y, x}, to + sample * (bytes / page->samples));
                }
    release(piece);
    return sound;
}

const char *tiff_read_pages(const Tiff *tiff, const size_t *pages, size_t count) {
    size_t bytes = page_bytes(tiff, &tiff->pages[*pages], count, most_bytes(tiff)), done = 0;
    char *values = allocate(count, bytes);
    Cursor cursor;
    TIFF *file = open_file(tiff, &cursor);
    while (done < count && LOADED(TIFFSetSubDirectory)(file, tiff->pages[pages[done]].offset) &&
           read_page(tiff, file, &tiff->pages[pages[done]], values + done * bytes, bytes))
        done++;
    LOADED(TIFFClose)(file);
    if (done < count)
        tiff_refuse(tiff, format_text("page %zu is damaged, or its pixels are not plain", pages[done] + 1));
    return values;
}

const char *tiff_read_run(const Tiff *tiff, size_t page, size_t count) {
    Source source = tiff->source;
    const Page *first = &tiff->pages[page];
    uint64_t start = list_item(source, find_list(source, first, TIFFTAG_STRIPOFFSETS), 0);
    if (!start || start > source.size || first->interleaved ||
        list_item(source, find_list(source, first, TIFFTAG_COMPRESSION), 0) > COMPRESSION_NONE)
        tiff_refuse(tiff, format_text("it has one page for %zu images, which are not plain and grey", count));
    page_bytes(tiff, first, count, source.size - start);
    return source.bytes + start;
}
