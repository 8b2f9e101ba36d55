/* Reads a cell as a number, in the spellings that programs and people use. */
#include "read/rows.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

static bool means_missing(Cell cell) {
    static const char *const words[] = {"",         "na",        "n/a",     "n.a.",  "nan",    "-nan", "+nan",
                                        "null",     "none",      "#n/a",    "<na>",  "-",      "--",   "?",
                                        ".",        "\u2013",    "\u2014",  "\\N",   "inf",    "-inf", "+inf",
                                        "infinity", "-infinity", "#div/0!", "#num!", "#value!"};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (strlen(words[i]) == cell.length && !strncasecmp(words[i], cell.text, cell.length)) return true;
    return false;
}

/* Replaces typographic minus signs, and gives every mark that can only group digits as a space. */
static bool normalise(Cell cell, char *text, size_t room) {
    static const char *const spellings[][2] = {
        {"\u2212", "-"}, {"\u2013", "-"}, {"\u00a0", " "}, {"\u202f", " "}, {"\u2009", " "},
        {"\u2019", " "}, {"'", " "},      {"D", "e"},      {"d", "e"},      {"E", "e"}};
    if (cell.length >= room) return false;
    for (size_t at = 0; at < cell.length;) {
        size_t length = 1;
        *text = cell.text[at];
        for (size_t i = 0; i < COUNT_OF(spellings) && !is_digit(*text) && *text != '.'; i++) {
            size_t size = strlen(spellings[i][0]);
            if (size > cell.length - at || memcmp(cell.text + at, spellings[i][0], size) != 0) continue;
            *text = spellings[i][1][0];
            length = size;
        }
        text++;
        at += length;
    }
    *text = '\0';
    return true;
}

/* The length of a whole part such as 12,345,678, or 0 if the digits are not grouped by `mark`. */
static size_t grouped_length(const char *digits, char mark) {
    size_t lead = strspn(digits, "0123456789"), length = lead;
    if (lead < 1 || lead > 3 || digits[0] == '0') return 0;
    while (digits[length] == mark && strspn(digits + length + 1, "0123456789") == 3)
        length += 4;
    return length > lead ? length : 0;
}

/* Removes the marks between thousands, if they can only be that. */
static void remove_grouping(char *digits, char decimal, Spelling *spelling) {
    size_t lead = strspn(digits, "0123456789");
    char mark = digits[lead], other = mark == '.' ? ',' : '.';
    size_t length = mark && mark != decimal && strchr(" .,", mark) ? grouped_length(digits, mark) : 0;
    if (!length) return;
    if (mark != ' ' && !decimal && length == lead + 4 && digits[length] != other) {
        spelling->doubtful = digits[length] != 'e';
        return;
    }
    if (mark != ' ') *spelling = (Spelling){.mark = other, .grouped = true};
    char *to = digits;
    for (size_t i = 0; i == 0 || digits[i - 1]; i++)
        if (i >= length || digits[i] != mark) *to++ = digits[i];
}

/* Exact where the digits and the power of ten both fit a double; strtod does the rest. */
static bool convert(const char *text, double *value) {
    static const double powers[] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    const char *at = text + (*text == '-' || *text == '+');
    uint64_t whole = 0;
    size_t digits = 0, decimals = 0;
    for (bool pointed = false; is_digit(*at) || (*at == '.' && !pointed); at++) {
        pointed |= *at == '.';
        if (*at == '.') continue;
        whole = whole * 10 + (uint64_t)(*at - '0');
        digits++;
        decimals += pointed;
    }
    if (!digits || (*at && *at != 'e')) return false;
    if (!*at && digits <= 15) {
        *value = (*text == '-' ? -(double)whole : (double)whole) / powers[decimals];
        return true;
    }
    char *end = NULL;
    *value = strtod(text, &end);
    return !*end && isfinite(*value);
}

CellClass cell_value(Cell cell, char decimal, double *value, Spelling *spelling) {
    char text[400];
    *value = NAN;
    *spelling = (Spelling){0};
    if (!normalise(cell, text, sizeof text)) return NOT_A_NUMBER;
    char *digits = text + (*text == '-' || *text == '+');
    remove_grouping(digits, decimal, spelling);
    char *mark = strpbrk(digits, ".,");
    if (mark) {
        char expected = (char)(spelling->grouped ? spelling->mark : decimal);
        spelling->mark = *mark;
        *mark = (char)(!expected || *mark == expected ? '.' : '?');
    }
    if (convert(text, value)) return NUMBER;
    *value = NAN;
    *spelling = (Spelling){0};
    return means_missing(cell) ? MISSING : NOT_A_NUMBER;
}
