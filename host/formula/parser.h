/* State shared by the grammar (parser.c, calls.c and statements.c), the names (symbols.c), the range
 * checks (ranges.c) and the notices (notices.c). */
#ifndef MANYMIN_PARSER_H
#define MANYMIN_PARSER_H

#include "formula/formula.h"
#include "formula/lexer.h"

/* A variable or an array of them. */
typedef struct {
    const char *name;
    bool is_array;
    int start, extent;
} Symbol;

/* A local definition, a loop's counter, or a list, which has an extent and starts at entry `node`. */
typedef struct {
    const char *name;
    int node, extent;
    bool unused;       /* a definition that nothing has read yet */
    bool hides_column; /* a definition with parameters, and the name of a column that it does not read */
} Binding;

/* A subscript or a loop, to be checked for every value of the counters around it. */
typedef struct {
    const char *text, *label, *place, *name;
    int scope, guard;
    int subscript; /* NO_NODE for the limits of loop number `loop` */
    int loop, symbol, extent;
} RangeCheck;

typedef struct {
    const FormulaSource *source;
    Formula *formula;
    Graph *graph;
    Pool *pool;
    Lexer lexer;
    Symbol *symbols;
    Binding *bindings;
    RangeCheck *checks;
    size_t symbol_count, symbol_capacity, binding_count, binding_capacity, check_count, check_capacity;
    /* The first pass finds the variables and the lengths of arrays; later ones know their places. */
    bool discovering, unroll;
    int depth, scope;
    int guard; /* nonzero where the enclosing conditions on counters hold */
    size_t unrolled_bytes;
    bool table_called[MOST_TABLES];
    bool on_left; /* of a response, where a name means the column and not a part of the model */
} Parser;

/* After an error, those that give a node give node 0. */
void expect(Parser *parser, int kind, const char *wanted);
int parse_expression(Parser *parser);
int parse_sum(Parser *parser);
int parse_loop(Parser *parser, Op op);
void parse_definition(Parser *parser);
void parse_definitions(Parser *parser);
void add_output(Parser *parser, int node);

/* After the '('. */
int parse_call(Parser *parser, const char *name, const char *place);
/* Whether it is a function's name, which no array may have. */
bool is_reserved(const char *name);

void parse_sigmas(Parser *parser);
void parse_left_sides(Parser *parser);
void parse_model(Parser *parser);
void parse_derived(Parser *parser);

void declare_symbols(Parser *parser);
bool place_symbols(Parser *parser);
void bind_name(Parser *parser, const char *name, int node, int extent);
/* As bind_name(), for a statement `name = ...`. */
void define_name(Parser *parser, const char *name, int node, int extent);
/* What the name is bound to at this place in the formula, or NULL. */
Binding *find_binding(const Parser *parser, const char *name);
/* The number of the columns if none has that name. */
size_t find_column(const Parser *parser, const char *name);
bool reads_column(const Parser *parser, int node, size_t column);
/* The node for a name, with a subscript unless that is NO_NODE. */
int resolve_name(Parser *parser, const char *name, const char *place, int subscript);
const Symbol *find_symbol(const Parser *parser, const char *name);

/* After the last pass. */
void add_notices(Parser *parser);

void defer_check(Parser *parser, RangeCheck check);
bool check_ranges(Parser *parser);

#endif
