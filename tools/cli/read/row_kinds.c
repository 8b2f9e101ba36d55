/* What a row of a table is, as far as the row itself and those above it show. */
#include "read/reader.h"

#include <ctype.h>
#include <string.h>

bool has_width(const Reader *reader) {
    const Rows *rows = &reader->rows;
    return !rows->flaw && rows->filled <= reader->table->column_count &&
           (parted_by_blanks(rows) ? rows->filled : rows->count) >= reader->width;
}

void check_width(const Reader *reader) {
    const Rows *rows = &reader->rows;
    const Table *table = reader->table;
    if (has_width(reader)) return;
    if (rows->flaw)
        refuse("%s, line %zu, column %zu: %s", table->source.name, rows->line, rows->count, rows->flaw);
    bool over = rows->filled > table->column_count;
    refuse("%s, line %zu, column %zu: the row has %zu cell%s, but the header has %zu%s", table->source.name,
           rows->line, min_size(rows->filled, table->column_count) + 1, rows->filled,
           rows->filled == 1 ? "" : "s", table->column_count,
           over && rows->delimiter == ',' ? "; a comma within a number or a name needs quotes around it"
                                          : "");
}

/* "#N/A,3" is a row with a cell missing, "% inhibition,0,5" has a group's name, and "#2,0.5,3" may have one
 * too or be a row struck out. */
static bool is_comment(const Reader *reader) {
    const Rows *rows = &reader->rows;
    Cell first = rows->cells[0];
    if (!rows->commented) return false;
    if (!has_width(reader)) return true;
    bool readable = !count_wanted(reader->table, &reader->rows, NOT_A_NUMBER),
         numeric = count_wanted(reader->table, &reader->rows, NUMBER);
    if (readable && cell_value(first, 0, &(double){0}, &(Spelling){0}) == MISSING) return false;
    if (readable && numeric && *first.text == '%' && table_is_key(reader->table, 0)) return false;
    if (readable && numeric && first.length > 1 && first.text[1] != ' ')
        refuse_cell(reader->table, sight(rows, 0),
                    "may start a comment or a row of data; put it in quotes, or a space after the mark");
    return true;
}

/* Files that were joined end to end repeat their header. */
static bool repeats_header(const Reader *reader) {
    if (!has_width(reader) || reader->rows.count < reader->table->column_count) return false;
    for (size_t i = 0; i < reader->table->column_count; i++) {
        Cell cell = reader->rows.cells[i];
        if (strlen(reader->table->names[i]) != cell.length ||
            memcmp(reader->table->names[i], cell.text, cell.length) != 0)
            return false;
    }
    return true;
}

static bool is_rule(const Rows *rows) {
    for (size_t i = 0; i < rows->filled; i++)
        for (size_t k = 0; k < rows->cells[i].length; k++)
            if (!strchr("-=+: ", rows->cells[i].text[k])) return false;
    return rows->cells[rows->filled - 1].length >= 3;
}

/* In a row of units, a dash stands for none. */
static bool has_only_dashes(const Reader *reader) {
    bool dashes = has_width(reader);
    for (size_t i = 0; dashes && i < reader->width; i++)
        dashes = !reader->table->wanted[i] ||
                 (reader->rows.cells[i].length == 1 && *reader->rows.cells[i].text == '-');
    return dashes;
}

static bool is_units(const Reader *reader) {
    return !reader->rows.flaw && reader->table->rows == reader->blocks.first_row &&
           reader->rows.line == reader->after_header && !count_wanted(reader->table, &reader->rows, NUMBER) &&
           (count_wanted(reader->table, &reader->rows, NOT_A_NUMBER) || has_only_dashes(reader));
}

/* A row that cannot be read, and begins with other text than a row of data would. */
static bool is_remark(const Reader *reader) {
    const Table *table = reader->table;
    Cell first = reader->rows.cells[0];
    if (has_width(reader) && !count_wanted(reader->table, &reader->rows, NOT_A_NUMBER)) return false;
    if (!table->rows)
        return !table->header_line && (!has_width(reader) || class_of(table, first) == NOT_A_NUMBER);
    return !reader->rows.flaw && !(first.length && strchr("0123456789+-.", *first.text)) &&
           class_of(table, first) != NUMBER &&
           !(table_is_key(table, 0) && groups_know(&reader->groups, first));
}

bool is_like_title(const Reader *reader) {
    Cell own = rows_title(&reader->rows), title = reader->blocks.title;
    size_t same = 0;
    while (same < min_size(own.length, title.length) && own.text[same] == title.text[same] &&
           isalpha((unsigned char)own.text[same]))
        same++;
    return same > 2 && (same == own.length || !isalpha((unsigned char)own.text[same])) &&
           (same == title.length || !isalpha((unsigned char)title.text[same]));
}

static bool was_empty(const Reader *reader, size_t column) {
    if (!reader->last_row) return true;
    Rows last = rows_fork(&reader->rows);
    last.at = reader->last_row;
    bool empty = !rows_next(&last) || column >= last.filled || !last.cells[column].length;
    release(last.cells);
    return empty;
}

/* A label beside the columns that are read, with nothing in them. It may also name a sample that has no
 * values, and does if it stands as the rows of data do. */
static bool is_label(const Reader *reader, bool set_off) {
    const Table *table = reader->table;
    const Rows *rows = &reader->rows;
    if (!table->of_curves || rows->flaw) return false;
    bool keyed = false;
    for (size_t i = 0; i < min_size(rows->filled, table->column_count); i++) {
        if (rows->cells[i].length && table->wanted[i]) return false;
        keyed |= rows->cells[i].length && table_is_key(table, i);
    }
    size_t column = rows_indent(rows);
    if (keyed)
        return column + 1 == rows->filled && is_like_title(reader) &&
               !groups_know(&reader->groups, rows->cells[column]);
    if (class_of(table, rows->cells[column]) != NOT_A_NUMBER)
        return table->rows && column < first_wanted(table) && was_empty(reader, column);
    return set_off || is_like_title(reader) || was_empty(reader, column);
}

/* A plate reader that is stopped early still lists the cycles that it planned, by a time alone. */
static bool is_unread(const Reader *reader) {
    const Rows *rows = &reader->rows;
    Moment moment;
    return reader->table->rows > reader->blocks.first_row && reader->width > 1 && !rows->flaw &&
           rows_indent(rows) + 1 == rows->filled && cell_moment(rows->cells[rows->filled - 1], &moment) &&
           !moment.dated && moment.seconds[0] == 0;
}

RowKind kind_of_row(const Reader *reader, bool set_off) {
    if (is_rule(&reader->rows)) return ROW_RULE;
    if (repeats_header(reader)) return ROW_HEADER;
    if (is_comment(reader))
        return has_width(reader) && count_wanted(reader->table, &reader->rows, NUMBER) ? ROW_STRUCK
                                                                                       : ROW_COMMENT;
    if (is_units(reader)) return ROW_UNITS;
    if (is_unread(reader)) return ROW_UNREAD;
    return is_remark(reader) || is_label(reader, set_off) ? ROW_TEXT : ROW_NUMBERS;
}
