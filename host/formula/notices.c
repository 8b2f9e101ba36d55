/* What a formula may say, but is more likely to say by mistake. */
#include "formula/parser.h"

Text *formula_notice(Formula *formula) {
    formula->notice.pool = formula->graph.pool;
    if (formula->notice.length) text_add(&formula->notice, "\n");
    return &formula->notice;
}

/* As in Python, a leading underscore says that a name is not meant to be used. */
static void notice_unused(Parser *parser) {
    enum { MOST_NAMED = 8 };
    Text *line = NULL;
    size_t count = 0;
    for (size_t i = 0; i < parser->binding_count; i++) {
        if (!parser->bindings[i].unused || *parser->bindings[i].name == '_' || count++ >= MOST_NAMED)
            continue;
        if (!line) line = formula_notice(parser->formula);
        text_add(line, "%s'%s'", count > 1 ? ", " : "", parser->bindings[i].name);
    }
    if (count > MOST_NAMED) text_add(line, " and %zu more", count - MOST_NAMED);
    if (count)
        text_add(line, " %s defined but never used%s", count > 1 ? "are" : "is",
                 parser->source->over_points
                     ? "; a response needs the name of a column on its left, and a parameter on its right"
                     : "");
}

static bool is_fitted(const Parser *parser, size_t column) {
    for (size_t k = 0; k < parser->formula->response_count; k++)
        if (reads_column(parser, parser->formula->responses[k].measured, column)) return true;
    return false;
}

static void notice_hidden_columns(Parser *parser) {
    for (size_t i = 0; i < parser->binding_count; i++) {
        const char *name = parser->bindings[i].name;
        if (parser->bindings[i].hides_column && find_binding(parser, name) == &parser->bindings[i] &&
            !is_fitted(parser, find_column(parser, name)))
            text_add(
                formula_notice(parser->formula),
                "the column '%s' is not fitted, because the model defines that name and goes on to use it; "
                "to fit it too, end the model with '; %s = %s'",
                name, name, name);
    }
}

/* A variable e is common, but not as the base of a power that varies. */
static void notice_powers_of_e(Parser *parser) {
    const Symbol *e = find_symbol(parser, "e");
    const Node *nodes = parser->graph->nodes;
    for (size_t i = 0; e && !e->is_array && i < parser->graph->node_count; i++) {
        if (nodes[i].op != OP_POW || nodes[nodes[i].operand[1]].op == OP_CONSTANT) continue;
        const Node *base = &nodes[nodes[i].operand[0]];
        if (base->op != OP_VARIABLE || base->place != e->start) continue;
        text_add(formula_notice(parser->formula),
                 "'e' is a %s here, not 2.718...; for the exponential, write exp(...) in place of e^(...)",
                 parser->source->over_points ? "parameter" : "variable");
        return;
    }
}

void add_notices(Parser *parser) {
    notice_unused(parser);
    notice_hidden_columns(parser);
    notice_powers_of_e(parser);
}
