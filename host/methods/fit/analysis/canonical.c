#include "methods/fit/analysis/canonical.h"

#include "common/layout.h"

#include "fit.cl"

#include <string.h>

typedef struct {
    Canonicaliser *self;
    const Problem *model;
    size_t curve;
    double *p;
    bool changed;
} Fit;

void canonicaliser_open(Canonicaliser *self, const Symmetries *symmetries, Analyser *analyser, Pool *pool) {
    const Problem *model = analyser->curve->model;
    *self = (Canonicaliser){
        symmetries, analyser,
        .samplings = POOL_ARRAY(pool, Sampling, model->structure->periodic ? model->free_count : 0),
        .sampled = SIZE_MAX, .same_points = !model->data->offsets};
    matcher_open(&self->matcher, &analyser->curve->probe, pool);
    for (size_t k = 0; k < model->predictor_count; k++)
        self->same_points &= !model->data->columns[model->columns[k]].curve_stride;
}

static bool is_allowed(const Fit *fit, const double *p) {
    for (size_t j = 0; j < fit->model->free_count; j++) {
        Variable variable = problem_variable(fit->model, fit->curve, j);
        if (!(p[j] >= variable.lower && p[j] <= variable.upper && isfinite(p[j]))) return false;
    }
    return true;
}

static bool match_on_curve(const Fit *fit, double *moved) {
    Curve *curve = fit->self->analyser->curve;
    curve_read(curve, fit->curve);
    size_t step = curve->count / MATCHED_ROWS + 1;
    return match_linear(&fit->self->matcher, curve->rows, curve->count / step,
                        step * fit->model->predictor_count, fit->p, moved, MATCH_TOLERANCE);
}

static void adopt(Fit *fit, const double *moved) {
    memcpy(fit->p, moved, fit->model->free_count * sizeof *moved);
    fit->changed = true;
}

/* A phase may have to go round by whole turns to get within its bounds. */
static void turn_into_bounds(const Fit *fit, double *p) {
    const Symmetries *all = fit->self->symmetries;
    for (const Symmetry *symmetry = all->items; symmetry && symmetry < all->items + all->count; symmetry++) {
        if (symmetry->kind != SYMMETRY_WHOLE_TURN) continue;
        size_t j = symmetry->index[0];
        Variable variable = problem_variable(fit->model, fit->curve, j);
        double excess = p[j] - variable_clip(&variable, p[j]);
        if (excess == 0) continue;
        double period = symmetry->amounts[0] * period_of(fit->self->matcher.probe, j, p);
        p[j] -= copysign(ceil(fabs(excess) / period) * period, excess);
    }
}

static bool move_by(const Fit *fit, const Symmetry *symmetry, double *moved) {
    apply_symmetry(&fit->self->matcher, symmetry, fit->p, moved);
    turn_into_bounds(fit, moved);
    return (symmetry->map || match_on_curve(fit, moved)) && is_allowed(fit, moved);
}

/* A parameter should have its start's sign, or else be positive. */
static bool has_wrong_sign(const Fit *fit, const double *p, size_t j) {
    return !fit->model->structure->roles[j].phase &&
           (problem_variable(fit->model, fit->curve, j).start < 0 ? p[j] > 0 : p[j] < 0);
}

/* How many of the linear, or of the nonlinear, parameters have the wrong sign. The earlier of two counts for
 * a little more, so that there is no tie. */
static double wrong_signs(const Fit *fit, const double *p, bool linear) {
    double total = 0;
    for (size_t j = 0; j < fit->model->free_count; j++)
        if (fit->model->free[j].linear == linear && has_wrong_sign(fit, p, j))
            total += 1 + 0.25 / (double)(j + 1);
    return total;
}

/* Makes the move if that leaves fewer wrong signs. */
static void mend_signs(Fit *fit, const Symmetry *symmetry) {
    bool linear = symmetry->kind == SYMMETRY_HALF_TURN, wrong = false;
    for (size_t k = 0; k < symmetry->count && !linear; k++)
        wrong |= has_wrong_sign(fit, fit->p, symmetry->index[k]);
    double moved[MOST_PARAMETERS];
    if ((linear ? wrong_signs(fit, fit->p, true) > 0 : wrong) && move_by(fit, symmetry, moved) &&
        wrong_signs(fit, moved, linear) < wrong_signs(fit, fit->p, linear))
        adopt(fit, moved);
}

static int compare(double a, double b) {
    return (a > b) - (a < b);
}

/* The sign that p[a] - p[b] should have by their starts or bounds, or 0. */
static int implied_order(const Fit *fit, size_t a, size_t b) {
    Variable first = problem_variable(fit->model, fit->curve, a),
             second = problem_variable(fit->model, fit->curve, b);
    if (compare(first.start, second.start)) return compare(first.start, second.start);
    if (isnan(first.start) != isnan(second.start)) {
        double start = or_else(first.start, second.start);
        bool first_is_nearer = fabs(fit->p[a] - start) <= fabs(fit->p[b] - start);
        return compare(fit->p[a], fit->p[b]) * (first_is_nearer == !isnan(first.start) ? 1 : -1);
    }
    return compare(compare(first.lower, second.lower) + compare(first.upper, second.upper), 0);
}

/* Terms are told apart by a position or a frequency if they have one, and last by a phase. */
static int telling_rank(const ParameterRole *role) {
    return role->phase ? 0 : role->position || role->frequency ? 2 : 1;
}

/* The pair that decides is one whose order the starts or bounds imply, or else the most telling. With no such
 * order, the parameter that comes first in the formula should be the smaller. */
static bool is_out_of_order(const Fit *fit, const Symmetry *swap) {
    size_t key = 0;
    int best = -1, wanted = 0;
    for (size_t k = 0; k < swap->count; k += 2) {
        int order = implied_order(fit, swap->index[k], swap->index[k + 1]);
        int rank = telling_rank(&fit->model->structure->roles[swap->index[k]]) + (order ? 3 : 0);
        if (rank <= best) continue;
        best = rank;
        key = k;
        wanted = order;
    }
    size_t a = swap->index[key], b = swap->index[key + 1];
    if (!wanted && swap->amplitudes[0] != NO_PARAMETER &&
        (wanted = implied_order(fit, swap->amplitudes[0], swap->amplitudes[1]))) {
        a = swap->amplitudes[0];
        b = swap->amplitudes[1];
    }
    return compare(fit->p[a], fit->p[b]) == -(wanted ? wanted : a < b ? -1 : 1);
}

/* Each sweep of pairwise swaps puts at least one term in its place. */
static void order_terms(Fit *fit) {
    const Symmetries *all = fit->self->symmetries;
    bool swapped = true;
    for (size_t sweep = 0; swapped && sweep < fit->model->free_count; sweep++) {
        swapped = false;
        for (const Symmetry *swap = all->items; swap && swap < all->items + all->count; swap++) {
            double moved[MOST_PARAMETERS];
            if (swap->kind != SYMMETRY_SWAP || !is_out_of_order(fit, swap) || !move_by(fit, swap, moved))
                continue;
            adopt(fit, moved);
            swapped = true;
        }
    }
}

static const Sampling *sampling_of(Canonicaliser *self, size_t index, size_t j) {
    Curve *curve = self->analyser->curve;
    const Problem *model = curve->model;
    if (self->sampled == index || (self->same_points && self->sampled != SIZE_MAX))
        return &self->samplings[j];
    double ones[MOST_PARAMETERS];
    for (size_t k = 0; k < model->free_count; k++)
        ones[k] = 1;
    curve_read(curve, index);
    for (size_t k = 0; k < model->free_count; k++)
        if (model->structure->roles[k].frequency)
            find_sampling(&self->analyser->periodogram, curve, k, ones, &self->samplings[k]);
    /* A curve with points missing does not stand for the others. */
    self->sampled =
        self->same_points && (double)curve->count * curve->thinning < (double)model->data->longest - 1
            ? SIZE_MAX
            : index;
    return &self->samplings[j];
}

/* The cycles with parameter j at its start, or else as few as its bounds allow. */
static double wanted_cycles(const Fit *fit, const Sampling *sampling, size_t j) {
    Variable variable = problem_variable(fit->model, fit->curve, j);
    double p[MOST_PARAMETERS], least = INFINITY, ends[] = {variable.start, variable.lower, variable.upper};
    memcpy(p, fit->p, fit->model->free_count * sizeof *p);
    if (isnan(variable.start) && variable.lower < 0 && variable.upper > 0) return 0;
    for (size_t k = 0; k < (isnan(variable.start) ? COUNT_OF(ends) : 1); k++) {
        p[j] = ends[k];
        least = fmin(least, cycles_of(fit->self->matcher.probe, sampling, j, p));
    }
    return least < INFINITY ? least : 0;
}

/* On a grid of K steps, nu cycles cannot be told from k K + nu, nor with the angle mirrored from k K - nu. */
static bool try_alias(Fit *fit, const Sampling *sampling, size_t j, double cycles, bool mirrored) {
    ModelProbe *probe = fit->self->matcher.probe;
    const ParameterRole *role = &fit->model->structure->roles[j];
    double moved[MOST_PARAMETERS], angle = probe_value(probe, role->angle, fit->p, sampling->first);
    memcpy(moved, fit->p, fit->model->free_count * sizeof *moved);
    if (!probe_solve(probe, angle_span(fit->model, sampling, j), cycles * role->turn, moved, j)) return false;
    if (role->its_phase != NO_PARAMETER) {
        double miss =
            remainder((mirrored ? -angle : angle) - probe_value(probe, role->angle, moved, sampling->first),
                      role->turn);
        moved[role->its_phase] +=
            miss / probe_value(probe, fit->model->structure->roles[role->its_phase].angle_slope, moved,
                               sampling->first);
    }
    turn_into_bounds(fit, moved);
    if (!match_on_curve(fit, moved) || !is_allowed(fit, moved)) return false;
    adopt(fit, moved);
    return true;
}

/* Takes the alias that is nearest the wanted number of cycles. */
static void fold_frequency(Fit *fit, size_t j) {
    const Sampling *sampling = sampling_of(fit->self, fit->curve, j);
    double grid = sampling->grid;
    /* Integrating a forcing tells its aliases apart. */
    if (grid == 0 || fit->model->dynamics) return;
    double cycles = cycles_of(fit->self->matcher.probe, sampling, j, fit->p),
           wanted = wanted_cycles(fit, sampling, j);
    for (int mirrored = 0; mirrored < 2; mirrored++) {
        double offset = mirrored ? -cycles : cycles, below = offset + grid * floor((wanted - offset) / grid);
        for (int above = 0; above < 2; above++) {
            double alias = below + above * grid;
            if (alias > 0 && fabs(alias - wanted) < fabs(cycles - wanted) - 1e-6 * grid &&
                try_alias(fit, sampling, j, alias, mirrored)) {
                cycles = alias;
                break;
            }
        }
    }
}

/* An angle goes to within half a turn of 0, and a shift to within half a period of the first point. */
static void wrap_phase(Fit *fit, const Symmetry *turn) {
    size_t j = turn->index[0];
    static const double no_row[MOST_COLUMNS];
    ModelProbe *probe = fit->self->matcher.probe;
    const ParameterRole *roles = fit->model->structure->roles;
    double centre = problem_variable(fit->model, fit->curve, j).start, moved[MOST_PARAMETERS];
    for (size_t k = 0; k < fit->model->free_count && isnan(centre) && !roles[j].is_angle; k++) {
        const Sampling *sampling = roles[k].its_phase == j ? sampling_of(fit->self, fit->curve, k) : NULL;
        if (sampling && sampling->resolvable > 0)
            centre = fit->p[j] - probe_value(probe, roles[j].angle, fit->p, sampling->first) /
                                     probe_value(probe, roles[j].angle_slope, fit->p, no_row);
    }
    double period = turn->amounts[0] * period_of(probe, j, fit->p),
           turns = round((fit->p[j] - or_else(centre, 0)) / period);
    if (turns == 0) return;
    memcpy(moved, fit->p, fit->model->free_count * sizeof *moved);
    moved[j] -= turns * period;
    turn_into_bounds(fit, moved);
    if (fabs(moved[j] - fit->p[j]) > period / 2 && is_allowed(fit, moved)) adopt(fit, moved);
}

/* Takes off as many joint turns as bring the parameters nearest their starts, or 0. */
static void wrap_jointly(Fit *fit, const Symmetry *turn) {
    double along = 0, length = 0, moved[MOST_PARAMETERS];
    for (size_t k = 0; k < turn->count; k++) {
        size_t j = turn->index[k];
        along +=
            turn->amounts[k] * (fit->p[j] - or_else(problem_variable(fit->model, fit->curve, j).start, 0));
        length += turn->amounts[k] * turn->amounts[k];
    }
    double turns = round(along / length);
    if (turns == 0) return;
    memcpy(moved, fit->p, fit->model->free_count * sizeof *moved);
    for (size_t k = 0; k < turn->count; k++)
        moved[turn->index[k]] -= turns * turn->amounts[k];
    if (is_allowed(fit, moved)) adopt(fit, moved);
}

bool make_canonical(Canonicaliser *self, size_t curve, double *p) {
    const Symmetries *all = self->symmetries;
    Fit fit = {self, self->matcher.probe->model, curve, p, false};
    for (size_t i = 0; i < all->count; i++)
        if (all->items[i].kind == SYMMETRY_NEGATE) mend_signs(&fit, &all->items[i]);
    for (size_t j = 0; fit.model->structure->periodic && j < fit.model->free_count; j++)
        if (fit.model->structure->roles[j].frequency) fold_frequency(&fit, j);
    order_terms(&fit);
    /* Twice, as one phase may turn the amplitude of another over. */
    for (size_t i = 0; i < 2 * all->count; i++)
        if (all->items[i % all->count].kind == SYMMETRY_HALF_TURN)
            mend_signs(&fit, &all->items[i % all->count]);
    for (size_t i = 0; i < all->count; i++)
        if (all->items[i].kind == SYMMETRY_WHOLE_TURN) wrap_phase(&fit, &all->items[i]);
    for (size_t i = 0; i < all->count; i++)
        if (all->items[i].kind == SYMMETRY_JOINT_TURN) wrap_jointly(&fit, &all->items[i]);
    return fit.changed;
}

bool swap_terms(Canonicaliser *self, const Symmetry *swap, size_t curve, const double *p, double *moved) {
    return move_by(&(Fit){self, self->matcher.probe->model, curve, (double *)p, false}, swap, moved);
}

static bool are_told_apart(const Problem *model, size_t curve, size_t a, size_t b) {
    Variable first = problem_variable(model, curve, a), second = problem_variable(model, curve, b);
    size_t own = model->free_count - model->shared_count;
    return (a < own) != (b < own) || compare(first.start, second.start) ||
           isnan(first.start) != isnan(second.start) || first.lower != second.lower ||
           first.upper != second.upper;
}

void find_swappable(const Problem *model, const Symmetries *symmetries, size_t curve, bool *swappable) {
    memset(swappable, false, model->free_count);
    for (size_t i = 0; i < symmetries->count; i++) {
        const Symmetry *swap = &symmetries->items[i];
        bool has_amplitudes = swap->amplitudes[0] != NO_PARAMETER, free = swap->kind == SYMMETRY_SWAP;
        for (size_t k = 0; free && k < swap->count; k += 2)
            free = !are_told_apart(model, curve, swap->index[k], swap->index[k + 1]);
        if (!free ||
            (has_amplitudes && are_told_apart(model, curve, swap->amplitudes[0], swap->amplitudes[1])))
            continue;
        for (size_t k = 0; k < swap->count; k++)
            swappable[swap->index[k]] = true;
        if (has_amplitudes) swappable[swap->amplitudes[0]] = swappable[swap->amplitudes[1]] = true;
        if (swap->complement != NO_PARAMETER) swappable[swap->complement] = true;
    }
}

bool exceeds_sampling_rate(Canonicaliser *self, size_t curve, const double *p) {
    Fit fit = {self, self->matcher.probe->model, curve, (double *)p, false};
    for (size_t j = 0; fit.model->structure->periodic && j < fit.model->free_count; j++) {
        const Sampling *sampling =
            fit.model->structure->roles[j].frequency ? sampling_of(self, curve, j) : NULL;
        if (sampling && sampling->resolvable > 0 &&
            cycles_of(self->matcher.probe, sampling, j, p) >
                wanted_cycles(&fit, sampling, j) + 2 * sampling->resolvable)
            return true;
    }
    return false;
}
