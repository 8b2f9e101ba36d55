/* Journals of any format, an entry at a time. */
#include "journal/journal.h"
#include "api/context.h"

#include <string.h>

struct manymin_journal {
    manymin_context *context;
    Pool pool;
    Journal file;
};

/* NULL, with a fault, unless the text is a JSON object on one line. */
static json_t *read_object(const char *text, const char *what, Fault *fault) {
    json_error_t error;
    json_t *object = json_loads(text, JSON_DECODE_INT_AS_REAL, &error);
    if (json_is_object(object) && !strchr(text, '\n')) return object;
    if (!object && json_error_code(&error) == json_error_out_of_memory)
        (void)OUT_OF_MEMORY(fault);
    else
        (void)REFUSE(fault, "a journal's %s must be a JSON object on one line%s%s", what, object ? "" : ": ",
                     object ? "" : error.text);
    json_decref(object);
    return NULL;
}

manymin_code manymin_journal_open(manymin_context *context, const char *path, const char *format,
                                  const char *problem, manymin_journal **opened) {
    if (opened) *opened = NULL;
    if (!context) return MANYMIN_BAD_INPUT;
    REQUIRE(context, path && format && problem && opened,
            "a journal's path, format, problem or place is NULL");
    Pool pool = {0};
    manymin_journal *journal = context_new_handle(context, sizeof *journal, &pool);
    if (!journal) return MANYMIN_NO_MEMORY;
    *journal = (manymin_journal){.context = context, .pool = pool};
    json_t *object = read_object(problem, "problem", &context->fault);
    if (object && journal_open(&journal->file, path, format, object, &journal->pool, &context->fault))
        *opened = journal;
    else
        manymin_journal_free(journal);
    json_decref(object);
    return context_leave(context, NULL);
}

void manymin_journal_free(manymin_journal *journal) {
    if (!journal) return;
    journal_close(&journal->file);
    pool_free(&journal->pool);
}

manymin_code manymin_journal_next(manymin_journal *journal, size_t *line) {
    if (!journal) return MANYMIN_BAD_INPUT;
    REQUIRE(journal->context, line, "the place for the line's number is NULL");
    *line = journal_next(&journal->file) ? journal->file.line : 0;
    return context_leave(journal->context, NULL);
}

const char *manymin_journal_text(const manymin_journal *journal, const char *key) {
    return journal && key ? journal_text(&journal->file, key) : NULL;
}

size_t manymin_journal_numbers(const manymin_journal *journal, const char *key, double *values, size_t room) {
    return journal && key ? journal_numbers(&journal->file, key, values, values ? room : 0) : 0;
}

manymin_code manymin_journal_refuse(manymin_journal *journal, const char *complaint) {
    if (!journal) return MANYMIN_BAD_INPUT;
    REQUIRE(journal->context, complaint, "the complaint is NULL");
    journal_refuse(&journal->file, MANYMIN_DAMAGED_JOURNAL, "%s", complaint);
    return context_leave(journal->context, NULL);
}

manymin_code manymin_journal_add(manymin_journal *journal, const char *entry) {
    if (!journal) return MANYMIN_BAD_INPUT;
    REQUIRE(journal->context, entry, "the entry is NULL");
    Pool pool = {0};
    Text line = {.pool = &pool};
    text_add(&line, "%s\n", entry);
    json_t *object = read_object(entry, "entry", &journal->context->fault);
    if (object) journal_write(&journal->file, &line);
    json_decref(object);
    pool_free(&pool);
    return context_leave(journal->context, NULL);
}
