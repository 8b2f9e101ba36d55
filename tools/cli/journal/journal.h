/* An append-only JSON Lines file, synced after every line. Its first line has the format, its version and
 * the problem; docs/files.md describes it. Nothing is written until the whole file has been read and found
 * to be this problem's. */
#ifndef MANYMIN_JOURNAL_H
#define MANYMIN_JOURNAL_H

#include "read/source.h"

#include <jansson.h>
#include <stdio.h>

enum { JOURNAL_VERSION = 1 };

typedef struct {
    Source source;
    int descriptor;
    const char *header;
    size_t line, good; /* the lines, and their bytes, that are known to be whole */
    bool lacks_line_end;
    json_t *entry;
    FILE *pending;
    char *pending_text;
    size_t pending_length;
} Journal;

/* Takes over `problem`, whose numbers must all be reals. Refuses another problem's journal, or one in use. */
Journal journal_open(const char *path, const char *format, json_t *problem);
/* The same for bytes that are at hand, and only for reading. */
Journal journal_of(Source source, const char *format, json_t *problem);
/* The next entry, good until the next call, or NULL at the end. A torn last line counts as the end. */
const json_t *journal_next(Journal *journal);
noreturn void journal_refuse(Journal *journal, const char *complaint);

FILE *journal_begin_line(Journal *journal);
/* False, with errno set, if the line is not safely on disk. */
bool journal_end_line(Journal *journal);

/* A list of exactly `count` numbers, with null for NaN. */
bool read_numbers(const json_t *list, double *values, size_t count);
json_t *json_words(const char *const *words, size_t count);

#endif
