#include "api/assignments.h"

#include <stdlib.h>
#include <string.h>

manymin_code assignments_add(Assignments *list, Assignment item, manymin_context *context, Pool *pool) {
    const char *name = item.name ? item.name : "all variables";
    if (item.kind == ASSIGN_BOUNDS)
        REQUIRE(context, item.value <= item.upper && item.value < INFINITY && item.upper > -INFINITY,
                "the bounds of %s, %g to %g, leave no value; the lower comes first", name, item.value,
                item.upper);
    else
        REQUIRE(context, isfinite(item.value), "the value for %s is not a finite number", name);
    if (item.name) item.name = pool_text(pool, item.name);
    if (!pool->failed && POOL_RESERVE(pool, list->items, list->capacity, list->count + 1))
        list->items[list->count++] = item;
    return context_leave(context, pool);
}

static bool refuse_name(const char *name, const char *const *names, size_t count, const char *noun,
                        Fault *fault) {
    Pool pool = {0};
    Text known = {.pool = &pool};
    Suggestion near = {.wanted = name};
    for (size_t j = 0; j < count; j++) {
        suggestion_offer(&near, names[j]);
        if (j <= 12) text_add(&known, "%s%s", j ? ", " : "", j < 12 ? names[j] : "...");
    }
    fault_record(fault, MANYMIN_BAD_INPUT, "there is no %s '%s' among %s%s", noun, name,
                 known.data ? known.data : "them", suggestion_phrase(&near));
    pool_free(&pool);
    return false;
}

bool find_variables(const char *name, const char *const *names, size_t count, const char *noun, size_t *first,
                    size_t *end, Fault *fault) {
    *first = 0;
    *end = count;
    if (!name) return true;
    size_t length = strlen(name);
    for (*end = 0; *first < count; ++*first) {
        for (*end = *first; *end < count && !strncmp(names[*end], name, length) &&
                            (names[*end][length] == '[' || !names[*end][length]);)
            if (!names[(*end)++][length]) break;
        if (*end > *first) return true;
    }
    if (name[0] != '#') return refuse_name(name, names, count, noun, fault);
    *end = strtoul(name + 1, NULL, 10);
    *first = *end - 1;
    return (*end >= 1 && *end <= count) ||
           REFUSE(fault, "a value is given for %s number %s, but there %s only %zu", noun, name + 1,
                  count == 1 ? "is" : "are", count);
}

static bool apply_kind(const Assignments *list, AssignmentKind kind, const char *const *names,
                       Variable *variables, size_t count, const char *noun, Fault *fault) {
    for (const Assignment *item = list->items; item && item < list->items + list->count; item++) {
        size_t first = 0, end = 0;
        if (item->kind != kind) continue;
        if (!find_variables(item->name, names, count, noun, &first, &end, fault)) return false;
        for (Variable *variable = variables + first; variable < variables + end; variable++) {
            if (kind >= ASSIGN_INTEGER) {
                variable->type = kind == ASSIGN_INTEGER ? VARIABLE_INTEGER : VARIABLE_SHARED;
                continue;
            }
            if (kind != ASSIGN_START) {
                variable->lower = item->value;
                variable->upper = kind == ASSIGN_FIXED ? item->value : item->upper;
            }
            /* A start that was there before is a catalogue's, and gives way to the user's bounds. */
            variable->start = kind == ASSIGN_START ? item->value : variable_clip(variable, variable->start);
        }
    }
    return true;
}

bool assignments_apply(const Assignments *list, const char *const *names, Variable *variables, size_t count,
                       const char *noun, Fault *fault) {
    if (!apply_kind(list, ASSIGN_BOUNDS, names, variables, count, noun, fault) ||
        !apply_kind(list, ASSIGN_START, names, variables, count, noun, fault) ||
        !apply_kind(list, ASSIGN_FIXED, names, variables, count, noun, fault) ||
        !apply_kind(list, ASSIGN_INTEGER, names, variables, count, noun, fault) ||
        !apply_kind(list, ASSIGN_SHARED, names, variables, count, noun, fault))
        return false;
    for (size_t j = 0; j < count; j++)
        if (variables[j].start < variables[j].lower || variables[j].start > variables[j].upper)
            return REFUSE(fault, "the start of %s, %g, is outside its bounds, %g to %g", names[j],
                          variables[j].start, variables[j].lower, variables[j].upper);
    return true;
}
