#include "methods/fit/analysis/symmetry.h"

#include "base/random.h"
#include "common/layout.h"
#include "formula/derivative.h"
#include "linear/least_squares.h"
#include "methods/fit/tuning.h"

#include "fit.cl"

#include <string.h>

void matcher_open(LinearMatcher *self, ModelProbe *probe, Pool *pool) {
    size_t m = probe->model->free_count;
    *self = (LinearMatcher){probe, 0, POOL_ARRAY(pool, size_t, m), POOL_ARRAY(pool, double, m *(m + 1)),
                            POOL_ARRAY(pool, double, m + 1)};
    for (size_t j = 0; self->linear && j < m; j++)
        if (probe->model->free[j].linear) self->linear[self->count++] = j;
}

static bool values_agree(ModelProbe *probe, const double *rows, size_t count, size_t stride, const double *a,
                         const double *b, double tolerance) {
    Expression value = probe->model->structure->value;
    double size = 0, miss = 0;
    for (size_t i = 0; i < count; i++) {
        double old = probe_value(probe, value, a, rows + i * stride);
        if (!isfinite(old)) continue;
        size += fabs(old);
        miss += fabs(old - probe_value(probe, value, b, rows + i * stride));
    }
    return size > 0 && miss <= tolerance * size;
}

bool match_linear(LinearMatcher *self, const double *rows, size_t count, size_t stride, const double *from,
                  double *to, double tolerance) {
    const Structure *structure = self->probe->model->structure;
    size_t m = self->count;
    memset(self->triangle, 0, m * (m + 1) * sizeof(double));
    for (size_t i = 0; i < count && m; i++) {
        const double *row = rows + i * stride;
        double total = self->row[m] = probe_value(self->probe, structure->value, from, row) -
                                      probe_value(self->probe, structure->value, to, row);
        for (size_t k = 0; k < m; k++)
            total += self->row[k] =
                probe_value(self->probe, structure->roles[self->linear[k]].slope, to, row);
        if (isfinite(total)) triangle_add(self->triangle, self->row, 0, m);
    }
    triangle_solve(self->triangle, self->row, m);
    for (size_t k = 0; k < m; k++)
        to[self->linear[k]] += self->row[k];
    return values_agree(self->probe, rows, count, stride, from, to, tolerance);
}

double period_of(ModelProbe *probe, size_t j, const double *p) {
    static const double any_row[MOST_COLUMNS];
    const ParameterRole *role = &probe->model->structure->roles[j];
    return role->turn / fabs(probe_value(probe, role->angle_slope, p, any_row));
}

void apply_symmetry(LinearMatcher *matcher, const Symmetry *symmetry, const double *from, double *to) {
    size_t linear = matcher->count;
    memcpy(to, from, matcher->probe->model->free_count * sizeof *to);
    for (size_t k = 0; k < symmetry->count; k++) {
        size_t j = symmetry->index[k];
        switch (symmetry->kind) {
        case SYMMETRY_NEGATE: to[j] = -from[j]; break;
        case SYMMETRY_SWAP: to[j] = from[symmetry->index[k ^ 1]]; break;
        case SYMMETRY_JOINT_TURN: to[j] += symmetry->amounts[k]; break;
        default: to[j] += symmetry->amounts[k] * period_of(matcher->probe, j, from);
        }
    }
    if (symmetry->complement != NO_PARAMETER) to[symmetry->complement] = 1 - from[symmetry->complement];
    for (size_t i = 0; symmetry->map && i < linear; i++) {
        const double *weights = symmetry->map + i * (linear + 1);
        double sum = weights[linear];
        for (size_t k = 0; k < linear; k++)
            sum += weights[k] * from[matcher->linear[k]];
        to[matcher->linear[i]] = sum;
    }
}

typedef struct {
    const Problem *model;
    Pool *pool;
    Symmetries *found;
    ModelProbe probe;
    LinearMatcher matcher;
    size_t row_count, nonlinear_count, nonlinear[MOST_PARAMETERS];
    double *rows, p[MOST_PARAMETERS], *map;
    bool *uses; /* [free parameter][variable]: what its derivative depends on */
} Experiment;

static size_t row_stride(const Experiment *self) {
    return self->model->predictor_count;
}

/* Parameters and points of order 1, but for those that a constant of the formula makes far smaller or
 * larger. Later attempts move the points closer together, or further from 0. */
static bool choose_generic_point(Experiment *self, size_t attempt) {
    const Structure *structure = self->model->structure;
    Random random = random_start(0, attempt, 0);
    for (size_t i = 0; i < self->row_count * row_stride(self); i++)
        self->rows[i] =
            (GENERIC_POINT + GENERIC_POINT_SPAN * random_uniform(&random)) * (attempt % 2 ? 0.3 : 1) +
            (attempt > 1 ? 2 : 0);
    for (size_t i = 0, responses = self->model->formula.response_count; responses > 1 && i < self->row_count;
         i++)
        self->rows[(i + 1) * row_stride(self) - 1] = (double)(i % responses);
    for (size_t j = 0; j < self->model->free_count; j++)
        self->p[j] = GENERIC_PARAMETER + GENERIC_PARAMETER_SPAN * random_uniform(&random);
    for (size_t j = 0; j < self->model->free_count; j++) {
        const ParameterRole *role = &structure->roles[j];
        for (const Site *site = role->sites; site < role->sites + role->site_count; site++) {
            Quantity argument = {site->own, self->rows, NULL, true};
            if (site->kind == SITE_ARGUMENT && !role->position &&
                !(fabs(log10(probe_quantity(&self->probe, argument, self->p))) < 2))
                probe_solve(&self->probe, argument, 0.5 + random_uniform(&random), self->p, j);
        }
    }
    size_t finite = 0;
    for (size_t i = 0; i < self->row_count; i++)
        finite += isnormal(probe_value(&self->probe, structure->value, self->p,
                                       self->rows + i * row_stride(self))) != 0;
    return 4 * finite >= 3 * self->row_count;
}

static bool holds(Experiment *self, const Symmetry *symmetry) {
    double moved[MOST_PARAMETERS];
    apply_symmetry(&self->matcher, symmetry, self->p, moved);
    return symmetry->map ? values_agree(&self->probe, self->rows, self->row_count, row_stride(self), self->p,
                                        moved, SAME_VALUES)
                         : match_linear(&self->matcher, self->rows, self->row_count, row_stride(self),
                                        self->p, moved, SAME_VALUES);
}

/* Tries the map that leaves the linear parameters alone, or only swaps the amplitudes. */
static bool holds_simply(Experiment *self, Symmetry *symmetry) {
    size_t linear = self->matcher.count;
    memset(self->map, 0, linear * (linear + 1) * sizeof(double));
    for (size_t i = 0; i < linear; i++) {
        size_t j = self->matcher.linear[i];
        size_t source = j == symmetry->amplitudes[0]   ? symmetry->amplitudes[1]
                        : j == symmetry->amplitudes[1] ? symmetry->amplitudes[0]
                                                       : j;
        for (size_t k = 0; k < linear; k++)
            self->map[i * (linear + 1) + k] = self->matcher.linear[k] == source;
    }
    symmetry->map = self->map;
    return holds(self, symmetry);
}

/* A constant map, such as a -> -a and c -> c + a, has whole entries. Column k is the effect of adding 1 to
 * parameter k. */
static bool holds_by_constant_map(Experiment *self, Symmetry *symmetry) {
    size_t linear = self->matcher.count;
    double from[MOST_PARAMETERS], to[MOST_PARAMETERS], base[MOST_PARAMETERS] = {0};
    for (size_t k = linear + 1; k-- > 0;) {
        memcpy(from, self->p, self->model->free_count * sizeof *from);
        if (k < linear) from[self->matcher.linear[k]]++;
        apply_symmetry(&self->matcher, symmetry, from, to);
        match_linear(&self->matcher, self->rows, self->row_count, row_stride(self), from, to, SAME_VALUES);
        for (size_t i = 0; i < linear; i++) {
            if (k == linear) base[i] = to[self->matcher.linear[i]];
            self->map[i * (linear + 1) + k] = round(to[self->matcher.linear[i]] - base[i]);
        }
    }
    for (size_t i = 0; i < linear; i++) {
        for (size_t k = 0; k < linear; k++)
            base[i] -= self->map[i * (linear + 1) + k] * self->p[self->matcher.linear[k]];
        self->map[i * (linear + 1) + linear] = round(base[i]);
    }
    symmetry->map = self->map;
    return holds(self, symmetry);
}

static bool is_known(const Symmetries *found, const Symmetry *symmetry) {
    for (size_t i = 0; i < found->count; i++) {
        const Symmetry *other = &found->items[i];
        size_t common = 0;
        for (size_t a = 0; a < other->count; a++)
            for (size_t b = 0; b < symmetry->count; b++)
                common += other->index[a] == symmetry->index[b];
        /* Negating two that can each be negated alone is nothing new. */
        if (other->kind == symmetry->kind && common == other->count &&
            (common == symmetry->count || other->kind == SYMMETRY_NEGATE))
            return true;
    }
    return false;
}

static bool try_move(Experiment *self, Symmetry symmetry) {
    if (is_known(self->found, &symmetry)) return true;
    if (!holds_simply(self, &symmetry)) {
        symmetry.map = NULL;
        if (!self->matcher.count || !holds(self, &symmetry)) return false;
        if (!holds_by_constant_map(self, &symmetry)) symmetry.map = NULL;
    }
    if (symmetry.map)
        symmetry.map =
            pool_copy(self->pool, self->map, self->matcher.count * (self->matcher.count + 1), sizeof(double));
    if (POOL_RESERVE(self->pool, self->found->items, self->found->capacity, self->found->count + 1))
        self->found->items[self->found->count++] = symmetry;
    return true;
}

#define MOVE(kind, count, ...)                                                                               \
    ((Symmetry){kind, count, {__VA_ARGS__}, NO_PARAMETER, {NO_PARAMETER, NO_PARAMETER}, NULL, {0}})

/* A phase's period is that of the first angle that it is in, and the model's may be a multiple. */
static void try_turns(Experiment *self, size_t j) {
    Symmetry turn = MOVE(SYMMETRY_WHOLE_TURN, 1, j);
    turn.amounts[0] = 1;
    while (turn.amounts[0] < MOST_TURNS && !holds_simply(self, &turn))
        turn.amounts[0]++;
    if (!holds_simply(self, &turn)) turn.amounts[0] = 1;
    Symmetry half = turn;
    half.kind = SYMMETRY_HALF_TURN;
    half.amounts[0] /= 2;
    try_move(self, half);
    try_move(self, turn);
}

/* Solves sum slope_k amount_k = turn at every point, over the parameters from nonlinear number `first` on that are in
 * its angle. */
static void try_joint_turn(Experiment *self, size_t first) {
    const ParameterRole *roles = self->model->structure->roles, *own = &roles[self->nonlinear[first]];
    Symmetry turn = MOVE(SYMMETRY_JOINT_TURN, 0, 0);
    for (size_t a = first; a < self->nonlinear_count && turn.count < LONGEST_MOVE; a++) {
        Expression angle = roles[self->nonlinear[a]].angle;
        if (angle.count && angle.nodes[angle.count - 1] == own->angle.nodes[own->angle.count - 1])
            turn.index[turn.count++] = self->nonlinear[a];
    }
    if (turn.count < 2) return;
    double triangle[LONGEST_MOVE * (LONGEST_MOVE + 1)] = {0}, row[LONGEST_MOVE + 1];
    for (size_t i = 0; i < self->row_count; i++) {
        for (size_t k = 0; k < turn.count; k++)
            row[k] = probe_value(&self->probe, roles[turn.index[k]].angle_slope, self->p,
                                 self->rows + i * row_stride(self));
        row[turn.count] = own->turn;
        triangle_add(triangle, row, 0, turn.count);
    }
    triangle_solve(triangle, turn.amounts, turn.count);
    if (holds_simply(self, &turn)) try_move(self, turn);
}

static void try_signs_and_turns(Experiment *self) {
    const ParameterRole *roles = self->model->structure->roles;
    const size_t *index = self->nonlinear, count = self->nonlinear_count;
    Symmetry every_angle = MOVE(SYMMETRY_NEGATE, 0, 0);
    for (size_t a = 0; a < count; a++) {
        const ParameterRole *role = &roles[index[a]];
        if (role->phase) try_turns(self, index[a]);
        if (role->frequency && role->its_phase == NO_PARAMETER) try_joint_turn(self, a);
        try_move(self, MOVE(SYMMETRY_NEGATE, 1, index[a]));
        if (role->its_phase != NO_PARAMETER)
            try_move(self, MOVE(SYMMETRY_NEGATE, 2, index[a], role->its_phase));
        if ((role->frequency || role->is_angle) && every_angle.count < LONGEST_MOVE)
            every_angle.index[every_angle.count++] = index[a];
    }
    for (size_t a = 0; a < count && count <= FEW_NONLINEAR; a++)
        for (size_t b = a + 1; b < count; b++)
            try_move(self, MOVE(SYMMETRY_NEGATE, 2, index[a], index[b]));
    if (every_angle.count > 2) try_move(self, every_angle);
}

/* Tries the pairs as they are, and then with the second of each from number `from` on in every other
 * order. */
static bool try_pairings(Experiment *self, Symmetry swap, size_t from) {
    size_t pairs = swap.count / 2;
    if (from + 1 >= pairs || pairs > MOST_PERMUTED) return try_move(self, swap);
    for (size_t k = from; k < pairs && k < MOST_PERMUTED; k++) {
        Symmetry other = swap;
        other.index[2 * from + 1] = swap.index[2 * k + 1];
        other.index[2 * k + 1] = swap.index[2 * from + 1];
        if (try_pairings(self, other, from + 1)) return true;
    }
    return false;
}

/* Two linear parameters whose terms each have as many nonlinear parameters of their own. */
static void try_terms(Experiment *self, size_t first, size_t second) {
    const Problem *model = self->model;
    Symmetry swap = MOVE(SYMMETRY_SWAP, 0, 0);
    size_t own[2] = {0, 0};
    for (size_t a = 0; a < self->nonlinear_count; a++) {
        size_t variable = model->free[self->nonlinear[a]].index;
        bool in_first = self->uses[first * model->dimension + variable],
             in_second = self->uses[second * model->dimension + variable];
        if (in_first == in_second) continue;
        if (own[in_second] == LONGEST_MOVE / 2) return;
        swap.index[2 * own[in_second]++ + in_second] = self->nonlinear[a];
    }
    swap.count = 2 * own[0];
    swap.amplitudes[0] = first;
    swap.amplitudes[1] = second;
    if (own[0] && own[0] == own[1]) try_pairings(self, swap, 0);
}

static void try_swaps(Experiment *self) {
    const size_t *index = self->nonlinear, count = self->nonlinear_count;
    for (size_t a = 0; a < self->matcher.count; a++)
        for (size_t b = a + 1; b < self->matcher.count; b++)
            try_terms(self, self->matcher.linear[a], self->matcher.linear[b]);
    for (size_t a = 0; a < count && count <= SOME_NONLINEAR; a++) {
        for (size_t b = a + 1; b < count; b++) {
            Symmetry swap = MOVE(SYMMETRY_SWAP, 2, index[a], index[b]);
            bool found = try_move(self, swap);
            for (size_t c = 0; c < count && count <= FEW_NONLINEAR && !found; c++) {
                swap.complement = index[c];
                found = c != a && c != b && try_move(self, swap);
            }
            /* Terms without amplitudes list their parameters in the same order. */
            if (!found && a + 1 < b && b + 1 < count)
                try_move(self, MOVE(SYMMETRY_SWAP, 4, index[a], index[b], index[a + 1], index[b + 1]));
        }
    }
}

static bool is_redundant(Experiment *self) {
    const ParameterRole *roles = self->model->structure->roles;
    size_t m = self->model->free_count;
    double *triangle = memset(self->matcher.triangle, 0, m * (m + 1) * sizeof(double)),
           *row = self->matcher.row;
    for (size_t i = 0; i < self->row_count; i++) {
        double total = row[m] = 0;
        for (size_t j = 0; j < m; j++)
            total += row[j] =
                probe_value(&self->probe, roles[j].slope, self->p, self->rows + i * row_stride(self));
        if (isfinite(total)) triangle_add(triangle, row, 0, m);
    }
    bool redundant = false;
    /* A column that is zero may be so at these points alone. */
    for (size_t j = 0; j < m; j++)
        redundant |= ENTRY(triangle, j, j) < REDUNDANT_SHARE * triangle_column_norm(triangle, j, m);
    return redundant && !self->model->structure->kinked;
}

Symmetries find_symmetries(const Problem *model, Pool *pool) {
    Symmetries found = {0};
    size_t m = model->free_count;
    if (model->dynamics) return found;
    Experiment self = {model, pool, &found, .row_count = (2 * m + 4) * model->formula.response_count};
    self.rows = POOL_ARRAY(pool, double, self.row_count *row_stride(&self));
    self.map = POOL_ARRAY(pool, double, m *(m + 1));
    self.uses = POOL_ARRAY(pool, bool, m * model->dimension);
    probe_open(&self.probe, model, pool);
    matcher_open(&self.matcher, &self.probe, pool);
    if (pool->failed) return found;
    for (size_t j = 0; j < m; j++) {
        if (model->free[j].linear)
            graph_mark_leaves(&model->formula.graph, model->free[j].slope, OP_VARIABLE,
                              self.uses + j * model->dimension);
        else
            self.nonlinear[self.nonlinear_count++] = j;
    }
    size_t attempt = 0;
    while (attempt < GENERIC_ATTEMPTS && !choose_generic_point(&self, attempt))
        attempt++;
    if (attempt == GENERIC_ATTEMPTS) return found;
    found.redundant = is_redundant(&self);
    if (found.redundant) return found;
    try_signs_and_turns(&self);
    try_swaps(&self);
    return found;
}
