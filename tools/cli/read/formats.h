/* Files that are not plain text or plain arrays. */
#ifndef MANYMIN_FORMATS_H
#define MANYMIN_FORMATS_H

#include "read/npy.h"

bool starts_with(Source source, const char *mark, size_t length);
#define HAS_MARK(source, mark) starts_with(source, mark, sizeof(mark) - 1)

static inline bool is_zip(Source source) {
    return HAS_MARK(source, "PK\3\4");
}

static inline bool is_tiff(Source source) {
    return HAS_MARK(source, "II*\0") || HAS_MARK(source, "MM\0*") || HAS_MARK(source, "II+\0") ||
           HAS_MARK(source, "MM\0+");
}

/* Refuses a format that is known and not read, by its name. */
void refuse_foreign(Source source);

/* Deflate cannot shrink anything by more than this, so a file that claims more is damaged. */
enum { MOST_COMPRESSION = 1100 };

/* A source that is not gzip is returned as it is. */
Source gunzip(Source source);

/* The names in a ZIP archive. */
char **zip_names(Source archive, size_t *count);
/* Its bytes are NULL if there is no such member. */
Source zip_member(Source archive, const char *name);

/* A sheet of an .xlsx workbook, by name or by number from 1, as text with a line for each row. NULL is the
 * first. */
Source workbook_sheet(Source workbook, const char *sheet);

#endif
