#include "journal/journal.h"

#include "write/sink.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

bool read_numbers(const json_t *list, double *values, size_t count) {
    bool sound = json_is_array(list) && json_array_size(list) == count;
    for (size_t i = 0; sound && i < count; i++) {
        const json_t *item = json_array_get(list, i);
        sound = json_is_number(item) || json_is_null(item);
        values[i] = json_is_null(item) ? NAN : json_number_value(item);
    }
    return sound;
}

json_t *json_words(const char *const *words, size_t count) {
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        json_t *word = json_string(words[i]);
        if (!word) refuse("'%s' is not UTF-8, so it cannot go in a journal", words[i]);
        json_array_append_new(list, word);
    }
    return list;
}

void journal_refuse(Journal *journal, const char *complaint) {
    json_decref(journal->entry);
    refuse("%s, line %zu: %s; the file is left as it is", journal->source.name, journal->line, complaint);
}

/* A kill leaves the start of a line; a power cut may leave zeros after it. */
static bool is_torn(const Journal *journal, const char *text, size_t length) {
    return !*journal->header ? *text == '{' : !strncmp(text, journal->header, length);
}

const json_t *journal_next(Journal *journal) {
    json_decref(journal->entry);
    journal->entry = NULL;
    while (journal->good < journal->source.size) {
        const char *text = journal->source.bytes + journal->good;
        size_t left = journal->source.size - journal->good;
        const char *end = memchr(text, '\n', left);
        size_t length = end ? (size_t)(end - text) : strnlen(text, left), blank = 0;
        if (!journal->good && length >= 3 && !memcmp(text, "\xEF\xBB\xBF", 3)) blank = 3;
        while (blank < length && text[blank] && strchr(" \t\r", text[blank]))
            blank++;
        json_error_t error;
        journal->line++;
        journal->entry = json_loadb(text + blank, length - blank, JSON_DECODE_INT_AS_REAL, &error);
        if (!journal->entry && blank < length) {
            if (json_error_code(&error) == json_error_out_of_memory) die(EXIT_SYSTEM, "out of memory");
            if (!end && is_torn(journal, text, length)) break;
            journal_refuse(journal, format_text("this is not a line of a journal (column %d: %s)",
                                                error.column, error.text));
        }
        if (!end && !journal->entry) break;
        journal->good += length + (end != NULL);
        journal->lacks_line_end = !end;
        if (journal->entry) return journal->entry;
    }
    return NULL;
}

static const char *header_complaint(const json_t *header, const char *format, json_t *problem) {
    const char *stated = json_string_value(json_object_get(header, "format")), *key = NULL;
    if (!stated || strcmp(stated, format) != 0)
        return format_text("this is not a journal of the format %s", format);
    if (json_number_value(json_object_get(header, "version")) != JOURNAL_VERSION)
        return format_text("this release reads version %d of the format, and no other", JOURNAL_VERSION);
    const json_t *value = NULL;
    json_object_foreach(problem, key, value) {
        if (!json_equal(value, json_object_get(json_object_get(header, "problem"), key)))
            return format_text("this is another problem's journal: its '%s' differs", key);
    }
    return NULL;
}

Journal journal_of(Source source, const char *format, json_t *problem) {
    char *described = problem ? json_dumps(problem, 0) : NULL;
    if (!described) die(EXIT_SYSTEM, "out of memory");
    json_decref(problem);
    Journal journal = {source, -1,
                       format_text("{\"format\": \"%s\", \"version\": %d, \"problem\": %s}\n", format,
                                   JOURNAL_VERSION, described),
                       .line = 0};
    free(described);
    const json_t *header = journal_next(&journal);
    if (!header) return journal;
    json_t *wanted = json_loads(journal.header, JSON_DECODE_INT_AS_REAL, NULL);
    if (!wanted) die(EXIT_SYSTEM, "out of memory");
    const char *complaint = header_complaint(header, format, json_object_get(wanted, "problem"));
    json_decref(wanted);
    if (complaint) journal_refuse(&journal, complaint);
    journal.header = "";
    return journal;
}

Journal journal_open(const char *path, const char *format, json_t *problem) {
    signal(SIGXFSZ, SIG_IGN);
    int descriptor = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    struct stat about;
    if (descriptor < 0 || fstat(descriptor, &about) != 0)
        die(errno == ENOSPC || errno == EDQUOT ? EXIT_SYSTEM : EXIT_BAD_INPUT, "cannot open %s: %m", path);
    if (flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        refuse("%s is in use by another manymin", path);
    sinks_protect(path);
    Journal journal =
        journal_of(S_ISREG(about.st_mode) ? source_open(path) : (Source){.name = path}, format, problem);
    journal.descriptor = descriptor;
    if (!*journal.header) return journal;
    /* The header goes first, so that a disk with no room costs no evaluation. */
    journal_begin_line(&journal);
    if (!journal_end_line(&journal)) die(EXIT_SYSTEM, "cannot write %s: %m", path);
    journal.source.size = 0;
    int folder = open(dirname(format_text("%s", path)), O_RDONLY | O_CLOEXEC);
    if (folder >= 0) {
        fsync(folder);
        close(folder);
    }
    return journal;
}

FILE *journal_begin_line(Journal *journal) {
    journal->pending = open_memstream(&journal->pending_text, &journal->pending_length);
    if (!journal->pending) die(EXIT_SYSTEM, "out of memory");
    fputs(journal->lacks_line_end ? "\n" : "", journal->pending);
    return journal->pending;
}

bool journal_end_line(Journal *journal) {
    fputs(*journal->header ? journal->header : "\n", journal->pending);
    if (fclose(journal->pending) != 0) die(EXIT_SYSTEM, "out of memory");
    /* This drops a torn line, if there is one. */
    bool written = ftruncate(journal->descriptor, (off_t)journal->good) == 0 || errno == EINVAL;
    for (size_t done = 0; written && done < journal->pending_length;) {
        ssize_t count = pwrite(journal->descriptor, journal->pending_text + done,
                               journal->pending_length - done, (off_t)(journal->good + done));
        written = count > 0;
        done += written ? (size_t)count : 0;
    }
    written = written && (fsync(journal->descriptor) == 0 || errno == EINVAL);
    free(journal->pending_text);
    if (!written) return false;
    journal->good += journal->pending_length;
    journal->lacks_line_end = false;
    journal->header = "";
    return true;
}
