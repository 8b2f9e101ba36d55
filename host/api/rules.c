/* The rules that the command and the Python package share. */
#include "formula/lexer.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

const char *manymin_next_name(const char **formula, size_t *length) {
    return formula && *formula && length ? lexer_next_name(formula, length) : NULL;
}

static bool is_listed(const char *name, const char *const *list) {
    while (*list && strcmp(*list, name) != 0)
        list++;
    return *list;
}

size_t manymin_match_column(const char *name, const char *const *columns, const char *const *mentioned,
                            size_t *rival) {
    size_t found[2] = {MANYMIN_NONE, MANYMIN_NONE}, count = 0;
    bool any_case = name && columns && mentioned && !is_listed(name, columns);
    for (size_t i = 0; name && columns && columns[i] && count < COUNT_OF(found); i++)
        if (any_case ? same_but_for_case(columns[i], name) && !is_listed(columns[i], mentioned)
                     : !strcmp(columns[i], name))
            found[count++] = i;
    if (rival) *rival = found[1];
    return found[0];
}

const char *manymin_nearest_name(const char *wanted, const char *const *names) {
    Suggestion near = {.wanted = wanted};
    for (; wanted && names && *names; names++)
        suggestion_offer(&near, *names);
    return near.best;
}

static bool is_better(const double *f, const double *violation, bool maximize, size_t a, size_t b) {
    if (isnan(f[a]) || isnan(f[b])) return !isnan(f[a]);
    if (violation && violation[a] != violation[b]) return violation[a] < violation[b];
    return maximize ? f[a] > f[b] : f[a] < f[b];
}

size_t manymin_best_runs(const double *f, const double *violation, size_t count, size_t first, size_t runs,
                         int maximize, size_t *best) {
    size_t problems = 0;
    for (size_t i = 0; f && best && runs && i < count; i++) {
        if (!i || (first + i) % runs == 0)
            best[problems++] = i;
        else if (is_better(f, violation, maximize, i, best[problems - 1]))
            best[problems - 1] = i;
    }
    return problems;
}

size_t manymin_notes_text(char *text, size_t room, double flags, const double *parameters,
                          const char *const *names, size_t count) {
    static const char *const words[] = {"searched for another start",
                                        "worse than a constant",
                                        "at a kink or step",
                                        "at bound",
                                        "undetermined",
                                        "may be swapped",
                                        "another fit is about as good",
                                        "a lower minimum exists",
                                        "lost in rounding errors"};
    size_t length = 0;
    if (room) *text = '\0';
#define ADD(...)                                                                                             \
    length += (size_t)snprintf(length < room ? text + length : NULL, length < room ? room - length : 0,      \
                               __VA_ARGS__)
    for (unsigned k = 0; flags > 0 && k < COUNT_OF(words); k++) {
        if (!((unsigned)flags >> k & 1)) continue;
        ADD("%s%s", length ? "; " : "", words[k]);
        for (size_t j = 0, listed = 0; parameters && names && j < count; j++)
            if ((unsigned)parameters[j] >> k & 1) ADD("%s %s", listed++ ? "," : ":", names[j]);
    }
    return length;
}
