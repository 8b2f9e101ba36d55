/* Settles what single cells leave open: the decimal mark, and the order of day and month. */
#include "read/reader.h"

#include <math.h>

/* Where every mark of the columns that are read has three digits after it, whether the first rows suggest
 * that it groups thousands. They do if another column has the other mark for certain. They do too if the marked numbers m
 * are nearer to their unmarked neighbours u as thousands, as in 1.642 and then 996: if in some column the sum
 * of |log(m/u)| - |log(1000 m/u)| is positive. */
static bool suggests_thousands(const Table *table, char mark) {
    enum { ROWS_SAMPLED = 2000 };
    typedef struct {
        double last, gain;
        bool marked;
    } Column;
    Column *columns = ARRAY(Column, table->column_count);
    Rows rows = rows_fork(&table->body);
    bool certain[2] = {false, false}, nearer = false;
    for (size_t read = 0; read < ROWS_SAMPLED && rows_next(&rows); read++) {
        for (size_t i = 0; !rows.commented && i < min_size(rows.filled, table->column_count); i++) {
            Column *column = &columns[i];
            Spelling spelling;
            double value = 0;
            if (table_value(table, rows.cells[i], &value, &spelling) != NUMBER || value == 0) continue;
            bool marked = spelling.mark;
            certain[spelling.mark == mark] |= marked && !spelling.doubtful;
            double ratio = fabs(marked ? value / column->last : column->last / value);
            if (table->wanted[i] && column->last != 0 && marked != column->marked)
                column->gain += fabs(log(ratio)) - fabs(log(1000 * ratio));
            *column = (Column){value, column->gain, marked};
        }
    }
    for (size_t i = 0; i < table->column_count; i++)
        nearer |= columns[i].gain > 0;
    release(columns);
    release(rows.cells);
    /* Commas between the cells go with decimal points, however odd the numbers. */
    return (nearer && table->body.delimiter != ',') || (certain[0] && !certain[1]);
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
    /* Semicolons go with decimal commas, and other delimiters with points. */
    for (int comma = 0; comma < 2; comma++)
        if (doubtful[comma].line && !certain[comma].line &&
            (comma != (reader->rows.delimiter == ';') ||
             suggests_thousands(reader->table, comma ? ',' : '.')))
            refuse_cell(reader->table, doubtful[comma], ambiguous);
    return 0;
}

static void refuse_mixture(const Table *table, Sighting one, Sighting other, const char *difference) {
    if (one.line && other.line)
        refuse_cell(table, one.line > other.line ? one : other,
                    format_text("%s than line %zu", difference, min_size(one.line, other.line)));
}

/* Returns the order to read the file again with, or 0. */
static char settle_dates(const Table *table, const Contents *contents) {
    refuse_mixture(table, contents->number, contents->date.line ? contents->date : contents->clock,
                   "is of another kind, a number or a time,");
    refuse_mixture(table, contents->date, contents->clock, "is of another kind, with a date or without,");
    refuse_mixture(table, contents->lacks_hours, contents->lacks_seconds,
                   "is of another kind, minutes and seconds or hours and minutes,");
    refuse_mixture(table, contents->percent, contents->bare,
                   "is of another kind, a percentage or a plain number,");
    refuse_mixture(table, contents->day_first, contents->month_first, "has day and month in another order");
    if (table->date_order || contents->day_first.line) return 0;
    if (contents->either_first.line && !contents->month_first.line)
        refuse_cell(table, contents->either_first,
                    "may have the day or the month first; say which with --date-order dmy or mdy");
    return contents->month_first.line ? 'm' : 0;
}

bool settle_spellings(Reader *reader) {
    Table *table = reader->table;
    if (!table->decimal && (table->decimal = settle_decimal(reader))) return false;
    for (size_t i = 0; i < table->column_count; i++)
        if (settle_dates(table, &reader->contents[i])) return !(table->date_order = 'm');
    return true;
}
