#include "refusal.h"

#include "read/column_sets.h"
#include "read/formats.h"

static void read_one(Table *table, const Words *words, size_t size) {
    size_t sets = 0;
    const ColumnSet *set = column_sets(table, words, &sets);
    MUST(sets && set[sets - 1].end == table->column_count);
    size_t x = table_require(table, "x", words);
    table->wanted[x] = true;
    table->by[0] = table_find(table, "id", words);
    table->by_count = table->by[0] != NO_COLUMN;
    table->by_block = size % 3 == 0;
    table->time_unit = (double)(size % 2);
    table->of_curves = size % 5;
    table_read(table);
    MUST(table->rows && table->rows <= table->source.size && table->columns[x]);
    MUST(!table->by_count || table->starts[table->group_count] == table->rows);
}

static void try_table(Source source) {
    Words words = {0};
    words_add_formula(&words, "y x id");
    Given flags[] = {{"wide", "y"}, {"missing", "BLQ,<*"}, {"transpose", ""}};
    Table table =
        table_open(gunzip(source), &(Arguments){.given = flags, .given_count = source.size % 7 / 2}, &words);
    for (read_one(&table, &words, source.size); table.next.at; read_one(&table, &words, source.size)) {
        const char *start = table.next.at;
        table = table_next(&table);
        MUST(table.transposed ? table.rest.at > start : table.body.at > start);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    return read_or_refuse(try_table, bytes, size);
}
