/* Bounds, starts, fixed values and types, kept by name until the variables are known. */
#ifndef MANYMIN_ASSIGNMENTS_H
#define MANYMIN_ASSIGNMENTS_H

#include "api/context.h"

typedef enum { ASSIGN_BOUNDS, ASSIGN_START, ASSIGN_FIXED, ASSIGN_INTEGER, ASSIGN_SHARED } AssignmentKind;

typedef struct {
    AssignmentKind kind;
    const char *name;
    double value, upper;
} Assignment;

typedef struct {
    Assignment *items;
    size_t count, capacity;
} Assignments;

/* Checks and keeps one, and ends the public call. */
manymin_code assignments_add(Assignments *list, Assignment item, manymin_context *context, Pool *pool);

/* The variables from *first up to *end that a name stands for. `noun` is what messages call them. */
bool find_variables(const char *name, const char *const *names, size_t count, const char *noun, size_t *first,
                    size_t *end, Fault *fault);

/* Sets lower, upper, start and type. A start must lie within its bounds. */
bool assignments_apply(const Assignments *list, const char *const *names, Variable *variables, size_t count,
                       const char *noun, Fault *fault);

#endif
