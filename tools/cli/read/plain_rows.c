/* Nearly every row of a large file has bare numbers, no quotes and nothing to remark on. This reads stretches
 * of such rows side by side, straight into their places, and leaves any other row for the general reader. */
#include "read/reader.h"

#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>

/* The marks of comments, and the first bytes of the padding that could hide one. */
static const bool unusual_start[256] = {['#'] = true,  ['%'] = true,  ['/'] = true,  ['\t'] = true,
                                        [0xC2] = true, [0xE2] = true, [0xE3] = true, [0xEF] = true};
/* A stretch doubles while its rows are all plain, so that a file with many others wastes little. From the
 * second size on, it is worth a thread. */
enum { FIRST_STRETCH = 256, SHARED_STRETCH = 1 << 17, LONGEST_STRETCH = 1 << 22, MOST_READERS = 8 };

/* Neighbouring rows with the same keys. */
typedef struct {
    size_t rows;
    Cell keys[];
} KeyRun;

/* The decimal mark, and whether it has been seen for certain or in doubt. */
typedef struct {
    char sign;
    bool known, doubted;
} Mark;

static Mark decimal_mark(const Reader *reader) {
    const Table *table = reader->table;
    if (table->source.is_sheet) return (Mark){'.', .known = true};
    if (table->decimal) return (Mark){table->decimal, .known = true};
    bool comma = reader->certain[1].line;
    return (Mark){comma ? ',' : '.', reader->certain[comma].line, reader->doubtful[comma].line};
}

typedef struct {
    const Reader *reader;
    const char *at, *end, *last_row;
    size_t first, rows; /* in the table */
    char *runs;
    size_t run_count;
    pthread_t thread;
    bool threaded;
    Mark mark;
} Stretch;

static const char *skip_spaces(const char *at, bool tabs) {
    while (*at == ' ' || (tabs && *at == '\t'))
        at++;
    return at;
}

static const char *end_of_text(const char *at, char delimiter) {
    while (*at != delimiter && *at != '\n' && *at != '\r' && *at != '"' &&
           (*at != '\t' || delimiter != ANY_BLANKS))
        at++;
    return at;
}

/* A spelling that would be news about the decimal mark is left to the general reader. */
static const char *read_number(const Stretch *stretch, const char *at, double *value) {
    Spelling spelling;
    const Source *source = &stretch->reader->table->source;
    at = plain_number(at, source->bytes + source->size, stretch->mark.sign, value, &spelling);
    return at && (stretch->mark.known || !spelling.mark || (spelling.doubtful && stretch->mark.doubted))
               ? at
               : NULL;
}

/* Returns the next row's start, or NULL if this one is not plain. */
static const char *read_row(const Stretch *stretch, const char *at, size_t row, Cell *keys) {
    const Reader *reader = stretch->reader;
    const Table *table = reader->table;
    char delimiter = reader->rows.delimiter;
    bool blanks = delimiter == ANY_BLANKS, any = false;
    for (size_t i = 0; i < reader->width; i++) {
        if (i && (blanks ? *at != ' ' && *at != '\t' : *at != delimiter)) return NULL;
        const char *start = skip_spaces(at + (i > 0), blanks);
        if (!i && unusual_start[(unsigned char)*start]) return NULL;
        at = table->wanted[i] ? read_number(stretch, start, &table->columns[i][row]) : NULL;
        any |= at != NULL;
        if (!at) {
            at = end_of_text(start, delimiter);
            if (at == start ? blanks : table->wanted[i]) return NULL;
            if (table->wanted[i]) table->columns[i][row] = NAN;
            Cell text = {start, (size_t)(at - start), false};
            if (i == reader->label_column
                    ? text.length
                    : summary_label(&reader->summaries, text) && !table_is_key(table, i))
                return NULL;
        }
        for (size_t k = 0; k < table->by_count; k++)
            if (table->by[k] == i) keys[k] = (Cell){start, (size_t)(at - start), false};
    }
    at = skip_spaces(at, blanks);
    while (*at == delimiter)
        at++;
    at += *at == '\r';
    return *at == '\n' && any ? at + 1 : NULL;
}

static size_t run_size(const Table *table) {
    return sizeof(KeyRun) + table->by_count * sizeof(Cell);
}

static void *read_stretch(void *shared) {
    Stretch *self = shared, own = *self;
    const Table *table = own.reader->table;
    KeyRun *run = NULL;
    Cell keys[MOST_BY] = {0};
    for (const char *next; own.at < own.end && (next = read_row(&own, own.at, own.first + own.rows, keys));
         own.at = next) {
        bool same = run, bare = true;
        for (size_t k = 0; k < table->by_count; k++)
            same = same && same_text(keys[k], run->keys[k]);
        for (size_t k = 0; !same && k < table->by_count; k++)
            bare &= keys[k].length && without_padding(&own.reader->rows, keys[k]).length == keys[k].length;
        if (!bare) break;
        if (!same) {
            run = (KeyRun *)(void *)(own.runs + own.run_count++ * run_size(table));
            run->rows = 0;
            memcpy(run->keys, keys, table->by_count * sizeof *keys);
        }
        run->rows++;
        own.rows++;
        own.last_row = own.at;
    }
    self->at = own.at;
    self->rows = own.rows;
    self->run_count = own.run_count;
    self->last_row = own.last_row;
    return NULL;
}

static size_t count_lines(const char *at, const char *end) {
    size_t lines = 0;
    /* In a byte, which vectorises well. */
    for (size_t part; (part = min_size((size_t)(end - at), 240)); at += part) {
        unsigned char some = 0;
        for (size_t i = 0; i < part; i++)
            some = (unsigned char)(some + (at[i] == '\n'));
        lines += some;
    }
    return lines;
}

/* False if it stopped at a row that is not plain. */
static bool take_stretch(Reader *reader, const Stretch *stretch) {
    Cell keys[MOST_BY + 1];
    for (size_t r = 0; r < stretch->run_count; r++) {
        const KeyRun *run = (const KeyRun *)(const void *)(stretch->runs + r * run_size(reader->table));
        memcpy(keys, run->keys, reader->table->by_count * sizeof *keys);
        end_rows(reader, keys, run->rows);
    }
    reader->rows.at = stretch->at;
    reader->rows.next_line += stretch->rows;
    if (stretch->rows) reader->last_row = stretch->last_row;
    return stretch->at == stretch->end;
}

static bool read_stretches(Reader *reader, const char *safe, size_t bytes, size_t most) {
    Stretch stretches[MOST_READERS];
    size_t count = 0, rows = reader->table->rows;
    for (const char *at = reader->rows.at; count < most && at <= safe; at = stretches[count++].end) {
        const char *end = (const char *)rawmemchr(at + min_size(bytes, (size_t)(safe - at)), '\n') + 1;
        size_t lines = count_lines(at, end);
        stretches[count] =
            (Stretch){reader,
                      at,
                      end,
                      .first = rows,
                      .mark = decimal_mark(reader),
                      .runs = allocate(reader->table->by_count ? lines : 1, run_size(reader->table))};
        rows += lines;
    }
    make_room(reader, rows);
    for (size_t k = 1; k < count; k++)
        stretches[k].threaded = pthread_create(&stretches[k].thread, NULL, read_stretch, &stretches[k]) == 0;
    for (size_t k = 0; k < count; k++) {
        if (stretches[k].threaded)
            pthread_join(stretches[k].thread, NULL);
        else
            read_stretch(&stretches[k]);
    }
    bool going = count;
    for (size_t k = 0; k < count; k++) {
        going = going && take_stretch(reader, &stretches[k]);
        release(stretches[k].runs);
    }
    return going;
}

static size_t reader_count(void) {
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? min_size((size_t)CPU_COUNT(&cores), MOST_READERS)
                                                           : 1;
}

static bool may_miss_numbers(const Table *table) {
    for (size_t k = 0; k < table->missing.count; k++)
        if (strchr("0123456789+-.,*", *table->missing.items[k])) return true;
    return false;
}

void read_plain_rows(Reader *reader, const char *safe) {
    char delimiter = reader->rows.delimiter;
    bool going = reader->only_plain && reader->rows.at <= safe && *reader->rows.at != '"' &&
                 delimiter != decimal_mark(reader).sign && delimiter != WIDE_BLANKS &&
                 delimiter != WHOLE_LINE && !strchr("0123456789+-eE", delimiter) &&
                 !may_miss_numbers(reader->table);
    for (size_t bytes = FIRST_STRETCH; going; bytes = min_size(2 * bytes, LONGEST_STRETCH))
        going = read_stretches(reader, safe, bytes, bytes < SHARED_STRETCH ? 1 : reader_count());
}
