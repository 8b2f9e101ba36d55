/* The library's context for this process, with Ctrl-C, progress and the flags that commands share. */
#ifndef MANYMIN_SOLVER_H
#define MANYMIN_SOLVER_H

#include "flags/arguments.h"
#include "read/table.h"

/* The first of the device flags is --device. */
extern const Flag device_flags[], job_flags[], trace_flags[], output_flags[];

manymin_context *context(void);
/* Seconds on a clock that only goes forward. */
double now(void);
/* Ends the process with the library's message if a call failed. */
void check(manymin_code code);
void *checked(void *handle);

typedef struct {
    size_t index, count; /* from 0 */
} Shard;

Shard shard_from_flags(const Arguments *arguments);
/* The names between commas in every use of a flag. */
Words listed_names(const Arguments *arguments, const char *flag);

void apply_device_flags(const Arguments *arguments);
/* From --method, --set and the job flags. */
manymin_options *options_from_flags(const Arguments *arguments);
/* "key=value,key=value" */
void apply_settings(manymin_options *options, const char *settings);

/* Between these two, the first Ctrl-C asks for the best so far. At other times it ends the process. */
void solving_begins(void);
void solving_ends(void);
bool was_interrupted(void);
/* Says that the next job is part `index` of `count`, for the progress line. */
void progress_part(size_t index, size_t count);

/* A number, or a formula of constants such as 2*pi. */
double parse_constant(const char *flag, const char *text);

/* A list of them, or NULL if the flag is not given. */
double *parse_constants(const Arguments *arguments, const char *flag, size_t *count);

/* One item of --bounds, --start or --fix. An item with no name stands for all variables if it is
 * alone, and otherwise gets the name "#1", "#2", ... */
typedef struct {
    const char *name, *value, *upper;
} Item;

Item *parse_items(const Arguments *arguments, const char *flag, size_t *count);
/* Refuses a list by position that is too short. */
void check_positions(const Arguments *arguments, size_t variables);

#endif
