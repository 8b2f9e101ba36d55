/* Reads a table's rows, and finds where it ends. Whatever is passed over and could have been data is mentioned. */
#include "read/reader.h"
#include "read/search.h"

#include <string.h>

/* Lines of one sort that were passed over. */
typedef struct {
    size_t first, last, count;
    Cell text; /* of the first */
} Passed;

/* Rows of text wait until what follows shows them to be remarks, a title, another table's top, or damage. */
typedef struct {
    Passed lines;
    Rows before;
    bool set_off;        /* by a gap above them */
    size_t header_cells; /* of the last one that could be a header, or 0 */
    bool ends_in_title;
} Pending;

typedef struct {
    Passed units, struck, remarks, unread, summaries, doubtful;
    Pending pending;
    Cell title; /* the last line that was not data, since any that was */
    bool gap;   /* a blank line or a comment, since the last row of data */
    bool ended;
} Outline;

static void pass_over(Passed *passed, const Rows *rows) {
    if (!passed->count++) *passed = (Passed){rows->line, 0, 1, rows_title(rows)};
    passed->last = rows->line;
}

static void hold(const Reader *reader, Outline *outline, Rows before) {
    const Rows *rows = &reader->rows;
    Pending *pending = &outline->pending;
    if (!pending->lines.count) *pending = (Pending){.before = before, .set_off = outline->gap};
    pass_over(&pending->lines, rows);
    outline->title = rows_title(rows);
    size_t words = 0;
    for (size_t i = 0; i < rows->filled; i++)
        words += class_of(reader->table, rows->cells[i]) == NOT_A_NUMBER;
    bool alike = is_like_title(reader), numeric = count_wanted(reader->table, rows, NUMBER);
    /* A row of "error" or "n.d." is no header. */
    bool repeats = words > 1 && same_text(rows->cells[rows->filled - 2], rows->cells[rows->filled - 1]);
    if (words > 1 && !alike && !numeric && !repeats) pending->header_cells = rows->filled;
    pending->ends_in_title = alike || (!numeric && (words < 2 || outline->gap || !has_width(reader)));
}

static void settle_remarks(Outline *outline) {
    Passed *lines = &outline->pending.lines;
    if (!outline->remarks.count)
        outline->remarks = *lines;
    else if (lines->count) {
        outline->remarks.count += lines->count;
        outline->remarks.last = lines->last;
    }
    lines->count = 0;
}

typedef enum { DAMAGE, TITLE, OTHER_TABLE } Meaning;

/* What the pending text was, now that a row with numbers follows it. In the midst of the rows, only a title
 * or a table of another shape is not damage. */
static Meaning meaning_of_pending(const Reader *reader, const Pending *pending) {
    const Table *table = reader->table;
    const Rows *rows = &reader->rows;
    size_t first = first_wanted(table);
    bool fits = has_width(reader) && !count_wanted(table, rows, NOT_A_NUMBER) &&
                (first == NO_COLUMN || class_of(table, rows->cells[first]) == NUMBER);
    bool headed = pending->header_cells == rows->filled ||
                  (pending->header_cells > rows->filled && !parted_by_blanks(rows) &&
                   (rows->ragged || pending->header_cells <= rows->count));
    if (fits && !headed)
        return pending->ends_in_title && table->of_curves && table->column_count > 1 ? TITLE : DAMAGE;
    return pending->set_off || (headed && (pending->lines.count > 1 || !has_width(reader))) ? OTHER_TABLE
                                                                                            : DAMAGE;
}

static void end_table(Reader *reader, Outline *outline, Rows before) {
    if (outline->pending.lines.count) before = outline->pending.before;
    if (!reader->table->transposed) reader->table->rest = rows_fork(&before);
    outline->pending.lines.count = 0;
    outline->ended = true;
}

static void read_data(Reader *reader, Outline *outline, Rows before) {
    const Table *table = reader->table;
    bool titled = outline->pending.lines.count && (table->rows || table->header_line);
    Meaning meaning = titled && table->rows ? meaning_of_pending(reader, &outline->pending) : TITLE;
    if (meaning == OTHER_TABLE && !table->transposed) {
        end_table(reader, outline, before);
        return;
    }
    if (meaning != TITLE) {
        /* What is wrong with the first of them is the complaint. */
        Rows own = reader->rows;
        reader->rows = rows_fork(&outline->pending.before);
        rows_next(&reader->rows);
        rows_widen(&reader->rows, table->column_count);
        check_width(reader);
        read_cells(reader);
        reader->rows = own;
    }
    check_width(reader);
    read_cells(reader);
    Cell label = block_label(reader);
    if (titled || outline->gap || label.length)
        part_blocks(reader, label.length && !titled ? label : outline->title, titled);
    end_row(reader);
    settle_remarks(outline);
    reader->last_row = before.at;
    outline->title.length = 0;
    outline->gap = false;
}

static void read_any_row(Reader *reader, Outline *outline, Rows before) {
    const Table *table = reader->table;
    const Rows *rows = &reader->rows;
    rows_widen(&reader->rows, table->column_count);
    outline->gap |= rows->line > before.next_line;
    RowKind kind = kind_of_row(reader, outline->gap || outline->pending.lines.count);
    if (kind == ROW_HEADER) {
        settle_remarks(outline);
        reader->after_header = rows->line + 1;
        reader->blocks.header_repeats = true;
        begin_block(reader, outline->title);
    } else if (kind == ROW_COMMENT || kind == ROW_STRUCK) {
        if (kind == ROW_STRUCK) pass_over(&outline->struck, rows);
        outline->title = rows_title(rows);
        outline->gap = true;
    } else if (kind == ROW_UNITS) {
        pass_over(&outline->units, rows);
        /* It may as well be the first block's title. */
        if (rows->filled == 1 && !reader->blocks.title.length) begin_block(reader, rows_title(rows));
    } else if (kind == ROW_UNREAD) {
        pass_over(&outline->unread, rows);
    } else if (kind == ROW_TEXT && table->rows && !table->transposed && heads_like_table(table, rows)) {
        end_table(reader, outline, before);
    } else if (kind == ROW_TEXT) {
        hold(reader, outline, before);
    } else if (kind == ROW_NUMBERS) {
        Verdict verdict = judge_summary(reader, outline->gap);
        if (verdict != NO_SUMMARY)
            pass_over(verdict == SUMMARY ? &outline->summaries : &outline->doubtful, rows);
        if (verdict != SUMMARY) read_data(reader, outline, before);
    }
}

static void mention(const char *name, Passed passed, const char *reason) {
    if (!passed.count) return;
    notice("%s, line %zu: '%.*s' %s%s", name, passed.first, (int)min_size(passed.text.length, 60),
           passed.text.text, reason,
           passed.count == 1 ? ""
                             : format_text(", like %zu more up to line %zu", passed.count - 1, passed.last));
}

/* Looks for the next table with the same names. Returns the lines that are left if there is none. */
static Passed look_beyond(Table *table) {
    Passed left = {0};
    Rows rows = table->rest;
    for (Rows before = rows; !table->next.at && rows.at && rows_next(&rows); before = rows_fork(&rows)) {
        if (!table->transposed && heads_like_table(table, &rows)) table->next = before;
        if (!rows.commented) pass_over(&left, &rows);
    }
    release(rows.cells);
    if (table->next.at && !table->of_curves)
        refuse("%s, line %zu: a second table has the same names; leave one of them", table->file.name,
               rows.line);
    return table->next.at ? (Passed){0} : left;
}

/* Rows may leave out the last columns only if none of those is read. */
static size_t least_width(const Table *table) {
    for (size_t i = table->usual_width; i < table->column_count; i++)
        if (table->wanted[i] || table_is_key(table, i)) return table->column_count;
    return table->usual_width;
}

static void read_rows(Reader *reader, Outline *outline) {
    Table *table = reader->table;
    const char *safe = memrchr(reader->rows.at, '\n', (size_t)(reader->rows.end - reader->rows.at));
    table->rows = 0;
    reader->after_header = table->body.next_line;
    prepare_summaries(&reader->summaries);
    begin_block(reader, table->title);
    while (!outline->ended) {
        size_t rows = table->rows;
        if (safe && !outline->pending.lines.count && !outline->gap &&
            reader->rows.next_line >= reader->summaries.end_line)
            read_plain_rows(reader, safe);
        if (table->rows > rows) outline->title.length = 0;
        Rows before = reader->rows;
        if (!rows_next(&reader->rows)) break;
        read_any_row(reader, outline, before);
    }
    settle_remarks(outline);
    show_reading(table->source.name, 1);
    if (!table->rows && table->header_line)
        refuse("%s has a header on line %zu, but no rows of data", table->source.name, table->header_line);
    if (!table->rows)
        refuse("%s has no rows of data with the %zu cells that --columns names", table->source.name,
               table->column_count);
}

void table_read(Table *table) {
    Reader reader = {.table = table,
                     .rows = rows_fork(&table->body),
                     .width = least_width(table),
                     .contents = ARRAY(Contents, table->column_count)};
    Outline outline = {0};
    read_rows(&reader, &outline);
    Passed left = look_beyond(table);
    bool splits = !table->by_block && (reader.blocks.apart || table->next.at);
    table->by_block |= splits;
    if (!settle_spellings(&reader) || splits) {
        table_read(table);
        return;
    }
    const char *name = table->source.name;
    if (reader.width < table->column_count)
        notice("%s: most rows have %zu cells, which are taken as the first of the header's %zu", name,
               reader.width, table->column_count);
    mention(name, outline.units,
            "has no numbers where they are read, so it is taken as units and passed over");
    mention(name, outline.struck, "could be data, but is marked as a comment and passed over");
    mention(name, outline.unread, "has a time and no reading, and is passed over");
    mention(name, outline.summaries, "is a summary, and is passed over");
    mention(name, outline.doubtful, "may be a summary, but is read as data");
    mention(name, outline.remarks, "is not a row of data, and is passed over");
    mention(table->file.name, left, "comes after the table's end, and is passed over");
    if (!outline.doubtful.count) check_last_rows(&reader);
    finish_blocks(&reader);
    if (table->by_count || table->by_block) groups_arrange(&reader.groups, table);
    finish_columns(&reader);
    source_forget(&table->source, reader.rows.at);
}
