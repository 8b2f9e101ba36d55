#include "methods/fit/start/guess_equations.h"

#include "methods/fit/start/draw.h"

/* The span of the times, and the least gap among the spread rows. */
static void find_time_scales(const Problem *model, const CurveSummary *summary, double *span, double *gap) {
    double before = model->dynamics->origin;
    *span = 0;
    *gap = INFINITY;
    for (size_t k = 0; k < SPREAD_ROWS; k++) {
        double time = summary->spread[k * model->predictor_count + model->dynamics->time];
        *span = fmax(*span, fabs(time - model->dynamics->origin));
        if (time != before) *gap = fmin(*gap, fabs(time - before));
        before = time;
    }
}

/* Leaves the states in the probe, and returns the amount that they are shares of. */
static double guess_states(ModelProbe *probe, const CurveSummary *summary, const double *p, Random *random) {
    const Problem *model = probe->model;
    const Graph *graph = &model->formula.graph;
    double amount = 0;
    for (size_t i = 0; i < model->formula.equations.count; i++)
        amount = fmax(amount, fabs(probe_value(probe, model->structure->initial[i], p, summary->spread)));
    if (!isnormal(amount) || random_below(random, 2)) amount = summary->height > 0 ? summary->height : 1;
    for (size_t i = 0; i < graph->node_count; i++)
        if (is_state(&graph->nodes[i]) && graph->nodes[i].place < FIRST_STATE + MOST_STATES)
            probe->values[i] =
                amount * decades(random, one_in(random, STATES_A_TRACE) ? TRACE_RANGE : STATE_RANGE);
    return amount;
}

void guess_in_equations(ModelProbe *probe, const CurveSummary *summary, const bool *wanted, Random *random,
                        double *p) {
    const Problem *model = probe->model;
    double span = 0, gap = 0, amount = guess_states(probe, summary, p, random);
    find_time_scales(model, summary, &span, &gap);
    for (SiteKind kind = SITE_AMOUNT; span > 0 && kind <= SITE_FLOW; kind++) {
        for (size_t j = 0; j < model->free_count; j++) {
            const ParameterRole *role = &model->structure->roles[j];
            if (!wanted[j] || !role->in_equations.own.count ||
                (role->exponent ? SITE_AMOUNT : role->in_equations.kind) != kind)
                continue;
            Variable variable = problem_variable(model, summary->curve, j);
            double before = p[j], rate = decades(random, (Decades){-log10(span) - RATE_MARGIN_DECADES,
                                                                   -log10(gap) + RATE_MARGIN_DECADES});
            p[j] = role->exponent ? decades(random, REACTION_ORDER_RANGE) : 1;
            if (!role->exponent &&
                !probe_solve(probe, (Quantity){role->in_equations.own, summary->spread, NULL, true},
                             amount * (kind == SITE_FLOW ? rate : decades(random, AMOUNT_RANGE)), p, j))
                p[j] = amount * decades(random, AMOUNT_RANGE);
            if (!(p[j] > variable.lower && p[j] < variable.upper)) p[j] = before;
        }
    }
}
