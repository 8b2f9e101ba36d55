#include "study/cell_journal.h"

#include <inttypes.h>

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
    json_decref(json_words((const char *[]){key}, 1));
    return key;
}

static bool is_version(const char *text) {
    return text && *text && !text[strspn(text, "0123456789.+-abcdefghijklmnopqrstuvwxyz")];
}

static void restore(StudyCell *cell, const json_t *entry, Journal *journal) {
    double *runs = ARRAY(double, cell->subject->runs *RECORD_FIELDS);
    const char *device = json_string_value(json_object_get(entry, "device"));
    const json_t *recorded = json_object_get(entry, "version");
    const char *version = recorded ? json_string_value(recorded) : UNRECORDED_VERSION;
    cell->curves = ARRAY(double, curves_of(cell->subject) * CHECKPOINTS);
    bool sound =
        device && is_version(version) &&
        read_numbers(json_object_get(entry, "runs"), runs, cell->subject->runs * RECORD_FIELDS) &&
        read_numbers(json_object_get(entry, "curves"), cell->curves, curves_of(cell->subject) * CHECKPOINTS);
    const json_t *hits = json_object_get(entry, "hits");
    cell->hits = ARRAY(Hit, curves_of(cell->subject) * TARGETS);
    sound =
        sound && (!hits || read_numbers(hits, (double *)cell->hits, curves_of(cell->subject) * HIT_NUMBERS));
    for (size_t i = 0; sound && i < cell->subject->runs; i++)
        sound = runs[i * RECORD_FIELDS] >= 0 && runs[i * RECORD_FIELDS] < STATUS_COUNT;
    if (!sound) journal_refuse(journal, "this cell's record is damaged");
    cell->runs = (RunRecord *)runs;
    if (!hits) hits_from_curves(cell);
    cell->seconds = json_number_value(json_object_get(entry, "seconds"));
    cell->device = format_text("%s", device);
    cell->version = format_text("%s", version);
}

Journal open_cell_journal(const Study *study, const char *path, size_t first, size_t end) {
    Journal journal = journal_open(path, "manymin-study", json_object());
    json_t *places = json_object();
    for (size_t i = first; i < end; i++)
        json_object_set_new(places, key_of(study, &study->cells[i]), json_integer((json_int_t)i));
    for (const json_t *entry; (entry = journal_next(&journal));) {
        const char *key = json_string_value(json_object_get(entry, "cell"));
        if (!key) journal_refuse(&journal, "this is not a study's cell");
        const json_t *place = json_object_get(places, key);
        if (place) restore(&study->cells[json_integer_value(place)], entry, &journal);
    }
    json_decref(places);
    return journal;
}

void keep_cell(const Study *study, const StudyCell *cell, Journal *journal) {
    FILE *line = journal_begin_line(journal);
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
    if (!journal_end_line(journal)) die(EXIT_SYSTEM, "cannot write %s: %m", journal->source.name);
}
