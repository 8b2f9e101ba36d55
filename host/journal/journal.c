#include "journal/journal.h"

#include "journal/json.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { JOURNAL_VERSION = 1 };
/* The parser stops before a character of UTF-8 that is cut short, so by up to this many bytes. */
enum { LONGEST_CUT_CHARACTER = 3 };

static bool system_refused(Journal *journal, manymin_code code, manymin_cause cause, const char *verb) {
    FaultFacts facts = {.cause = cause, .source = journal->path, .error_number = errno};
    fault_explain(journal->fault, code, facts, "cannot %s the journal %s: %m", verb, journal->path);
    return false;
}

static bool refuse(Journal *journal, manymin_cause cause, size_t column, const char *complaint) {
    FaultFacts facts = {.cause = cause, .source = journal->path, .line = journal->line, .column = column};
    fault_explain(journal->fault, MANYMIN_BAD_INPUT, facts, "%s, line %zu: %s; the file is left as it is",
                  journal->path, journal->line, complaint);
    journal->is_damaged = true;
    return false;
}

bool journal_refuse(Journal *journal, manymin_cause cause, const char *format, ...) {
    char complaint[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(complaint, sizeof complaint, format, arguments);
    va_end(arguments);
    return refuse(journal, cause, 0, complaint);
}

/* Whether a last line that does not parse is what a kill left of a sound one. In place of a header, that must be
 * sound as far as it goes, or a file of some other kind would be overwritten. */
static bool is_torn(const Journal *journal, const char *text, size_t length, const json_error_t *error) {
    if (!journal->opening) return *text == '{';
    return !strncmp(text, journal->opening, min_size(length, strlen(journal->opening))) &&
           (size_t)error->position + LONGEST_CUT_CHARACTER >= length;
}

static bool refuse_syntax(Journal *journal, const json_error_t *error) {
    char complaint[sizeof error->text + 64];
    snprintf(complaint, sizeof complaint, "this is not a line of a journal (column %d: %s)", error->column,
             error->text);
    return refuse(journal, MANYMIN_DAMAGED_JOURNAL, error->column > 0 ? (size_t)error->column : 0, complaint);
}

/* Reads a line, which leaves no entry if it is blank. False at the end, or on a fault. */
static bool read_line(Journal *journal) {
    ssize_t size = getline(&journal->text, &journal->room, journal->file);
    if (size < 0) {
        journal->is_read = feof(journal->file);
        return !journal->is_read && system_refused(journal, MANYMIN_BAD_INPUT, MANYMIN_FILE_NOT_READ, "read");
    }
    char *text = journal->text;
    bool ended = text[size - 1] == '\n';
    /* A power cut may leave zeros after what was written. */
    size_t length = ended || journal->opening ? (size_t)size - ended : strlen(text);
    while (length && !text[length - 1])
        length--;
    size_t mark = !strncmp(text, "\xEF\xBB\xBF", 3) ? 3 : 0;
    bool blank = mark + strspn(text + mark, " \t\r") >= length;
    json_error_t error = {0};
    journal->line++;
    if (!blank) journal->entry = read_json(text + mark, length - mark, &error);
    if (!blank && !journal->entry) {
        if (json_error_code(&error) == json_error_out_of_memory) return OUT_OF_MEMORY(journal->fault);
        if (ended || !is_torn(journal, text, length, &error)) return refuse_syntax(journal, &error);
    }
    journal->is_read = !ended && !journal->entry;
    if (journal->is_read) return false;
    journal->good += ended ? (size_t)size : length;
    journal->lacks_line_end = !ended;
    return true;
}

bool journal_next(Journal *journal) {
    json_decref(journal->entry);
    journal->entry = NULL;
    if (journal->is_damaged) return REFUSE(journal->fault, "%s cannot be read past its fault", journal->path);
    while (!journal->entry && !journal->is_read && read_line(journal))
        continue;
    if (!fault_free(journal->fault)) journal->is_damaged = true;
    return journal->entry;
}

const char *journal_text(const Journal *journal, const char *key) {
    return json_string_value(json_object_get(journal->entry, key));
}

size_t journal_numbers(const Journal *journal, const char *key, double *values, size_t room) {
    const json_t *list = json_object_get(journal->entry, key);
    if (!list) return 0;
    if (!json_is_array(list) && !json_is_number(list)) return MANYMIN_NONE;
    size_t count = json_is_array(list) ? json_array_size(list) : 1;
    for (size_t i = 0; i < count; i++) {
        const json_t *item = json_is_array(list) ? json_array_get(list, i) : list;
        if (!json_is_number(item) && !json_is_null(item)) return MANYMIN_NONE;
        if (i < room) values[i] = json_is_null(item) ? NAN : json_number_value(item);
    }
    return count;
}

static bool check_header(Journal *journal, const char *format, const json_t *problem) {
    const char *stated = journal_text(journal, "format"), *key = NULL;
    if (!stated || strcmp(stated, format) != 0)
        return journal_refuse(journal, MANYMIN_FOREIGN_JOURNAL, "this is not a journal of the format %s",
                              format);
    if (json_number_value(json_object_get(journal->entry, "version")) != JOURNAL_VERSION)
        return journal_refuse(journal, MANYMIN_FOREIGN_JOURNAL,
                              "this release reads version %d of the format, and no other", JOURNAL_VERSION);
    const json_t *value = NULL, *stored = json_object_get(journal->entry, "problem");
    json_object_foreach((json_t *)problem, key, value) {
        if (!json_equal(value, json_object_get(stored, key)))
            return journal_refuse(journal, MANYMIN_FOREIGN_JOURNAL,
                                  "this is another problem's journal: its '%s' differs", key);
    }
    return true;
}

/* A new file's name is in its folder, which must be synced apart. Not every file system can. */
static void sync_folder(char *path) {
    int folder = path ? open(dirname(path), O_RDONLY | O_CLOEXEC) : -1;
    if (folder < 0) return;
    fsync(folder);
    close(folder);
}

static bool write_header(Journal *journal, Text *header, const json_t *problem) {
    size_t length = json_dumpb(problem, NULL, 0, 0);
    char *described = length ? POOL_ARRAY(header->pool, char, length + 1) : NULL;
    if (!described || json_dumpb(problem, described, length, 0) != length)
        return OUT_OF_MEMORY(journal->fault);
    text_add(header, "%s}\n", described);
    if (!journal_write(journal, header)) return false;
    sync_folder(pool_text(header->pool, journal->path));
    return true;
}

static bool open_and_lock(Journal *journal) {
    int descriptor = open(journal->path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (descriptor < 0)
        return system_refused(journal,
                              errno == ENOSPC || errno == EDQUOT ? MANYMIN_FILE_FAILURE : MANYMIN_BAD_INPUT,
                              MANYMIN_FILE_NOT_READ, "open");
    journal->file = fdopen(descriptor, "r");
    if (!journal->file) {
        close(descriptor);
        return OUT_OF_MEMORY(journal->fault);
    }
    /* A device may never end, so it counts as empty; and the whole machine shares it, so it is not locked. */
    struct stat about;
    if (fstat(descriptor, &about) != 0)
        return system_refused(journal, MANYMIN_BAD_INPUT, MANYMIN_FILE_NOT_READ, "open");
    journal->is_read = !S_ISREG(about.st_mode);
    if (journal->is_read) return true;
    /* Where the file system has no locks, the journal is used without. */
    if (flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        fault_explain(journal->fault, MANYMIN_BAD_INPUT,
                      (FaultFacts){.cause = MANYMIN_FILE_IN_USE, .source = journal->path},
                      "%s is in use by another manymin", journal->path);
        return false;
    }
    return true;
}

bool journal_open(Journal *journal, const char *path, const char *format, const json_t *problem, Pool *pool,
                  Fault *fault) {
    Text header = {.pool = pool};
    text_add(&header, "{\"format\": ");
    add_json_text(&header, format);
    text_add(&header, ", \"version\": %d, \"problem\": ", JOURNAL_VERSION);
    *journal = (Journal){.fault = fault, .path = pool_text(pool, path), .opening = header.data};
    if (!pool_check(pool, fault) || !open_and_lock(journal)) return false;
    bool has_header = journal_next(journal);
    journal->opening = NULL;
    /* The header is written at once, so that a disk with no room costs no work. */
    bool sound = fault_free(fault) && (has_header ? check_header(journal, format, problem)
                                                  : write_header(journal, &header, problem));
    json_decref(journal->entry);
    journal->entry = NULL;
    return sound;
}

void journal_close(Journal *journal) {
    if (journal->file) fclose(journal->file);
    json_decref(journal->entry);
    free(journal->text);
}

static bool write_at(int descriptor, const char *bytes, size_t count, size_t offset) {
    for (size_t done = 0; done < count;) {
        ssize_t written = pwrite(descriptor, bytes + done, count - done, (off_t)(offset + done));
        if (written < 0 && errno == EINTR) continue;
        if (written <= 0) return false;
        done += (size_t)written;
    }
    return true;
}

bool journal_write(Journal *journal, const Text *lines) {
    if (!pool_check(lines->pool, journal->fault)) return false;
    if (!journal->is_read || journal->is_damaged)
        return REFUSE(journal->fault, "%s must be read to its end before it is added to", journal->path);
    int descriptor = fileno(journal->file);
    size_t start = journal->good + journal->lacks_line_end;
    /* Truncating drops a torn line. A device can be neither truncated nor synced, and says so by EINVAL. */
    if ((ftruncate(descriptor, (off_t)journal->good) != 0 && errno != EINVAL) ||
        !write_at(descriptor, "\n", journal->lacks_line_end, journal->good) ||
        !write_at(descriptor, lines->data, lines->length, start) ||
        (fsync(descriptor) != 0 && errno != EINVAL))
        return system_refused(journal, MANYMIN_FILE_FAILURE, MANYMIN_FILE_NOT_WRITTEN, "write");
    journal->good = start + lines->length;
    journal->lacks_line_end = false;
    return true;
}
