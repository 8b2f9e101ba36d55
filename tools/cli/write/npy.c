/* A sheet as a NumPy structured array. */
#include "write/sheet.h"

#include <stdlib.h>
#include <string.h>

/* Decodes one character and moves past it. */
static uint32_t next_character(const char **text) {
    size_t length = character_length(*text, 4);
    uint32_t code = length ? (unsigned char)**text & (length == 1 ? 0x7FU : 0xFFU >> (length + 1)) : 0xFFFD;
    for (size_t i = 1; i < length; i++)
        code = code << 6 | ((unsigned char)(*text)[i] & 0x3FU);
    *text += max_size(length, 1);
    return code;
}

static size_t longest_text(const Column *column, size_t rows) {
    size_t longest = 1;
    const char *last = NULL;
    for (size_t row = 0; row < rows; row++) {
        const char *text = cell_text(column, row);
        if (text != last) longest = max_size(longest, strlen(text));
        last = text;
    }
    return longest;
}

static void write_header(FILE *file, const Sheet *sheet, const size_t *sizes) {
    char *header = NULL, order = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '<' : '>';
    size_t length = 0;
    FILE *text = open_memstream(&header, &length);
    if (!text) die(EXIT_SYSTEM, "out of memory");
    fputs("{'descr': [", text);
    for (size_t i = 0; i < sheet->column_count; i++) {
        const Column *column = &sheet->columns[i];
        fputs("('", text);
        for (const char *name = column->name; *name;) {
            uint32_t code = next_character(&name);
            fprintf(text, code >= ' ' && code < 127 && code != '\'' && code != '\\' ? "%c" : "\\U%08x", code);
        }
        if (column->kind >= CELL_STATUS)
            fprintf(text, "', '%cU%zu'), ", order, sizes[i] / 4);
        else
            fprintf(text, "', '%c%c8'), ", order, column->kind == CELL_REAL ? 'f' : 'i');
    }
    fprintf(text, "], 'fortran_order': False, 'shape': (%zu,), }", sheet->rows);
    if (fclose(text) != 0) die(EXIT_SYSTEM, "out of memory");
    size_t count_bytes = length < 65000 ? 2 : 4,
           padded = (8 + count_bytes + length + 64) / 64 * 64 - 8 - count_bytes;
    fprintf(file, "\x93NUMPY%c%c", count_bytes == 2 ? 1 : 2, 0);
    for (size_t i = 0; i < count_bytes; i++)
        fputc((int)(padded >> 8 * i & 255), file);
    fprintf(file, "%-*s\n", (int)padded - 1, header);
    free(header);
}

static void fill_column(char *at, size_t record, size_t size, const Column *column, size_t first,
                        size_t count) {
    const char *last = NULL;
    for (size_t row = first; row < first + count; row++, at += record) {
        if (column->kind < CELL_STATUS) {
            double value = cell_number(column, row);
            if (column->kind == CELL_REAL)
                memcpy(at, &value, 8);
            else
                memcpy(at, &(int64_t){value == value ? (int64_t)value : -1}, 8);
            continue;
        }
        const char *text = cell_text(column, row);
        if (text == last) {
            memcpy(at, at - record, size);
            continue;
        }
        last = text;
        for (size_t i = 0; i < size; i += 4)
            memcpy(at + i, &(uint32_t){*text ? next_character(&text) : 0}, 4);
    }
}

void write_npy(FILE *file, const Sheet *sheet) {
    size_t *sizes = ARRAY(size_t, sheet->column_count), record = 0;
    for (size_t i = 0; i < sheet->column_count; i++)
        record += sizes[i] =
            sheet->columns[i].kind >= CELL_STATUS ? 4 * longest_text(&sheet->columns[i], sheet->rows) : 8;
    write_header(file, sheet, sizes);
    size_t block = 1 + 200000 / max_size(record, 1);
    char *records = allocate(block, record);
    for (size_t first = 0; first < sheet->rows && !ferror(file); first += block) {
        size_t count = min_size(block, sheet->rows - first), offset = 0;
        for (size_t i = 0; i < sheet->column_count; offset += sizes[i++])
            fill_column(records + offset, record, sizes[i], &sheet->columns[i], first, count);
        fwrite(records, record, count, file);
    }
    release(records);
}
