#include "write/number.h"
#include "write/sheet.h"

#include <string.h>

/* A spreadsheet would run text that starts like a formula, so it gets the apostrophe that marks text. */
static void write_field(FILE *file, const char *text) {
    const char *first = text + strspn(text, " ");
    bool number =
        *first && strspn(first + 1, "0123456789.") == strlen(first + 1) && first[1] && strchr("+-", *first);
    bool runnable = *first && strchr("=+-@\t\r\n", *first) && !number;
    bool quoted = runnable || strpbrk(text, ",;\"\r\n\t") || first != text || *text == '#';
    if (quoted) fputs_unlocked(runnable ? "\"'" : "\"", file);
    for (; *text; text++) {
        if (*text == '"') fputc_unlocked('"', file);
        fputc_unlocked(*text, file);
    }
    if (quoted) fputc_unlocked('"', file);
}

void write_csv(FILE *file, const Sheet *sheet) {
    for (size_t i = 0; i < sheet->column_count; i++) {
        write_field(file, sheet->columns[i].name);
        fputc(i + 1 < sheet->column_count ? ',' : '\n', file);
    }
    for (size_t row = 0; row < sheet->rows && !ferror_unlocked(file); row++) {
        for (size_t i = 0; i < sheet->column_count; i++) {
            const Column *column = &sheet->columns[i];
            char number[NUMBER_ROOM];
            if (column->kind >= CELL_STATUS)
                write_field(file, cell_text(column, row));
            else
                fwrite_unlocked(number, 1, format_number(number, cell_number(column, row)), file);
            fputc_unlocked(i + 1 < sheet->column_count ? ',' : '\n', file);
        }
    }
}
