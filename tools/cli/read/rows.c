#include "read/rows.h"

#include <string.h>

static bool ends_line(const Rows *rows, const char *at) {
    return at == rows->end || *at == '\n' || *at == '\r';
}

/* Spaces, tabs that part nothing, and the invisible characters that pasting leaves behind. */
static size_t padding_at(const Rows *rows, const char *at, const char *end) {
    static const char *const invisible[] = {"\u00a0", "\u202f", "\u200b", "\ufeff", "\u3000"};
    if (at == end || (signed char)*at > ' ') return 0;
    if (*at == ' ' || (*at == '\t' && rows->delimiter != '\t')) return 1;
    for (size_t i = 0; i < COUNT_OF(invisible); i++)
        if ((size_t)(end - at) >= strlen(invisible[i]) && !memcmp(at, invisible[i], strlen(invisible[i])))
            return strlen(invisible[i]);
    return 0;
}

static const char *skip_padding(const Rows *rows, const char *at, const char *end) {
    for (size_t length; (length = padding_at(rows, at, end));)
        at += length;
    return at;
}

static Cell trimmed(const Rows *rows, const char *from, const char *to, bool quoted) {
    from = skip_padding(rows, from, to);
    while (to > from && (signed char)to[-1] <= ' ') {
        const char *last = to - 1;
        while (last > from && (*last & 0xC0) == 0x80)
            last--;
        if (!padding_at(rows, last, to)) break;
        to = last;
    }
    return (Cell){from, (size_t)(to - from), quoted};
}

Cell without_padding(const Rows *rows, Cell cell) {
    return trimmed(rows, cell.text, cell.text + cell.length, cell.quoted);
}

static bool parts_cells(const Rows *rows, const char *at) {
    if (rows->delimiter == ANY_BLANKS) return *at == ' ' || *at == '\t';
    if (rows->delimiter == WIDE_BLANKS)
        return *at == '\t' || (*at == ' ' && at + 1 < rows->end && (at[1] == ' ' || at[1] == '\t'));
    return *at == rows->delimiter;
}

static Cell read_quoted(Rows *rows) {
    const char *from = rows->at + 1, *at = from;
    for (; at < rows->end && (*at != '"' || (at + 1 < rows->end && at[1] == '"')); at += *at == '"' ? 2 : 1)
        rows->next_line += *at == '\n' || (*at == '\r' && (at + 1 == rows->end || at[1] != '\n'));
    rows->at = at + (at < rows->end);
    while (!ends_line(rows, rows->at) && !parts_cells(rows, rows->at) &&
           padding_at(rows, rows->at, rows->end))
        rows->at += padding_at(rows, rows->at, rows->end);
    if (at == rows->end)
        rows->flaw = "this quote is never closed";
    else if (!ends_line(rows, rows->at) && !parts_cells(rows, rows->at))
        rows->flaw = "there is text after the closing quote";
    return trimmed(rows, from, at, true);
}

static Cell read_cell(Rows *rows) {
    const char *from = rows->at = skip_padding(rows, rows->at, rows->end), *at = from;
    if (at < rows->end && *at == '"') return read_quoted(rows);
    while (!ends_line(rows, at) && !parts_cells(rows, at))
        at++;
    rows->at = at;
    return trimmed(rows, from, at, false);
}

void rows_skip_line(Rows *rows) {
    while (!ends_line(rows, rows->at))
        rows->at++;
    if (rows->at < rows->end && *rows->at++ == '\r' && rows->at < rows->end && *rows->at == '\n') rows->at++;
    rows->next_line++;
}

static bool starts_comment(Cell first) {
    return !first.quoted && first.length &&
           (first.text[0] == '#' || first.text[0] == '%' ||
            (first.length > 1 && !memcmp(first.text, "//", 2)));
}

static void read_row(Rows *rows) {
    const char *start = rows->at;
    rows->line = rows->next_line;
    rows->count = rows->filled = 0;
    rows->flaw = NULL;
    do {
        if (rows->count == rows->room)
            rows->cells = reallocate(rows->cells, rows->room += rows->room + 8, sizeof(Cell));
        rows->at += rows->count > 0;
        rows->cells[rows->count++] = read_cell(rows);
        if (rows->cells[rows->count - 1].length || rows->flaw) rows->filled = rows->count;
        if (rows->count == MOST_CELLS) rows->flaw = "a row may have at most 100000 cells";
    } while (!rows->flaw && !ends_line(rows, rows->at));
    rows->commented = starts_comment(rows->cells[0]);
    /* A comment is one line, whatever quotes it holds; and a stray quote must not swallow the file. */
    if (rows->commented || rows->flaw) {
        rows->at = start;
        rows->next_line = rows->line;
    }
    rows_skip_line(rows);
}

bool rows_next(Rows *rows) {
    while (rows->at < rows->end) {
        read_row(rows);
        if (rows->filled) return true;
    }
    return false;
}

Rows rows_fork(const Rows *rows) {
    return (Rows){rows->at, rows->end, rows->delimiter, rows->ragged, .next_line = rows->next_line};
}

size_t rows_indent(const Rows *rows) {
    size_t indent = 0;
    while (indent + 1 < rows->filled && !rows->cells[indent].length)
        indent++;
    return indent;
}

char *cell_string(Cell cell) {
    char *text = ARRAY(char, cell.length + 1), *to = text;
    for (size_t i = 0; i < cell.length; i += cell.quoted && cell.text[i] == '"' ? 2 : 1)
        *to++ = cell.text[i];
    return text;
}

void rows_widen(Rows *rows, size_t width) {
    if (!rows->ragged || rows->flaw) return;
    if (rows->room < width) rows->cells = reallocate(rows->cells, rows->room = width, sizeof(Cell));
    while (rows->count < width)
        rows->cells[rows->count++] = (Cell){"", 0, false};
}

Cell rows_title(const Rows *rows) {
    Cell title = rows->cells[rows_indent(rows)], last = rows->cells[rows->filled - 1];
    title.length = (size_t)(last.text + last.length - title.text);
    while (rows->commented && title.length && strchr("#%/ \t", *title.text)) {
        title.text++;
        title.length--;
    }
    title.quoted &= rows->filled == rows_indent(rows) + 1;
    return title;
}

const char *line_range(size_t first, size_t last) {
    return first == last ? format_text("line %zu", first) : format_text("lines %zu to %zu", first, last);
}
