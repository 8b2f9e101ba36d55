/* A method that another program runs. For each run, a line of JSON on standard output says what is wanted,
 * and a line on standard input tells how it went. docs/studies.md lists their keys. */
#include "study/study.h"

#include "flags/solver.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>

static void ask(const Study *study, const StudyCell *cell, size_t run) {
    const Subject *subject = cell->subject;
    const Batch *about = subject->problem.about;
    fputs("{\"method\": ", stdout);
    write_json_text(stdout, cell->contestant->name);
    printf(", \"%s\": ", subject->is_formula ? "formula" : "problem");
    write_json_text(stdout, instance_name(subject, instance_of(subject, run)));
    fputs(", \"lower\": ", stdout);
    write_json_numbers(stdout, about->field[MANYMIN_LOWER], about->dimension);
    fputs(", \"upper\": ", stdout);
    write_json_numbers(stdout, about->field[MANYMIN_UPPER], about->dimension);
    printf(", \"budget\": %" PRIu64 ", \"seed\": \"%" PRIu64 "\", \"run\": %zu, \"restarts\": %s}\n",
           subject->budget, cell->seed, run, study->restarts ? "true" : "false");
    fflush(stdout);
}

/* NULL if the input has ended. */
static json_t *hear(void) {
    char *line = NULL;
    ssize_t length = getline(&line, &(size_t){0}, stdin);
    json_t *answer = length > 0 ? json_loadb(line, (size_t)length, 0, NULL) : NULL;
    free(line);
    return answer || length <= 0 ? answer : json_null();
}

/* A list of exactly `count` numbers. */
static bool read_numbers(const json_t *list, double *values, size_t count) {
    bool sound = json_is_array(list) && json_array_size(list) == count;
    for (size_t i = 0; sound && i < count; i++) {
        sound = json_is_number(json_array_get(list, i));
        values[i] = json_number_value(json_array_get(list, i));
    }
    return sound;
}

static bool take_answer(StudyCell *cell, size_t run, const json_t *answer, RunRecord *record) {
    const Subject *subject = cell->subject;
    size_t count = json_array_size(json_object_get(answer, "at"));
    double spent = json_number_value(json_object_get(answer, "evaluations")), *at = ARRAY(double, count),
           *f = ARRAY(double, count);
    bool sound = read_numbers(json_object_get(answer, "at"), at, count) &&
                 read_numbers(json_object_get(answer, "f"), f, count) && spent >= 0 &&
                 spent <= (double)subject->budget,
         keeps = run < curves_of(subject);
    for (size_t k = 0; sound && k < count; k++)
        sound = at[k] >= (k ? at[k - 1] : 1) && at[k] <= spent && f[k] <= (k ? f[k - 1] : INFINITY);
    *record = (RunRecord){!count                             ? MANYMIN_NON_FINITE
                          : spent == (double)subject->budget ? MANYMIN_BUDGET
                                                             : MANYMIN_STALLED,
                          count ? f[count - 1] : NAN, spent, NAN};
    if (sound)
        digest(subject, run, (Course){count, at, f}, record, keeps ? cell->curves + run * CHECKPOINTS : NULL,
               keeps ? cell->hits + run * TARGETS : NULL);
    cell->seconds += json_number_value(json_object_get(answer, "seconds"));
    release(at);
    release(f);
    return sound;
}

void run_externally(const Study *study, StudyCell *cell, RunRecord *runs) {
    cell->device = "another program";
    for (size_t run = 0; run < cell->subject->runs && !was_interrupted(); run++) {
        ask(study, cell, run);
        json_t *answer = hear();
        if (was_interrupted()) return;
        if (!answer || !take_answer(cell, run, answer, &runs[run]))
            refuse(
                "%s, run %zu on %s: %s", cell->contestant->name, run, cell->subject->name,
                answer
                    ? "an answer has rising counts `at`, falling values `f`, and `evaluations` within the budget"
                    : "there was no answer");
        json_decref(answer);
    }
}
