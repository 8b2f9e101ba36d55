/* Columns of results, and the formats that they are written in. */
#ifndef MANYMIN_SHEET_H
#define MANYMIN_SHEET_H

#include "write/sink.h"

typedef enum { CELL_REAL, CELL_COUNT, CELL_STATUS, CELL_TEXT } CellKind;

/* Row r shows item (r + first) / repeat, modulo `cycle` unless that is 0. Without data, the item's
 * number is the value. */
typedef struct {
    const char *name;
    CellKind kind;
    const void *data; /* doubles `stride` apart, a byte a status, or strings */
    size_t stride, first, repeat, cycle;
    /* In JSON, neighbours with the same group make one list, or one object if they have keys. */
    const char *group, *key;
    int digits; /* in a table; 0 for the usual ten */
} Column;

typedef struct {
    Column *columns;
    size_t column_count, rows;
    size_t flat_only; /* how many of the last columns JSON leaves out, as it has them in another form */
} Sheet;

typedef enum { FORMAT_TABLE, FORMAT_CSV, FORMAT_JSON, FORMAT_NPY } Format;

Format format_named(const char *name);
/* By the file's ending; `otherwise` where it has none that says, unless that is FORMAT_TABLE. */
Format format_of_file(const char *path, Format otherwise);

/* A name that is taken gets an underscore added. */
void sheet_add(Sheet *sheet, Column column);
/* Moves the last `count` columns to `place`. */
void sheet_move_last(Sheet *sheet, size_t count, size_t place);

static inline size_t item_of(const Column *column, size_t row) {
    size_t item = column->repeat == 1 ? row + column->first : (row + column->first) / column->repeat;
    return column->cycle ? item % column->cycle : item;
}

static inline double cell_number(const Column *column, size_t row) {
    size_t item = item_of(column, row);
    return column->data ? ((const double *)column->data)[item * column->stride] : (double)item;
}

static inline const char *cell_text(const Column *column, size_t row) {
    size_t item = item_of(column, row);
    if (column->kind == CELL_STATUS)
        return manymin_status_name((manymin_status)((const uint8_t *)column->data)[item]);
    return ((const char *const *)column->data)[item];
}

void write_csv(FILE *file, const Sheet *sheet);
void write_npy(FILE *file, const Sheet *sheet);
enum { CELL_ROOM = 64 };
/* As a table shows it. */
const char *cell_shown(const Column *column, size_t row, char room[CELL_ROOM]);
/* Aligned for reading, and cut after `most_rows`. */
void write_table(FILE *file, const Sheet *sheet, size_t most_rows);

void write_json_text(FILE *file, const char *text);
void write_json_number(FILE *file, double value);
void write_json_numbers(FILE *file, const double *values, size_t count);
/* A row's members, without the braces. */
void write_json_members(FILE *file, const Sheet *sheet, size_t row);
/* A list with an object for each row; `more`, if given, may add members to each. */
void write_json_rows(FILE *file, const Sheet *sheet, void (*more)(FILE *, size_t row, void *), void *user);

/* In JSON, a list of rows. */
void write_sheet(FILE *file, const Sheet *sheet, Format format);

#endif
