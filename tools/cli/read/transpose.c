/* Tables that have a row for each variable. Such a table is written anew with its rows as columns, and then
 * read as any other. */
#include "read/groups.h"
#include "read/search.h"
#include "read/sheet.h"

/* Fewer values after a name are more likely a setting than a variable. */
enum { FEWEST_VALUES = 3 };

static bool is_series(const Rows *rows) {
    size_t values = 0;
    for (size_t i = rows_indent(rows); i < rows->filled && values < FEWEST_VALUES; i++)
        values += is_value(rows->cells[i]);
    return values == FEWEST_VALUES && !rows->commented && !rows->flaw;
}

static Cell label_of(const Rows *rows) {
    return rows->cells[rows_indent(rows)];
}

static bool has_name(const Rows *rows, const Sought *sought) {
    Cell label = label_of(rows);
    return is_mentioned(label, sought->words) ||
           (sought->wide && words_contain(sought->words, "t") && is_time_heading(label));
}

static bool leads_labelled_series(const Rows *rows) {
    Rows below = rows_fork(rows);
    bool leads = rows_next(&below) && is_series(&below) && !is_value(label_of(&below));
    release(below.cells);
    return leads;
}

/* What tells that a table lies in rows, surest first. */
typedef enum { BY_NAME, BY_SHAPE, BY_REQUEST } Sign;

/* The series that shows the sign begins a table with the rows of its width that stand right above it. */
static Rows find_by(Sign sign, Rows rows, const Sought *sought) {
    Rows first = {0}, before = rows;
    bool found = false;
    for (size_t read = 0, width = 0; !found && read < ROWS_SEARCHED && rows_next(&rows); read++) {
        if (rows.filled != width || rows.line > before.next_line) first = before;
        width = is_series(&rows) ? rows.filled : 0;
        found = width && (sign != BY_NAME || has_name(&rows, sought)) &&
                (sign == BY_REQUEST || leads_labelled_series(&rows));
        before = rows_fork(&rows);
    }
    release(rows.cells);
    return found ? first : (Rows){0};
}

/* Under a header of its own width, the first series is a curve and not the predictor. */
static bool is_headed(Rows first, Rows header) {
    return header.at && header.at < first.at && rows_next(&first) && rows_next(&header) &&
           header.filled >= first.filled && header.delimiter == first.delimiter;
}

Rows find_transposed(Rows top, const Sought *sought, Header header, bool asked) {
    const Sign signs[] = {BY_NAME, asked ? BY_REQUEST : BY_SHAPE};
    const char *end = top.end;
    top.end = top.at + min_size((size_t)(end - top.at), BYTES_SEARCHED);
    for (size_t k = 0; k < (asked || sought->wide ? 2 : 1); k++) {
        for (const char *delimiter = sought->delimiters; *delimiter; delimiter++) {
            top.delimiter = *delimiter;
            Rows first = find_by(signs[k], top, sought);
            first.end = end;
            if (first.at) return signs[k] == BY_SHAPE && is_headed(first, header.before) ? (Rows){0} : first;
        }
    }
    return (Rows){0};
}

static void add_cell(Buffer *line, const Source *file, Cell cell) {
    buffer_add(line, "\"", cell.quoted);
    buffer_add(line, cell.text, cell.length + (is_shown_as_percent(file, cell) ? strlen(PERCENT_MARK) : 0));
    buffer_add(line, "\"", cell.quoted);
}

static bool is_label_alone(const Rows *rows) {
    return rows_indent(rows) + 1 == rows->filled;
}

/* A table ends where its first row's label comes again, or at a narrow row after a gap. A label alone is a
 * curve with no values if the table goes on right below it, and otherwise a title or a remark. */
static bool ends_table(const Rows *rows, const Rows *first, size_t last_line) {
    Rows below = rows_fork(rows);
    bool gap = rows->line > last_line + 1,
         ends = gap && (!is_series(rows) || 2 * rows->filled <= first->filled);
    for (; !ends && is_label_alone(rows); rows = &below) {
        size_t line = rows->next_line;
        ends = !rows_next(&below) || below.line > line;
    }
    ends = ends || same_text(label_of(rows), label_of(first));
    release(below.cells);
    return ends;
}

static Rows find_again(Rows rows, const Rows *first) {
    for (Rows before = rows; rows_next(&rows); before = rows_fork(&rows))
        if (same_text(label_of(&rows), label_of(first)) && is_series(&rows)) return before;
    return (Rows){0};
}

static void check_row(const Source *file, const Rows *rows, const Rows *first) {
    if (rows->flaw) refuse("%s, line %zu, column %zu: %s", file->name, rows->line, rows->count, rows->flaw);
    if (rows->filled > first->filled || (parted_by_blanks(rows) && rows->filled < first->filled))
        refuse("%s, line %zu: the row has %zu cells, but line %zu has %zu", file->name, rows->line,
               rows->filled, first->line, first->filled);
}

void transpose(Table *table, Rows first) {
    Rows rows = first;
    rows_next(&first);
    char delimiter = (char)(parted_by_blanks(&rows) ? '\t' : rows.delimiter);
    Buffer *lines = ARRAY(Buffer, first.filled), text = {0};
    size_t last = 0, indent = first.filled;
    for (table->rest = rows; rows_next(&rows); table->rest = rows_fork(&rows)) {
        if (rows.commented) continue;
        if (last && ends_table(&rows, &first, last)) break;
        check_row(&table->file, &rows, &first);
        for (size_t i = 0; i < first.filled; i++) {
            buffer_add(&lines[i], &delimiter, last > 0);
            if (i < rows.filled) add_cell(&lines[i], &table->file, rows.cells[i]);
        }
        indent = min_size(indent, rows_indent(&rows));
        last = rows.line;
    }
    for (size_t i = 0; i < first.filled; i++) {
        buffer_add(&text, lines[i].bytes, i < indent ? 0 : lines[i].length);
        buffer_add(&text, "\n", 1);
        release(lines[i].bytes);
    }
    const char *name = format_text("%s (%s, transposed)", table->file.name, line_range(first.line, last));
    table->source = (Source){name, text.bytes, text.length, .is_sheet = table->file.is_sheet};
    table->body = (Rows){text.bytes, text.bytes + text.length, delimiter, .ragged = true, .next_line = 1};
    table->next = find_again(table->rest, &first);
    table->transposed = true;
    notice("%s: taking the rows of %s as columns", table->file.name, line_range(first.line, last));
}
