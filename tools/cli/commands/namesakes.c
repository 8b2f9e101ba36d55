/* A heading may differ from a symbol of the model in case. It may then be what the symbol means, as
 * `T` is for t; or be unrelated, as a concentration `C` is to an offset c. The model tells which: it has no way
 * to find a predictor, as it has a parameter. So a name stays a parameter if, at points in general position,
 * the model's derivative by it is independent of those by the other parameters. */
#include "commands/model.h"

#include "flags/solver.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

enum { MOST_TESTED = 100 /* parameters */, POINTS_A_PARAMETER = 3, SPARE_POINTS = 20 };
/* The share of a derivative that the others must leave unexplained. Far more than rounding. */
#define INDEPENDENT 1e-9
/* A step that shows a derivative's sign. */
#define STEP 1e-5

/* Values from 0 to 1 that lie in no low-dimensional set, as a plain Weyl sequence would. */
static double scattered(size_t i) {
    return fmod(sqrt((double)(i + 2)) * 1e3 * M_PI, 1);
}

/* Each point is a curve, so that any column may serve a differential equation as a constant. NULL if the
 * model is refused with these columns. */
static manymin_results *inspect_with(manymin_model *model, const Arguments *arguments, const Words *columns,
                                     size_t points) {
    const char *sigma = argument(arguments, "sigma");
    manymin_results *about = NULL;
    check(manymin_model_set_curves(model, points, 1, NULL));
    for (size_t k = 0; k < columns->count; k++) {
        double *values = ARRAY(double, points);
        for (size_t i = 0; i < points; i++)
            values[i] = 0.1 * pow(50, scattered(MOST_TESTED + k * points + i));
        if (manymin_model_set_column(model, columns->items[k], values, "f8", sizeof(double), 0)) return NULL;
    }
    check(manymin_model_set_sigma(model, sigma && !words_contain(columns, sigma) ? sigma : NULL, 0));
    manymin_model_inspect(model, &about);
    return about;
}

static size_t count_responses(const manymin_results *about) {
    size_t count = 0;
    while (manymin_results_label(about, "response", count))
        count++;
    return count;
}

/* A fitted value's error, where one parameter has unit variance, is the exact size of the derivative. */
static double *slopes_by(manymin_model *model, size_t j, size_t n, size_t points, size_t rows) {
    double *p = ARRAY(double, points *n), *covariances = ARRAY(double, points *n *n),
           *slopes = ARRAY(double, rows), *before = ARRAY(double, rows), *after = ARRAY(double, rows);
    for (size_t i = 0; i < points * n; i++)
        p[i] = 0.5 + scattered(i % n);
    for (size_t i = 0; i < points; i++)
        covariances[(i * n + j) * n + j] = 1;
    check(manymin_model_predict_curves(model, 0, points, p, covariances, NULL, before, NULL, slopes));
    for (size_t i = 0; i < points; i++)
        p[i * n + j] += STEP;
    check(manymin_model_predict_curves(model, 0, points, p, NULL, NULL, after, NULL, NULL));
    for (size_t i = 0; i < rows; i++)
        slopes[i] = isfinite(slopes[i] + before[i]) ? copysign(slopes[i], after[i] - before[i]) : 0;
    release(covariances);
    return slopes;
}

static double dot(const double *a, const double *b, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Gram and Schmidt's process, with the parameter in question last. */
static bool is_independent(manymin_model *model, size_t own, size_t n, size_t points, size_t rows) {
    double **basis = ARRAY(double *, n);
    size_t rank = 0;
    bool independent = false;
    for (size_t turn = 1; turn <= n; turn++) {
        double *v = slopes_by(model, (own + turn) % n, n, points, rows), before = sqrt(dot(v, v, rows));
        for (size_t k = 0; k < 2 * rank; k++) {
            double along = dot(v, basis[k % rank], rows);
            for (size_t i = 0; i < rows; i++)
                v[i] -= along * basis[k % rank][i];
        }
        double left = sqrt(dot(v, v, rows));
        if (!(independent = left > INDEPENDENT * before)) continue;
        for (size_t i = 0; i < rows; i++)
            v[i] /= left;
        basis[rank++] = v;
    }
    return independent;
}

static Words words_without(const Words *words, const char *word) {
    Words rest = {0};
    for (size_t k = 0; k < words->count; k++)
        if (strcmp(words->items[k], word) != 0) words_add(&rest, words->items[k]);
    return rest;
}

/* Whether the model can do without one of these columns: the name is then a definition, or a parameter that
 * the data can tell. */
static bool is_spare(const Arguments *arguments, const Words *columns, const char *name) {
    Words rest = words_without(columns, name), own = {0};
    words_add_formula(&own, arguments->operands[0]);
    if (!words_contain(&own, name)) return false;
    size_t points = SPARE_POINTS + POINTS_A_PARAMETER * min_size(own.count, MOST_TESTED), j = 0;
    Fit fit = {arguments->operands[0], arguments, fit_splines(arguments), .has_sigma = false};
    manymin_model *full = bare_model(&fit), *model = bare_model(&fit);
    manymin_results *with = inspect_with(full, arguments, columns, points),
                    *without = inspect_with(model, arguments, &rest, points);
    size_t n = manymin_results_dimension(without), responses = count_responses(without);
    while (j < n && strcmp(manymin_results_name(without, j), name) != 0)
        j++;
    bool spare = without && n <= MOST_TESTED && responses >= count_responses(with) &&
                 (j == n || is_independent(model, j, n, points, points * responses));
    manymin_results_free(with);
    manymin_results_free(without);
    manymin_model_free(full);
    manymin_model_free(model);
    return spare;
}

/* A letter, perhaps with a number or a subscript. A word means the same in any case. */
static bool is_symbol(const char *name) {
    return !isalpha((unsigned char)name[1]);
}

/* Such a name may well be data that no parameter scales, as the temperature is in a gas law. */
static bool is_usual_predictor(const char *name) {
    return !strcasecmp(name, "x") || !strcasecmp(name, "t");
}

static size_t find_namesake(const Table *table, const char *name, const Words *words, bool with_unit) {
    for (size_t i = 0; i < table->column_count; i++)
        if (!strcasecmp(table->names[i], name) && !words_contain(words, table->names[i])) return i;
    return with_unit ? table_find_with_unit(table, name) : NO_COLUMN;
}

/* In exp(-k*s), either name could be the data. Predictors tend to come first. */
static const char *least_like_a_predictor(const Table *table, const Words *names, const Words *words,
                                          bool with_unit) {
    const char *least = NULL;
    for (size_t k = 0, latest = 0; k < names->count; k++) {
        const char *name = names->items[k];
        size_t place = find_namesake(table, name, words, with_unit);
        if (place >= latest) least = name, latest = place;
    }
    return least;
}

const Words *without_namesakes(const Table *table, const Arguments *arguments, const Words *words,
                               const Curves *known) {
    Words headings = {table->names, table->column_count}, parameters = named_parameters(arguments),
          columns = {0}, doubtful = {0}, *kept = ARRAY(Words, 1);
    for (size_t k = 0; k < words->count; k++) {
        const char *name = words->items[k];
        size_t namesake = find_namesake(table, name, words, !known);
        bool is_meant = namesake != NO_COLUMN && (!is_symbol(name) || is_usual_predictor(name) ||
                                                  !strncmp(table->names[namesake], name, strlen(name)));
        bool is_data = words_contain(&headings, name) || is_meant ||
                       (known && (find_input(known, name) || words_contain(&known->axes, name)));
        if (!is_data && !words_contain(&parameters, name) && namesake != NO_COLUMN)
            words_add(&doubtful, name);
        if (words_contain(&doubtful, name) || (is_data && !words_contain(&parameters, name)))
            words_add(&columns, name);
    }
    *kept = *words;
    while (doubtful.count) {
        const char *name = least_like_a_predictor(table, &doubtful, words, !known);
        doubtful = words_without(&doubtful, name);
        if (!is_spare(arguments, &columns, name)) continue;
        notice(
            "%s: '%s' is not taken to mean column '%.60s'; for that, write the heading as it is, in quotes",
            table->source.name, name, table->names[find_namesake(table, name, words, !known)]);
        columns = words_without(&columns, name);
        *kept = words_without(kept, name);
    }
    return kept;
}
