/* Runs a study's cells, and keeps the finished ones in a journal. */
#include "study/study.h"

#include "cluster/cluster.h"
#include "flags/solver.h"
#include "journal/journal.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* Runs go in slices of about this many rows of trace, so that memory does not grow with the budget. */
#define TRACE_ROWS 1e5
/* The one release that wrote cells without its version. */
#define UNRECORDED_VERSION "0.1.0"
enum { RECORD_FIELDS = sizeof(RunRecord) / sizeof(double) };

double checkpoint(const Subject *subject, size_t k) {
    return k + 1 == CHECKPOINTS ? (double)subject->budget
                                : pow((double)subject->budget, (double)(k + 1) / CHECKPOINTS);
}

static void digest(const Study *study, const Subject *subject, const Batch *batch, RunRecord *runs,
                   double *curves) {
    const Batch *trace = batch->trace;
    double target = subject->optimum + study->tolerance * fmax(1, fabs(subject->optimum)),
           budgets[CHECKPOINTS];
    for (size_t k = 0; k < CHECKPOINTS; k++)
        budgets[k] = checkpoint(subject, k);
    for (size_t i = 0, row = 0; i < batch->count; i++) {
        size_t k = 0, run = batch->first + i;
        double best = NAN, *curve = run < CURVES_KEPT ? curves + i * CHECKPOINTS : NULL;
        runs[i] = (RunRecord){batch->status[i], batch->field[MANYMIN_F][i],
                              batch->field[MANYMIN_EVALUATIONS][i], NAN};
        for (; row < trace->count && trace->field[MANYMIN_RESULT][row] == (double)run; row++) {
            double spent = trace->field[MANYMIN_EVALUATIONS][row];
            for (; curve && k < CHECKPOINTS && budgets[k] < spent; k++)
                curve[k] = best;
            best = fmin(best, trace->field[MANYMIN_F][row]);
            if (best <= target && isnan(runs[i].to_target)) runs[i].to_target = spent;
        }
        for (; curve && k < CHECKPOINTS; k++)
            curve[k] = best;
    }
}

/* Adds every rank's items to the leader's, and returns the end of those. */
static char *collect(char *to, void *own, size_t size) {
    void *all = (void *)cluster_gather(own, &size);
    if (is_leader()) to = mempcpy(to, all, size);
    if (all != own) release(all);
    release(own);
    return to;
}

static bool run_cell(const Study *study, StudyCell *cell, size_t index, size_t count) {
    const Subject *subject = cell->subject;
    manymin_options *options = cell_options(cell->contestant, cell->seed, study->runs, subject->budget);
    check(manymin_context_set_device(context(), cell->contestant->device));
    check(manymin_options_set_trace(options, study->runs));
    double rows = (double)study->runs * (2 + 32 * log1p((double)subject->budget / 16));
    /* A device needs thousands of runs a launch. */
    if (!strncmp(cell->contestant->device, "opencl", 6)) rows /= 40;
    size_t ranks = (size_t)cluster.size, slices = (size_t)ceil(rows / TRACE_ROWS / (double)ranks);
    RunRecord *runs = ARRAY(RunRecord, study->runs);
    cell->curves = ARRAY(double, curves_of(study) * CHECKPOINTS);
    char *next_run = (char *)runs, *next_curve = (char *)cell->curves;
    for (size_t slice = 0; slice < slices && !was_interrupted(); slice++) {
        manymin_results *results = NULL;
        progress_part(index * slices + slice, count * slices);
        check(manymin_options_set_shard(options, slice * ranks + (size_t)cluster.rank, slices * ranks));
        check(manymin_minimize(subject->problem.handle, options, &results));
        const Batch *batch = batch_of(results);
        size_t curves = min_size(batch->count, CURVES_KEPT - min_size(batch->first, CURVES_KEPT));
        RunRecord *own_runs = ARRAY(RunRecord, batch->count);
        double *own_curves = ARRAY(double, curves *CHECKPOINTS);
        digest(study, subject, batch, own_runs, own_curves);
        next_run = collect(next_run, own_runs, batch->count * sizeof *runs);
        next_curve = collect(next_curve, own_curves, curves * CHECKPOINTS * sizeof(double));
        cell->seconds += slowest_rank(batch->solve_seconds);
        cell->device = format_text("%s", batch->device);
        manymin_results_free(results);
    }
    manymin_options_free(options);
    cell->version = manymin_version();
    cell->runs = was_interrupted() ? NULL : runs;
    return cell->runs;
}

/* Cells are known by all that defines them, so a study that has grown keeps what it had. */
static char *key_of(const Study *study, const StudyCell *cell) {
    char *key =
        format_text("%s | %s | %s %s | seed %" PRIu64 ", %zu runs of %" PRIu64 ", tolerance %.17g",
                    cell->subject->identity, cell->contestant->name, cell->contestant->device,
                    study->precision, cell->seed, study->runs, cell->subject->budget, study->tolerance);
    json_decref(json_words((const char *[]){key}, 1));
    return key;
}

static bool is_version(const char *text) {
    return text && *text && !text[strspn(text, "0123456789.+-abcdefghijklmnopqrstuvwxyz")];
}

static void restore(const Study *study, StudyCell *cell, const json_t *entry, Journal *journal) {
    double *runs = ARRAY(double, study->runs *RECORD_FIELDS);
    const char *device = json_string_value(json_object_get(entry, "device"));
    const json_t *recorded = json_object_get(entry, "version");
    const char *version = recorded ? json_string_value(recorded) : UNRECORDED_VERSION;
    cell->curves = ARRAY(double, curves_of(study) * CHECKPOINTS);
    bool sound = device && is_version(version) &&
                 read_numbers(json_object_get(entry, "runs"), runs, study->runs * RECORD_FIELDS) &&
                 read_numbers(json_object_get(entry, "curves"), cell->curves, curves_of(study) * CHECKPOINTS);
    for (size_t i = 0; sound && i < study->runs; i++)
        sound = runs[i * RECORD_FIELDS] >= 0 && runs[i * RECORD_FIELDS] < STATUS_COUNT;
    if (!sound) journal_refuse(journal, "this cell's record is damaged");
    cell->runs = (RunRecord *)runs;
    cell->seconds = json_number_value(json_object_get(entry, "seconds"));
    cell->device = format_text("%s", device);
    cell->version = format_text("%s", version);
}

static Journal open_journal(const Study *study, const char *path, size_t first, size_t end) {
    Journal journal = journal_open(path, "manymin-study", json_object());
    json_t *places = json_object();
    size_t restored = 0;
    for (size_t i = first; i < end; i++)
        json_object_set_new(places, key_of(study, &study->cells[i]), json_integer((json_int_t)i));
    for (const json_t *entry; (entry = journal_next(&journal));) {
        const char *key = json_string_value(json_object_get(entry, "cell"));
        if (!key) journal_refuse(&journal, "this is not a study's cell");
        const json_t *place = json_object_get(places, key);
        if (place) restore(study, &study->cells[json_integer_value(place)], entry, &journal);
        restored += place != NULL;
    }
    json_decref(places);
    if (restored)
        notice("%zu finished cell%s taken from %s", restored, restored == 1 ? " was" : "s were", path);
    return journal;
}

static void keep(const Study *study, const StudyCell *cell, Journal *journal) {
    FILE *line = journal_begin_line(journal);
    fputs("{\"cell\": ", line);
    write_json_text(line, key_of(study, cell));
    fputs(", \"device\": ", line);
    write_json_text(line, cell->device);
    fputs(", \"version\": ", line);
    write_json_text(line, cell->version);
    fprintf(line, ", \"seconds\": %.6g, \"runs\": ", cell->seconds);
    write_json_numbers(line, (const double *)cell->runs, study->runs * RECORD_FIELDS);
    fputs(", \"curves\": ", line);
    write_json_numbers(line, cell->curves, curves_of(study) * CHECKPOINTS);
    fputc('}', line);
    if (!journal_end_line(journal)) die(EXIT_SYSTEM, "cannot write %s: %m", journal->source.name);
}

void study_run(Study *study, const Arguments *arguments, const char *path) {
    Shard shard = shard_from_flags(arguments);
    size_t first = study->cell_count * shard.index / shard.count,
           end = study->cell_count * (shard.index + 1) / shard.count;
    bool journals = path && is_leader();
    Journal journal = journals ? open_journal(study, path, first, end) : (Journal){0};
    solving_begins();
    for (size_t i = first; i < end && !was_interrupted(); i++) {
        bool done = study->cells[i].runs;
        cluster_share(&done, sizeof done);
        if (!done && run_cell(study, &study->cells[i], i - first, end - first) && journals)
            keep(study, &study->cells[i], &journal);
    }
    solving_ends();
}
