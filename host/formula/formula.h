/* Turns the texts of a problem into one expression graph. docs/formulas.md gives the language. */
#ifndef MANYMIN_FORMULA_H
#define MANYMIN_FORMULA_H

#include "base/fault.h"
#include "base/text.h"
#include "formula/graph.h"
#include "formula/tables.h"

enum {
    LONGEST_FORMULA = 100000,
    DEEPEST_NESTING = 200,
    MOST_VARIABLES = 10000,
    MOST_LOOPS = 256,
    MOST_LOOP_ITERATIONS = 2000000,
    MOST_LIST_ENTRIES = 4096,
    MOST_OUTPUTS = 10000,
    MOST_CONSTRAINTS = 20000,
    MOST_RESPONSES = 16,
    MOST_DERIVED = 100,
    ADDED_COLUMNS = 3 /* that a model may need beside the data's */
};

/* ROLE_RESPONSE is the left sides, between commas, of a model whose right side is a callback. */
typedef enum {
    ROLE_OBJECTIVE,
    ROLE_RESIDUAL,
    ROLE_CONSTRAINT,
    ROLE_SIGMA,
    ROLE_MODEL,
    ROLE_RESPONSE,
    ROLE_DERIVED,
    ROLE_COUNT
} Role;

typedef struct {
    Role role;
    const char *text;
} FormulaText;

typedef struct {
    const FormulaText *texts;
    size_t text_count;
    size_t dimension; /* n, and the length of every array; 0 leaves lengths to the subscripts */
    const char *const *columns;
    size_t column_count;
    /* With `closed`, the variables are `declared`, or else x[1] to x[n]; any other name is an error. */
    bool closed;
    const char *const *declared;
    const Tables *tables; /* or NULL */
    bool unroll;          /* write loops out */
    bool over_points;     /* the columns are data, which change more often than the variables */
} FormulaSource;

/* g <= 0, or h = 0. */
typedef struct {
    int node;
    bool equality;
} Constraint;

/* dy_i/dt = rate_i(t, y), with y_i(origin) = initial_i. */
typedef struct {
    size_t count, time; /* the second is a column */
    const char *names[MOST_STATES];
    int rates[MOST_STATES], initial[MOST_STATES];
    double origin;
} Equations;

typedef struct {
    const char *label; /* the left side, as it was written */
    int measured, value;
} Response;

typedef struct {
    const char *name;
    int node;
} Derived;

typedef struct {
    Graph graph;
    const char **names;
    size_t variable_count;
    bool has_arrays;
    bool *column_used;
    int *outputs; /* the objective, the residuals, or a model's sigmas */
    size_t output_count, output_capacity;
    Response responses[MOST_RESPONSES];
    Derived derived[MOST_DERIVED];
    size_t response_count, derived_count;
    Equations equations;
    Constraint *constraints;
    size_t constraint_count, constraint_capacity;
    double iterations;
    Text notice; /* a line for each thing that is allowed, but is likely to be a mistake */
} Formula;

bool formula_parse(Formula *formula, const FormulaSource *source, Pool *pool, Fault *fault);

/* Starts a line of the notice, for the caller to add to. */
Text *formula_notice(Formula *formula);

/* Makes one equality of each two inequalities that say g <= 0 and g >= 0. The second is left as one that
 * always holds. */
void formula_join_opposed(Formula *formula);

/* False, with the reason, if the graph ran out of room since it was parsed. */
bool formula_check(const Formula *formula, Fault *fault);

#endif
