/* Opens a file's tables, and finds their columns by name. */
#include "read/formats.h"
#include "read/search.h"
#include "read/times.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

const Flag table_flags[] = {
    {"delimiter", "CHARACTER", "between a table's cells, or tab or space (default: detected)", false},
    {"decimal", ".|,", "a table's decimal mark (default: detected)", false},
    {"encoding", "NAME", "of a table, such as cp1251 (default: detected)", false},
    {"skip", "N", "lines to pass over at the top of a table", false},
    {"columns", "NAME,...", "names for a table that has no header", false},
    {"sheet", "NAME", "of a workbook, by name or by number from 1 (default: the first)", false},
    {"missing", "WORD,...", "cells that stand for no value, such as BLQ, -999 or '<*'", true},
    {"time-unit", "s|min|h|d", "what dates and clock times are counted in", false},
    {"time-zero", "TIME", "what they are counted from; 0 keeps elapsed times (default: the earliest)", false},
    {"date-order", "dmy|mdy", "of dates such as 03/04/2025 (default: detected)", false},
    {0},
};

static Rows skip_lines(Source source, size_t lines) {
    Rows rows = {
        .at = source.bytes, .end = source.bytes + source.size, .ragged = source.is_sheet, .next_line = 1};
    while (rows.next_line <= lines && rows.at < rows.end)
        rows_skip_line(&rows);
    return rows;
}

static const char *delimiters_to_try(const Arguments *arguments) {
    static const char all[] = {'\t', ';', ',', '|', ANY_BLANKS, WIDE_BLANKS, WHOLE_LINE, 0};
    const char *given = argument(arguments, "delimiter");
    if (!given) return all;
    given = !strcmp(given, "tab") || !strcmp(given, "\\t") ? "\t" : !strcmp(given, "space") ? " " : given;
    if (strlen(given) != 1 || strchr("\"\r\n", *given))
        refuse("--delimiter takes one character, tab or space, not '%s'", given);
    return given;
}

static void read_time_flags(Table *table, const Arguments *arguments) {
    static const char *const units[] = {"s", "min", "h", "d"};
    static const double seconds[] = {1, 60, 3600, 86400};
    const char *unit = argument(arguments, "time-unit"), *order = argument_or(arguments, "date-order", "");
    for (size_t i = 0; unit && i < COUNT_OF(units); i++)
        if (!strcmp(unit, units[i])) table->time_unit = seconds[i];
    if (unit && table->time_unit == 0) refuse("--time-unit is s, min, h or d, not '%s'", unit);
    if (*order && strcmp(order, "dmy") != 0 && strcmp(order, "mdy") != 0)
        refuse("--date-order is dmy or mdy, not '%s'", order);
    table->date_order = *order;
    const char *zero = table->time_zero = argument(arguments, "time-zero");
    if (!zero || !strcmp(zero, "0")) return;
    if (!cell_moment((Cell){zero, strlen(zero), false}, &table->zero))
        refuse("--time-zero is 0, a time such as 9:30, or a date such as 2025-03-04 09:30, not '%s'", zero);
    const double *seconds_by_order = table->zero.seconds;
    if (*order ? isnan(seconds_by_order[*order == 'm']) : seconds_by_order[0] != seconds_by_order[1])
        refuse("--time-zero '%s' needs a --date-order that fits it, or the year first", zero);
}

/* A comma between digits may be a decimal mark, so it parts no words. */
static Words missing_words(const Arguments *arguments) {
    Words words = {0};
    const char *text = NULL;
    for (size_t i = 0, count = 0; (text = nth_argument(arguments, "missing", i)); i++) {
        char **pieces = split(text, ',', &count);
        for (size_t k = 0; k < count; k++) {
            const char *word = pieces[k];
            if (!*word) refuse("--missing has an empty word in '%s'", text);
            if (k + 1 < count && isdigit((unsigned char)word[strlen(word) - 1]) && !strchr(word, '.') &&
                isdigit((unsigned char)*pieces[k + 1])) {
                word = format_text("%s,%s", word, pieces[++k]);
                notice("--missing: '%s' is taken as one word; for two, give the flag twice", word);
            }
            words_add(&words, word);
        }
    }
    return words;
}

/* What stands above the header may be data of some other shape, so it is mentioned. */
static void pass_preamble(Table *table, Rows above, const char *header) {
    size_t first = 0, last = 0;
    above.end = header;
    for (Rows before = above; rows_next(&above); before = rows_fork(&above)) {
        table->title = rows_title(&above);
        table->title_row = before;
        if (!above.commented) last = above.line;
        if (!first) first = last;
    }
    release(above.cells);
    if (first) notice("%s: passing over %s, above the header", table->file.name, line_range(first, last));
}

/* Some headers go on over columns that hold a setting or a note in a row or two, and nothing below. Between
 * blanks, a short row would not show which cell it lacks. A delimiter that ends the header too adds no cell. */
static size_t usual_width(const Table *table) {
    enum { ROWS_SAMPLED = 9 };
    Rows rows = rows_fork(&table->body);
    size_t widths[ROWS_SAMPLED], count = 0, usual = table->column_count;
    for (size_t read = 0; count < ROWS_SAMPLED && read < ROWS_SEARCHED && rows_next(&rows); read++)
        if (!rows.commented)
            widths[count++] =
                rows.count - (rows.count > rows.filled && table->body.count > table->body.filled);
    for (size_t i = 0; i < count && !parted_by_blanks(&rows) && !rows.ragged; i++) {
        size_t alike = 0;
        for (size_t k = 0; k < count; k++)
            alike += widths[k] == widths[i];
        if (alike > 2 && 2 * alike > count) usual = min_size(usual, widths[i]);
    }
    release(rows.cells);
    return usual;
}

/* `start` is where the table begins, and `above` where the one before it ended. */
static void begin_table(Table *table, Rows above, Rows start, bool transposed) {
    table->source = table->file;
    table->body = start;
    above.delimiter = start.delimiter;
    if (!table->names) {
        pass_preamble(table, above, start.at);
        if (transposed) transpose(table, start);
        rows_next(&table->body);
        strip_label(&table->body);
        table->header_line = table->body.line;
        for (size_t i = 0; i < table->body.filled; i++)
            APPEND(table->names, table->column_count, cell_string(table->body.cells[i]));
    }
    table->usual_width = table->header_line ? usual_width(table) : table->column_count;
    table->wanted = ARRAY(bool, table->column_count);
    table->columns = ARRAY(double *, table->column_count);
}

bool lacks_header(Source source) {
    Rows rows = skip_lines(source, 0);
    rows.delimiter = ANY_BLANKS;
    while (rows_next(&rows) && rows.commented)
        continue;
    return rows.filled && rows.cells->length && strchr("0123456789+-.", *rows.cells->text);
}

Table table_open(Source source, const Arguments *arguments, const Words *words) {
    if (is_zip(source)) source = workbook_sheet(source, argument(arguments, "sheet"));
    if (argument(arguments, "sheet") && !source.is_sheet)
        refuse("--sheet is for .xlsx workbooks, and %s is none", source.name);
    Table table = {.file = source_decode(source, argument(arguments, "encoding")),
                   .missing = missing_words(arguments)};
    read_time_flags(&table, arguments);
    const char *decimal = argument_or(arguments, "decimal", ""), *names = argument(arguments, "columns");
    if (strlen(decimal) > 1 || !strchr(".,", *decimal)) refuse("--decimal is '.' or ',', not '%s'", decimal);
    table.decimal = *decimal;
    if (names) table.names = (const char **)split(names, ',', &table.column_count);
    bool asked = argument(arguments, "transpose");
    if (asked && names)
        refuse("--transpose takes the names from the first column, so it cannot go with --columns");

    Sought sought = {source.is_sheet ? "\t" : delimiters_to_try(arguments), words, table.column_count,
                     argument(arguments, "wide")};
    Rows top = skip_lines(table.file, count_argument(arguments, "skip", 0)), first = top;
    first.delimiter = sought.delimiters[strlen(sought.delimiters) - 1];
    if (!rows_next(&first)) refuse("%s has no rows", source.name);
    Header header = asked ? (Header){0} : find_header(top, &sought);
    Rows across = names || header.heads_numbers ? (Rows){0} : find_transposed(top, &sought, header, asked);
    if (asked && !across.at) refuse("--transpose: %s has no row of three or more numbers", source.name);
    if (!across.at && !header.before.at)
        refuse(
            "%s, line %zu: found no header with numbers below it; add one, or name the columns with --columns. For a curve in each row, give fit --wide",
            source.name, first.line);
    begin_table(&table, top, across.at ? across : header.before, across.at);
    return table;
}

Table table_next(const Table *table) {
    Table next = {.file = table->file,
                  .decimal = table->decimal,
                  .date_order = table->date_order,
                  .time_unit = table->time_unit,
                  .time_zero = table->time_zero,
                  .zero = table->zero,
                  .missing = table->missing,
                  .block_names = table->block_names};
    begin_table(&next, table->rest, table->next, table->transposed);
    return next;
}

bool table_is_key(const Table *table, size_t column) {
    for (size_t k = 0; k < table->by_count; k++)
        if (table->by[k] == column) return true;
    return false;
}

static const char **null_terminated(const char **items, size_t count) {
    const char **list = ARRAY(const char *, count + 1);
    for (size_t i = 0; i < count; i++)
        list[i] = items[i];
    return list;
}

size_t table_find(const Table *table, const char *name, const Words *words) {
    const char **columns = null_terminated(table->names, table->column_count);
    const char **mentioned = words ? null_terminated(words->items, words->count) : NULL;
    size_t rival = NO_COLUMN, column = manymin_match_column(name, columns, mentioned, &rival);
    release(columns);
    release(mentioned);
    if (rival != NO_COLUMN)
        refuse("%s, line %zu: columns %zu and %zu are both named '%s'", table->source.name,
               table->header_line, column + 1, rival + 1, name);
    if (column != NO_COLUMN && strcmp(table->names[column], name) != 0)
        notice("%s: taking column '%s' as '%s'", table->source.name, table->names[column], name);
    return column;
}

size_t table_find_with_unit(const Table *table, const char *name) {
    size_t column = NO_COLUMN, matches = 0;
    for (int exact = 1; exact >= 0 && !matches; exact--) {
        for (size_t i = 0; i < table->column_count; i++) {
            const char *heading = table->names[i];
            if (!is_heading_of((Cell){heading, strlen(heading), false}, name, true) ||
                (exact && strncmp(heading, name, strlen(name)) != 0))
                continue;
            column = i;
            matches++;
        }
    }
    return matches == 1 ? column : NO_COLUMN;
}

const char *table_column_list(const Table *table) {
    const char *list = "";
    for (size_t i = 0; i < min_size(table->column_count, 21); i++)
        list = i < 20 ? format_text("%s%s'%.60s'", list, i ? ", " : "", table->names[i])
                      : format_text("%s, ...", list);
    return list;
}

size_t table_require(const Table *table, const char *name, const Words *words) {
    size_t column = table_find(table, name, words);
    if (column == NO_COLUMN)
        refuse("%s, line %zu: there is no column '%s' among %s", table->source.name, table->header_line, name,
               table_column_list(table));
    return column;
}
