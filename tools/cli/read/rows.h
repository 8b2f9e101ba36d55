/* Cuts text into rows of cells. */
#ifndef MANYMIN_ROWS_H
#define MANYMIN_ROWS_H

#include "base/cli.h"

/* Besides single characters, cells may be parted by any run of blanks, or by two or more. */
enum { ANY_BLANKS = ' ', WIDE_BLANKS = 1, WHOLE_LINE = '\n', MOST_CELLS = 100000 };

/* Without its quotes and its padding. A doubled quote is still doubled. */
typedef struct {
    const char *text;
    size_t length;
    bool quoted;
} Cell;

typedef struct {
    const char *at, *end;
    char delimiter;
    bool ragged; /* a row leaves out its last cells if they are empty */
    size_t next_line;

    /* The row that was read last. */
    Cell *cells;
    size_t count, room, line;
    size_t filled;    /* up to the last cell that is not empty */
    bool commented;   /* it starts with # or the like */
    const char *flaw; /* what is malformed in its last cell, or NULL */
} Rows;

/* Skips blank rows. False at the end. */
bool rows_next(Rows *rows);
void rows_skip_line(Rows *rows);
/* The same place with cells of its own, for reading ahead or coming back. */
Rows rows_fork(const Rows *rows);
/* How many empty cells the row begins with. */
size_t rows_indent(const Rows *rows);

static inline bool parted_by_blanks(const Rows *rows) {
    return rows->delimiter == ANY_BLANKS || rows->delimiter == WIDE_BLANKS;
}

char *cell_string(Cell cell);
Cell without_padding(const Rows *rows, Cell cell);
/* Adds empty cells to a ragged row. */
void rows_widen(Rows *rows, size_t width);
/* The row's text from its first cell to its last, without a comment's mark. */
Cell rows_title(const Rows *rows);
/* "line 3" or "lines 3 to 5". */
const char *line_range(size_t first, size_t last);

typedef enum { NOT_A_NUMBER, MISSING, NUMBER } CellClass;

/* What a number's spelling shows about the file's decimal mark. In "1,234" the mark may group
 * thousands, so it proves nothing. */
typedef struct {
    char mark;
    bool doubtful, grouped;
    bool percent,
        overflowed; /* it ends in %; it is an instrument's word for a reading out of range, or the user's */
} Spelling;

/* `decimal` is '.' or ',', or 0 to take a lone mark of either kind as the decimal one. */
CellClass cell_value(Cell cell, char decimal, double *value, Spelling *spelling);

/* Reads a number with no grouping, from text that ends with something else. Returns its end, or NULL.
 * Bytes up to `end` may be looked at beyond the number, which is faster. */
const char *plain_number(const char *text, const char *end, char decimal, double *value, Spelling *spelling);

#endif
