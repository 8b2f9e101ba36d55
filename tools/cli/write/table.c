/* A sheet as aligned text. */
#include "write/sheet.h"

#include <math.h>
#include <string.h>

const char *cell_shown(const Column *column, size_t row, char room[CELL_ROOM]) {
    if (column->kind >= CELL_STATUS) return cell_text(column, row);
    double value = cell_number(column, row);
    if (isnan(value)) return "-";
    snprintf(room, CELL_ROOM, "%.*g",
             column->kind == CELL_COUNT ? 17
             : column->digits           ? column->digits
                                        : 10,
             value);
    return room;
}

static size_t width_of(const char *text) {
    size_t width = 0;
    for (; *text; text++)
        width += (*text & 0xC0) != 0x80;
    return width;
}

static void write_padded(FILE *file, const char *text, size_t width, bool last) {
    for (const char *at = text; *at; at++)
        fputc((unsigned char)*at < ' ' ? '?' : *at, file);
    if (last)
        fputc('\n', file);
    else
        fprintf(file, "%*s", (int)(width + 2 - width_of(text)), "");
}

void write_table(FILE *file, const Sheet *sheet, size_t most_rows) {
    char room[CELL_ROOM];
    size_t rows = min_size(sheet->rows, most_rows), count = sheet->column_count,
           *widths = ARRAY(size_t, count);
    for (size_t i = 0; i < count; i++) {
        widths[i] = width_of(sheet->columns[i].name);
        for (size_t row = 0; row < rows; row++)
            widths[i] = max_size(widths[i], width_of(cell_shown(&sheet->columns[i], row, room)));
        write_padded(file, sheet->columns[i].name, widths[i], i + 1 == count);
    }
    for (size_t row = 0; row < rows; row++)
        for (size_t i = 0; i < count; i++)
            write_padded(file, cell_shown(&sheet->columns[i], row, room), widths[i], i + 1 == count);
    if (rows < sheet->rows)
        fprintf(file, "... and %zu more; --format csv, --format json and --output hold them all\n",
                sheet->rows - rows);
}
