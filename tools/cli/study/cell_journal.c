#include "study/cell_journal.h"

#include "flags/solver.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>

/* The one release that wrote cells without its version. */
#define UNRECORDED_VERSION "0.1.0"
enum {
    RECORD_FIELDS = sizeof(RunRecord) / sizeof(double),
    HIT_NUMBERS = TARGETS * sizeof(Hit) / sizeof(double)
};

/* Cells are known by all that defines them, so a study that has grown keeps what it had. */
static char *key_of(const Study *study, const StudyCell *cell) {
    char *key =
        format_text("%s | %s | %s %s | seed %" PRIu64 ", %zu runs of %" PRIu64 ", tolerance %.17g%s",
                    cell->subject->identity,
                    cell->contestant->external ? format_text("external %s", cell->contestant->external)
                                               : cell->contestant->name,
                    cell->contestant->device, study->precision, cell->seed, cell->subject->runs,
                    cell->subject->budget, cell->subject->tolerance, study->restarts ? ", restarts" : "");
    for (size_t at = 0, length = 0; key[at]; at += length)
        if (!(length = character_length(key + at, strlen(key + at))))
            refuse("'%s' is not UTF-8, so it cannot go in a journal", key);
    return key;
}

static bool is_version(const char *text) {
    return text && *text && !text[strspn(text, "0123456789.+-abcdefghijklmnopqrstuvwxyz")];
}

static bool read_exactly(const manymin_journal *journal, const char *key, void *values, size_t count) {
    return manymin_journal_numbers(journal, key, values, count) == count;
}

static bool has_member(const manymin_journal *journal, const char *key) {
    return manymin_journal_numbers(journal, key, NULL, 0) != 0;
}

static void restore(StudyCell *cell, manymin_journal *journal) {
    size_t run_count = cell->subject->runs, curve_count = curves_of(cell->subject);
    RunRecord *runs = ARRAY(RunRecord, run_count);
    const char *device = manymin_journal_text(journal, "device");
    const char *version =
        has_member(journal, "version") ? manymin_journal_text(journal, "version") : UNRECORDED_VERSION;
    cell->curves = ARRAY(double, curve_count *CHECKPOINTS);
    cell->hits = ARRAY(Hit, curve_count * TARGETS);
    bool has_hits = has_member(journal, "hits");
    bool sound = device && is_version(version) &&
                 read_exactly(journal, "runs", runs, run_count * RECORD_FIELDS) &&
                 read_exactly(journal, "curves", cell->curves, curve_count * CHECKPOINTS) &&
                 (!has_hits || read_exactly(journal, "hits", cell->hits, curve_count * HIT_NUMBERS));
    for (size_t i = 0; sound && i < run_count; i++)
        sound = runs[i].status >= 0 && runs[i].status < STATUS_COUNT;
    if (!sound) check(manymin_journal_refuse(journal, "this cell's record is damaged"));
    cell->runs = runs;
    if (!has_hits) hits_from_curves(cell);
    manymin_journal_numbers(journal, "seconds", &cell->seconds, 1);
    cell->device = format_text("%s", device);
    cell->version = format_text("%s", version);
}

static bool has_next(manymin_journal *journal) {
    size_t line = 0;
    check(manymin_journal_next(journal, &line));
    return line;
}

manymin_journal *open_cell_journal(const Study *study, const char *path, size_t first, size_t end) {
    manymin_journal *journal = NULL;
    check(manymin_journal_open(context(), path, "manymin-study", "{}", &journal));
    sinks_protect(path);
    json_t *places = json_object();
    for (size_t i = first; i < end; i++)
        json_object_set_new(places, key_of(study, &study->cells[i]), json_integer((json_int_t)i));
    while (has_next(journal)) {
        const char *key = manymin_journal_text(journal, "cell");
        if (!key) check(manymin_journal_refuse(journal, "this is not a study's cell"));
        const json_t *place = json_object_get(places, key);
        if (place) restore(&study->cells[json_integer_value(place)], journal);
    }
    json_decref(places);
    return journal;
}

void keep_cell(const Study *study, const StudyCell *cell, manymin_journal *journal) {
    char *entry = NULL;
    size_t length = 0;
    FILE *line = open_memstream(&entry, &length);
    if (!line) die(EXIT_SYSTEM, "out of memory");
    fputs("{\"cell\": ", line);
    write_json_text(line, key_of(study, cell));
    fputs(", \"device\": ", line);
    write_json_text(line, cell->device);
    fputs(", \"version\": ", line);
    write_json_text(line, cell->version);
    fprintf(line, ", \"seconds\": %.6g, \"runs\": ", cell->seconds);
    write_json_numbers(line, (const double *)cell->runs, cell->subject->runs * RECORD_FIELDS);
    fputs(", \"curves\": ", line);
    write_json_numbers(line, cell->curves, curves_of(cell->subject) * CHECKPOINTS);
    fputs(", \"hits\": ", line);
    write_json_numbers(line, (const double *)cell->hits, curves_of(cell->subject) * HIT_NUMBERS);
    fputc('}', line);
    if (fclose(line) != 0) die(EXIT_SYSTEM, "out of memory");
    check(manymin_journal_add(journal, entry));
    free(entry);
}
