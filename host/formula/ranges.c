/* Walks every value of the loop counters, to count iterations and to check subscripts before
 * anything runs. */
#include "formula/parser.h"

#include <math.h>

/* Bounds the walk itself, so that a refusal is quick. */
#define MOST_STEPS 1e8

typedef struct {
    Parser *parser;
    const RangeCheck *check;
    Lexer lexer;
    int loops[MOST_LOOP_DEPTH]; /* innermost first */
    double counters[MOST_LOOP_DEPTH], steps;
} Walk;

void defer_check(Parser *parser, RangeCheck check) {
    if (!parser->discovering) return;
    check.text = parser->lexer.text;
    check.label = parser->lexer.label;
    check.scope = parser->scope;
    check.guard = parser->guard;
    if (POOL_RESERVE(parser->pool, parser->checks, parser->check_capacity, parser->check_count + 1))
        parser->checks[parser->check_count++] = check;
}

static double value_of(Walk *walk, int node) {
    walk->steps += walk->parser->graph->nodes[node].tree;
    return graph_index(walk->parser->graph, node, walk->counters);
}

static void count_iterations(Walk *walk) {
    Formula *formula = walk->parser->formula;
    Loop *loop = &formula->graph.loops[walk->check->loop];
    double first = value_of(walk, loop->first), last = value_of(walk, loop->last);
    loop->iterations += fmax(0, last - first + 1);
    formula->iterations += fmax(0, last - first + 1);
    if (!(fabs(first) <= 1e9 && fabs(last) <= 1e9))
        lexer_fail(&walk->lexer, walk->check->place, "a loop's limits must be numbers within a billion of 0");
    else if (formula->iterations > MOST_LOOP_ITERATIONS)
        lexer_fail(&walk->lexer, walk->check->place, "the loops run more than %d times in one evaluation",
                   MOST_LOOP_ITERATIONS);
}

static void check_subscript(Walk *walk) {
    const RangeCheck *check = walk->check;
    if (value_of(walk, check->guard) == 0) return;
    double subscript = value_of(walk, check->subscript);
    int last = check->extent ? check->extent : MOST_VARIABLES;
    if (!(subscript >= 1 && subscript <= last)) {
        lexer_fail(&walk->lexer, check->place, "%s[%.0f] is out of range: subscripts run from 1 to %s%d",
                   check->name, subscript, check->extent ? "" : "at most ", last);
    } else if (check->symbol >= 0) {
        Symbol *symbol = &walk->parser->symbols[check->symbol];
        symbol->extent = (int)fmax(symbol->extent, subscript);
    }
}

static void visit(Walk *walk, int depth) {
    if (walk->steps > MOST_STEPS) {
        lexer_fail(&walk->lexer, walk->check->place, "the loops do too much work in one evaluation");
    } else if (depth == 0) {
        (walk->check->subscript == NO_NODE ? count_iterations : check_subscript)(walk);
    } else {
        const Loop *loop = &walk->parser->graph->loops[walk->loops[depth - 1]];
        long last = (long)fmin(value_of(walk, loop->last), 1e9);
        for (long i = (long)fmax(value_of(walk, loop->first), -1e9);
             i <= last && fault_free(walk->lexer.fault); i++) {
            walk->counters[loop->level] = (double)i;
            visit(walk, depth - 1);
        }
    }
}

bool check_ranges(Parser *parser) {
    Walk walk = {.parser = parser, .lexer = parser->lexer};
    const Loop *loops = parser->graph->loops;
    for (size_t i = 0; i < parser->check_count && fault_free(walk.lexer.fault); i++) {
        walk.check = &parser->checks[i];
        walk.lexer.text = walk.check->text;
        walk.lexer.label = walk.check->label;
        bool counting = walk.check->subscript == NO_NODE;
        int loop = counting ? loops[walk.check->loop].runs_in : walk.check->scope, depth = 0;
        for (; loop != NO_LOOP; loop = counting ? loops[loop].runs_in : loops[loop].parent)
            walk.loops[depth++] = loop;
        visit(&walk, depth);
    }
    return fault_free(walk.lexer.fault);
}
