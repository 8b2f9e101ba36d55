#include "flags/solver.h"

#include "base/failure.h"
#include "black_box/child.h"
#include "cluster/cluster.h"
#include "write/sink.h"

#include <math.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

const Flag device_flags[] = {
    {"device", "DEVICE", "auto (default), cpu, opencl or opencl:N", false},
    {"precision", "f64|f32", "the device's arithmetic (default f64)", false},
    {"threads", "N", "host threads (default: every core)", false},
    {0},
};

const Flag output_flags[] = {
    {"format", "table|csv|json", "for standard output; csv and json hold every result", false},
    {"output", "FILE", "write every result to a .csv, .json or .npy file; also -o", false},
    {"shard", "I/N", "do only part I, from 1, of N; the parts end to end are the whole", false},
    {0},
};

const Flag job_flags[] = {
    {"set", "KEY=VALUE,...", "settings of the method; 'manymin methods' lists them", true},
    {"max-evals", "N", "evaluations for each run or curve; never exceeded", false},
    {"max-time", "SECONDS", "time for the whole job", false},
    {"seed", "N", "of the random numbers (default 1)", false},
    {0},
};

const Flag trace_flags[] = {
    {"plot", "FILE.svg", "draw the result", false},
    {"trace", "FILE", "write the progress of the first runs to a .csv, .json, .npy or .svg file", false},
    {"trace-runs", "N", "how many runs to trace (default 100)", false},
    {"profile", NULL, "on one host thread, time the kernels, transfers and decisions apart", false},
    {0},
};

static manymin_context *the_context;
static volatile sig_atomic_t solving, interrupted;
static struct {
    bool shown;
    size_t part, parts;
    double started, part_started;
} progress = {.parts = 1};

double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static int show_progress(void *user, double fraction, double evaluations) {
    (void)user;
    double done = ((double)progress.part + fraction) / (double)progress.parts,
           elapsed = now() - progress.started;
    if (elapsed < 0.3) return 0;
    fprintf(stderr, "\r\033[K%3.0f%%  %.3g evaluations/s", 100 * done,
            evaluations / (now() - progress.part_started));
    if (done > 0) fprintf(stderr, "  %.0f s left", ceil(elapsed * (1 - done) / done));
    progress.shown = true;
    return 0;
}

static void on_signal(int number) {
    /* mpirun signals the ranks only to end them. */
    if (!solving || interrupted || cluster.size > 1 || number == SIGHUP || number == SIGQUIT) {
        children_kill();
        sinks_discard();
        _exit(128 + number);
    }
    interrupted = 1;
    manymin_context_interrupt(the_context); // NOLINT(bugprone-signal-handler): documented as safe
}

static void free_context(void) {
    manymin_context_free(the_context);
}

manymin_context *context(void) {
    if (the_context) return the_context;
    the_context = manymin_context_new();
    if (!the_context) die(EXIT_SYSTEM, "out of memory");
    atexit(free_context);
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGQUIT, &action, NULL);
    /* Under nohup it stays ignored. */
    struct sigaction hangup;
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN)
        sigaction(SIGHUP, &action, NULL);
    if (isatty(STDERR_FILENO)) manymin_context_set_progress(the_context, show_progress, NULL);
    return the_context;
}

void check(manymin_code code) {
    if (code)
        die(code == MANYMIN_BAD_INPUT ? EXIT_BAD_INPUT : EXIT_SYSTEM, "%s", manymin_context_error(context()));
}

void *checked(void *handle) {
    if (!handle) check(manymin_context_code(context()));
    return handle;
}

void solving_begins(void) {
    progress.started = progress.part_started = now();
    solving = speaker.has_own_work = true;
}

void solving_ends(void) {
    solving = 0;
    if (progress.shown) fputs("\r\033[K", stderr);
    progress.shown = false;
}

bool was_interrupted(void) {
    return interrupted;
}

void progress_part(size_t index, size_t count) {
    progress.part = index;
    progress.parts = count;
    progress.part_started = now();
}

/* Ranks on one machine share its cores, unless each is already bound to its own. */
static size_t usual_threads(void) {
    cpu_set_t allowed;
    if (cluster.local_size == 1 || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return 0;
    size_t share = (size_t)(sysconf(_SC_NPROCESSORS_ONLN) / cluster.local_size);
    return min_size(max_size(min_size(share, (size_t)CPU_COUNT(&allowed)), 1), 256);
}

Shard shard_from_flags(const Arguments *arguments) {
    size_t count = 0;
    char **parts = split(argument_or(arguments, "shard", "1/1"), '/', &count);
    Shard shard =
        count == 2 ? (Shard){parse_count("shard", parts[0]) - 1, parse_count("shard", parts[1])} : (Shard){0};
    if (shard.index >= shard.count || shard.count > 1000000)
        refuse("--shard is I/N, with I from 1 to N and N at most a million, not '%s'",
               argument(arguments, "shard"));
    return shard;
}

Words listed_names(const Arguments *arguments, const char *flag) {
    Words names = {0};
    const char *text = NULL;
    for (size_t i = 0, count = 0; (text = nth_argument(arguments, flag, i)); i++) {
        for (char **name = split(text, ',', &count); count--; name++) {
            if (!**name || words_contain(&names, *name))
                refuse("--%s needs names between commas, each once, not '%s'", flag, text);
            words_add(&names, *name);
        }
    }
    return names;
}

void apply_device_flags(const Arguments *arguments) {
    check(manymin_context_set_device(context(), argument_or(arguments, "device", "auto")));
    check(manymin_context_set_precision(context(), argument_or(arguments, "precision", "f64")));
    check(manymin_context_set_threads(context(), count_argument(arguments, "threads", usual_threads())));
    check(manymin_context_set_local_rank(context(), (size_t)cluster.local_rank));
}

void apply_settings(manymin_options *options, const char *settings) {
    size_t count = 0, halves = 0;
    char **pairs = split(settings, ',', &count);
    for (size_t i = 0; i < count; i++) {
        char **pair = split(pairs[i], '=', &halves);
        if (halves != 2) refuse("a setting is written key=value, not '%s'", pairs[i]);
        check(manymin_options_set(options, pair[0], pair[1]));
    }
}

manymin_options *options_from_flags(const Arguments *arguments) {
    manymin_options *options = checked(manymin_options_new(context()));
    const char *text = argument_or(arguments, "method", argument(arguments, "command") ? "rbf" : NULL);
    if (text) check(manymin_options_set_method(options, text));
    if (text && !strcmp(text, "rbf") && argument(arguments, "jobs"))
        check(manymin_options_set(options, "batch",
                                  format_text("%zu", (size_t)count_argument(arguments, "jobs", 1))));
    for (size_t i = 0; (text = nth_argument(arguments, "set", i)); i++)
        apply_settings(options, text);
    check(manymin_options_set_runs(options, count_argument(arguments, "runs", 1)));
    check(manymin_options_set_max_evaluations(options, count_argument(arguments, "max-evals", UINT64_MAX)));
    check(manymin_options_set_max_seconds(options, number_argument(arguments, "max-time", INFINITY)));
    check(manymin_options_set_seed(options, count_argument(arguments, "seed", 1)));
    Shard shard = shard_from_flags(arguments);
    check(manymin_options_set_shard(options, shard.index * (size_t)cluster.size + (size_t)cluster.rank,
                                    shard.count * (size_t)cluster.size));
    check(manymin_options_set_restarts(options, argument(arguments, "restarts") != NULL));
    check(manymin_options_set_profile(options, argument(arguments, "profile") != NULL));
    if (argument(arguments, "trace") || argument(arguments, "plot"))
        check(manymin_options_set_trace(options, count_argument(arguments, "trace-runs", 100)));
    return options;
}

double parse_constant(const char *flag, const char *text) {
    char *end = NULL;
    double value = strtod(text, &end);
    if (end != text && !*end && !isnan(value)) return value;
    /* As a formula in one idle variable; any other name in it makes the dimension wrong. */
    manymin_context *scratch = manymin_context_new();
    manymin_problem *problem = manymin_problem_new(scratch);
    bool read = !manymin_problem_set_formula(problem, format_text("(%s) + 0*`an idle variable`", text)) &&
                !strchr(text, '[') && !manymin_problem_set_dimension(problem, 1) &&
                !manymin_evaluate(problem, 0, 1, &(double){0}, &value);
    manymin_problem_free(problem);
    manymin_context_free(scratch);
    if (!read || isnan(value)) refuse("--%s: '%s' is not a number", flag, text);
    return value;
}

double *parse_constants(const Arguments *arguments, const char *flag, size_t *count) {
    *count = 0;
    if (!argument(arguments, flag)) return NULL;
    char **texts = split(argument(arguments, flag), ',', count);
    double *values = ARRAY(double, *count);
    for (size_t k = 0; k < *count; k++)
        values[k] = parse_constant(flag, texts[k]);
    return values;
}

static Item parse_item(const char *flag, char *text) {
    size_t count = 0;
    char **sides = split(text, '=', &count);
    if (count > 2 || (count == 2 && !*sides[0])) refuse("--%s: '%s' should be name=value", flag, text);
    Item item = {.name = count == 2 ? sides[0] : NULL, .value = sides[count - 1]};
    if (strcmp(flag, "bounds") != 0) return item;
    char **ends = split(item.value, ':', &count);
    if (count != 2)
        refuse("--bounds: '%s' should be lower:upper or name=lower:upper; either end may be empty", text);
    item.value = *ends[0] ? ends[0] : "-inf";
    item.upper = *ends[1] ? ends[1] : "inf";
    return item;
}

Item *parse_items(const Arguments *arguments, const char *flag, size_t *count) {
    Item *items = NULL;
    size_t unnamed = 0, pieces = 0;
    const char *list = NULL;
    *count = 0;
    for (size_t i = 0; (list = nth_argument(arguments, flag, i)); i++) {
        char **texts = split(list, ',', &pieces);
        for (size_t k = 0; k < pieces; k++) {
            APPEND(items, *count, parse_item(flag, texts[k]));
            unnamed += !items[*count - 1].name;
        }
    }
    for (size_t i = 0, position = 0; i < *count && unnamed > 1; i++)
        if (!items[i].name) items[i].name = format_text("#%zu", ++position);
    return items;
}

void check_positions(const Arguments *arguments, size_t variables) {
    static const char *const flags[] = {"bounds", "start"};
    for (size_t k = 0; k < COUNT_OF(flags); k++) {
        size_t count = 0, positions = 0;
        const Item *items = parse_items(arguments, flags[k], &count);
        for (size_t i = 0; i < count; i++)
            positions += items[i].name && items[i].name[0] == '#';
        if (positions > 1 && positions < variables)
            refuse("--%s lists %zu values, but %zu are needed", flags[k], positions, variables);
    }
}
