/* Takes in the values of a row of data, and notes how they are spelled. */
#include "read/reader.h"
#include "read/sheet.h"

#include <math.h>
#include <strings.h>

#define DAY 86400.0
enum { ROWS_BETWEEN_REPORTS = 1 << 20 };

void refuse_cell(const Table *table, Sighting at, const char *complaint) {
    const char *name =
        at.column < table->column_count ? format_text(" (%.60s)", table->names[at.column]) : "";
    refuse("%s, line %zu, column %zu%s: '%.*s' %s", table->source.name, at.line, at.column + 1, name,
           (int)min_size(at.cell.length, 60), at.cell.text, complaint);
}

/* A word that ends in * stands for any text that begins so, and a number for any spelling of it. */
static bool is_declared_missing(const Table *table, Cell cell, double value) {
    for (size_t k = 0; k < table->missing.count; k++) {
        Cell word = {table->missing.items[k], strlen(table->missing.items[k]), false};
        bool open = word.text[word.length - 1] == '*';
        double number = NAN;
        if ((open ? cell.length >= word.length : cell.length == word.length) &&
            !strncasecmp(cell.text, word.text, word.length - open))
            return true;
        if (!isnan(value) && cell_value(word, 0, &number, &(Spelling){0}) == NUMBER && number == value)
            return true;
    }
    return false;
}

static bool is_uncalculated(const Table *table, Cell cell) {
    return is_stored_number(&table->source, cell) &&
           same_text(cell, (Cell){UNCALCULATED, strlen(UNCALCULATED), false});
}

static void refuse_uncalculated(const Table *table, Sighting at) {
    if (is_uncalculated(table, at.cell))
        refuse_cell(
            table, at,
            "is a formula with no stored value; open the workbook in a spreadsheet program and save it, so that its formulas are calculated");
}

/* A sheet's numbers have a point whatever the decimal mark of its text is. */
CellClass table_value(const Table *table, Cell cell, double *value, Spelling *spelling) {
    bool stored = is_stored_number(&table->source, cell);
    CellClass class = cell_value(cell, (char)(stored ? '.' : table->decimal), value, spelling);
    if (stored) spelling->mark = 0;
    if (!is_declared_missing(table, cell, *value)) return is_uncalculated(table, cell) ? NUMBER : class;
    *value = NAN;
    *spelling = (Spelling){.overflowed = true};
    return MISSING;
}

CellClass class_of(const Table *table, Cell cell) {
    CellClass class = table_value(table, cell, &(double){0}, &(Spelling){0});
    return class == NOT_A_NUMBER && cell_moment(cell, &(Moment){.dated = false}) ? NUMBER : class;
}

size_t count_wanted(const Table *table, const Rows *rows, CellClass class) {
    size_t count = 0;
    for (size_t i = 0; i < min_size(table->column_count, rows->count); i++)
        count += table->wanted[i] && class_of(table, rows->cells[i]) == class;
    return count;
}

size_t first_wanted(const Table *table) {
    for (size_t i = 0; i < table->column_count; i++)
        if (table->wanted[i]) return i;
    return NO_COLUMN;
}

static void note_first(Sighting *first, Sighting at) {
    if (!first->line) *first = at;
}

static bool read_moment(Reader *reader, Sighting at, double *value) {
    const Table *table = reader->table;
    Contents *contents = &reader->contents[at.column];
    Moment moment;
    if (!cell_moment(at.cell, &moment)) return false;
    if (table->time_unit == 0)
        refuse_cell(table, at,
                    "is a date or a time; say what to count it in, with --time-unit s, min, h or d");
    note_first(moment.dated ? &contents->date : &contents->clock, at);
    if (moment.lacks_seconds && !moment.dated) note_first(&contents->lacks_seconds, at);
    if (moment.lacks_hours) note_first(&contents->lacks_hours, at);
    if (moment.seconds[0] != moment.seconds[1])
        note_first(isnan(moment.seconds[1])   ? &contents->day_first
                   : isnan(moment.seconds[0]) ? &contents->month_first
                                              : &contents->either_first,
                   at);
    *value = moment.seconds[table->date_order == 'm'];
    if (isnan(*value) && table->date_order)
        refuse_cell(table, at,
                    table->date_order == 'm' ? "is not a date with the month first"
                                             : "is not a date with the day first");
    if (!contents->earliest.line || *value < contents->least) {
        contents->earliest = at;
        contents->least = *value;
    }
    return true;
}

static void read_cell(Reader *reader, size_t column) {
    Table *table = reader->table;
    Contents *contents = &reader->contents[column];
    Sighting at = sight(&reader->rows, column);
    Spelling spelling;
    double *value = &table->columns[column][table->rows];
    CellClass class = table_value(table, at.cell, value, &spelling);
    refuse_uncalculated(table, at);
    if (class == NOT_A_NUMBER && !read_moment(reader, at, value))
        refuse_cell(
            table, at,
            format_text("is not a number%s; if it stands for no value, name it with --missing",
                        table->decimal ? format_text(" with the decimal mark '%c'", table->decimal) : ""));
    if (is_shown_as_percent(&table->source, at.cell)) note_first(&contents->shown_percent, at);
    if (class == NUMBER) note_first(&contents->number, at);
    if (class == NUMBER && *value != 0)
        note_first(spelling.percent ? &contents->percent : &contents->bare, at);
    if (spelling.overflowed && !contents->overflows++) contents->overflow = at;
    reader->only_plain &= contents->bare.line != 0;
    if (!spelling.mark) return;
    note_first(&(spelling.doubtful ? reader->doubtful : reader->certain)[spelling.mark == ','], at);
    reader->grouped[spelling.mark == ','] |= spelling.grouped;
}

void make_room(Reader *reader, size_t rows) {
    Table *table = reader->table;
    if (rows <= reader->room) return;
    reader->room = rows + rows / 2 + 256;
    for (size_t i = 0; i < table->column_count; i++)
        if (table->wanted[i]) table->columns[i] = reallocate(table->columns[i], reader->room, sizeof(double));
}

void end_rows(Reader *reader, Cell *keys, size_t count) {
    Table *table = reader->table;
    keys[table->by_count] = reader->blocks.name;
    if (table->by_count || table->by_block)
        groups_add_rows(&reader->groups, keys, table->by_count + table->by_block, count);
    table->rows += count;
    if (table->rows % ROWS_BETWEEN_REPORTS >= count) return;
    source_forget(&table->source, reader->rows.at);
    show_reading(table->source.name,
                 (double)(reader->rows.at - table->source.bytes) / (double)table->source.size);
}

void read_cells(Reader *reader) {
    Table *table = reader->table;
    make_room(reader, table->rows + 1);
    reader->only_plain = true;
    for (size_t i = 0; i < table->column_count; i++)
        if (table->wanted[i]) read_cell(reader, i);
}

void end_row(Reader *reader) {
    const Table *table = reader->table;
    Cell keys[MOST_BY + 1];
    for (size_t k = 0; k < table->by_count; k++) {
        Sighting at = sight(&reader->rows, table->by[k]);
        if (!(keys[k] = at.cell).length) refuse_cell(table, at, "is empty, so the row belongs to no group");
        refuse_uncalculated(table, at);
    }
    end_rows(reader, keys, 1);
}

/* Clock times that fall back by more than half the clock's period, and otherwise rise, have gone round it. */
static bool go_round_clock(double *seconds, size_t count, double period) {
    size_t falls = 0;
    for (int pass = 0; pass < 2; pass++) {
        double last = NAN, turns = 0;
        for (size_t i = 0; i < count; i++) {
            if (isnan(seconds[i])) continue;
            if (seconds[i] >= period || (seconds[i] < last && seconds[i] >= last - period / 2)) return false;
            turns += seconds[i] < last;
            last = seconds[i];
            if (pass) seconds[i] += turns * period;
        }
        falls = (size_t)turns;
    }
    return falls;
}

static void count_from_zero(const Table *table, size_t column, const Contents *contents) {
    double *values = table->columns[column], least = INFINITY;
    double period = contents->lacks_hours.line ? DAY / 24 : DAY;
    bool passed = false;
    for (size_t g = 0; contents->clock.line && g < max_size(table->group_count, 1); g++)
        passed |= table->group_count ? go_round_clock(values + table->starts[g],
                                                      table->starts[g + 1] - table->starts[g], period)
                                     : go_round_clock(values, table->rows, period);
    for (size_t row = 0; row < table->rows; row++)
        least = fmin(least, values[row]);
    if (table->time_zero && table->zero.dated != (contents->date.line != 0))
        refuse_cell(table, contents->earliest,
                    table->zero.dated ? "has no date, but --time-zero has"
                                      : "has a date, so --time-zero needs one too");
    if (table->time_zero) least = table->zero.seconds[table->date_order == 'm'];
    for (size_t row = 0; row < table->rows; row++)
        values[row] = (values[row] - least) / table->time_unit;
    Cell earliest = contents->earliest.cell;
    const char *zero = table->time_zero ? table->time_zero
                       : passed         ? "its first time"
                                        : cell_string(earliest);
    const char *remedy = contents->date.line ? "; --time-zero sets another start"
                                             : "; --time-zero 0 keeps the zero of elapsed times";
    notice("%s: column '%.60s' is counted from %s%s%s%s", table->source.name, table->names[column], zero,
           !passed                      ? ""
           : contents->lacks_hours.line ? ", with an hour added wherever it passes 59:59"
                                        : ", with a day added wherever it passes midnight",
           contents->lacks_seconds.line ? ", with 12:34 taken as hours and minutes" : "",
           table->time_zero || least == 0 ? "" : remedy);
}

void finish_columns(const Reader *reader) {
    const Table *table = reader->table;
    for (size_t i = 0; i < table->column_count; i++) {
        const Contents *contents = &reader->contents[i];
        if (contents->date.line || contents->clock.line) count_from_zero(table, i, contents);
        if (contents->percent.line)
            notice("%s: column '%.60s' has percentages, which are read without the sign: 50%% is 50",
                   table->source.name, table->names[i]);
        if (contents->shown_percent.line)
            notice(
                "%s: column '%.60s' is shown as percentages, and read as the sheet stores them: 50%% is 0.5 here, but 50 in a text table",
                table->source.name, table->names[i]);
        if (contents->overflows)
            notice("%s, line %zu: '%.*s' is taken as missing, in %zu cell%s of column '%.60s'",
                   table->source.name, contents->overflow.line, (int)contents->overflow.cell.length,
                   contents->overflow.cell.text, contents->overflows, contents->overflows == 1 ? "" : "s",
                   table->names[i]);
    }
}
