#include "black_box/black_box.h"

#include "black_box/child.h"
#include "cluster/cluster.h"
#include "flags/solver.h"
#include "write/number.h"
#include "write/sink.h"

#include <math.h>
#include <string.h>

enum { MOST_JOBS = 256, FAILURES_SHOWN = 10 };

const Flag black_box_flags[] = {
    {"outputs", "N", "the program gives N residuals, to be brought to zero", false},
    {"jobs", "N", "programs to run at a time (default 1)", false},
    {"timeout", "SECONDS", "after which a program is killed and its point fails", false},
    {"journal", "FILE.jsonl", "record every evaluation, and resume from those that are there", false},
    {"retry-failed", NULL, "run the points again that the journal records as failed", false},
    {0},
};

struct BlackBox {
    char **words;
    size_t word_count, outputs, jobs;
    double timeout, most_seconds, deadline; /* the last is set by the first evaluation */
    bool retries;
    Sheet constants;
    manymin_problem *problem;
    manymin_evaluations *journal;
    size_t reused, failed, replayed_failures;
    int exit_status; /* with `complaint`, once the job cannot go on */
    const char *complaint;
};

/* The variables and then the row's constants, as text. */
static char **values_of(const BlackBox *box, const double *x, size_t n, size_t row) {
    size_t count = n + box->constants.column_count;
    char **values = allocate(count + 1, sizeof(char *) + NUMBER_ROOM);
    for (size_t j = 0; j < count; j++)
        format_number(values[j] = (char *)(values + count + 1) + j * NUMBER_ROOM,
                      j < n ? x[j] : cell_number(&box->constants.columns[j - n], row));
    return values;
}

static char *listed(const double *values, size_t count) {
    char *text = allocate(count + 1, NUMBER_ROOM), *at = text;
    for (size_t j = 0; j < count; j++) {
        if (j) *at++ = ' ';
        at += format_number(at, values[j]);
    }
    return text;
}

static void take_answer(BlackBox *box, Child *child, const double *x, size_t n, size_t row, double *values) {
    char *failure = child_answer(child, values, box->outputs);
    if (failure && box->failed++ < FAILURES_SHOWN)
        notice("the program failed at %s: %s%s", listed(x, n), failure,
               box->failed == FAILURES_SHOWN ? "\n(further failures are only counted)" : "");
    if (box->journal && manymin_evaluations_add(box->journal, 1, x, &row, values, failure) != MANYMIN_OK) {
        notice("not recorded: at %s the program gave %s", listed(x, n), listed(values, box->outputs));
        box->complaint =
            format_text("%s. With room made, the same command resumes.", manymin_context_error(context()));
        box->exit_status = EXIT_SYSTEM;
    }
    release(failure);
}

static int evaluate(void *user, size_t count, size_t n, const double *x, const size_t *rows, double *values) {
    BlackBox *box = user;
    Child children[MOST_JOBS];
    size_t points[MOST_JOBS], running = 0, next = 0;
    if (box->deadline == 0) box->deadline = now() + box->most_seconds;
    for (size_t k = 0; k < count * box->outputs; k++)
        values[k] = NAN;
    /* A program that time cuts short has not failed, so it leaves no record. */
    while (!was_interrupted() && now() < box->deadline && (running || (next < count && !box->complaint))) {
        if (next < count && running < box->jobs && !box->complaint) {
            size_t i = next++;
            if (box->journal && manymin_evaluations_find(box->journal, 1, x + i * n, rows + i,
                                                         values + i * box->outputs, NULL)) {
                box->replayed_failures += isnan(values[i * box->outputs]) != 0;
                box->reused++;
                continue;
            }
            char **arguments = values_of(box, x + i * n, n, rows[i]);
            if (child_start(&children[running], box->words, box->word_count, arguments, box->timeout)) {
                points[running++] = i;
            } else {
                box->complaint = format_text("cannot run %s: %m", box->words[0]);
                box->exit_status = EXIT_BAD_INPUT;
            }
            release(arguments);
            continue;
        }
        size_t done = children_wait(children, running);
        if (done >= running) continue;
        size_t i = points[done];
        take_answer(box, &children[done], x + i * n, n, rows[i], values + i * box->outputs);
        children[done] = children[--running];
        points[done] = points[running];
    }
    while (running)
        child_abandon(&children[--running]);
    return box->complaint != NULL;
}

BlackBox *black_box_from_flags(const Arguments *arguments, manymin_problem *problem, const Sheet *constants) {
    const char *command = argument(arguments, "command");
    for (const Flag *flag = black_box_flags; !command && flag->name; flag++)
        if (argument(arguments, flag->name)) refuse("--%s goes with --command", flag->name);
    if (!command) return NULL;
    BlackBox *box = ARRAY(BlackBox, 1);
    size_t residuals = 0;
    parse_constants(arguments, "target", &residuals);
    residuals = count_argument(arguments, "outputs", residuals);
    *box = (BlackBox){.outputs = max_size(residuals, 1),
                      .jobs = count_argument(arguments, "jobs", 1),
                      .timeout = number_argument(arguments, "timeout", INFINITY),
                      .most_seconds = number_argument(arguments, "max-time", INFINITY),
                      .retries = argument(arguments, "retry-failed"),
                      .constants = *constants,
                      .problem = problem};
    box->words = split_command(command, &box->word_count);
    if (box->jobs < 1 || box->jobs > MOST_JOBS) refuse("--jobs is from 1 to %d", MOST_JOBS);
    if (!(box->timeout > 0)) refuse("--timeout must be more than 0 seconds");
    check(manymin_problem_set_callback(problem, evaluate, residuals, box));
    return box;
}

void black_box_open_journal(BlackBox *box, const Arguments *arguments) {
    const char *path = argument(arguments, "journal");
    if (!path) return;
    if (!is_leader()) path = format_text("%s.%d", path, cluster.rank);
    const char **command = ARRAY(const char *, box->word_count + 1);
    memcpy((void *)command, (void *)box->words, box->word_count * sizeof *command);
    check(manymin_evaluations_open(box->problem, path, command, box->outputs,
                                   box->retries ? MANYMIN_RETRY_FAILURES : 0, &box->journal));
    sinks_protect(path);
    check(manymin_evaluations_give(box->journal, box->problem));
}

void black_box_finish(BlackBox *box) {
    manymin_evaluations_free(box->journal);
    box->journal = NULL;
    if (box->complaint) die(box->exit_status, "%s", box->complaint);
    if (box->reused) notice("%zu evaluations were taken from the journal", box->reused);
    if (box->replayed_failures)
        notice("%zu of those were failures, and were not run again; --retry-failed runs them",
               box->replayed_failures);
    if (box->failed > FAILURES_SHOWN) notice("the program failed at %zu points", box->failed);
}
