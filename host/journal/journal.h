/* An append-only JSON Lines file. Its first line has the format, its version and the problem; docs/files.md
 * describes it. Nothing is written until the whole file has been read and found to be this problem's. */
#ifndef MANYMIN_JOURNAL_H
#define MANYMIN_JOURNAL_H

#include "base/fault.h"

#include <jansson.h>
#include <stdio.h>

typedef struct {
    Fault *fault;
    const char *path;
    FILE *file;
    const char *opening; /* how the format's header begins, until a header has been read */
    char *text;          /* getline's buffer */
    size_t room;
    size_t line, good; /* the lines, and their bytes, that are known to be whole */
    bool lacks_line_end, is_read;
    bool is_damaged;
    json_t *entry; /* NULL before the first and after the last */
} Journal;

/* Locks the file, and checks its header or writes one. `problem` is a JSON object. The journal must be closed
 * even if this fails. */
bool journal_open(Journal *journal, const char *path, const char *format, const json_t *problem, Pool *pool,
                  Fault *fault);
void journal_close(Journal *journal);

/* Moves to the next entry. False at the end, as which a torn last line counts, or on a fault. */
bool journal_next(Journal *journal);
/* These are as manymin_journal_text() and manymin_journal_numbers(). */
const char *journal_text(const Journal *journal, const char *key);
size_t journal_numbers(const Journal *journal, const char *key, double *values, size_t room);
/* Blames the present line, and is false. */
bool journal_refuse(Journal *journal, manymin_cause cause, const char *format, ...) PRINTF_LIKE(3);

/* Adds whole lines. They are on disk if it returns true. */
bool journal_write(Journal *journal, const Text *lines);

#endif
