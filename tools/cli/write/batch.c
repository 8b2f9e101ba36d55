#include "write/batch.h"

#include "cluster/cluster.h"

#include <math.h>

static const char *const profile_names[PROFILE_COUNT] = {"kernels", "transfers", "host", "bytes", "launches"};

Batch *batch_of(const manymin_results *results) {
    if (!results) return NULL;
    if (manymin_results_notice(results)) notice("%s", manymin_results_notice(results));
    Batch *batch = ARRAY(Batch, 1);
    *batch = (Batch){.count = manymin_results_count(results),
                     .first = manymin_results_first(results),
                     .dimension = manymin_results_dimension(results),
                     .status = manymin_results_statuses(results),
                     .trace = batch_of(manymin_results_trace(results)),
                     .optima = batch_of(manymin_results_optima(results)),
                     .device = manymin_results_device(results),
                     .compile_seconds = manymin_results_seconds(results, "compile"),
                     .solve_seconds = manymin_results_seconds(results, "solve")};
    for (size_t i = 0; i < COUNT_OF(profile_names); i++)
        batch->profile[i] = manymin_results_profile(results, profile_names[i]);
    batch->names = ARRAY(const char *, batch->dimension);
    for (size_t j = 0; j < batch->dimension; j++)
        batch->names[j] = manymin_results_name(results, j);
    for (const char *name; (name = manymin_results_data_name(results, batch->data_count));)
        APPEND(batch->data, batch->data_count, name);
    for (int field = 0; field < BATCH_FIELDS; field++) {
        batch->field[field] = manymin_results_field(results, (manymin_field)field);
        batch->width[field] = manymin_results_width(results, (manymin_field)field);
    }
    return batch;
}

/* A rank with no work has no optima and may lack fields, so the shapes are gathered too. */
static Batch *gather_table(const Batch *own, const Batch *whole) {
    Batch *all = ARRAY(Batch, 1);
    *all = own ? *own : (Batch){.dimension = whole->dimension, .names = whole->names};
    size_t count = all->count, size = sizeof all->width;
    const size_t *widths = cluster_gather(all->width, &size);
    for (int field = 0; field < BATCH_FIELDS; field++) {
        size_t bytes = count * all->width[field] * sizeof(double);
        all->field[field] = cluster_gather(all->field[field], &bytes);
        for (size_t i = (size_t)field; i < size / sizeof *widths; i += BATCH_FIELDS)
            all->width[field] = max_size(all->width[field], widths[i]);
    }
    all->status = cluster_gather(all->status, &all->count);
    return all->width[MANYMIN_F] ? all : NULL;
}

const Batch *batch_gather(const Batch *own) {
    if (cluster.size == 1 || !own) return own;
    Batch *all = gather_table(own, own);
    all->trace = gather_table(own->trace, own);
    all->optima = gather_table(own->optima, own);
    all->solve_seconds = slowest_rank(own->solve_seconds);
    all->compile_seconds = slowest_rank(own->compile_seconds);
    return all;
}

void add_field(Sheet *sheet, const Batch *batch, manymin_field field, const char *name, CellKind kind) {
    if (batch->width[field])
        sheet_add(sheet, (Column){.name = name, .kind = kind, .data = batch->field[field]});
}

void add_variables(Sheet *sheet, const Batch *batch, manymin_field field, const char *prefix,
                   const char *group, bool by_name) {
    for (size_t j = 0; j < batch->width[field]; j++)
        sheet_add(sheet, (Column){.name = format_text("%s%s", prefix, batch->names[j]),
                                  .data = batch->field[field] + j,
                                  .stride = batch->width[field],
                                  .group = group,
                                  .key = by_name ? batch->names[j] : NULL});
}

bool is_usable(const Batch *batch, size_t result) {
    uint8_t status = batch->status[result];
    return (status == MANYMIN_CONVERGED || status == MANYMIN_BUDGET || status == MANYMIN_STALLED) &&
           isfinite(batch->field[MANYMIN_F][result]);
}

const char *status_counts(const Batch *batch) {
    size_t counts[STATUS_COUNT] = {0};
    for (size_t i = 0; i < batch->count; i++)
        counts[batch->status[i]]++;
    const char *text = "";
    for (int status = 0; status < STATUS_COUNT; status++)
        if (counts[status])
            text = format_text("%s%s%zu %s", text, *text ? ", " : "", counts[status],
                               manymin_status_name((manymin_status)status));
    return text;
}

Outputs outputs_open(const Arguments *arguments) {
    const char *file = argument(arguments, "output"), *trace = argument(arguments, "trace");
    Outputs outputs = {.shown = format_named(argument_or(arguments, "format", "table"))};
    if (!is_leader()) return outputs;
    if (file) outputs.filed = format_of_file(file, outputs.shown);
    const char *plot = argument(arguments, "plot");
    bool drawn = trace && ends_with(trace, ".svg");
    if (trace && !drawn) outputs.traced = format_of_file(trace, FORMAT_CSV);
    if (plot && !ends_with(plot, ".svg")) refuse("the name %s should end in .svg", plot);
    outputs.file = sink_open(file);
    *(drawn ? &outputs.trace_plot : &outputs.trace) = sink_open(trace);
    outputs.plot = sink_open(plot);
    return outputs;
}

static void write_results(FILE *file, Format format, const Batch *batch, const Sheet *results,
                          void (*more)(FILE *, size_t, void *), void *user) {
    if (format != FORMAT_JSON) {
        write_sheet(file, results, format);
        return;
    }
    fputs("{\"device\": ", file);
    write_json_text(file, batch->device);
    fprintf(file, ", \"seconds\": {\"compile\": %.6f, \"solve\": %.6f}", batch->compile_seconds,
            batch->solve_seconds);
    for (size_t i = 0; i < PROFILE_COUNT && !isnan(batch->profile[i]); i++)
        fprintf(file, "%s\"%s\": %.9g%s", i ? ", " : ", \"profile\": {", profile_names[i], batch->profile[i],
                i + 1 == PROFILE_COUNT ? "}" : "");
    fputs(", \"variables\": [", file);
    for (size_t j = 0; j < batch->dimension; j++) {
        fputs(j ? ", " : "", file);
        write_json_text(file, batch->names[j]);
    }
    for (size_t k = 0; k < batch->data_count; k++) {
        fputs(k ? ", " : "], \"data\": [", file);
        write_json_text(file, batch->data[k]);
    }
    fputs("], \"results\": ", file);
    write_json_rows(file, results, more, user);
    fputs("}\n", file);
}

bool outputs_write(const Outputs *outputs, const Batch *batch, const Sheet *results, const Sheet *trace,
                   void (*more_json)(FILE *, size_t row, void *), void *user) {
    if (outputs->file) {
        write_results(outputs->file->file, outputs->filed, batch, results, more_json, user);
        sink_commit(outputs->file);
    }
    if (outputs->trace) {
        write_sheet(outputs->trace->file, trace, outputs->traced);
        sink_commit(outputs->trace);
    }
    if (outputs->file && outputs->file->file == stdout) return false;
    if (outputs->shown != FORMAT_TABLE)
        write_results(stdout, outputs->shown, batch, results, more_json, user);
    return outputs->shown == FORMAT_TABLE;
}

void show_timing(const Batch *batch) {
    double evaluations = 0;
    for (size_t i = 0; i < batch->count; i++)
        evaluations += batch->field[MANYMIN_EVALUATIONS][i];
    printf("\n%.0f evaluations in %.3g s on %s", evaluations, batch->solve_seconds, batch->device);
    if (batch->compile_seconds >= 0.001) printf(", after %.3g s compiling", batch->compile_seconds);
    putchar('\n');
    if (!isnan(*batch->profile))
        printf("kernels %.3g s, transfers %.3g s, host %.3g s; %.3g bytes moved in %.0f launches\n",
               batch->profile[0], batch->profile[1], batch->profile[2], batch->profile[3], batch->profile[4]);
}
