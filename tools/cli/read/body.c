/* Reads a table's rows, and settles its decimal mark. */
#include "read/groups.h"

#include <string.h>

typedef struct {
    Cell cell;
    size_t line, column;
} Sighting;

typedef struct {
    Table *table;
    Rows rows;
    Groups groups;
    size_t room;
    /* The first cell of each sort, for a point and for a comma. */
    Sighting certain[2], doubtful[2];
    bool grouped[2];
} Reader;

static noreturn void refuse_cell(const Table *table, Sighting at, const char *complaint) {
    const char *name =
        at.column < table->column_count ? format_text(" (%.60s)", table->names[at.column]) : "";
    refuse("%s, line %zu, column %zu%s: '%.*s' %s", table->source.name, at.line, at.column + 1, name,
           (int)min_size(at.cell.length, 60), at.cell.text, complaint);
}

static Sighting sight(const Rows *rows, size_t column) {
    return (Sighting){rows->cells[column], rows->line, column};
}

static bool has_width(const Reader *reader) {
    const Rows *rows = &reader->rows;
    bool blanks = rows->delimiter == ANY_BLANKS || rows->delimiter == WIDE_BLANKS;
    return !rows->flaw && rows->filled <= reader->table->column_count &&
           (blanks ? rows->filled : rows->count) >= reader->table->column_count;
}

static void check_width(const Reader *reader) {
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

static size_t count_wanted(const Reader *reader, CellClass class) {
    size_t count = 0;
    for (size_t i = 0; i < min_size(reader->table->column_count, reader->rows.count); i++)
        count += reader->table->wanted[i] && cell_value(reader->rows.cells[i], reader->table->decimal,
                                                        &(double){0}, &(Spelling){0}) == class;
    return count;
}

/* "#N/A,3" is a row with a cell missing, and "#2,0.5,3" may be a sample's name or a row struck out. */
static bool is_comment(const Reader *reader) {
    const Rows *rows = &reader->rows;
    if (!rows->commented) return false;
    if (!has_width(reader) || count_wanted(reader, NOT_A_NUMBER)) return true;
    if (cell_value(rows->cells[0], 0, &(double){0}, &(Spelling){0}) == MISSING) return false;
    if (!count_wanted(reader, NUMBER) || rows->cells[0].length == 1 || rows->cells[0].text[1] == ' ')
        return true;
    refuse_cell(reader->table, sight(rows, 0),
                "may start a comment or a row of data; put it in quotes, or a space after the mark");
}

/* Files that were joined end to end repeat their header. */
static bool repeats_header(const Reader *reader) {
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
    for (size_t i = 0; dashes && i < reader->table->column_count; i++)
        dashes = !reader->table->wanted[i] ||
                 (reader->rows.cells[i].length == 1 && *reader->rows.cells[i].text == '-');
    return dashes;
}

static bool is_units(const Reader *reader) {
    const Table *table = reader->table;
    if (reader->rows.flaw || table->rows || reader->rows.line != table->body.next_line ||
        count_wanted(reader, NUMBER) || !(count_wanted(reader, NOT_A_NUMBER) || has_only_dashes(reader)))
        return false;
    notice("%s, line %zu: no numbers here, so it is taken as units and passed over", table->source.name,
           reader->rows.line);
    return true;
}

static void read_cell(Reader *reader, size_t column) {
    Table *table = reader->table;
    Spelling spelling;
    if (cell_value(reader->rows.cells[column], table->decimal, &table->columns[column][table->rows],
                   &spelling) == NOT_A_NUMBER)
        refuse_cell(table, sight(&reader->rows, column),
                    table->decimal ? format_text("is not a number with the decimal mark '%c'", table->decimal)
                                   : "is not a number");
    if (!spelling.mark) return;
    Sighting *first = &(spelling.doubtful ? reader->doubtful : reader->certain)[spelling.mark == ','];
    if (!first->line) *first = sight(&reader->rows, column);
    reader->grouped[spelling.mark == ','] |= spelling.grouped;
}

static void read_row(Reader *reader) {
    Table *table = reader->table;
    bool full = table->rows == reader->room;
    if (full) reader->room += reader->room / 2 + 256;
    for (size_t i = 0; i < table->column_count; i++) {
        if (!table->wanted[i]) continue;
        if (full) table->columns[i] = reallocate(table->columns[i], reader->room, sizeof(double));
        read_cell(reader, i);
    }
    if (table->by != NO_COLUMN) {
        if (!reader->rows.cells[table->by].length)
            refuse_cell(table, sight(&reader->rows, table->by), "is empty, so the row belongs to no group");
        groups_add_row(&reader->groups, reader->rows.cells[table->by]);
    }
    if (++table->rows % (1 << 20) == 0) source_forget(&table->source, reader->rows.at);
}

/* Returns the mark to read the file again with, or 0 if it was read rightly. */
static char settle_decimal(const Reader *reader) {
    const Sighting *certain = reader->certain, *doubtful = reader->doubtful;
    const char *ambiguous = "may be a fraction or thousands; give the decimal mark with --decimal";
    if (certain[0].line && certain[1].line) {
        bool comma_later = certain[1].line >= certain[0].line;
        refuse_cell(reader->table, certain[comma_later],
                    format_text("has another decimal mark than line %zu", certain[!comma_later].line));
    }
    for (int comma = 0; comma < 2; comma++) {
        if (!doubtful[!comma].line || !(certain[comma].line || doubtful[comma].line)) continue;
        if (!reader->grouped[comma]) refuse_cell(reader->table, doubtful[!comma], ambiguous);
        return comma ? ',' : '.';
    }
    if (doubtful[1].line && !certain[1].line && reader->rows.delimiter != ';')
        refuse_cell(reader->table, doubtful[1], ambiguous);
    if (doubtful[0].line && !certain[0].line && reader->rows.delimiter == ';')
        refuse_cell(reader->table, doubtful[0], ambiguous);
    return 0;
}

void table_read(Table *table) {
    Reader reader = {.table = table, .rows = table->body};
    reader.rows.cells = NULL;
    reader.rows.room = table->rows = 0;
    while (rows_next(&reader.rows)) {
        if (is_comment(&reader) || is_rule(&reader.rows) || is_units(&reader)) continue;
        check_width(&reader);
        if (!repeats_header(&reader)) read_row(&reader);
    }
    if (!table->rows)
        refuse("%s has a header on line %zu, but no rows of data", table->source.name, table->header_line);
    source_forget(&table->source, reader.rows.end);
    if (!table->decimal && (table->decimal = settle_decimal(&reader)))
        table_read(table);
    else if (table->by != NO_COLUMN)
        groups_arrange(&reader.groups, table);
}
