/* JSON is streamed, as a tree of a million results would not fit in the memory that they do. */
#include "write/number.h"
#include "write/sheet.h"

#include <math.h>
#include <string.h>

void write_json_text(FILE *file, const char *text) {
    fputc_unlocked('"', file);
    for (size_t length; *text; text += max_size(length, 1)) {
        length = character_length(text, 4);
        if (!length)
            fputs_unlocked("\\ufffd", file);
        else if (*text == '"' || *text == '\\')
            fprintf(file, "\\%c", *text);
        else if ((unsigned char)*text < ' ')
            fprintf(file, "\\u%04x", *text);
        else if (length == 1)
            fputc_unlocked(*text, file);
        else
            fwrite_unlocked(text, 1, length, file);
    }
    fputc_unlocked('"', file);
}

void write_json_number(FILE *file, double value) {
    char number[NUMBER_ROOM] = "null";
    fwrite_unlocked(number, 1, isfinite(value) ? format_number(number, value) : 4, file);
}

void write_json_numbers(FILE *file, const double *values, size_t count) {
    fputc('[', file);
    for (size_t i = 0; i < count; i++) {
        fputs(i ? ", " : "", file);
        write_json_number(file, values[i]);
    }
    fputc(']', file);
}

static void write_key(FILE *file, const char *key) {
    write_json_text(file, key);
    fputs_unlocked(": ", file);
}

static bool same_group(const Column *a, const Column *b) {
    return a->group && b->group && !strcmp(a->group, b->group);
}

void write_json_members(FILE *file, const Sheet *sheet, size_t row) {
    for (size_t i = 0; i < sheet->column_count - sheet->flat_only; i++) {
        const Column *column = &sheet->columns[i];
        if (i) fputs_unlocked(", ", file);
        if (column->group && (!i || !same_group(column - 1, column))) {
            write_key(file, column->group);
            fputc_unlocked(column->key ? '{' : '[', file);
        }
        if (column->key || !column->group) write_key(file, column->key ? column->key : column->name);
        if (column->kind >= CELL_STATUS)
            write_json_text(file, cell_text(column, row));
        else
            write_json_number(file, cell_number(column, row));
        if (column->group && (i + 1 == sheet->column_count || !same_group(column, column + 1)))
            fputc_unlocked(column->key ? '}' : ']', file);
    }
}

void write_json_rows(FILE *file, const Sheet *sheet, void (*more)(FILE *, size_t row, void *), void *user) {
    fputc('[', file);
    for (size_t row = 0; row < sheet->rows && !ferror_unlocked(file); row++) {
        fputs_unlocked(row ? ",\n  {" : "\n  {", file);
        write_json_members(file, sheet, row);
        if (more) more(file, row, user);
        fputc_unlocked('}', file);
    }
    fputs("\n]", file);
}
