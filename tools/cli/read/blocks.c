/* The blocks of rows under one header: where they begin, and what they are called. */
#include "read/reader.h"

#include <math.h>

/* A gap after fewer rows is only spacing. */
enum { FEWEST_BEFORE_GAP = 3 };
/* How far from either end of a block a value is looked for. */
enum { MOST_MISSING = 8 };

/* A block is named by its title, or by its number where that is not enough. */
void begin_block(Reader *reader, Cell title) {
    Blocks *self = &reader->blocks;
    const Table *table = reader->table;
    bool empty = self->count && table->rows == self->first_row;
    if (empty && (!title.length || same_text(title, self->title))) return;
    self->first_row = table->rows;
    self->count += !empty;
    self->name = self->title = title;
    size_t known = self->titles.count, number = table->block_names.count + self->count;
    if (title.length) groups_add_rows(&self->titles, &title, 1, 1);
    const char *name = self->titles.count > known ? self->titles.names[known] : NULL;
    if (!name || words_contain(&table->block_names, name)) {
        name = title.length ? format_text("%s (block %zu)", cell_string(title), number)
                            : format_text("block %zu", number);
        self->name = (Cell){name, strlen(name), false};
    }
    self->names.count -= empty;
    APPEND(self->names.items, self->names.count, name);
}

/* Whether the first column that is read goes back to where the block began: with `exactly` to that value,
 * and otherwise nearer to it than to the last, after going one way only. */
static bool starts_again(const Reader *reader, bool exactly) {
    const Table *table = reader->table;
    size_t column = first_wanted(table);
    if (column == NO_COLUMN) return false;
    const double *values = table->columns[column];
    size_t from = reader->blocks.first_row, to = table->rows - 1;
    for (size_t tries = 0; tries < MOST_MISSING && from < to; tries++) {
        from += isnan(values[from]) != 0;
        to -= isnan(values[to]) != 0;
    }
    double first = values[from], last = values[to], next = values[table->rows];
    if (exactly) return next == first && last != first;
    bool goes_back = fabs(next - first) < fabs(next - last);
    for (size_t i = from; i < to && goes_back; i++)
        goes_back = !((values[i + 1] - values[i]) * (last - first) < 0);
    return goes_back || next == first;
}

void part_blocks(Reader *reader, Cell title, bool titled) {
    const Table *table = reader->table;
    size_t rows = table->rows - reader->blocks.first_row;
    if (!table->of_curves) return;
    bool parts = titled
                     ? !rows || table->by_block || starts_again(reader, false)
                     : rows >= FEWEST_BEFORE_GAP && !table->by_count && starts_again(reader, !title.length);
    reader->blocks.apart |= parts && titled && rows;
    if (parts) begin_block(reader, title);
}

Cell block_label(Reader *reader) {
    const Table *table = reader->table;
    const Rows *rows = &reader->rows;
    if (!table->rows) {
        Rows next = rows_fork(rows);
        size_t column = rows_indent(rows);
        bool found = table->of_curves && column < first_wanted(table) && !table_is_key(table, column) &&
                     rows_next(&next) && rows_indent(&next) > column;
        release(next.cells);
        reader->label_column = found ? column : NO_COLUMN;
        if (found && !reader->blocks.title.length) begin_block(reader, rows->cells[column]);
    }
    return reader->label_column < rows->filled ? rows->cells[reader->label_column] : (Cell){0};
}

void finish_blocks(const Reader *reader) {
    Table *table = reader->table;
    size_t count = reader->blocks.count - (table->rows == reader->blocks.first_row);
    if (count > 1 && !table->by_block)
        notice("%s: %s, and its %zu blocks of rows are pooled; fit --blocks takes each on its own",
               table->source.name,
               reader->blocks.header_repeats ? "the header repeats"
                                             : "the first column starts again after a gap or a label",
               count);
    for (size_t i = 0; i < count; i++)
        APPEND(table->block_names.items, table->block_names.count, reader->blocks.names.items[i]);
}
