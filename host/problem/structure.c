#include "problem/structure.h"

#include "formula/derivative.h"

#include <string.h>

/* A graph with what is known of each node up to the model's value. */
typedef struct {
    Graph *graph;
    const bool *needed, *depends, *linear;
} Reading;

static double turn_of(Op op) {
    return op == OP_SIN || op == OP_COS                               ? 2 * M_PI
           : op == OP_TAN                                             ? M_PI
           : op == OP_SIN_TURNS || op == OP_COS_TURNS || op == OP_MOD ? 1
                                                                      : 0;
}

static bool has_natural_scale(Op op) {
    return op == OP_EXP || op == OP_EXPM1 || op == OP_LOG1P || op == OP_TANH || op == OP_SINH ||
           op == OP_COSH || op == OP_ATAN || op == OP_ASINH || op == OP_ERF || op == OP_ERFC ||
           op == OP_ERFCX || op == OP_SINC || op == OP_LOGISTIC || op == OP_J0 || op == OP_J1 ||
           op == OP_I0 || op == OP_I1 || (turn_of(op) > 0 && op != OP_MOD);
}

static void add_site(const Reading *reading, ParameterRole *role, SiteKind kind, int own, int other) {
    if (role->site_count == MOST_SITES || reading->linear[own] || reading->linear[other]) return;
    role->sites[role->site_count++] =
        (Site){kind, graph_expression(reading->graph, own), graph_expression(reading->graph, other)};
}

/* mod(a, b) repeats as a / b passes each whole number. */
static void read_angle(Graph *graph, ParameterRole *role, Node node, int variable) {
    int angle =
        node.op == OP_MOD ? graph_binary(graph, OP_DIV, node.operand[0], node.operand[1]) : node.operand[0];
    int slope = graph_derivative(graph, angle, variable, graph_constant(graph, 1));
    Pool scratch = {0};
    const bool *depends = graph_dependents(graph, slope, variable, &scratch);
    role->frequency = graph->nodes[slope].uses & USES_COLUMN;
    role->phase = !role->frequency && depends && !depends[slope] && !graph_is(graph, slope, 0);
    role->is_angle = role->phase && !graph->nodes[slope].uses;
    role->angle = graph_expression(graph, angle);
    role->angle_slope = graph_expression(graph, slope);
    role->turn = turn_of(node.op);
    graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
}

/* A table's argument matters where it is about the middle of the table's range, and a Voigt profile's widths
 * where they are of the size of its argument. */
static void read_shape(const Reading *reading, ParameterRole *role, Node node) {
    Graph *graph = reading->graph;
    for (int k = 0; k < 3; k++) {
        if (!reading->depends[node.operand[k]]) continue;
        if (node.op == OP_VOIGT) {
            if (k) add_site(reading, role, SITE_SUM, node.operand[k], node.operand[0]);
            continue;
        }
        const double *table = graph->tables + node.place, *knots = table + TABLE_FIELDS;
        size_t length = (size_t)table[TABLE_LENGTHS + k];
        double middle = table[TABLE_RANK] == 0 ? knots[length / 2] : (double)(length - 1) / 2;
        bool alone = !(graph->nodes[node.operand[k]].uses & USES_COLUMN);
        if (role->site_count == MOST_SITES) return;
        /* What crosses the data is put first, as it is what places the parameter. */
        role->position |= alone;
        if (role->position) memmove(role->sites + 1, role->sites, role->site_count * sizeof *role->sites);
        role->sites[role->position ? 0 : role->site_count] =
            (Site){role->position ? SITE_CROSSING : SITE_SUM, graph_expression(graph, node.operand[k]),
                   graph_expression(graph, graph_constant(graph, middle))};
        role->site_count++;
    }
}

static void read_node(const Reading *reading, ParameterRole *role, Node node, int variable) {
    int a = node.operand[0], b = node.operand[1];
    if (turn_of(node.op) > 0 && role->turn == 0) read_angle(reading->graph, role, node, variable);
    if (node.op == OP_SPLINE || node.op == OP_VOIGT) read_shape(reading, role, node);
    if (has_natural_scale(node.op)) add_site(reading, role, SITE_ARGUMENT, a, a);
    role->exponent |= node.op == OP_POW && reading->depends[b];
    bool crosses = node.op == OP_SUB || node.op == OP_LESS || node.op == OP_AT_MOST || node.op == OP_MIN ||
                   node.op == OP_MAX;
    if ((!crosses && node.op != OP_ADD && node.op != OP_HYPOT) || reading->depends[a] == reading->depends[b])
        return;
    int own = reading->depends[a] ? a : b, other = reading->depends[a] ? b : a;
    const Node *nodes = reading->graph->nodes;
    if (graph_is(reading->graph, other, 0)) return;
    crosses &= ((nodes[own].uses | nodes[other].uses) & USES_COLUMN) != 0;
    role->position |= crosses && !(nodes[own].uses & USES_COLUMN) && !reading->linear[other];
    add_site(reading, role, crosses ? SITE_CROSSING : SITE_SUM, own, other);
}

/* The nodes that depend on a linear parameter, whose size is not known until the others are chosen. */
static bool *find_linear_nodes(const Problem *model, Pool *scratch) {
    bool *linear = POOL_ARRAY(scratch, bool, (size_t)model->value + 1);
    for (int i = 0; linear && i <= model->value; i++) {
        const Node *node = &model->formula.graph.nodes[i];
        for (size_t j = 0; node->op == OP_VARIABLE && j < model->free_count; j++)
            linear[i] |= model->free[j].linear && model->free[j].index == (size_t)node->place;
        for (int k = 0; k < operand_count(node->op); k++)
            linear[i] |= linear[node->operand[k]];
    }
    return linear;
}

static void read_parameter(Problem *model, Reading reading, ParameterRole *role, size_t j) {
    Pool scratch = {0};
    int variable = (int)model->free[j].index;
    reading.depends = graph_dependents(reading.graph, model->value, variable, &scratch);
    for (int i = 0; reading.depends && i <= model->value; i++)
        if (reading.needed[i] && reading.depends[i])
            read_node(&reading, role, reading.graph->nodes[i], variable);
    role->kink = graph_switches_on(reading.graph, model->value, variable);
    reading.graph->pool->failed |= scratch.failed;
    pool_free(&scratch);
}

/* The first place that says most: a sum with a state, an initial value, and then any part in a rate. */
static void read_equations(Problem *model, ParameterRole *role, int variable) {
    const Equations *equations = &model->formula.equations;
    Graph *graph = &model->formula.graph;
    int own = NO_NODE, leaf = graph_leaf(graph, OP_VARIABLE, variable);
    SiteKind kind = SITE_AMOUNT;
    for (size_t i = 0; i < graph->node_count; i++) {
        const Node *node = &graph->nodes[i];
        role->exponent |= node->op == OP_POW && node->operand[1] == leaf;
        for (int k = 0; (node->op == OP_ADD || node->op == OP_SUB) && k < 2; k++)
            if (node->operand[k] == leaf && is_state(&graph->nodes[node->operand[1 - k]])) own = leaf;
    }
    for (size_t i = 0; own == NO_NODE && i < 2 * equations->count; i++) {
        bool is_rate = i >= equations->count;
        int root = (is_rate ? equations->rates : equations->initial)[is_rate ? i - equations->count : i];
        bool uses[MOST_VARIABLES] = {0};
        graph_mark_leaves(graph, root, OP_VARIABLE, uses);
        if (!uses[variable]) continue;
        kind = is_rate ? SITE_FLOW : SITE_AMOUNT;
        own = is_rate ? graph_derivative(graph, root, variable, leaf) : root;
    }
    if (own != NO_NODE) role->in_equations = (Site){kind, graph_expression(graph, own), {0}};
}

/* The angle of a periodic input, if the parameter is in one that no state is in. */
static void read_forcing(Problem *model, ParameterRole *role, int variable) {
    const Equations *equations = &model->formula.equations;
    Graph *graph = &model->formula.graph;
    for (size_t i = 0; i < equations->count; i++) {
        Expression rate = graph_expression(graph, equations->rates[i]);
        for (size_t k = 0; k < rate.count && role->turn == 0; k++) {
            Node node = graph->nodes[rate.nodes[k]];
            if (turn_of(node.op) == 0) continue;
            bool uses[MOST_VARIABLES] = {0}, has_state = false;
            Expression whole = graph_expression(graph, rate.nodes[k]);
            graph_mark_leaves(graph, rate.nodes[k], OP_VARIABLE, uses);
            for (size_t n = 0; n < whole.count; n++)
                has_state |= is_state(&graph->nodes[whole.nodes[n]]);
            if (uses[variable] && !has_state) read_angle(graph, role, node, variable);
        }
    }
}

static int root_of(Expression expression) {
    return expression.count ? expression.nodes[expression.count - 1] : NO_NODE;
}

const Structure *structure_of(Problem *model, int stable_value) {
    Graph *graph = &model->formula.graph;
    Pool scratch = {0};
    size_t m = model->free_count;
    Structure *structure = POOL_ARRAY(graph->pool, Structure, 1);
    ParameterRole *roles = POOL_ARRAY(graph->pool, ParameterRole, m);
    Reading reading = {graph, graph_needed(graph, model->value, &scratch), NULL,
                       find_linear_nodes(model, &scratch)};
    graph->pool->failed |= scratch.failed;
    if (structure) *structure = (Structure){graph_expression(graph, stable_value), .roles = roles};
    for (size_t i = 0; structure && i < model->formula.equations.count; i++)
        structure->initial[i] = graph_expression(graph, model->formula.equations.initial[i]);
    for (size_t j = 0; structure && roles && reading.linear && !graph->pool->failed && j < m; j++) {
        roles[j].slope = graph_expression(graph, model->free[j].slope);
        if (!model->free[j].linear) read_parameter(model, reading, &roles[j], j);
        if (model->formula.equations.count) read_equations(model, &roles[j], (int)model->free[j].index);
        read_forcing(model, &roles[j], (int)model->free[j].index);
        structure->linear_count += model->free[j].linear;
        structure->periodic |= roles[j].frequency;
        structure->kinked |= roles[j].kink;
    }
    for (size_t j = 0; roles && j < m; j++) {
        roles[j].its_phase = NO_PARAMETER;
        for (size_t k = 0; k < m && roles[j].frequency; k++)
            if (roles[k].phase && root_of(roles[k].angle) == root_of(roles[j].angle)) roles[j].its_phase = k;
    }
    pool_free(&scratch);
    return structure;
}

void probe_open(ModelProbe *probe, const Problem *model, Pool *pool) {
    *probe = (ModelProbe){model,
                          POOL_ARRAY(pool, double, model->dimension),
                          POOL_ARRAY(pool, double, model->formula.graph.node_count),
                          {0}};
}

double probe_value(ModelProbe *probe, Expression expression, const double *p, const double *row) {
    const Problem *model = probe->model;
    problem_expand(model, p, probe->all);
    for (size_t k = 0; k < model->predictor_count; k++)
        probe->columns[model->columns[k]] = row[k];
    return expression_value(&model->formula.graph, expression, probe->all, probe->columns, probe->values);
}

double probe_quantity(ModelProbe *probe, Quantity quantity, const double *p) {
    double value = probe_value(probe, quantity.expression, p, quantity.row);
    if (quantity.base) value -= probe_value(probe, quantity.expression, p, quantity.base);
    return quantity.either_sign ? fabs(value) : value;
}

/* Nearly every quantity is close to affine in a parameter, or close to a power of it. So the secant method is
 * tried on the numbers themselves, and then on their logarithms; either is exact at once in its own case. */
static bool solve_by_secants(ModelProbe *probe, Quantity quantity, double wanted, double *p, size_t j,
                             bool by_logs) {
    enum { MOST_SECANTS = 6 };
    /* A quantity may be a small difference of large numbers, as an angle is at a Unix time. */
    const double tolerance = 1e-7;
    double sign = p[j] < 0 ? -1 : 1, x[2] = {p[j], p[j] != 0 ? 2 * p[j] : 1}, y[2];
    for (int k = 0; k < 2; k++) {
        p[j] = x[k];
        y[k] = probe_quantity(probe, quantity, p);
    }
    double size = wanted != 0 ? fabs(wanted) : fmin(fabs(y[0]), fabs(y[1]));
    for (int step = 0; step < (by_logs ? MOST_SECANTS : 2); step++) {
        p[j] = by_logs ? sign * fabs(x[1]) * pow(x[0] / x[1], log(wanted / y[1]) / log(y[0] / y[1]))
                       : x[1] + (wanted - y[1]) / (y[0] - y[1]) * (x[0] - x[1]);
        if (!isfinite(p[j])) return false;
        x[0] = x[1];
        y[0] = y[1];
        x[1] = p[j];
        y[1] = probe_quantity(probe, quantity, p);
        if (fabs(y[1] - wanted) <= tolerance * size) return true;
    }
    return false;
}

bool probe_solve(ModelProbe *probe, Quantity quantity, double wanted, double *p, size_t j) {
    double before = p[j];
    for (int attempt = 0; attempt < 2; attempt++) {
        /* Logarithms keep the parameter's sign, which matters where the quantity's does not. */
        if (solve_by_secants(probe, quantity, wanted, p, j, quantity.either_sign != attempt)) return true;
        p[j] = before;
    }
    return false;
}
