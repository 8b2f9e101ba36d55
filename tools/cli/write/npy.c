/* A sheet as a NumPy structured array. */
#include "write/sheet.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Decodes one character and moves past it. */
static uint32_t next_character(const char **text) {
    size_t length = character_length(*text, 4);
    uint32_t code = length ? (unsigned char)**text & (length == 1 ? 0x7FU : 0xFFU >> (length + 1)) : 0xFFFD;
    for (size_t i = 1; i < length; i++)
        code = code << 6 | ((unsigned char)(*text)[i] & 0x3FU);
    *text += max_size(length, 1);
    return code;
}

static bool repeats_status(const Column *column, size_t row) {
    const uint8_t *statuses = column->data;
    return column->kind == CELL_STATUS &&
           statuses[item_of(column, row)] == statuses[item_of(column, row - 1)];
}

static size_t longest_text(const Column *column, size_t rows) {
    size_t longest = 1;
    const char *last = NULL;
    for (size_t row = 0; row < rows; row++) {
        if (row && repeats_status(column, row)) continue;
        const char *text = cell_text(column, row);
        if (text != last) longest = max_size(longest, strlen(text));
        last = text;
    }
    return longest;
}

/* How many columns from `first` on make one field. In a compact header, neighbours that JSON groups are an
 * array. */
static size_t field_width(const Sheet *sheet, size_t first, bool compact) {
    const Column *column = &sheet->columns[first];
    size_t width = 1;
    while (compact && column->group && first + width < sheet->column_count && column[width].group &&
           !strcmp(column->group, column[width].group) && column->kind == CELL_REAL &&
           column[width].kind == CELL_REAL)
        width++;
    return width;
}

static char *describe_records(const Sheet *sheet, const size_t *sizes, bool compact, size_t *length) {
    char *header = NULL, order = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '<' : '>';
    FILE *text = open_memstream(&header, length);
    if (!text) die(EXIT_SYSTEM, "out of memory");
    fputs("{'descr': [", text);
    Sheet fields = {0};
    for (size_t i = 0, width = 1; i < sheet->column_count; i += width) {
        const Column *column = &sheet->columns[i];
        const char *name = (width = field_width(sheet, i, compact)) > 1 ? column->group : column->name;
        if (compact) {
            sheet_add(&fields, (Column){.name = name});
            name = fields.columns[fields.column_count - 1].name;
        }
        fputs("('", text);
        while (*name) {
            uint32_t code = next_character(&name);
            fprintf(text, code >= ' ' && code < 127 && code != '\'' && code != '\\' ? "%c" : "\\U%08x", code);
        }
        if (column->kind >= CELL_STATUS)
            fprintf(text, "', '%cU%zu'), ", order, sizes[i] / 4);
        else if (width > 1)
            fprintf(text, "', '%cf8', (%zu,)), ", order, width);
        else
            fprintf(text, "', '%c%c8'), ", order, column->kind == CELL_REAL ? 'f' : 'i');
    }
    fprintf(text, "], 'fortran_order': False, 'shape': (%zu,), }", sheet->rows);
    if (fclose(text) != 0) die(EXIT_SYSTEM, "out of memory");
    return header;
}

static void write_header(FILE *file, const Sheet *sheet, const size_t *sizes) {
    /* numpy.load refuses a header of more than 10,000 bytes. This is the longest whose padding stays within
     * that. */
    enum { LONGEST_HEADER = 9973 };
    size_t length = 0;
    char *header = describe_records(sheet, sizes, false, &length);
    if (length > LONGEST_HEADER) {
        free(header);
        header = describe_records(sheet, sizes, true, &length);
    }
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
    if (column->kind == CELL_REAL && column->data && column->repeat == 1 && !column->cycle) {
        const double *values = (const double *)column->data + (first + column->first) * column->stride;
        for (size_t i = 0, stride = column->stride; i < count; i++)
            memcpy(at + i * record, values + i * stride, 8);
        return;
    }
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
        const char *text = last && repeats_status(column, row) ? last : cell_text(column, row);
        if (text == last) {
            memcpy(at, at - record, size);
            continue;
        }
        last = text;
        for (size_t i = 0; i < size; i += 4)
            memcpy(at + i, &(uint32_t){*text ? next_character(&text) : 0}, 4);
    }
}

typedef struct {
    const Sheet *sheet;
    const size_t *sizes;
    size_t record, block, first, end;
    char *records;
    FILE *file;
    off_t origin; /* of the first row, or -1 to write in order */
    bool failed;
} Part;

static void *write_part(void *user) {
    Part *part = user;
    for (size_t first = part->first; first < part->end && !part->failed; first += part->block) {
        size_t count = min_size(part->block, part->end - first), offset = 0, bytes = count * part->record;
        for (size_t i = 0; i < part->sheet->column_count; offset += part->sizes[i++])
            fill_column(part->records + offset, part->record, part->sizes[i], &part->sheet->columns[i], first,
                        count);
        part->failed = part->origin < 0
                           ? fwrite(part->records, 1, bytes, part->file) != bytes
                           : pwrite(fileno(part->file), part->records, bytes,
                                    part->origin + (off_t)(first * part->record)) != (ssize_t)bytes;
    }
    return NULL;
}

/* A million fits take only a few times as long as writing them, so a large file is written in two halves at
 * once. False if that cannot be done; writing in order then meets any error that there was. */
static bool write_in_halves(Part whole) {
    off_t bytes = (off_t)(whole.record * whole.end);
    if (bytes < 1 << 22 || whole.file == stdout || fflush(whole.file) != 0 ||
        (whole.origin = ftello(whole.file)) < 0 || fallocate(fileno(whole.file), 0, whole.origin, bytes) != 0)
        return false;
    Part second = whole;
    second.first = whole.end /= 2;
    second.records = allocate(whole.block, whole.record);
    pthread_t helper;
    if (pthread_create(&helper, NULL, write_part, &second) != 0) return false;
    write_part(&whole);
    pthread_join(helper, NULL);
    return !whole.failed && !second.failed;
}

void write_npy(FILE *file, const Sheet *sheet) {
    size_t *sizes = ARRAY(size_t, sheet->column_count), record = 0;
    for (size_t i = 0; i < sheet->column_count; i++)
        record += sizes[i] =
            sheet->columns[i].kind >= CELL_STATUS ? 4 * longest_text(&sheet->columns[i], sheet->rows) : 8;
    write_header(file, sheet, sizes);
    size_t block = 1 + 200000 / max_size(record, 1);
    Part whole = {sheet, sizes, record, block, 0, sheet->rows, allocate(block, record), file, -1, false};
    if (!write_in_halves(whole)) write_part(&whole);
}
