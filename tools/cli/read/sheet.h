/* What the parts that turn a workbook's sheet into text share, and what that text tells the table reader. A
 * cell of text is always in quotes there, and a number never. */
#ifndef MANYMIN_READ_SHEET_H
#define MANYMIN_READ_SHEET_H

#include "read/rows.h"
#include "read/source.h"

#include <string.h>

/* Stands for a formula that has no stored value. */
#define UNCALCULATED "=?"
/* Follows a number that the sheet shows as a percentage. It is padding, so no part of the cell. */
#define PERCENT_MARK "\u200b"

static inline bool is_stored_number(const Source *source, Cell cell) {
    return source->is_sheet && !cell.quoted && cell.length;
}

static inline bool is_shown_as_percent(const Source *source, Cell cell) {
    return is_stored_number(source, cell) &&
           !strncmp(cell.text + cell.length, PERCENT_MARK, strlen(PERCENT_MARK));
}

/* number_formats.c. How a cell's format shows its number. */
typedef enum { SHOWN_PLAIN, SHOWN_PERCENT, SHOWN_DATE, SHOWN_CLOCK } Shown;
Shown shown_by_code(const char *code);
Shown shown_by_id(long id);
enum { SHOWN_SIZE = 80 };
/* A stored number as the table reader takes it: `number` itself, or text in `room`. */
const char *as_shown(const char *number, Shown shown, bool from_1904, char room[SHOWN_SIZE]);

/* merges.c. Cells that are merged down a column, counted from 1. */
typedef struct {
    size_t column, top, bottom;
} Merge;
/* Repeats each merged cell in the rows below that it spans, where these hold something of their own. It
 * stops once the text is longer than `most`. Returns how many of the copies are numbers. */
size_t fill_merges(Buffer *text, Merge *merges, size_t count, size_t most);

#endif
