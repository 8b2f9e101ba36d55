/* The method table, and the settings that each method declares. */
#ifndef MANYMIN_METHOD_H
#define MANYMIN_METHOD_H

#include "problem/problem.h"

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
    /* The features, from problem.h, that a problem must have, and the further ones that it may have. */
    unsigned needs, accepts;
    size_t most_variables, most_free, most_constraints; /* 0 for no limit */
    bool uses_gradients;       /* if not, equalities are left to SQP, from where it ends */
    bool confirms_by_descent;  /* it needs gradients only for the runs that end in doubt */
    bool each_output;          /* it works from each residual, not from their sum of squares */
    const char *first_program; /* the kernel file that tells whether its programs are in the cache */
    /* Roughly how many evaluations a run takes if the budget allows, for choosing the device. */
    double (*estimated_evaluations)(const Job *job);
    /* How many points a run evaluates at once; NULL for one. */
    double (*width)(const Job *job);
    void (*solve)(Job *job);
} Method;

/* Ends with NULL. A command's first method is its default. */
extern const Method *const method_table[];

const Method *method_named(const char *command, const char *name, Fault *fault);

/* The one place that refuses a problem which a method cannot solve. */
bool method_takes(const Method *method, const Problem *problem, Fault *fault);

typedef struct {
    const char *key, *value;
} KeyValue;

bool setting_read(const Setting *setting, const char *text, double *value, Fault *fault);
bool settings_resolve(const Method *method, const KeyValue *given, size_t count, double *values, bool *paper,
                      Fault *fault);

#endif
