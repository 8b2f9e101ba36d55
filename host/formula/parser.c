/* The grammar, by recursive descent. After an error every rule returns node 0 and the input ends. */
#include "formula/parser.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* How much text may be read again in writing loops out. */
enum { MOST_UNROLLED_BYTES = 4000000 };

static int parse_unary(Parser *parser);

static bool healthy(Parser *parser) {
    if (formula_check(parser->formula, parser->lexer.fault) && fault_free(parser->lexer.fault)) return true;
    parser->lexer.kind = TOKEN_END;
    return false;
}

static void unexpected(Parser *parser, const char *wanted) {
    Lexer *lexer = &parser->lexer;
    bool operand = lexer->kind == TOKEN_NAME || lexer->kind == TOKEN_NUMBER || lexer->kind == '(';
    if (lexer->kind == TOKEN_END)
        lexer_fail(lexer, lexer->start, "expected %s, but the text ends", wanted);
    else
        lexer_fail(lexer, lexer->start, "expected %s, not '%.*s'%s", wanted,
                   (int)min_size((size_t)(lexer->next - lexer->start), LONGEST_NAME), lexer->start,
                   operand ? "; is a '*' missing?" : "");
}

void expect(Parser *parser, int kind, const char *wanted) {
    if (!lexer_accept(&parser->lexer, kind)) unexpected(parser, wanted);
}

static int parse_whole_number(Parser *parser, const char *what) {
    const char *place = parser->lexer.start;
    int node = parse_expression(parser);
    if (parser->graph->nodes[node].integral) return node;
    bool lacks_dimension = !parser->source->dimension && find_symbol(parser, "n");
    lexer_fail(&parser->lexer, place,
               "%s must be a whole number, made of numbers, n and loop counters with + - * mod min max%s",
               what, lacks_dimension ? "; n needs a dimension (--dim)" : "");
    return 0;
}

/* `i = first..last,` */
typedef struct {
    const char *place;
    char counter[LONGEST_NAME + 1];
    int first, last;
} Range;

static Range parse_range(Parser *parser) {
    Range range = {.place = parser->lexer.start};
    memcpy(range.counter, parser->lexer.name, sizeof range.counter);
    const char *form = "a range such as i=1..n";
    expect(parser, TOKEN_NAME, form);
    expect(parser, '=', form);
    range.first = parse_whole_number(parser, "a loop's limit");
    expect(parser, TOKEN_RANGE, "'..'");
    range.last = parse_whole_number(parser, "a loop's limit");
    expect(parser, ',', "','");
    return range;
}

/* Reads the body once for each value of the counter, and once with `wanted` false if there is none. */
static void unroll(Parser *parser, const Range *range, void (*read_body)(Parser *, bool wanted, int *state),
                   int *state) {
    long first = (long)parser->graph->nodes[range->first].value,
         last = (long)parser->graph->nodes[range->last].value;
    int guard = parser->guard;
    size_t binding = parser->binding_count;
    Lexer body = parser->lexer;
    bind_name(parser, range->counter, 0, 0);
    if (last < first) parser->guard = graph_constant(parser->graph, 0);
    for (long i = first; (i <= last || i == first) && healthy(parser); i++) {
        parser->lexer = body;
        parser->bindings[binding].node = graph_constant(parser->graph, (double)i);
        read_body(parser, i <= last, state);
        parser->unrolled_bytes += (size_t)(parser->lexer.start - body.start);
        if (parser->unrolled_bytes > MOST_UNROLLED_BYTES)
            lexer_fail(&parser->lexer, range->place, "this loop is too long to be written out");
    }
    parser->binding_count = binding;
    parser->guard = guard;
}

/* state is the operation and the total so far. */
static void read_term(Parser *parser, bool wanted, int *state) {
    int term = parse_expression(parser);
    if (wanted) state[1] = graph_binary(parser->graph, (Op)state[0], state[1], term);
}

int parse_loop(Parser *parser, Op op) {
    Graph *graph = parser->graph;
    Range range = parse_range(parser);
    if (parser->unroll) {
        int state[] = {op == OP_SUM ? OP_ADD : OP_MUL, graph_constant(graph, op == OP_PRODUCT)};
        unroll(parser, &range, read_term, state);
        return state[1];
    }
    int parent = parser->scope, level = parent == NO_LOOP ? 0 : graph->loops[parent].level + 1;
    if (level == MOST_LOOP_DEPTH)
        lexer_fail(&parser->lexer, range.place, "loops may be nested at most %d deep", MOST_LOOP_DEPTH);
    if (graph->loop_count == MOST_LOOPS)
        lexer_fail(&parser->lexer, range.place, "a problem may have at most %d loops", MOST_LOOPS);
    if (!healthy(parser) ||
        !POOL_RESERVE(parser->pool, graph->loops, graph->loop_capacity, graph->loop_count + 1))
        return 0;
    int loop = (int)graph->loop_count++;
    graph->loops[loop] = (Loop){.first = range.first, .last = range.last, .parent = parent, .level = level};
    defer_check(parser, (RangeCheck){.place = range.place, .subscript = NO_NODE, .loop = loop});
    size_t bindings = parser->binding_count;
    bind_name(parser, range.counter, graph_leaf(graph, OP_INDEX, loop), 0);
    parser->scope = loop;
    int body = parse_expression(parser);
    parser->scope = parent;
    parser->binding_count = bindings;
    int total = graph_loop(graph, op, loop, body);
    graph->loops[loop].runs_in = graph->nodes[total].scope;
    return total;
}

static int parse_name(Parser *parser) {
    Lexer *lexer = &parser->lexer;
    char name[LONGEST_NAME + 1];
    memcpy(name, lexer->name, sizeof name);
    const char *place = lexer->start;
    lexer_advance(lexer);
    if (lexer_accept(lexer, '(')) return parse_call(parser, name, place);
    int subscript = NO_NODE;
    if (lexer_accept(lexer, '[')) {
        if (is_reserved(name))
            lexer_fail(lexer, place, "%s is a function; its argument goes in round brackets", name);
        subscript = parse_whole_number(parser, "a subscript");
        expect(parser, ']', "']'");
    }
    return resolve_name(parser, name, place, subscript);
}

static int parse_primary(Parser *parser) {
    Lexer *lexer = &parser->lexer;
    double number = lexer->number;
    if (lexer->kind == TOKEN_NAME) return parse_name(parser);
    if (lexer_accept(lexer, TOKEN_NUMBER)) return graph_constant(parser->graph, number);
    if (!lexer_accept(lexer, '(')) {
        unexpected(parser, "a number, a name or '('");
        return 0;
    }
    int inner = parse_expression(parser);
    expect(parser, ')', "')'");
    return inner;
}

static int parse_power(Parser *parser) {
    int base = parse_primary(parser);
    return lexer_accept(&parser->lexer, '^') ? graph_binary(parser->graph, OP_POW, base, parse_unary(parser))
                                             : base;
}

/* Every cycle of the grammar passes through here, so this is where nesting is limited. */
static int parse_unary(Parser *parser) {
    Lexer *lexer = &parser->lexer;
    if (parser->depth > DEEPEST_NESTING)
        lexer_fail(lexer, lexer->start, "nesting may be at most %d deep", DEEPEST_NESTING);
    if (!healthy(parser)) return 0;
    parser->depth++;
    int result = lexer_accept(lexer, '-')   ? graph_unary(parser->graph, OP_NEG, parse_unary(parser))
                 : lexer_accept(lexer, '+') ? parse_unary(parser)
                                            : parse_power(parser);
    parser->depth--;
    return result;
}

static int parse_product(Parser *parser) {
    int result = parse_unary(parser);
    for (int kind; (kind = parser->lexer.kind) == '*' || kind == '/';) {
        lexer_advance(&parser->lexer);
        result = graph_binary(parser->graph, kind == '*' ? OP_MUL : OP_DIV, result, parse_unary(parser));
    }
    return result;
}

int parse_sum(Parser *parser) {
    int result = parse_product(parser);
    for (int kind; (kind = parser->lexer.kind) == '+' || kind == '-';) {
        lexer_advance(&parser->lexer);
        result = graph_binary(parser->graph, kind == '+' ? OP_ADD : OP_SUB, result, parse_product(parser));
    }
    return result;
}

static bool orders(int kind) {
    return kind == '<' || kind == '>' || kind == TOKEN_AT_MOST || kind == TOKEN_AT_LEAST;
}

static bool descends(int kind) {
    return kind == '>' || kind == TOKEN_AT_LEAST;
}

/* Comparisons chain as in mathematics: 0 < x < 1 means both. */
int parse_expression(Parser *parser) {
    int left = parse_sum(parser), all = NO_NODE;
    for (int kind; orders(kind = parser->lexer.kind) || kind == TOKEN_EQUAL || kind == TOKEN_UNEQUAL;) {
        lexer_advance(&parser->lexer);
        int right = parse_sum(parser);
        Op op = kind == TOKEN_EQUAL          ? OP_EQUAL
                : kind == TOKEN_UNEQUAL      ? OP_UNEQUAL
                : kind == '<' || kind == '>' ? OP_LESS
                                             : OP_AT_MOST;
        int holds =
            graph_binary(parser->graph, op, descends(kind) ? right : left, descends(kind) ? left : right);
        all = all == NO_NODE ? holds : graph_binary(parser->graph, OP_MUL, all, holds);
        left = right;
    }
    return all == NO_NODE ? left : all;
}

static void parse_list(Parser *parser, const char *name) {
    Graph *graph = parser->graph;
    size_t start = graph->entry_count;
    do {
        const char *place = parser->lexer.start;
        int entry = parse_expression(parser);
        if (graph->nodes[entry].op != OP_CONSTANT)
            lexer_fail(&parser->lexer, place, "a list holds only constants");
        if (graph->entry_count == MOST_LIST_ENTRIES)
            lexer_fail(&parser->lexer, place, "lists may hold at most %d numbers in all", MOST_LIST_ENTRIES);
        if (POOL_RESERVE(parser->pool, graph->entries, graph->entry_capacity, graph->entry_count + 1))
            graph->entries[graph->entry_count++] = graph->nodes[entry].value;
    } while (lexer_accept(&parser->lexer, ','));
    expect(parser, ']', "']'");
    define_name(parser, name, (int)start, (int)(graph->entry_count - start));
}

void parse_definition(Parser *parser) {
    Lexer *lexer = &parser->lexer, name = *lexer;
    lexer_advance(lexer);
    lexer_advance(lexer);
    if (lexer_accept(lexer, '['))
        parse_list(parser, name.name);
    else
        define_name(parser, name.name, parse_expression(parser), 0);
    if (find_symbol(parser, name.name))
        lexer_fail(lexer, name.start, "'%s' is already a variable, so it cannot be defined", name.name);
}

/* The last `name = ...` of a derived value is not one, so a definition needs a ';' with more after it. */
void parse_definitions(Parser *parser) {
    Lexer *lexer = &parser->lexer;
    while (lexer->kind == TOKEN_NAME && lexer_peek(lexer) == '=') {
        Lexer ahead = *lexer;
        if (!lexer_next_statement(&ahead)) break;
        parse_definition(parser);
        expect(parser, ';', "an operator or ';'");
    }
}

void add_output(Parser *parser, int node) {
    Formula *formula = parser->formula;
    if (formula->output_count == MOST_OUTPUTS)
        lexer_fail(&parser->lexer, parser->lexer.start, "there may be at most %d residuals", MOST_OUTPUTS);
    if (POOL_RESERVE(parser->pool, formula->outputs, formula->output_capacity, formula->output_count + 1))
        formula->outputs[formula->output_count++] = node;
}

static void read_residual(Parser *parser, bool keep) {
    int residual = parse_expression(parser);
    if (keep) add_output(parser, residual);
}

static void read_constraint(Parser *parser, bool keep) {
    Lexer *lexer = &parser->lexer;
    Formula *formula = parser->formula;
    int left = parse_sum(parser);
    if (lexer->kind == '=') lexer_fail(lexer, lexer->start, "an equality is written with '=='");
    if (!orders(lexer->kind) && lexer->kind != TOKEN_EQUAL) unexpected(parser, "'<=', '>=' or '=='");
    for (int kind; orders(kind = lexer->kind) || kind == TOKEN_EQUAL;) {
        lexer_advance(lexer);
        int right = parse_sum(parser);
        int excess =
            graph_binary(parser->graph, OP_SUB, descends(kind) ? right : left, descends(kind) ? left : right);
        if (formula->constraint_count == MOST_CONSTRAINTS)
            lexer_fail(lexer, lexer->start, "there may be at most %d constraints", MOST_CONSTRAINTS);
        if (keep && POOL_RESERVE(parser->pool, formula->constraints, formula->constraint_capacity,
                                 formula->constraint_count + 1))
            formula->constraints[formula->constraint_count++] = (Constraint){excess, kind == TOKEN_EQUAL};
        left = right;
    }
}

/* Residuals or constraints, between commas. state is the role, and whether an enclosing each(...) has any
 * values. */
static void read_family(Parser *parser, bool wanted, int *state) {
    Lexer *lexer = &parser->lexer;
    int inner[] = {state[0], wanted && state[1]};
    do {
        if (lexer->kind == TOKEN_NAME && !strcmp(lexer->name, "each") && lexer_peek(lexer) == '(' &&
            parser->depth < MOST_LOOP_DEPTH) {
            lexer_advance(lexer);
            lexer_advance(lexer);
            Range range = parse_range(parser);
            parser->depth++;
            unroll(parser, &range, read_family, inner);
            parser->depth--;
            expect(parser, ')', "')'");
        } else {
            (state[0] == ROLE_RESIDUAL ? read_residual : read_constraint)(parser, inner[1]);
        }
    } while (lexer_accept(lexer, ','));
}

static void parse_text(Parser *parser, FormulaText text, size_t number) {
    static const char *const roles[] = {"formula", "residual", "constraint",   "sigma",
                                        "model",   "response", "derived value"};
    Text label = {.pool = parser->pool};
    text_add(&label,
             text.role == ROLE_RESIDUAL || text.role == ROLE_CONSTRAINT || text.role == ROLE_DERIVED
                 ? "%s %zu"
                 : "%s",
             roles[text.role], number);
    if (!healthy(parser)) return;
    Lexer *lexer = &parser->lexer;
    *lexer = (Lexer){.fault = lexer->fault,
                     .pool = parser->pool,
                     .text = text.text,
                     .label = label.data,
                     .next = text.text};
    if (strnlen(text.text, LONGEST_FORMULA + 1) > LONGEST_FORMULA)
        fault_record(lexer->fault, MANYMIN_BAD_INPUT, "%s: it may be at most %d bytes long", label.data,
                     LONGEST_FORMULA);
    lexer_advance(lexer);
    if (text.role != ROLE_MODEL) parse_definitions(parser);
    switch (text.role) {
    case ROLE_OBJECTIVE: add_output(parser, parse_expression(parser)); break;
    case ROLE_RESIDUAL:
    case ROLE_CONSTRAINT: read_family(parser, true, (int[]){(int)text.role, true}); break;
    case ROLE_SIGMA: parse_sigmas(parser); break;
    case ROLE_MODEL: parse_model(parser); break;
    case ROLE_RESPONSE: parse_left_sides(parser); break;
    default: parse_derived(parser);
    }
    if (lexer->kind == '=')
        lexer_fail(lexer, lexer->start,
                   "'=' defines a name, and needs a ';' and a formula after the definition");
    lexer_accept(lexer, ';');
    if (lexer->kind != TOKEN_END) unexpected(parser, "an operator");
}

static bool parse_all(Parser *parser) {
    Formula *formula = parser->formula;
    size_t seen[ROLE_COUNT] = {0};
    formula->output_count = formula->constraint_count = parser->binding_count = parser->unrolled_bytes = 0;
    formula->response_count = formula->derived_count = formula->equations.count = 0;
    if (!graph_start(parser->graph, parser->pool)) return OUT_OF_MEMORY(parser->lexer.fault);
    const Tables *tables = parser->source->tables;
    parser->graph->tables = tables ? tables->numbers : NULL;
    parser->graph->table_size = tables ? tables->size : 0;
    parser->graph->hoist_divisions = parser->source->over_points;
    parser->guard = graph_constant(parser->graph, 1);
    for (size_t i = 0; i < parser->source->text_count; i++)
        parse_text(parser, parser->source->texts[i], ++seen[parser->source->texts[i].role]);
    for (size_t i = 0; tables && i < tables->count && healthy(parser); i++)
        if (!parser->table_called[i])
            fault_record(parser->lexer.fault, MANYMIN_BAD_INPUT,
                         "there is a table %s, but no formula calls it", tables->items[i].name);
    return healthy(parser);
}

bool formula_check(const Formula *formula, Fault *fault) {
    if (formula->graph.too_large)
        return REFUSE(fault, "the formula comes to more than %d operations", MOST_NODES);
    return pool_check(formula->graph.pool, fault);
}

bool formula_parse(Formula *formula, const FormulaSource *source, Pool *pool, Fault *fault) {
    *formula = (Formula){.column_used = POOL_ARRAY(pool, bool, source->column_count + ADDED_COLUMNS)};
    Parser parser = {.source = source,
                     .formula = formula,
                     .graph = &formula->graph,
                     .pool = pool,
                     .lexer = {.fault = fault, .pool = pool},
                     .discovering = true,
                     .scope = NO_LOOP};
    declare_symbols(&parser);
    if (!parse_all(&parser) || !check_ranges(&parser) || !place_symbols(&parser)) return false;
    const Loop *counted = formula->graph.loops;
    parser.discovering = false;
    parser.unroll = source->unroll;
    if (!parse_all(&parser)) return false;
    for (size_t i = 0; i < formula->graph.loop_count; i++)
        formula->graph.loops[i].iterations = counted[i].iterations;
    add_notices(&parser);
    return formula_check(formula, fault);
}
