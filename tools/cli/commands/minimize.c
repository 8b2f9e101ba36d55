#include "cluster/cluster.h"
#include "commands/problem.h"
#include "flags/solver.h"
#include "plot/search.h"
#include "read/table.h"
#include "statistics/statistics.h"

#include <math.h>
#include <string.h>

enum { ROWS_SHOWN = 20 };

typedef struct {
    const Problem *problem;
    const Batch *batch;
    size_t runs;
} Solution;

static Sheet results_sheet(const Solution *solution) {
    const Batch *batch = solution->batch;
    const Sheet *constants = &solution->problem->constants;
    Sheet sheet = {.rows = batch->count};
    if (constants->rows)
        sheet_add(
            &sheet,
            (Column){.name = "row", .kind = CELL_COUNT, .first = batch->first, .repeat = solution->runs});
    sheet_add(&sheet,
              (Column){.name = "run", .kind = CELL_COUNT, .first = batch->first, .cycle = solution->runs});
    sheet_add(&sheet, (Column){.name = "status", .kind = CELL_STATUS, .data = batch->status});
    add_field(&sheet, batch, MANYMIN_F, "f", CELL_REAL);
    add_field(&sheet, batch, MANYMIN_VIOLATION, "violation", CELL_REAL);
    add_field(&sheet, batch, MANYMIN_EVALUATIONS, "evaluations", CELL_COUNT);
    add_field(&sheet, batch, MANYMIN_ITERATIONS, "iterations", CELL_COUNT);
    add_field(&sheet, batch, MANYMIN_SURROGATE_RMS, "surrogate_rms", CELL_REAL);
    add_field(&sheet, batch, MANYMIN_SURROGATE_MAX, "surrogate_max", CELL_REAL);
    add_variables(&sheet, batch, MANYMIN_X, "", "x", false);
    for (size_t i = 0; i < constants->column_count; i++) {
        Column column = constants->columns[i];
        column.first = batch->first;
        column.repeat = solution->runs;
        sheet_add(&sheet, column);
    }
    /* Last, so that every other column keeps its place. */
    add_field(&sheet, batch, MANYMIN_GRADIENTS, "gradients", CELL_COUNT);
    for (size_t i = 0; i < batch->width[MANYMIN_MULTIPLIERS]; i++)
        sheet_add(&sheet, (Column){.name = format_text("multiplier[%zu]", i + 1),
                                   .data = batch->field[MANYMIN_MULTIPLIERS] + i,
                                   .stride = batch->width[MANYMIN_MULTIPLIERS],
                                   .group = "multipliers"});
    return sheet;
}

static Sheet trace_sheet(const Solution *solution) {
    const Batch *trace = solution->batch->trace;
    Sheet sheet = {.rows = trace ? trace->count : 0};
    if (!trace) return sheet;
    double *rows = ARRAY(double, trace->count), *runs = ARRAY(double, trace->count);
    for (size_t i = 0; i < trace->count; i++) {
        runs[i] = fmod(trace->field[MANYMIN_RESULT][i], (double)solution->runs);
        rows[i] = floor(trace->field[MANYMIN_RESULT][i] / (double)solution->runs);
    }
    if (solution->problem->constants.rows)
        sheet_add(&sheet, (Column){.name = "row", .kind = CELL_COUNT, .data = rows});
    sheet_add(&sheet, (Column){.name = "run", .kind = CELL_COUNT, .data = runs});
    add_field(&sheet, trace, MANYMIN_ITERATIONS, "iteration", CELL_COUNT);
    add_field(&sheet, trace, MANYMIN_EVALUATIONS, "evaluations", CELL_COUNT);
    add_field(&sheet, trace, MANYMIN_F, "f", CELL_REAL);
    add_field(&sheet, trace, MANYMIN_SIZE, "size", CELL_REAL);
    return sheet;
}

/* The optima of one result, as a sheet of their own. */
static Sheet optima_sheet(const Batch *batch, size_t result) {
    const Batch *optima = batch->optima;
    Sheet sheet = {0};
    size_t first = 0;
    for (size_t span = optima->count; span; span /= 2)
        while (first + span <= optima->count &&
               optima->field[MANYMIN_RESULT][first + span - 1] < (double)(batch->first + result))
            first += span;
    while (first + sheet.rows < optima->count &&
           optima->field[MANYMIN_RESULT][first + sheet.rows] == (double)(batch->first + result))
        sheet.rows++;
    sheet_add(&sheet, (Column){.name = "f", .data = optima->field[MANYMIN_F], .first = first});
    for (size_t j = 0; j < optima->dimension; j++)
        sheet_add(&sheet, (Column){.name = optima->names[j],
                                   .data = optima->field[MANYMIN_X] + j,
                                   .stride = optima->dimension,
                                   .first = first,
                                   .group = "x"});
    return sheet;
}

static void write_optima(FILE *file, size_t result, void *batch) {
    Sheet optima = optima_sheet(batch, result);
    fputs(", \"optima\": [", file);
    for (size_t i = 0; i < optima.rows; i++) {
        fputs(i ? ", {" : "{", file);
        write_json_members(file, &optima, i);
        fputc('}', file);
    }
    fputc(']', file);
    release(optima.columns);
}

static void show_best(const Batch *batch, size_t best) {
    int width = 11;
    for (size_t j = 0; j < batch->dimension; j++)
        width = (int)max_size((size_t)width, strlen(batch->names[j]));
    printf("%-*s  %s\n%-*s  %.15g\n", width, "status",
           manymin_status_name((manymin_status)batch->status[best]), width, "f",
           batch->field[MANYMIN_F][best]);
    if (batch->width[MANYMIN_VIOLATION])
        printf("%-*s  %.3g\n", width, "violation", batch->field[MANYMIN_VIOLATION][best]);
    for (size_t j = 0; j < batch->dimension; j++)
        printf("%-*s  %.12g\n", width, batch->names[j], batch->field[MANYMIN_X][best * batch->dimension + j]);
    const double *multipliers = batch->field[MANYMIN_MULTIPLIERS];
    size_t constraints = batch->width[MANYMIN_MULTIPLIERS];
    if (constraints && !isnan(multipliers[best * constraints])) {
        printf("%-*s", width + 1, "multipliers");
        for (size_t i = 0; i < min_size(constraints, ROWS_SHOWN); i++)
            printf(" %.6g", multipliers[best * constraints + i]);
        puts(constraints > ROWS_SHOWN ? " ..." : "");
    }
    if (batch->width[MANYMIN_SURROGATE_RMS])
        printf("\nThe surrogate's error near this point: RMS %.3g, largest %.3g\n",
               batch->field[MANYMIN_SURROGATE_RMS][best], batch->field[MANYMIN_SURROGATE_MAX][best]);
    Sheet optima = batch->optima ? optima_sheet(batch, best) : (Sheet){0};
    if (optima.rows < 2) return;
    printf("\n%zu distinct optima:\n", optima.rows);
    optima.column_count = min_size(optima.column_count, 7);
    write_table(stdout, &optima, 10);
}

static void show_spread(const Solution *solution, size_t best) {
    const Batch *batch = solution->batch;
    double *values = ARRAY(double, batch->count);
    size_t count = 0;
    for (size_t i = 0; i < batch->count; i++)
        if (isfinite(batch->field[MANYMIN_F][i]) && batch->status[i] != MANYMIN_INFEASIBLE)
            values[count++] = batch->field[MANYMIN_F][i];
    printf("\n%zu runs: %s. The best is run %zu.\n", batch->count, status_counts(batch), batch->first + best);
    if (!count) return;
    Summary summary = summarise(values, count);
    printf("f: least %.6g, median %.6g, mean %.6g, greatest %.6g\n", summary.least, summary.median,
           summary.mean, summary.greatest);
}

static void show_winners(const Solution *solution, const Sheet *results, const size_t *winners,
                         size_t count) {
    size_t shown = min_size(count, ROWS_SHOWN);
    Sheet sheet = {.rows = count};
    for (const Column *column = results->columns; column < results->columns + results->column_count;
         column++) {
        if (column->group ? !strcmp(column->group, "multipliers")
                          : (!strcmp(column->name, "iterations") || !strcmp(column->name, "gradients") ||
                             (!strcmp(column->name, "run") && solution->runs == 1)))
            continue;
        double *numbers = ARRAY(double, shown);
        const char **texts = ARRAY(const char *, shown);
        for (size_t i = 0; i < shown; i++) {
            if (column->kind == CELL_STATUS)
                texts[i] = cell_text(column, winners[i]);
            else
                numbers[i] = cell_number(column, winners[i]);
        }
        bool text = column->kind == CELL_STATUS;
        sheet_add(&sheet, (Column){.name = column->name,
                                   .kind = text ? CELL_TEXT : column->kind,
                                   .data = text ? (void *)texts : (void *)numbers});
    }
    write_table(stdout, &sheet, shown);
    printf("\n%zu problems, %zu runs: %s.\n", count, solution->batch->count, status_counts(solution->batch));
}

static int report(const Solution *solution, const Outputs *outputs) {
    const Batch *batch = solution->batch;
    size_t *winners = ARRAY(size_t, batch->count / solution->runs + 2);
    size_t count = manymin_best_runs(batch->field[MANYMIN_F], batch->field[MANYMIN_VIOLATION], batch->count,
                                     batch->first, solution->runs, solution->problem->maximize, winners);
    Sheet results = results_sheet(solution), trace = trace_sheet(solution);
    if (outputs->plot)
        plot_search(outputs->plot, solution->problem, batch, solution->runs, count ? winners[0] : 0, true);
    if (outputs->trace_plot)
        plot_search(outputs->trace_plot, solution->problem, batch, solution->runs, count ? winners[0] : 0,
                    false);
    if (outputs_write(outputs, batch, &results, &trace, batch->optima ? write_optima : NULL, (void *)batch) &&
        count) {
        if (solution->problem->constants.rows) {
            show_winners(solution, &results, winners, count);
        } else {
            show_best(batch, winners[0]);
            if (batch->count > 1) show_spread(solution, winners[0]);
        }
        show_timing(batch);
    }
    if (was_interrupted()) return EXIT_INTERRUPTED;
    for (size_t i = 0; i < count; i++) {
        if (is_usable(batch, winners[i])) continue;
        if (outputs->shown != FORMAT_TABLE)
            notice("some problem has no usable result: %s", status_counts(batch));
        return EXIT_NO_RESULT;
    }
    return EXIT_DONE;
}

static int run(const Arguments *arguments) {
    apply_device_flags(arguments);
    Problem problem = problem_from_flags(arguments);
    manymin_options *options = options_from_flags(arguments);
    Outputs outputs = outputs_open(arguments);
    if (problem.black_box) black_box_open_journal(problem.black_box, arguments);
    manymin_results *results = NULL;
    solving_begins();
    manymin_code code = manymin_minimize(problem.handle, options, &results);
    solving_ends();
    if (problem.black_box) black_box_finish(problem.black_box);
    check(code);
    Solution solution = {.problem = &problem,
                         .batch = batch_gather(batch_of(results)),
                         .runs = count_argument(arguments, "runs", 1)};
    int status = is_leader() ? report(&solution, &outputs) : EXIT_DONE;
    manymin_results_free(results);
    manymin_options_free(options);
    problem_free(&problem);
    return status;
}

static const Flag kernel_flags[] = {
    {"kernel", "FILE.cl", "OpenCL C that defines real objective(const real *x, int n)", false},
    {0},
};

static const Flag command_flags[] = {
    {"command", "'PROGRAM ARGS'", "run it for each point, with the values as further arguments", false},
    {0},
};

static const Flag search_flags[] = {
    {"method", "NAME", "'manymin methods' lists them (default auto, or rbf for --command)", false},
    {"runs", "N", "independent runs of each problem (default 1)", false},
    {"restarts", NULL, "start a run again whenever it ends, until --max-evals are spent", false},
    {0},
};

const Command minimize_command = {
    "minimize",
    "find the minimum of a formula or a function",
    "  manymin minimize FORMULA [options]\n"
    "  manymin minimize --problem NAME | --residual FORMULA... | --kernel FILE.cl | --command PROGRAM [options]",
    "  manymin minimize '100*(y-x^2)^2+(1-x)^2' --bounds x=-2:2,y=-1:3\n"
    "  manymin minimize 'sum(i=1..n, x[i]^2-10*cos(2*pi*x[i])+10)' --dim 10 --bounds -5.12:5.12 \\\n"
    "          --method sa --set proposal=cauchy --runs 16384 --max-evals 5000\n"
    "  manymin minimize --problem schwefel --dim 10 --method sa --set preset=paper,proposal=cg2 --runs 10\n"
    "  manymin minimize --command './simulate' --target 1.5,0,2 --bounds a=0:1,b=2:9 --journal run.jsonl",
    {{"Objective", objective_flags},
     {NULL, kernel_flags},
     {"Variables and constraints", variable_flags},
     {"Method and limits", search_flags},
     {NULL, job_flags},
     {"A program as the objective", command_flags},
     {NULL, black_box_flags},
     {"Output", output_flags},
     {NULL, trace_flags},
     {"Device", device_flags},
     {"Reading tables", table_flags}},
    1,
    run};
