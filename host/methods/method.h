/* The method table, and the settings that each method declares. */
#ifndef MANYMIN_METHOD_H
#define MANYMIN_METHOD_H

#include "base/fault.h"

typedef struct Job Job;

enum { MOST_SETTINGS = 16 };

/* A value is a double: the number itself, the position of a choice, or NaN for "auto". */
typedef struct {
    const char *name;
    const char *values; /* "number", "count", or choices as "a|b|c" */
    const char *standard, *paper;
    double least, most;
    const char *summary;
} Setting;

#define SWITCH "off|on"

typedef struct {
    const char *command, *name, *summary;
    const Setting *settings;
    size_t setting_count;
    bool has_paper;
    bool wants_outputs; /* each residual, not their sum of squares */
    /* Roughly how many evaluations a run takes if the budget allows, for choosing the device. */
    double (*appetite)(const Job *job);
    /* How many points a run evaluates at once; NULL for one. */
    double (*width)(const Job *job);
    void (*solve)(Job *job);
} Method;

/* Ends with NULL. A command's first method is its default. */
extern const Method *const method_table[];

const Method *method_named(const char *command, const char *name, Fault *fault);

typedef struct {
    const char *key, *value;
} KeyValue;

bool setting_read(const Setting *setting, const char *text, double *value, Fault *fault);
bool settings_resolve(const Method *method, const KeyValue *given, size_t count, double *values, bool *paper,
                      Fault *fault);

#endif
