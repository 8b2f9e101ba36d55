/* What a name in a formula stands for. */
#include "formula/derivative.h"
#include "formula/parser.h"

#include <math.h>
#include <string.h>

const Symbol *find_symbol(const Parser *parser, const char *name) {
    for (size_t i = 0; i < parser->symbol_count; i++)
        if (!strcmp(parser->symbols[i].name, name)) return &parser->symbols[i];
    return NULL;
}

static const Symbol *add_symbol(Parser *parser, const char *name, bool is_array) {
    const char *copy = pool_text(parser->pool, name);
    if (!copy ||
        !POOL_RESERVE(parser->pool, parser->symbols, parser->symbol_capacity, parser->symbol_count + 1))
        return NULL;
    Symbol *symbol = &parser->symbols[parser->symbol_count++];
    size_t extent = is_array ? max_size(parser->source->dimension, 1) : 1;
    *symbol = (Symbol){.name = copy, .is_array = is_array, .extent = (int)extent};
    return symbol;
}

void declare_symbols(Parser *parser) {
    const FormulaSource *source = parser->source;
    if (source->closed && !source->declared) add_symbol(parser, "x", true);
    for (size_t i = 0; source->declared && i < source->dimension; i++)
        add_symbol(parser, source->declared[i], false);
}

bool place_symbols(Parser *parser) {
    Formula *formula = parser->formula;
    size_t count = 0;
    for (size_t i = 0; i < parser->symbol_count && count <= MOST_VARIABLES; i++) {
        parser->symbols[i].start = (int)count;
        count += (size_t)parser->symbols[i].extent;
    }
    if (count > MOST_VARIABLES)
        return REFUSE(parser->lexer.fault, "there are more than %d variables", MOST_VARIABLES);
    formula->variable_count = count;
    formula->names = POOL_ARRAY(parser->pool, const char *, count);
    for (size_t i = 0; i < parser->symbol_count && formula->names; i++) {
        const Symbol *symbol = &parser->symbols[i];
        formula->has_arrays |= symbol->is_array;
        for (int k = 0; k < symbol->extent; k++) {
            Text name = {.pool = parser->pool};
            if (symbol->is_array) text_add(&name, "%s[%d]", symbol->name, k + 1);
            formula->names[symbol->start + k] = symbol->is_array ? name.data : symbol->name;
        }
    }
    return pool_check(parser->pool, parser->lexer.fault);
}

size_t find_column(const Parser *parser, const char *name) {
    size_t column = 0;
    while (column < parser->source->column_count && strcmp(parser->source->columns[column], name) != 0)
        column++;
    return column;
}

bool reads_column(const Parser *parser, int node, size_t column) {
    bool *read = POOL_ARRAY(parser->pool, bool, parser->source->column_count);
    if (read) graph_mark_leaves(parser->graph, node, OP_COLUMN, read);
    return read && read[column];
}

static void add_binding(Parser *parser, Binding binding) {
    size_t column = find_column(parser, binding.name);
    binding.hides_column = binding.unused && parser->source->over_points &&
                           column < parser->source->column_count && !binding.extent &&
                           parser->graph->nodes[binding.node].uses & USES_VARIABLE &&
                           !reads_column(parser, binding.node, column);
    if ((binding.name = pool_text(parser->pool, binding.name)) &&
        POOL_RESERVE(parser->pool, parser->bindings, parser->binding_capacity, parser->binding_count + 1))
        parser->bindings[parser->binding_count++] = binding;
}

void bind_name(Parser *parser, const char *name, int node, int extent) {
    add_binding(parser, (Binding){name, node, extent, .unused = false});
}

void define_name(Parser *parser, const char *name, int node, int extent) {
    add_binding(parser, (Binding){name, node, extent, .unused = true});
}

Binding *find_binding(const Parser *parser, const char *name) {
    for (size_t i = parser->binding_count; i-- > 0;) {
        Binding *binding = &parser->bindings[i];
        bool of_model =
            binding->hides_column || (!binding->extent && is_state(&parser->graph->nodes[binding->node]));
        if (!strcmp(binding->name, name) && !(parser->on_left && of_model)) return binding;
    }
    return NULL;
}

static bool subscript_fits(Parser *parser, const char *name, const char *place, bool is_array,
                           int subscript) {
    if (is_array == (subscript != NO_NODE)) return true;
    lexer_fail(&parser->lexer, place,
               is_array ? "'%s' has several elements; choose one with a subscript, counted from 1"
                        : "'%s' is a single value and takes no subscript",
               name);
    return false;
}

static int resolve_binding(Parser *parser, Binding binding, const char *place, int subscript) {
    if (!subscript_fits(parser, binding.name, place, binding.extent > 0, subscript)) return 0;
    if (!binding.extent) return binding.node;
    defer_check(parser, (RangeCheck){.place = place,
                                     .name = binding.name,
                                     .subscript = subscript,
                                     .symbol = -1,
                                     .extent = binding.extent});
    return graph_subscript(parser->graph, OP_ENTRY, binding.node, binding.extent, subscript);
}

static int resolve_variable(Parser *parser, const char *name, const char *place, int subscript) {
    const Symbol *symbol = find_symbol(parser, name);
    if (!symbol && parser->source->closed) {
        Suggestion near = {.wanted = name};
        for (size_t i = 0; i < parser->symbol_count; i++)
            suggestion_offer(&near, parser->symbols[i].name);
        lexer_fail(&parser->lexer, place, "the objective has no variable '%s'%s%s", name,
                   parser->source->declared ? "" : " (its variables are x[1], x[2], ...)",
                   suggestion_phrase(&near));
        return 0;
    }
    if (!symbol) symbol = add_symbol(parser, name, subscript != NO_NODE);
    if (!symbol || !subscript_fits(parser, name, place, symbol->is_array, subscript)) return 0;
    if (!symbol->is_array) return graph_leaf(parser->graph, OP_VARIABLE, symbol->start);
    defer_check(parser, (RangeCheck){.place = place,
                                     .name = symbol->name,
                                     .subscript = subscript,
                                     .symbol = (int)(symbol - parser->symbols),
                                     .extent = (int)parser->source->dimension});
    return graph_subscript(parser->graph, OP_ELEMENT, symbol->start, symbol->extent, subscript);
}

int resolve_name(Parser *parser, const char *name, const char *place, int subscript) {
    const FormulaSource *source = parser->source;
    Binding *binding = find_binding(parser, name);
    if (binding) {
        binding->unused = false;
        return resolve_binding(parser, *binding, place, subscript);
    }
    if (subscript == NO_NODE) {
        size_t column = find_column(parser, name);
        if (column < source->column_count) {
            parser->formula->column_used[column] = true;
            return graph_leaf(parser->graph, OP_COLUMN, (int)column);
        }
        if (!strcmp(name, "pi") || !strcmp(name, "\u03c0")) return graph_constant(parser->graph, M_PI);
        if (!strcmp(name, "n") && source->dimension && !find_symbol(parser, name))
            return graph_constant(parser->graph, (double)source->dimension);
    }
    return resolve_variable(parser, name, place, subscript);
}
