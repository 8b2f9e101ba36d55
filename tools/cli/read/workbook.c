/* Office Open XML workbooks (ECMA-376). A sheet becomes text with tabs, for the table reader. */
#include "read/formats.h"
#include "read/sheet.h"
#include "read/xml.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define TOO_LARGE "it is far larger than its file could hold"
enum { MOST_ROWS = 1 << 20, MOST_SHEET_COLUMNS = 1 << 14 };

typedef struct {
    const char *name, *id, *target;
} Sheet;

typedef struct {
    long id;
    Shown shown;
} Format;

typedef struct {
    Sheet *sheets;
    const char **strings;
    Format *formats;
    Shown *styles;
    Merge *merges;
    size_t sheet_count, string_count, format_count, style_count, merge_count;
    size_t formulas, zero_formulas; /* with a stored value, and with a stored 0 */
    bool from_1904, awaits_calculation, in_styles, in_phonetics;

    /* The cell that is being read, and the text so far. */
    Buffer cell, text;
    char type;
    bool has_formula, has_value;
    Shown shown;
    size_t row, column, tabs, most_text;
    const char *flaw;
} Workbook;

/* The standard's own formats have numbers and no code. */
static Shown style_of(const Workbook *book, long id) {
    for (size_t i = 0; i < book->format_count; i++)
        if (book->formats[i].id == id) return book->formats[i].shown;
    return shown_by_id(id);
}

static void begin_setting(void *user, const char *element, const char **attributes) {
    Workbook *book = user;
    long format = strtol(xml_attribute(attributes, "numFmtId"), NULL, 10);
    if (!strcmp(element, "sheet"))
        APPEND(book->sheets, book->sheet_count,
               (Sheet){format_text("%s", xml_attribute(attributes, "name")),
                       format_text("%s", xml_attribute(attributes, "id")), ""});
    if (!strcmp(element, "workbookPr"))
        book->from_1904 |= strpbrk(xml_attribute(attributes, "date1904"), "1t") != NULL;
    if (!strcmp(element, "calcPr"))
        book->awaits_calculation = strpbrk(xml_attribute(attributes, "fullCalcOnLoad"), "1t") != NULL;
    for (size_t i = 0; i < book->sheet_count && !strcmp(element, "Relationship"); i++) {
        const char *target = xml_attribute(attributes, "Target");
        if (!strcmp(book->sheets[i].id, xml_attribute(attributes, "Id")))
            book->sheets[i].target =
                *target == '/' ? format_text("%s", target + 1) : format_text("xl/%s", target);
    }
    if (!strcmp(element, "numFmt"))
        APPEND(book->formats, book->format_count,
               (Format){format, shown_by_code(xml_attribute(attributes, "formatCode"))});
    book->in_styles |= !strcmp(element, "cellXfs");
    if (book->in_styles && !strcmp(element, "xf"))
        APPEND(book->styles, book->style_count, style_of(book, format));
    book->in_phonetics |= !strcmp(element, "rPh");
}

static void end_setting(void *user, const char *element, const char *text) {
    Workbook *book = user;
    if (!strcmp(element, "rPh")) book->in_phonetics = false;
    if (!strcmp(element, "t") && !book->in_phonetics) buffer_add(&book->cell, text, strlen(text));
    if (strcmp(element, "si") != 0) return;
    APPEND(book->strings, book->string_count, format_text("%s", book->cell.length ? book->cell.bytes : ""));
    book->cell.length = 0;
}

static size_t read_column(const char **place) {
    size_t column = 0;
    for (; **place >= 'A' && **place <= 'Z' && column <= MOST_SHEET_COLUMNS; ++*place)
        column = 26 * column + (size_t)(**place - 'A' + 1);
    return column;
}

/* From a range such as A2:B9. Across columns, a merged cell is a title or a heading, and stays in the first. */
static void add_merge(Workbook *book, const char *range) {
    const char *last = strchr(range, ':');
    if (!last) return;
    last++;
    read_column(&last);
    Merge merge = {.column = read_column(&range), .bottom = strtoul(last, NULL, 10)};
    merge.top = strtoul(range, NULL, 10);
    if (merge.column && merge.column <= MOST_SHEET_COLUMNS && merge.bottom > merge.top)
        APPEND(book->merges, book->merge_count, merge);
}

static void begin_cell(void *user, const char *element, const char **attributes) {
    Workbook *book = user;
    const char *place = xml_attribute(attributes, "r");
    book->in_phonetics |= !strcmp(element, "rPh");
    if (!strcmp(element, "row")) {
        size_t row = *place ? strtoul(place, NULL, 10) : book->row + 1;
        if (row <= book->row || row > MOST_ROWS) book->flaw = "its rows are out of order";
        for (; !book->flaw && book->row < row; book->row++)
            buffer_add(&book->text, "\n", book->row > 0);
        book->column = book->tabs = 0;
    }
    if (!strcmp(element, "mergeCell")) add_merge(book, xml_attribute(attributes, "ref"));
    book->has_formula |= !strcmp(element, "f");
    book->has_value |= !strcmp(element, "v") || !strcmp(element, "is");
    if (strcmp(element, "c") != 0) return;
    book->has_formula = book->has_value = false;
    size_t column = *place ? read_column(&place) : book->column + 1,
           style = strtoul(xml_attribute(attributes, "s"), NULL, 10);
    if (column <= book->column || column > MOST_SHEET_COLUMNS) book->flaw = "its cells are out of order";
    const char *type = xml_attribute(attributes, "t");
    /* Text is 't', in place of "str" and "inlineStr". */
    book->type = (char)(!*type ? 'n' : type[1] ? 't' : *type);
    book->shown = style < book->style_count ? book->styles[style] : SHOWN_PLAIN;
    book->column = column;
    book->cell.length = 0;
}

/* A formula may give empty text, but not an empty number. */
static void end_formula(Workbook *book) {
    if (book->cell.length) {
        book->formulas++;
        book->zero_formulas += !strcmp(book->cell.bytes, "0");
    } else if (book->type == 'n' || !book->has_value) {
        buffer_add(&book->cell, UNCALCULATED, strlen(UNCALCULATED));
        book->type = 'n';
    }
}

static void end_cell(void *user, const char *element, const char *text) {
    Workbook *book = user;
    if (!strcmp(element, "rPh")) book->in_phonetics = false;
    if (!strcmp(element, "v") || (!strcmp(element, "t") && !book->in_phonetics))
        buffer_add(&book->cell, text, strlen(text));
    if (book->text.length > book->most_text) book->flaw = TOO_LARGE;
    if (!strcmp(element, "c") && book->has_formula) end_formula(book);
    if (strcmp(element, "c") != 0 || !book->cell.length || book->flaw) return;
    char room[SHOWN_SIZE];
    const char *value = book->cell.bytes;
    size_t number = strtoul(value, NULL, 10);
    if (book->type == 's' && number >= book->string_count) book->flaw = "a cell's text is missing";
    if (book->type == 's' && number < book->string_count) value = book->strings[number];
    if (book->type == 'n') value = as_shown(value, book->shown, book->from_1904, room);
    for (; book->tabs + 1 < book->column; book->tabs++)
        buffer_add(&book->text, "\t", 1);
    buffer_add(&book->text, "\"", book->type != 'n');
    for (; *value; value++)
        buffer_add(&book->text,
                   *value == '"'                 ? "\"\""
                   : (unsigned char)*value < ' ' ? " "
                                                 : value,
                   *value == '"' ? 2 : 1);
    buffer_add(&book->text, "\"", book->type != 'n');
    book->cell.length = 0;
}

static const Sheet *choose_sheet(const Workbook *book, const char *path, const char *wanted) {
    const char *list = "";
    for (size_t i = 0; i < book->sheet_count; i++) {
        if (wanted && !strcasecmp(wanted, book->sheets[i].name)) return &book->sheets[i];
        if (i < 20) list = format_text("%s%s'%.60s'", list, i ? ", " : "", book->sheets[i].name);
    }
    char *end = NULL;
    size_t number = strtoul(wanted ? wanted : "1", &end, 10);
    if (*end || number < 1 || number > book->sheet_count)
        refuse("%s has no sheet '%s'; its sheets are %s", path, wanted ? wanted : "1", list);
    if (!wanted && book->sheet_count > 1)
        notice("%s: reading the first of the sheets %s; --sheet chooses another", path, list);
    return &book->sheets[number - 1];
}

Source workbook_sheet(Source workbook, const char *sheet) {
    static const char *const parts[] = {"xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml",
                                        "xl/sharedStrings.xml"};
    Workbook book = {0};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        xml_read(zip_member(workbook, parts[i]), (XmlReader){begin_setting, end_setting, &book});
    if (!book.sheet_count)
        refuse("%s is %s", workbook.name,
               zip_member(workbook, "content.xml").bytes
                   ? "an OpenDocument file, which manymin does not read; save it as .xlsx or CSV"
               : zip_member(workbook, "xl/workbook.bin").bytes
                   ? "an .xlsb workbook, which manymin does not read; save it as .xlsx or CSV"
                   : "a ZIP archive, but no .xlsx workbook; unpack it first");
    const Sheet *chosen = choose_sheet(&book, workbook.name, sheet);
    Source cells = zip_member(workbook, chosen->target);
    book.most_text = (cells.size + MOST_ROWS) * 64;
    xml_read(cells, (XmlReader){begin_cell, end_cell, &book});
    release((char *)cells.bytes);
    const char *name = format_text("%s, sheet '%.60s'", workbook.name, chosen->name);
    buffer_add(&book.text, "\n", 1);
    if (fill_merges(&book.text, book.merges, book.merge_count, book.most_text))
        notice(
            "%s: a number in merged cells counts in each of their rows; a response merged so makes the errors too small",
            name);
    if (book.text.length > book.most_text) book.flaw = TOO_LARGE;
    if (book.flaw) refuse("%s is damaged at row %zu: %s", name, book.row, book.flaw);
    if (book.awaits_calculation && book.formulas && book.zero_formulas == book.formulas)
        notice(
            "%s: every formula has 0 as its stored value, so they may never have been calculated; if so, open the workbook in a spreadsheet program and save it",
            name);
    return (Source){name, book.text.bytes, book.text.length, .is_sheet = true};
}
