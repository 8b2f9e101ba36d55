#include "read/search.h"

#include "read/groups.h"
#include "read/times.h"

#include <ctype.h>
#include <strings.h>

enum { ROWS_SAMPLED = 8, MOST_UNIT_ROWS = 3, PLACES_PROBED = 16 };

/* Why a row may be the header, weightiest first. A formula begins with its response, which a table of
 * earlier results lacks, though it may have more of the other names. */
enum {
    RESPONSE_AND_MORE,
    NAMES_MENTIONED,
    FITS_THE_ROWS,
    LEADS_INTO_NUMBERS,
    NUMBERS_BELOW,
    UNCOMMENTED,
    EVIDENCE_COUNT
};

typedef struct {
    size_t evidence[EVIDENCE_COUNT];
    Header header;
    Cell first;
    size_t width;
    bool has_numbers;
} Candidate;

bool is_value(Cell cell) {
    return cell_value(cell, 0, &(double){0}, &(Spelling){0}) == NUMBER ||
           cell_moment(cell, &(Moment){.dated = false});
}

static size_t count_numbers(const Rows *rows) {
    size_t numbers = 0;
    for (size_t i = 0; i < rows->filled; i++) {
        Spelling spelling;
        /* A heading may be a percentage, so one counts only after a plain number. */
        numbers += cell_value(rows->cells[i], 0, &(double){0}, &spelling) == NUMBER &&
                   (!spelling.percent || numbers);
    }
    return numbers;
}

void strip_label(Rows *rows) {
    Cell *first = &rows->cells[0];
    while (rows->commented && first->length && strchr("#%/ \t", first->text[0])) {
        first->text++;
        first->length--;
    }
    if (parted_by_blanks(rows) && rows->filled > 1 &&
        (!first->length ? rows->commented : first->text[first->length - 1] == ':')) {
        memmove(first, first + 1, --rows->count * sizeof *first);
        rows->filled--;
    }
}

bool is_heading_of(Cell heading, const char *name, bool with_unit) {
    size_t length = strlen(name), at = length;
    if (heading.length < length || strncasecmp(heading.text, name, length) != 0) return false;
    while (at < heading.length && heading.text[at] == ' ')
        at++;
    if (!with_unit || at == heading.length) return !with_unit && length == heading.length;
    char open = heading.text[at], close = heading.text[heading.length - 1];
    return (open == '(' && close == ')') || (open == '[' && close == ']') || (open == '/' && at > length);
}

static bool names(Cell heading, const char *name) {
    return is_heading_of(heading, name, false) || is_heading_of(heading, name, true);
}

bool is_mentioned(Cell heading, const Words *words) {
    for (size_t k = 0; k < words->count; k++)
        if (names(heading, words->items[k])) return true;
    return false;
}

/* Past the filled cells if it has none. */
static size_t column_of(const Rows *rows, const char *name) {
    size_t column = 0;
    while (column < rows->filled && !names(rows->cells[column], name))
        column++;
    return column;
}

static bool stands_over_numbers(const Rows *header, size_t column) {
    Rows below = rows_fork(header);
    bool found = false;
    for (size_t seen = 0, read = 0;
         !found && seen <= MOST_UNIT_ROWS && read < ROWS_SEARCHED && rows_next(&below); read++) {
        seen += !below.commented;
        if (below.commented || column >= below.filled) continue;
        if (same_text(below.cells[column], header->cells[column])) break;
        bool value = is_value(below.cells[column]), gap = below.line > header->next_line + read;
        /* After a gap, a row of words is not units but the next header. */
        if (gap && !value && below.filled > rows_indent(&below) + 1 && !count_numbers(&below)) break;
        found = value && below.filled <= header->filled;
    }
    release(below.cells);
    return found;
}

bool heads_like_table(const Table *table, const Rows *rows) {
    bool numbers = false;
    for (int look_below = 0; look_below < 2; look_below++) {
        for (size_t i = 0; i < table->column_count && !numbers; i++) {
            if (!table_is_key(table, i) && (!table->wanted[i] || (table->optional && table->optional[i])))
                continue;
            size_t column = column_of(rows, table->names[i]);
            /* A wide table has little else to be known by, so its named columns must keep their places. */
            if (column == rows->filled || (table->optional && column != i)) return false;
            numbers = look_below && stands_over_numbers(rows, column);
        }
    }
    return numbers && !rows->flaw;
}

static void weigh_rows_below(const Rows *rows, size_t width, size_t sample, Candidate *candidate) {
    Rows below = rows_fork(rows);
    for (size_t sampled = 0, read = 0; sampled < sample && read < ROWS_SEARCHED && rows_next(&below);
         read++) {
        if (below.commented) continue;
        size_t numbers =
            below.filled <= width && (below.count >= width || below.ragged) ? count_numbers(&below) : 0;
        candidate->evidence[FITS_THE_ROWS] |= numbers > 0;
        candidate->evidence[LEADS_INTO_NUMBERS] |= numbers && !sampled && sample == ROWS_SAMPLED;
        candidate->evidence[NUMBERS_BELOW] = max_size(candidate->evidence[NUMBERS_BELOW], numbers);
        sampled++;
    }
    release(below.cells);
}

static size_t count_mentions(const Rows *rows, const Words *words) {
    size_t mentions = 0;
    for (size_t k = 0; k < words->count; k++)
        mentions += column_of(rows, words->items[k]) < rows->filled;
    return mentions;
}

/* The row that was read last, from `before`. */
static Candidate weigh(const Rows *rows, Rows before, const Words *words) {
    Candidate self = {
        .header = {before, .heads_numbers = false}, .first = rows->cells[0], .width = rows->filled};
    for (size_t k = 0; k < words->count && !self.header.heads_numbers; k++) {
        size_t column = column_of(rows, words->items[k]);
        self.header.heads_numbers = column < rows->filled && stands_over_numbers(rows, column);
    }
    weigh_rows_below(rows, rows->filled, ROWS_SAMPLED, &self);
    self.evidence[NAMES_MENTIONED] = count_mentions(rows, words);
    self.evidence[RESPONSE_AND_MORE] = self.evidence[NAMES_MENTIONED] > 1 && self.evidence[FITS_THE_ROWS] &&
                                       self.header.heads_numbers &&
                                       column_of(rows, words->items[0]) < rows->filled;
    self.has_numbers = count_numbers(rows);
    self.evidence[UNCOMMENTED] = !rows->commented;
    return self;
}

/* By the first `count` kinds of evidence. */
static bool is_better(const Candidate *a, const Candidate *b, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (a->evidence[i] != b->evidence[i]) return a->evidence[i] > b->evidence[i];
    return a->header.before.at && !b->header.before.at;
}

/* Of several tables that have the names, the first is where reading begins, whatever their sizes. */
static bool displaces(const Candidate *later, const Candidate *best, bool past_its_rows) {
    bool alike =
        best->evidence[NAMES_MENTIONED] ? best->header.heads_numbers : same_text(best->first, later->first);
    bool settled = past_its_rows && alike && best->evidence[FITS_THE_ROWS] && best->evidence[UNCOMMENTED];
    return is_better(later, best, settled ? FITS_THE_ROWS : EVIDENCE_COUNT);
}

static Candidate search_top(Rows rows, const Sought *sought) {
    rows.end = rows.at + min_size((size_t)(rows.end - rows.at), BYTES_SEARCHED);
    Rows before = rows;
    Candidate best = {0};
    if (sought->given_width) {
        best.header.before = before;
        weigh_rows_below(&rows, sought->given_width, ROWS_SEARCHED, &best);
        return best;
    }
    bool past_its_rows = false;
    /* Rows of data have no say: among them, a row of text would only be an error. */
    for (size_t read = 0, numeric = 0; read < ROWS_SEARCHED && rows_next(&rows); read++) {
        strip_label(&rows);
        size_t numbers = count_numbers(&rows);
        if (!rows.flaw && (count_mentions(&rows, sought->words) || (!numbers && numeric < 2))) {
            Candidate candidate = weigh(&rows, before, sought->words);
            if (displaces(&candidate, &best, past_its_rows)) {
                best = candidate;
                past_its_rows = false;
            }
        }
        numeric = numbers && !rows.commented ? numeric + 1 : 0;
        past_its_rows |= numeric > 1;
        before = rows_fork(&rows);
    }
    release(rows.cells);
    return best;
}

/* Whether lines from all over a large file are as wide as the header, so that it need not be searched. */
static bool fills_large_file(const Candidate *best, Rows top) {
    size_t size = (size_t)(top.end - top.at);
    bool fills = size > BYTES_SEARCHED;
    top.delimiter = best->header.before.delimiter;
    Rows probe = top;
    for (size_t k = 1; fills && k < PLACES_PROBED; k++) {
        probe.at = top.at + size / PLACES_PROBED * k;
        rows_skip_line(&probe);
        fills = !rows_next(&probe) || probe.commented ||
                (probe.filled <= best->width && probe.count >= best->width);
    }
    release(probe.cells);
    return fills;
}

static bool is_in_word(char c) {
    return isalnum((unsigned char)c) || c == '_' || (signed char)c < 0;
}

/* At least as many as count_mentions() finds with any delimiter, and far quicker. */
static size_t count_words(const char *line, const char *end, const Words *words, const bool *initials) {
    size_t count = 0;
    for (const char *at = line; at < end; at++) {
        if (!initials[(unsigned char)*at] || (at > line && is_in_word(at[-1]))) continue;
        for (size_t k = 0; k < words->count; k++) {
            size_t length = strlen(words->items[k]);
            count += length <= (size_t)(end - at) && !strncasecmp(at, words->items[k], length) &&
                     (at + length == end || !is_in_word(at[length]));
        }
    }
    return count;
}

/* Further down, only names that stand over numbers make a header. */
static void search_further(Rows rows, const Sought *sought, Candidate *best) {
    bool initials[256] = {0};
    for (size_t k = 0; k < sought->words->count; k++) {
        int initial = (unsigned char)*sought->words->items[k];
        initials[tolower(initial)] = initials[toupper(initial)] = true;
    }
    for (size_t weighed = 0; rows.at < rows.end && weighed < ROWS_SEARCHED;) {
        Rows before = rows;
        rows_skip_line(&rows);
        size_t count = count_words(before.at, rows.at, sought->words, initials),
               held = best->evidence[NAMES_MENTIONED];
        if (count <= (best->evidence[RESPONSE_AND_MORE] ? held : held && best->header.heads_numbers))
            continue;
        weighed++;
        Candidate found = {0};
        for (const char *delimiter = sought->delimiters; *delimiter; delimiter++) {
            before.delimiter = *delimiter;
            Rows row = before;
            if (rows_next(&row) && !row.flaw) {
                strip_label(&row);
                Candidate candidate = weigh(&row, before, sought->words);
                if (candidate.header.heads_numbers && is_better(&candidate, &found, EVIDENCE_COUNT))
                    found = candidate;
            }
            release(row.cells);
        }
        if (found.evidence[FITS_THE_ROWS] && displaces(&found, best, true)) *best = found;
    }
}

static Candidate search(Rows top, const Sought *sought) {
    Candidate best = {0};
    for (const char *delimiter = sought->delimiters; *delimiter; delimiter++) {
        top.delimiter = *delimiter;
        Candidate found = search_top(top, sought);
        if (is_better(&found, &best, EVIDENCE_COUNT)) best = found;
    }
    bool enough = best.header.before.at && (sought->wide || best.evidence[NAMES_MENTIONED] > 1);
    if (!sought->given_width && sought->words->count && !(enough && fills_large_file(&best, top)))
        search_further(top, sought, &best);
    best.header.before.end = top.end;
    return best;
}

bool is_time_heading(Cell heading) {
    return names(heading, "time");
}

/* A wide table need have none of the names, as its first column is the predictor whatever it is called. */
Header find_header(Rows top, const Sought *sought) {
    Candidate best = search(top, sought);
    if (sought->given_width) return best.header;
    /* The row A of a plate's map would pass for the name a. */
    bool sure = best.header.heads_numbers &&
                (!best.has_numbers || best.evidence[NAMES_MENTIONED] > 1 || names(best.first, "t"));
    if (!sure && sought->wide && words_contain(sought->words, "t")) {
        Candidate timed =
            search(top, &(Sought){sought->delimiters, &(Words){(const char *[]){"time"}, 1}, .wide = true});
        if (timed.header.heads_numbers) return timed.header;
    }
    if (best.evidence[NAMES_MENTIONED]) return best.header;
    Rows row = best.header.before;
    if (row.at && sought->wide && rows_next(&row))
        best.header.heads_numbers = stands_over_numbers(&row, rows_indent(&row));
    release(row.cells);
    return best.evidence[FITS_THE_ROWS] ? best.header : (Header){0};
}
