#include "refusal.h"

#include "read/table.h"

static void try_table(Source source) {
    Words words = {0};
    words_add_formula(&words, "id x y");
    Table table = table_open(source, &(Arguments){0}, &words);
    size_t x = table_require(&table, "x", &words);
    table.wanted[x] = true;
    table.by = table_find(&table, "id", &words);
    table_read(&table);
    MUST(table.rows && table.rows <= source.size && table.columns[x]);
    MUST(table.by == NO_COLUMN || table.starts[table.group_count] == table.rows);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    return read_or_refuse(try_table, bytes, size);
}
