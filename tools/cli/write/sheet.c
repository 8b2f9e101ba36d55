#include "write/sheet.h"

#include <string.h>

static const char *const format_names[] = {"table", "csv", "json", "npy"};

Format format_named(const char *name) {
    for (Format format = FORMAT_TABLE; format < FORMAT_NPY; format++)
        if (!strcmp(name, format_names[format])) return format;
    refuse("--format is table, csv or json, not '%s'%s", name,
           strcmp(name, "npy") != 0 ? "" : "; use --output FILE.npy");
}

Format format_of_file(const char *path, Format otherwise) {
    for (Format format = FORMAT_CSV; format <= FORMAT_NPY; format++)
        if (ends_with(path, format_text(".%s", format_names[format]))) return format;
    if (otherwise == FORMAT_TABLE) refuse("the name %s should end in .csv, .json or .npy", path);
    return otherwise;
}

void sheet_add(Sheet *sheet, Column column) {
    for (size_t i = 0; i < sheet->column_count;) {
        bool taken = !strcmp(sheet->columns[i].name, column.name);
        if (taken) column.name = format_text("%s_", column.name);
        i = taken ? 0 : i + 1;
    }
    column.repeat = max_size(column.repeat, 1);
    column.stride = max_size(column.stride, 1);
    APPEND(sheet->columns, sheet->column_count, column);
}

void sheet_move_last(Sheet *sheet, size_t count, size_t place) {
    while (count--) {
        Column last = sheet->columns[sheet->column_count - 1], *to = sheet->columns + place;
        memmove(to + 1, to, (sheet->column_count - 1 - place) * sizeof *to);
        *to = last;
    }
}

void write_sheet(FILE *file, const Sheet *sheet, Format format) {
    switch (format) {
    case FORMAT_TABLE: write_table(file, sheet, SIZE_MAX); break;
    case FORMAT_CSV: write_csv(file, sheet); break;
    case FORMAT_NPY: write_npy(file, sheet); break;
    case FORMAT_JSON: write_json_rows(file, sheet, NULL, NULL); fputc('\n', file);
    }
}
