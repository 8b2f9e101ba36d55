/* Rows such as "Mean" and "Total" whose label is in a column that is not read, so that their numbers look
 * like data. A label alone proves little: SD is also a state, Sum a season, and Total a kind of sample. */
#include "read/reader.h"

#include <ctype.h>
#include <math.h>

/* In lower case and without spaces or stops. The first kind seldom means anything else, and the last counts
 * only among other summaries or after a gap. */
#define SURE                                                                                                 \
    "mean", "means", "meanvalue", "average", "averages", "avg", "median", "total", "totals", "subtotal",     \
        "grandtotal", "stdev", "stdevs", "stdevp", "stddev", "standarddeviation", "stderr", "standarderror", \
        "mittelwert", "summe", "gesamt", "moyenne", "somme", "promedio", "suma", "\u5e73\u5747",             \
        "\u5e73\u5747\u503c", "\u5408\u8ba1", "\u5408\u8a08"
#define UNSURE                                                                                               \
    "sum", "sd", "std", "se", "sem", "cv", "rsd", "variance", "min", "max", "minimum", "maximum", "count"
#define WEAK "n", "q1", "q3", "iqr", "var", "range", "25", "50", "75"
static const char *const labels[] = {SURE, UNSURE, WEAK};
enum {
    SURE_LABELS = COUNT_OF(((const char *[]){SURE})),
    LEADING_LABELS = COUNT_OF(((const char *[]){SURE, UNSURE})),
    LONGEST_LABEL = 24
};
_Static_assert(COUNT_OF(labels) < 64, "a label is a bit");
/* The bit of any phrase that begins or ends with a sure label, as "Total protein" and "Drug Average" do. */
#define PHRASE ((uint64_t)1 << 63)
/* A labelled summary may be rounded to two or three digits. One with no label must agree more closely, and is
 * looked for only at the end of a table that a person might have made. */
#define LABELLED_TOLERANCE 2e-2
#define UNLABELLED_TOLERANCE 1e-3
enum { LAST_ROWS_CHECKED = 4, FEWEST_SUMMED = 4, FEWEST_CLOSED = 3, MOST_SUMMED = 10000 };

void prepare_summaries(Summaries *self) {
    for (size_t i = 0; i < LEADING_LABELS; i++) {
        const char *label = labels[i];
        /* A short label may be followed by a space, a stop, a colon or a bracket, or be spelled as S.D. */
        for (const char *third = label[2] ? (char[]){label[2], 0} : " .:("; *third; third++)
            self->starts[label[0] & 31][label[1] & 31] |= 1U << (*third & 31);
        if (strlen(label) <= 3) self->starts[label[0] & 31]['.' & 31] |= 1U << (label[1] & 31);
    }
}

static uint64_t match_whole(Cell cell, size_t count) {
    char word[LONGEST_LABEL + 1];
    size_t length = 0;
    for (size_t i = 0; i < cell.length && cell.text[i] != '(' && length < LONGEST_LABEL; i++)
        if (!strchr(" .:%", cell.text[i])) word[length++] = (char)tolower((unsigned char)cell.text[i]);
    word[length] = '\0';
    /* Quartiles are labels only as percentages. */
    if (isdigit((unsigned char)*word) && (cell.length != 3 || cell.text[2] != '%')) return 0;
    for (size_t i = 0; i < count; i++)
        if (*word == *labels[i] && !strcmp(word, labels[i])) return (uint64_t)1 << i;
    return 0;
}

uint64_t match_summary_label(const Summaries *self, Cell cell) {
    uint64_t label = match_whole(cell, LEADING_LABELS);
    const char *first = memchr(cell.text, ' ', cell.length), *last = memrchr(cell.text, ' ', cell.length);
    if (!label && first &&
        (match_whole((Cell){cell.text, (size_t)(first - cell.text), false}, SURE_LABELS) ||
         match_whole((Cell){last, (size_t)(cell.text + cell.length - last), false}, SURE_LABELS)))
        label = PHRASE;
    return label & ~self->ordinary;
}

static uint64_t label_of(const Reader *reader, const Rows *rows, bool weak_too) {
    const Table *table = reader->table;
    uint64_t label = 0;
    for (size_t i = 0; !label && i < min_size(rows->filled, table->column_count); i++) {
        if (table->wanted[i] || table_is_key(table, i)) continue;
        label = summary_label(&reader->summaries, rows->cells[i]);
        if (!label && weak_too)
            label = match_whole(rows->cells[i], COUNT_OF(labels)) & ~reader->summaries.ordinary;
    }
    return label;
}

/* Whether `value` is the mean or the sum of the values, or with a label their least, greatest or spread. */
static bool is_statistic(double value, const double *values, size_t count, bool labelled) {
    double n = 0, sum = 0, squares = 0, least = INFINITY, most = -INFINITY;
    for (size_t i = 0; i < count; i++) {
        if (isnan(values[i])) continue;
        n++;
        sum += values[i];
        squares += values[i] * values[i];
        least = fmin(least, values[i]);
        most = fmax(most, values[i]);
    }
    double spread = sqrt((squares - sum * sum / n) / (n - 1)),
           tolerance = labelled ? LABELLED_TOLERANCE : UNLABELLED_TOLERANCE;
    /* Far from zero, as years are, every value is near the mean. */
    double slack = tolerance * fmin(fabs(value), labelled ? 5 * (most - least) : most - least);
    return n > 1 && (fabs(value - sum / n) <= slack || fabs(value - sum) <= tolerance * fabs(value) ||
                     (labelled && (value == least || value == most || fabs(value - spread) <= slack)));
}

static bool summarises(const Reader *reader, const Rows *rows, size_t first) {
    const Table *table = reader->table;
    size_t matches = 0;
    for (size_t i = 0; i < min_size(rows->count, table->column_count); i++) {
        double value = NAN;
        if (!table->wanted[i] || table_value(table, rows->cells[i], &value, &(Spelling){0}) != NUMBER)
            continue;
        if (!is_statistic(value, table->columns[i] + first, table->rows - first, true)) return false;
        matches++;
    }
    return matches;
}

/* Labelled rows in a run stand or fall together. They are summaries if two of three things hold: a label is
 * sure, one of them sums up the rows above, and they close those rows. A label that comes twice in a run names
 * data. */
Verdict judge_summary(Reader *reader, bool set_off) {
    Summaries *self = &reader->summaries;
    const uint64_t sure = ((uint64_t)1 << SURE_LABELS) - 1;
    if (reader->rows.line < self->end_line) return SUMMARY;
    uint64_t own = label_of(reader, &reader->rows, set_off), seen = own, label = 0;
    if (!own) return NO_SUMMARY;
    size_t first = max_size(self->first_row, reader->blocks.first_row), line = reader->rows.next_line;
    bool above = reader->table->rows > first, proven = above && summarises(reader, &reader->rows, first),
         more = false;
    Rows below = rows_fork(&reader->rows);
    while ((more = rows_next(&below)) && (label = label_of(reader, &below, true)) &&
           !(label & seen & ~PHRASE) && !(label == own && !proven)) {
        proven |= above && summarises(reader, &below, first);
        seen |= label;
        line = below.next_line;
    }
    bool repeats = more && label == own && seen == own;
    bool closes = !more || set_off || label || below.line > line || below.commented ||
                  !count_wanted(reader->table, &below, NUMBER);
    self->end_line = line;
    release(below.cells);
    bool grand = reader->table->rows && self->first_row == reader->table->rows;
    bool plain =
        seen & sure ? proven || (closes && reader->table->rows - first >= FEWEST_CLOSED) : proven && closes;
    if (!repeats && reader->table->of_curves && (plain || grand)) {
        self->first_row = reader->table->rows;
        return SUMMARY;
    }
    self->end_line = 0;
    self->ordinary |= own;
    bool weak = own >> LEADING_LABELS && own != PHRASE;
    return weak || (repeats && !(above && own & sure)) ? NO_SUMMARY : DOUBTFUL_SUMMARY;
}

void check_last_rows(const Reader *reader) {
    const Table *table = reader->table;
    size_t first = reader->blocks.first_row, count = table->rows - first;
    for (size_t back = 1; back <= LAST_ROWS_CHECKED && back + FEWEST_SUMMED <= count && count <= MOST_SUMMED;
         back++) {
        size_t wanted = 0, matches = 0;
        for (size_t i = 0; i < table->column_count && matches == wanted; i++) {
            if (!table->wanted[i]) continue;
            wanted++;
            matches += is_statistic(table->columns[i][table->rows - back], table->columns[i] + first,
                                    count - back, false);
        }
        if (wanted > 1 && matches == wanted)
            notice(
                "%s: row %zu of the %zu rows of data has the means or sums of those above it, but is read as data",
                table->source.name, table->rows - back + 1, table->rows);
    }
}
