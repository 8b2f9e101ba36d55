#include "methods/fit/engine/rounding.h"

#include "base/random.h"

/* The change of the model's value at a row, if each result that is not a whole number is out by `epsilon`. */
static double disturbance(ModelProbe *probe, const double *p, const double *row, double epsilon,
                          Random *random) {
    const Graph *graph = &probe->model->formula.graph;
    Expression whole = probe->model->structure->value;
    double plain = probe_value(probe, whole, p, row), value = plain;
    for (int *node = whole.nodes; node < whole.nodes + whole.count; node++) {
        value = expression_value(graph, (Expression){1, node}, probe->all, probe->columns, probe->values);
        if (operand_count(graph->nodes[*node].op) && value != rint(value))
            probe->values[*node] = value *= 1 + (random_below(random, 2) ? epsilon : -epsilon);
    }
    return or_else(fabs(value - plain), 0);
}

/* E, and in *size the length of the response. A disturbance may tip a comparison at some point, so the largest
 * are passed over. */
static double rounding_error(Curve *curve, const Trial *trial, double epsilon, double *size) {
    double errors[ROUNDING_ROWS], squares = 0;
    Ranked ranked[ROUNDING_ROWS];
    Random random = random_start(0, 0, 0);
    curve_read(curve, trial->curve);
    for (size_t k = 0; k < ROUNDING_ROWS; k++) {
        size_t i = k * (max_size(curve->count, 1) - 1) / (ROUNDING_ROWS - 1);
        errors[k] =
            curve->weight[i] * disturbance(&curve->probe, trial->p, curve_row(curve, i), epsilon, &random);
        squares += pow(curve->weight[i] * curve->y[i], 2);
    }
    *size = sqrt(squares / ROUNDING_ROWS * trial->points);
    return sqrt(trial->points) * value_of_rank(errors, ROUNDING_ROWS, 3 * ROUNDING_ROWS / 4 - 1, ranked);
}

/* E, or 0 if it is no more than any formula has. */
static double unusual_error(const Job *job, Curve *curve, const Trial *trial) {
    double epsilon = job_epsilon(job), size = 0;
    if (job->problem->dynamics || !(trial->cost < INFINITY)) return 0;
    double error = rounding_error(curve, trial, epsilon, &size);
    return error > USUAL_ROUNDING_EPSILONS * epsilon * size ? error : 0;
}

static double cost_with_error(const Trial *trial, double error) {
    double bound = pow(sqrt(trial->rss) + error, 2);
    return error == 0 ? trial->cost : trial->rss > 0 ? trial->cost * (bound / trial->rss) : bound;
}

double cost_at_worst(const Job *job, Curve *curve, const Trial *trial) {
    return cost_with_error(trial, unusual_error(job, curve, trial));
}

void allow_for_rounding(const Job *job, Curve *curve, Trial *trial) {
    trial->notes &= (uint16_t)~MANYMIN_ROUNDED;
    if (is_plain_minimum(trial)) return;
    double error = unusual_error(job, curve, trial);
    /* Errors that are unrelated to the residuals change their squares by about this. */
    double likely = error * (2 * sqrt(trial->rss / trial->points) + error);
    double trusted = trial->status == MANYMIN_CONVERGED ? TRUSTED_SHARE_OF_MINIMUM : TRUSTED_RSS_SHARE;
    /* The residuals of an exact fit are nothing but rounding. */
    if (error * error <= job_epsilon(job) * trial->total_squares || likely <= trusted * trial->rss) return;
    trial->cost = cost_with_error(trial, error);
    trial->notes |= MANYMIN_ROUNDED;
    if (trial->status == MANYMIN_CONVERGED) trial->status = MANYMIN_STALLED;
}
