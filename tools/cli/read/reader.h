/* What the parts that read a table's rows share. body.c leads them, and plain_rows.c does all of their work at
 * speed for the usual row. */
#ifndef MANYMIN_READER_H
#define MANYMIN_READER_H

#include "read/groups.h"

typedef struct {
    Cell cell;
    size_t line, column;
} Sighting;

/* What a column has held, each by its first cell. */
typedef struct {
    Sighting number, clock, date, percent, shown_percent, bare, overflow;
    Sighting day_first, month_first, either_first; /* dates that show their order, and one that does not */
    Sighting earliest, lacks_seconds, lacks_hours;
    double least;
    size_t overflows;
} Contents;

typedef struct {
    size_t count, first_row; /* of the last one */
    Cell title, name;
    Groups titles;
    Words names;
    bool header_repeats;
    bool apart; /* a title alone begins one of them, so that they are not one table in pieces */
} Blocks;

typedef struct {
    uint32_t starts[32][32]; /* the first three letters of the labels, as bits */
    uint64_t ordinary;       /* the labels that have turned out to name data */
    size_t first_row;        /* after the last summary */
    size_t end_line;         /* of the last run of summaries */
} Summaries;

typedef struct {
    Table *table;
    Rows rows;
    Groups groups;
    size_t room;
    const char *last_row; /* of data */
    size_t width;         /* the fewest cells that a row may have */
    size_t after_header;  /* the line */
    size_t label_column;  /* which has a label only on the first row of each block, or NO_COLUMN */
    Blocks blocks;
    Summaries summaries;
    /* The first cell of each sort, for a point and for a comma. */
    Sighting certain[2], doubtful[2];
    bool grouped[2];
    Contents *contents;
    bool only_plain; /* every column has held plain numbers, and nothing stranger */
} Reader;

/* row_kinds.c, of the row that was read last. It is `set_off` by a gap or by other text above it. */
typedef enum {
    ROW_NUMBERS,
    ROW_TEXT,
    ROW_HEADER,
    ROW_UNITS,
    ROW_RULE,
    ROW_COMMENT,
    ROW_STRUCK,
    ROW_UNREAD
} RowKind;
RowKind kind_of_row(const Reader *reader, bool set_off);
bool has_width(const Reader *reader);
void check_width(const Reader *reader);
/* As "Run 2" is like the title "Run 1". */
bool is_like_title(const Reader *reader);

/* cells.c */
noreturn void refuse_cell(const Table *table, Sighting at, const char *complaint);

static inline Sighting sight(const Rows *rows, size_t column) {
    return (Sighting){rows->cells[column], rows->line, column};
}

void make_room(Reader *reader, size_t rows);
/* `keys` has the rows' cells of the columns `by`, and room for one more. */
void end_rows(Reader *reader, Cell *keys, size_t count);
/* Takes in the values of the row that was read last, which then counts once it is ended. */
void read_cells(Reader *reader);
void end_row(Reader *reader);
/* Here a date or a time counts as a number. */
CellClass class_of(const Table *table, Cell cell);
size_t count_wanted(const Table *table, const Rows *rows, CellClass class);
size_t first_wanted(const Table *table);
/* Once the rows are in their groups, counts times from their zero and says what was unusual. */
void finish_columns(const Reader *reader);

/* spellings.c. Settles the decimal mark and the order of dates. False if the rows must be read again for that. */
bool settle_spellings(Reader *reader);

/* blocks.c */
void begin_block(Reader *reader, Cell title);
/* Begins one with the row whose values were just read, if that is called for. The row follows a title, or else
 * a gap, which may hold a comment. */
void part_blocks(Reader *reader, Cell title, bool titled);
/* The label that the row has in such a column, which the first row and the next show. */
Cell block_label(Reader *reader);
void finish_blocks(const Reader *reader);

/* summaries.c */
typedef enum { NO_SUMMARY, DOUBTFUL_SUMMARY, SUMMARY } Verdict;
void prepare_summaries(Summaries *self);
uint64_t match_summary_label(const Summaries *self, Cell cell);
/* A bit for the label that the cell is, or 0. Most text is ruled out by its first letters and its last. */
static inline uint64_t summary_label(const Summaries *self, Cell cell) {
    const unsigned char *text = (const unsigned char *)cell.text;
    if (cell.length < 2) return 0;
    bool starts = text[0] >= 'A' &&
                  self->starts[text[0] & 31][text[1] & 31] >> (cell.length > 2 ? text[2] & 31 : 0) & 1;
    const char *last = cell.length > 5 ? cell.text + cell.length - 4 : NULL;
    bool ends = last && (!memcmp(last, "otal", 4) || !memcmp(last, "rage", 4) || !memcmp(last, "Mean", 4));
    return starts || ends ? match_summary_label(self, cell) : 0;
}
/* Of the row that was read last. */
Verdict judge_summary(Reader *reader, bool set_off);
/* Mentions a summary that has no label, or one that is not known. */
void check_last_rows(const Reader *reader);

/* Reads on for as long as the rows are plain, up to `safe`, which is a line end. */
void read_plain_rows(Reader *reader, const char *safe);

#endif
