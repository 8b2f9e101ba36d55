#include "problem/dynamics.h"

#include "formula/derivative.h"
#include "formula/events.h"
#include "problem/points.h"

#include <string.h>

/* What an everyday curve takes, for sizing launches. */
enum { USUAL_EVALUATIONS = 600, ADDITIONS_AN_EQUATION = 8 };
/* The place of the later end of a span of time. It is no state's, as no variable has so high a number. */
enum { LATER_TIME = FIRST_STATE + (MOST_VARIABLES + 1) * MOST_STATES };

Integration usual_integration(bool single) {
    return (Integration){single ? 1e-5 : 1e-7, 20000};
}

bool dynamics_survey(Problem *model, bool *columns, Fault *fault) {
    const Equations *equations = &model->formula.equations;
    Graph *graph = &model->formula.graph;
    if (!equations->count && !model->called_model.callback) return true;
    bool *moves = POOL_ARRAY(graph->pool, bool, model->dimension);
    if (!moves) return OUT_OF_MEMORY(fault);
    graph->moves_states = memset(moves, !equations->count, model->dimension * sizeof *moves);
    for (size_t i = 0; i < 2 * equations->count; i++) {
        int root = (i % 2 ? equations->rates : equations->initial)[i / 2];
        graph_mark_leaves(graph, root, OP_VARIABLE, moves);
        graph_mark_leaves(graph, root, OP_COLUMN, columns);
    }
    for (size_t c = 0; c < model->data->column_count; c++)
        if (columns[c] && c != equations->time &&
            !check_constant(
                model->data, c, "a differential equation",
                "; give an input that changes with time as a table, and fit separate experiments as separate curves",
                fault))
            return false;
    if (equations->count) columns[equations->time] = true;
    return true;
}

/* What a rate has that events do not deal with. */
enum { JUMPS_ON_PARAMETER = 1, JUMPS_ON_STATE = 2, TIME_MEETS_STATE = 4, HOLDS_FOR_AN_INSTANT = 8 };

/* `slides` says of each earlier node whether it changes smoothly with a free parameter. */
static unsigned flaws_of(const Formula *formula, int index, const Timing *timing, const bool *slides) {
    const Graph *graph = &formula->graph;
    const Node *node = &graph->nodes[index];
    /* A state whose rate is 1 stands in for the time. */
    if (is_state(node) && graph_is(graph, formula->equations.rates[node->place % MOST_STATES], 1))
        return is_reshaped(timing[index]) ? TIME_MEETS_STATE : 0;
    bool timed = false, slid = false, of_state = false;
    for (int k = 0; k < jumping_operands(node->op); k++) {
        timed |= moves_with_time(timing[node->operand[k]]);
        slid |= slides[node->operand[k]];
        of_state |= (graph->nodes[node->operand[k]].uses & USES_STATE) != 0;
    }
    if (slid && (of_state || !timed)) return JUMPS_ON_PARAMETER;
    if (of_state) return JUMPS_ON_STATE;
    if (timed && (node->op == OP_EQUAL || node->op == OP_UNEQUAL)) return HOLDS_FOR_AN_INSTANT;
    bool shifted = (node->op == OP_ADD || node->op == OP_SUB) && timing[index].course == PIECEWISE_LINEAR;
    for (int k = 0; shifted && is_reshaped(timing[index]) && node->uses & USES_STATE && k < 2; k++)
        if (!(graph->nodes[node->operand[k]].uses & USES_STATE) && moves_with_time(timing[node->operand[k]]))
            return TIME_MEETS_STATE;
    return 0;
}

static bool is_free_leaf(const Problem *model, const Node *node) {
    bool found = false;
    for (size_t j = 0; j < model->free_count && (is_state(node) || node->op == OP_VARIABLE); j++)
        found |= is_state(node) ? model->formula.graph.moves_states[model->free[j].index]
                                : model->free[j].index == (size_t)node->place;
    return found;
}

static unsigned flaws_of_rate(const Problem *model, int rate) {
    const Graph *graph = &model->formula.graph;
    Pool scratch = {0};
    const Timing *timing = timing_of(graph, &rate, 1, model->formula.equations.time, &scratch);
    bool *slides = POOL_ARRAY(&scratch, bool, (size_t)rate + 1);
    unsigned flaws = 0;
    for (int i = 0; timing && slides && i <= rate; i++) {
        const Node *node = &graph->nodes[i];
        if (!timing[i].needed) continue;
        slides[i] = is_free_leaf(model, node);
        for (int k = node->op == OP_MOD ? 0 : jumping_operands(node->op); k < operand_count(node->op); k++)
            slides[i] |= slides[node->operand[k]];
        flaws |= flaws_of(&model->formula, i, timing, slides);
    }
    graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
    return flaws;
}

bool dynamics_check(const Problem *model, Fault *fault) {
    const Equations *equations = &model->formula.equations;
    for (size_t i = 0; i < equations->count; i++)
        if (flaws_of_rate(model, equations->rates[i]) & JUMPS_ON_PARAMETER)
            return REFUSE(
                fault,
                "the equation of %s has a condition or a step on a state, or on a free parameter that it does not compare with the time, so it has no exact "
                "derivatives; write it with min, max or logistic, or fix the parameter",
                equations->names[i]);
    return true;
}

void dynamics_warn(Problem *model) {
    const Equations *equations = &model->formula.equations;
    for (size_t i = 0; i < equations->count; i++) {
        unsigned flaws = flaws_of_rate(model, equations->rates[i]);
        if (flaws & (JUMPS_ON_STATE | TIME_MEETS_STATE))
            text_add(
                formula_notice(&model->formula),
                "the equation of %s changes at times that depend on a state; the integrator cannot foresee those, and may step over a short pulse",
                equations->names[i]);
        if (flaws & HOLDS_FOR_AN_INSTANT)
            text_add(
                formula_notice(&model->formula),
                "the equation of %s tests the time with == or !=, and a rate that lasts for an instant adds nothing; write a dose as a rate over a short time",
                equations->names[i]);
    }
}

/* A block for the states, and then one for each free parameter that moves them. */
static unsigned block_of(const Problem *model, int variable) {
    unsigned block = variable != NO_VARIABLE;
    for (size_t j = 0; block && j < model->free_count && model->free[j].index != (size_t)variable; j++)
        block += model->formula.graph.moves_states[model->free[j].index];
    return block;
}

int dynamics_place(const Problem *model, int place, bool of_equations) {
    const Dynamics *dynamics = model->dynamics;
    if (place == LATER_TIME) return (int)(dynamics->inputs + dynamics->blocks * dynamics->states);
    unsigned state = (unsigned)place % MOST_STATES,
             block = block_of(model, (place - FIRST_STATE) / MOST_STATES - 1);
    if (of_equations) return (int)(dynamics->inputs + block * dynamics->states + state);
    unsigned earlier = (unsigned)__builtin_popcount(dynamics->observed & ((1U << state) - 1));
    return (int)(dynamics->column + 1 + earlier * dynamics->blocks + block);
}

static unsigned find_observed(const Problem *model) {
    const Graph *graph = &model->formula.graph;
    Pool scratch = {0};
    const bool *needed = graph_needed(graph, model->value, &scratch);
    unsigned observed = 0;
    for (int i = 0; needed && i <= model->value; i++)
        if (needed[i] && is_state(&graph->nodes[i])) observed |= 1U << graph->nodes[i].place % MOST_STATES;
    graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
    return observed;
}

/* The roots, and then their total derivatives by each parameter that has a block. */
static void build_with_slopes(Problem *model, Routine *routine, const int *roots, int *outputs) {
    Graph *graph = &model->formula.graph;
    size_t states = model->dynamics->states, count = states;
    memcpy(outputs, roots, states * sizeof *roots);
    for (size_t j = 0; j < model->free_count && model->dynamics->blocks > 1; j++)
        for (size_t i = 0; i < states && graph->moves_states[model->free[j].index]; i++)
            outputs[count++] =
                graph_derivative(graph, roots[i], (int)model->free[j].index, graph_constant(graph, 1));
    model_build(model, routine, outputs, count, true);
}

static void build_events(Problem *model, Events *events, int *outputs) {
    Graph *graph = &model->formula.graph;
    Dynamics *self = model->dynamics;
    int crossing = events_crossing(events);
    if (crossing == NO_NODE) return;
    model_build(model, &self->crossing, &crossing, 1, true);
    size_t count = 0;
    for (size_t j = 0; j < model->free_count && self->blocks > 1; j++) {
        if (!graph->moves_states[model->free[j].index]) continue;
        events_jumps(events, (int)model->free[j].index, outputs + count);
        count += self->states;
    }
    model_build(model, &self->jumps, outputs, count, true);
}

static void build_equations(Problem *model, Pool *scratch) {
    const Equations *equations = &model->formula.equations;
    Graph *graph = &model->formula.graph;
    Dynamics *self = model->dynamics;
    size_t n = equations->count;
    int *outputs = POOL_ARRAY(scratch, int, n *max_size(n, self->blocks));
    Events events;
    if (!outputs ||
        !events_open(&events, graph, equations, graph_leaf(graph, OP_COLUMN, LATER_TIME), scratch))
        return;
    build_with_slopes(model, &self->initial, equations->initial, outputs);
    build_with_slopes(model, &self->rates, events.rates, outputs);
    for (size_t k = 0; k < n * n; k++)
        outputs[k] = graph_derivative_by_leaf(graph, events.rates[k / n],
                                              graph_state(graph, (int)(k % n), NO_VARIABLE));
    model_build(model, &self->jacobian, outputs, n * n, true);
    build_events(model, &events, outputs);
}

void dynamics_compile(Problem *model, bool slopes) {
    const Equations *equations = &model->formula.equations;
    Graph *graph = &model->formula.graph;
    Dynamics *self = model->dynamics = graph->moves_states ? POOL_ARRAY(graph->pool, Dynamics, 1) : NULL;
    if (!self) return;
    size_t n = max_size(equations->count, 1);
    *self = (Dynamics){.origin = equations->origin,
                       .states = (unsigned)n,
                       .blocks = slopes ? block_of(model, (int)model->dimension) : 1,
                       .observed = find_observed(model),
                       .inputs = (unsigned)model->predictor_count,
                       .column = (unsigned)(model->column_count + model->preparation.output_count)};
    while (model->columns[self->time] != (equations->count ? equations->time : model->data->column_count - 2))
        self->time++;
    if (!equations->count) {
        supplier_attach(model);
        return;
    }
    Pool scratch = {0};
    build_equations(model, &scratch);
    graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
}

double dynamics_cost(const Problem *model) {
    const Dynamics *dynamics = model->dynamics;
    if (!dynamics) return 0;
    double each = dynamics->rates.cost + ADDITIONS_AN_EQUATION * (double)dynamics->rates.output_count;
    return each * (USUAL_EVALUATIONS / (double)max_size(model->data->longest, 1) + 6);
}
