/* The statements of a model: differential equations, initial values and responses; and what goes with one,
 * its sigmas and its derived values. */
#include "formula/parser.h"

#include <math.h>
#include <string.h>

static int parse_of_columns(Parser *parser) {
    const char *place = parser->lexer.start;
    size_t known = parser->symbol_count;
    parser->on_left = true;
    int node = parse_sum(parser);
    parser->on_left = false;
    if (parser->symbol_count > known) {
        Suggestion near = {.wanted = parser->symbols[known].name};
        for (size_t i = 0; i < parser->source->column_count; i++)
            suggestion_offer(&near, parser->source->columns[i]);
        lexer_fail_as(&parser->lexer, MANYMIN_NO_SUCH_COLUMN, place, "the data has no column '%s'%s",
                      near.wanted,
                      lexer_equation_time(place) ? "; " EQUATION_EXAMPLE : suggestion_phrase(&near));
    }
    if (parser->graph->nodes[node].uses & USES_VARIABLE)
        lexer_fail(&parser->lexer, place, "this must be made of the data's columns, without parameters");
    return node;
}

void parse_sigmas(Parser *parser) {
    do
        add_output(parser, parse_of_columns(parser));
    while (lexer_accept(&parser->lexer, ','));
}

/* Adds a response, with its left side. */
static void parse_measured(Parser *parser) {
    Formula *formula = parser->formula;
    const char *place = parser->lexer.start;
    int measured = parse_of_columns(parser), length = (int)(parser->lexer.start - place);
    if (!parser->graph->nodes[measured].uses)
        lexer_fail(&parser->lexer, place, "the left side must be made of the data's columns");
    if (formula->response_count == MOST_RESPONSES) {
        lexer_fail(&parser->lexer, place, "there may be at most %d responses", MOST_RESPONSES);
        return;
    }
    while (length && strchr(" \t\r\n", place[length - 1]))
        length--;
    int quoted = length > 2 && strchr("`\"", *place) && strchr(place + 1, *place) == place + length - 1;
    Text label = {.pool = parser->pool};
    text_add(&label, "%.*s", length - 2 * quoted, place + quoted);
    formula->responses[formula->response_count++] =
        (Response){label.data, measured, graph_state(parser->graph, 0, NO_VARIABLE)};
}

void parse_left_sides(Parser *parser) {
    do
        parse_measured(parser);
    while (lexer_accept(&parser->lexer, ','));
}

static void parse_response(Parser *parser) {
    Lexer ahead = parser->lexer;
    while (ahead.kind != '=' && ahead.kind != TOKEN_END)
        lexer_advance(&ahead);
    if (ahead.kind != '=')
        lexer_fail(&parser->lexer, parser->lexer.start, "a model is written 'response = formula'");
    parse_measured(parser);
    expect(parser, '=', "'='");
    parser->formula->responses[parser->formula->response_count - 1].value = parse_expression(parser);
}

static size_t find_state(const Equations *equations, const char *name) {
    size_t state = 0;
    while (state < equations->count && strcmp(equations->names[state], name) != 0)
        state++;
    return state;
}

/* The lexer is at dX/dt. */
static void declare_state(Parser *parser, Lexer at) {
    Equations *equations = &parser->formula->equations;
    const FormulaSource *source = parser->source;
    Lexer time = at;
    lexer_advance(&time);
    lexer_advance(&time);
    size_t column = find_column(parser, time.name + 1);
    if (column == source->column_count)
        lexer_fail_as(&parser->lexer, MANYMIN_NO_SUCH_COLUMN, time.start,
                      "the data has no column '%s' of times; for a column 'hours', write %s/dhours",
                      time.name + 1, at.name);
    else if (equations->count && column != equations->time)
        lexer_fail(&parser->lexer, time.start, "all equations must be in the same time, '%s'",
                   source->columns[equations->time]);
    else if (find_state(equations, at.name + 1) < equations->count || !strcmp(at.name, time.name))
        lexer_fail(&parser->lexer, at.start, "'%s' is the time, or has an equation already", at.name + 1);
    else if (equations->count == MOST_STATES)
        lexer_fail(&parser->lexer, at.start, "there may be at most %d differential equations", MOST_STATES);
    const char *name = pool_text(parser->pool, at.name + 1);
    if (!name || !fault_free(at.fault)) return;
    parser->formula->column_used[equations->time = column] = true;
    bind_name(parser, name, graph_state(parser->graph, (int)equations->count, NO_VARIABLE), 0);
    equations->initial[equations->count] = NO_NODE;
    equations->names[equations->count++] = name;
}

static void parse_equation(Parser *parser) {
    Equations *equations = &parser->formula->equations;
    size_t state = find_state(equations, parser->lexer.name + 1);
    while (parser->lexer.kind != TOKEN_END && !lexer_accept(&parser->lexer, '='))
        lexer_advance(&parser->lexer);
    int rate = parse_expression(parser);
    if (state < equations->count) equations->rates[state] = rate;
}

static void parse_initial_value(Parser *parser, size_t state) {
    Equations *equations = &parser->formula->equations;
    Lexer *lexer = &parser->lexer;
    const char *place = lexer->start, *name = equations->names[state];
    lexer_advance(lexer);
    lexer_advance(lexer);
    int time = parse_expression(parser);
    Node origin = parser->graph->nodes[time];
    expect(parser, ')', "')'");
    expect(parser, '=', "'='");
    int value = parse_expression(parser);
    if (origin.op != OP_CONSTANT || !isfinite(origin.value) ||
        (!isnan(equations->origin) && origin.value != equations->origin))
        lexer_fail(lexer, place, "all initial values must be at one time, which is a number");
    if (equations->initial[state] != NO_NODE)
        lexer_fail(lexer, place, "%s has an initial value already", name);
    if (parser->graph->nodes[value].uses & USES_STATE)
        lexer_fail(lexer, place, "an initial value may use parameters and constants, but not a state");
    equations->origin = origin.value;
    equations->initial[state] = value;
}

static bool is_mentioned_later(const Parser *parser) {
    const char *name = parser->lexer.name;
    Lexer ahead = parser->lexer;
    for (lexer_next_statement(&ahead); ahead.kind != TOKEN_END; lexer_advance(&ahead))
        if (ahead.kind == TOKEN_NAME && !strcmp(ahead.name, name) && lexer_peek(&ahead) != '(') return true;
    for (size_t i = 0, length = 0; i < parser->source->text_count; i++) {
        const FormulaText *text = &parser->source->texts[i];
        const char *rest = text->role == ROLE_DERIVED ? strchrnul(text->text, '=') : "";
        for (const char *other; (other = lexer_next_name(&rest, &length));)
            if (length == strlen(name) && !strncmp(other, name, length)) return true;
    }
    return false;
}

/* Whether the name could be the left side of a response. */
static bool is_data(const Parser *parser, const char *name) {
    const Binding *binding = find_binding(parser, name);
    return find_column(parser, name) < parser->source->column_count ||
           (binding && !binding->extent && parser->graph->nodes[binding->node].uses == USES_COLUMN);
}

/* `name = ...` is a response if it is the last statement, and otherwise a definition if something later uses
 * the name. If nothing does, it is a response beside equations, or where the name is data and the right side
 * has parameters. */
static void parse_definition_or_response(Parser *parser) {
    const Equations *equations = &parser->formula->equations;
    Lexer start = parser->lexer, ahead = start;
    bool may_define = start.kind == TOKEN_NAME && lexer_peek(&start) == '=' &&
                      find_state(equations, start.name) == equations->count;
    bool is_needed = may_define && is_mentioned_later(parser);
    if (!may_define || !lexer_next_statement(&ahead) || (equations->count && !is_needed)) {
        parse_response(parser);
        return;
    }
    bool may_be_fitted = !is_needed && is_data(parser, start.name);
    parse_definition(parser);
    if (!may_be_fitted || parser->pool->failed) return;
    const Binding *defined = &parser->bindings[parser->binding_count - 1];
    if (defined->extent || !(parser->graph->nodes[defined->node].uses & USES_VARIABLE)) return;
    parser->binding_count--;
    parser->lexer = start;
    parse_response(parser);
}

static void check_equations(Parser *parser) {
    const Equations *equations = &parser->formula->equations;
    Lexer *lexer = &parser->lexer;
    for (size_t i = 0; i < equations->count; i++)
        if (equations->initial[i] == NO_NODE)
            lexer_fail(lexer, lexer->start, "%s needs an initial value, such as '%s(0) = 0'",
                       equations->names[i], equations->names[i]);
    if (!parser->formula->response_count)
        lexer_fail(lexer, lexer->start, "nothing says what was measured; add the like of 'y = %s'",
                   equations->names[0]);
}

void parse_model(Parser *parser) {
    Equations *equations = &parser->formula->equations;
    Lexer *lexer = &parser->lexer, ahead = *lexer;
    for (bool more = lexer_has_equations(ahead.text); more; more = lexer_next_statement(&ahead))
        if (ahead.kind == TOKEN_NAME && lexer_equation_time(ahead.start)) declare_state(parser, ahead);
    if (equations->count) equations->origin = NAN;
    do {
        size_t state = lexer->kind == TOKEN_NAME ? find_state(equations, lexer->name) : equations->count;
        if (equations->count && lexer_equation_time(lexer->start))
            parse_equation(parser);
        else if (state < equations->count && lexer_peek(lexer) == '(')
            parse_initial_value(parser, state);
        else
            parse_definition_or_response(parser);
    } while (lexer_accept(lexer, ';') && lexer->kind != TOKEN_END);
    if (equations->count && lexer->kind == TOKEN_END) check_equations(parser);
}

void parse_derived(Parser *parser) {
    Formula *formula = parser->formula;
    Lexer *lexer = &parser->lexer, name = *lexer;
    size_t known = parser->symbol_count;
    if (!lexer_accept(lexer, TOKEN_NAME) || !lexer_accept(lexer, '='))
        lexer_fail(lexer, name.start, "it is written 'name = formula', as in 'half = log(2)/k'");
    bool taken = find_symbol(parser, name.name);
    for (size_t i = 0; i < formula->derived_count; i++)
        taken |= !strcmp(formula->derived[i].name, name.name);
    if (taken) lexer_fail(lexer, name.start, "'%s' is a parameter or a derived value already", name.name);
    const char *place = lexer->start;
    int node = parse_expression(parser);
    if (parser->symbol_count > known) {
        Suggestion near = {.wanted = parser->symbols[known].name};
        for (size_t i = 0; i < known; i++)
            suggestion_offer(&near, parser->symbols[i].name);
        lexer_fail(lexer, place, "the model has no parameter '%s'%s", near.wanted, suggestion_phrase(&near));
    }
    if (parser->graph->nodes[node].uses & USES_STATE)
        lexer_fail(lexer, place, "it may use parameters and constants, but not a state");
    bind_name(parser, name.name, node, 0);
    EXPECTS(formula->derived_count < MOST_DERIVED);
    formula->derived[formula->derived_count++] = (Derived){pool_text(parser->pool, name.name), node};
}
