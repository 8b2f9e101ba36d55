/* An OpenCL device against the CPU back end, over the size of the batch. */
#include "commands/problem.h"
#include "flags/solver.h"
#include "plot/figure.h"

#include <math.h>
#include <string.h>

enum { MOST_SIZES = 16 };
enum { CPU, DEVICE, SIDES };
/* A device must lead by this much to count as ahead, since timings of one job differ by nearly as much. */
#define CLEARLY 1.25
#define SECONDS_A_TIMING 0.3

typedef struct {
    Problem problem;
    manymin_options *options;
    const char *wishes[SIDES], *names[SIDES], *choices[MOST_SIZES];
    double runs[MOST_SIZES], rates[SIDES][MOST_SIZES], ratios[MOST_SIZES], start_up;
    size_t count;
} Race;

static Batch *solve(const Race *race, const char *device, double seconds, manymin_results **results) {
    check(manymin_context_set_device(context(), device));
    check(manymin_options_set_max_seconds(race->options, seconds));
    check(manymin_minimize(race->problem.handle, race->options, results));
    return batch_of(*results);
}

static double rate_of(Race *race, int side) {
    double evaluations = 0, seconds = 0;
    while (seconds < SECONDS_A_TIMING / 2) {
        manymin_results *results = NULL;
        double started = now();
        const Batch *batch = solve(race, race->wishes[side], SECONDS_A_TIMING, &results);
        if (!race->names[side]) {
            race->names[side] = format_text("%s", batch->device);
            if (side == DEVICE) race->start_up = now() - started - batch->solve_seconds;
        }
        for (size_t i = 0; i < batch->count; i++)
            evaluations += batch->field[MANYMIN_EVALUATIONS][i];
        seconds += batch->solve_seconds;
        manymin_results_free(results);
    }
    return evaluations / seconds;
}

static const char *choice_of_auto(const Race *race) {
    manymin_results *results = NULL;
    const char *name = solve(race, "auto", 1e-9, &results)->device;
    name = format_text("%.*s", (int)strcspn(name, " "), name);
    manymin_results_free(results);
    return name;
}

/* The least batch from which the device stays ahead, or NaN. */
static double crossover(const Race *race) {
    size_t first = race->count;
    while (first && race->ratios[first - 1] >= CLEARLY)
        first--;
    return first < race->count ? race->runs[first] : NAN;
}

static void conclude(const Race *race) {
    size_t last = race->count - 1;
    printf("\n%s against %s.\nThe device took %.2g s to start and compile.\n", race->names[DEVICE],
           race->names[CPU], race->start_up);
    if (isnan(crossover(race)))
        printf("There is no crossover: at %.0f runs it is %.2f times as fast, and a clear lead is %.2f.\n",
               race->runs[last], race->ratios[last], CLEARLY);
    else
        printf(
            "The crossover is at %.0f runs. At %.0f, it repays its start in a job that would take the CPU %.2g s.\n",
            crossover(race), race->runs[last], race->start_up / (1 - 1 / race->ratios[last]));
    puts(
        "--device auto allows for a first compilation, which takes seconds; name the device to override it.");
}

static void report(const Race *race, Format format, Sink *plot) {
    Sheet sheet = {.rows = race->count};
    sheet_add(&sheet, (Column){.name = "runs", .kind = CELL_COUNT, .data = race->runs});
    sheet_add(&sheet, (Column){.name = "cpu_per_second", .data = race->rates[CPU], .digits = 3});
    sheet_add(&sheet, (Column){.name = "device_per_second", .data = race->rates[DEVICE], .digits = 3});
    sheet_add(&sheet, (Column){.name = "ratio", .data = race->ratios, .digits = 3});
    sheet_add(&sheet, (Column){.name = "auto_takes", .kind = CELL_TEXT, .data = race->choices});
    if (format == FORMAT_JSON) {
        fputs("{\"device\": ", stdout);
        write_json_text(stdout, race->names[DEVICE]);
        printf(", \"start_up\": %.6f, \"crossover\": ", race->start_up);
        write_json_number(stdout, crossover(race));
        fputs(", \"results\": ", stdout);
    }
    write_sheet(stdout, &sheet, format);
    if (format == FORMAT_JSON) puts("}");
    if (format == FORMAT_TABLE) conclude(race);
    Panel panel = {
        "Speed by batch size", {"runs", .log = true}, {"evaluations a second", .log = true}, .flat = false};
    for (size_t side = 0; side < SIDES; side++) {
        panel_add(&panel, (Series){MARK_LINE, race->count, race->runs, race->rates[side], .colour = side,
                                   .label = race->names[side]});
        panel_add(&panel, (Series){MARK_DOTS, race->count, race->runs, race->rates[side], .colour = side});
    }
    if (plot) save_figure(plot, NULL, &panel, 1, 1);
}

static Arguments with_defaults(const Arguments *given) {
    Arguments arguments = *given;
    if (!arguments.operand_count && !argument(given, "problem") && !argument(given, "residual"))
        APPEND(arguments.given, arguments.given_count, (Given){"problem", "rastrigin"});
    APPEND(arguments.given, arguments.given_count, (Given){"method", "sa"});
    APPEND(arguments.given, arguments.given_count, (Given){"max-evals", "5000"});
    return arguments;
}

static int run(const Arguments *given) {
    Arguments arguments = with_defaults(given);
    const char *device = argument_or(&arguments, "device", "auto");
    apply_device_flags(&arguments);
    if (!strcmp(device, "cpu"))
        refuse("bench times an OpenCL device against the CPU back end, so --device names the former");
    Race race = {problem_from_flags(&arguments),
                 options_from_flags(&arguments),
                 {"cpu", strcmp(device, "auto") != 0 ? device : "opencl"},
                 .count = 0};
    Outputs outputs = outputs_open(&arguments);
    uint64_t most = count_argument(&arguments, "runs", 65536);
    check(manymin_options_set_trace(race.options, 0));
    for (size_t runs = 1; runs <= most && race.count < MOST_SIZES; runs *= 4, race.count++) {
        size_t k = race.count;
        check(manymin_options_set_runs(race.options, runs));
        race.runs[k] = (double)runs;
        race.rates[DEVICE][k] = rate_of(&race, DEVICE);
        race.rates[CPU][k] = rate_of(&race, CPU);
        race.ratios[k] = race.rates[DEVICE][k] / race.rates[CPU][k];
    }
    for (size_t k = 0; k < race.count; k++) {
        check(manymin_options_set_runs(race.options, (size_t)race.runs[k]));
        race.choices[k] = choice_of_auto(&race);
    }
    report(&race, outputs.shown, outputs.plot);
    manymin_options_free(race.options);
    problem_free(&race.problem);
    return EXIT_DONE;
}

static const Flag bench_flags[] = {
    {"method", "NAME", "the method to time (default sa)", false},
    {"set", "KEY=VALUE,...", "its settings", true},
    {"runs", "N", "the largest batch (default 65536)", false},
    {"max-evals", "N", "for each run (default 5000)", false},
    {"format", "table|csv|json", "for standard output", false},
    {"plot", "FILE.svg", "draw the two rates", false},
    {0},
};

const Command bench_command = {
    "bench",
    "time an OpenCL device against the CPU back end, over batch size",
    "  manymin bench [FORMULA | --problem NAME] [options]",
    "  manymin bench --plot bench.svg\n"
    "  manymin bench 'sum(i=1..n, abs(x[i])^3)' --dim 30 --bounds -1:1 --method nm --precision f32",
    {{"Objective", objective_flags},
     {"Variables and constraints", variable_flags},
     {"Timing", bench_flags},
     {"Device", device_flags}},
    1,
    run};
