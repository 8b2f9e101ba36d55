/* A job's results as plain arrays, and the files that they go to. */
#ifndef MANYMIN_BATCH_H
#define MANYMIN_BATCH_H

#include "flags/arguments.h"
#include "write/sheet.h"

enum { BATCH_FIELDS = 32, PROFILE_COUNT = 5, STATUS_COUNT = MANYMIN_TOO_FEW_POINTS + 1 };

typedef struct Batch {
    size_t count, first, dimension;
    const char **names;
    const char **data; /* the names in a model that were taken as columns */
    size_t data_count;
    const uint8_t *status;
    const double *field[BATCH_FIELDS];
    size_t width[BATCH_FIELDS];
    const struct Batch *trace, *optima;
    const char *device;
    double compile_seconds, solve_seconds, profile[PROFILE_COUNT];
} Batch;

/* A view, good while the results are. NULL gives NULL. */
Batch *batch_of(const manymin_results *results);

/* On the leader, all ranks' results end to end. */
const Batch *batch_gather(const Batch *own);

/* Does nothing if the batch lacks the field. */
void add_field(Sheet *sheet, const Batch *batch, manymin_field field, const char *name, CellKind kind);
/* A column for each variable, named prefix + name, and grouped in JSON as a list or by name. */
void add_variables(Sheet *sheet, const Batch *batch, manymin_field field, const char *prefix,
                   const char *group, bool by_name);

bool is_usable(const Batch *batch, size_t result);
/* Such as "12 converged, 3 budget". */
const char *status_counts(const Batch *batch);

typedef struct {
    Format shown, filed, traced;
    Sink *file, *trace, *plot, *trace_plot;
} Outputs;

/* From --format, --output, --trace and --plot. */
Outputs outputs_open(const Arguments *arguments);

/* Writes the files, and standard output unless that is to be a table, in which case it returns true. */
bool outputs_write(const Outputs *outputs, const Batch *batch, const Sheet *results, const Sheet *trace,
                   void (*more_json)(FILE *, size_t row, void *), void *user);
void show_timing(const Batch *batch);

#endif
