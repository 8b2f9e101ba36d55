#include "methods/fit/inference/intervals.h"

#include "methods/fit/inference/errors.h"

typedef struct End {
    const Trial *fit;
    size_t j;
    double side, variance, goal, first, distance;
    double inner, inner_tau, outer, outer_tau; /* the bracket; `outer` is infinite until there is one */
    double *start;                             /* the fit at `inner` */
    /* The fit at `distance` goes on from `latest` while it runs along a valley; `best` is its cost so far. */
    double *latest, best;
    unsigned continuations;
    bool outer_checked; /* it was fitted from a start beside it */
} End;

void profiles_open(Profiles *self, Block *block) {
    Pool *pool = &block->pool;
    size_t m = block->model->free_count, capacity = max_size(block->fitter.shape.trials, 2 * m);
    *self = (Profiles){block, capacity, .ends = POOL_ARRAY(pool, End, capacity),
                       .trials = POOL_ARRAY(pool, Trial, capacity),
                       .numbers = POOL_ARRAY(pool, double, 3 * capacity * m)};
}

static void write_end(Profiles *self, const End *end, double value) {
    const Job *job = self->block->job;
    results_at(job->results, end->side < 0 ? MANYMIN_LOWER : MANYMIN_UPPER,
               end->fit->curve - job->first)[self->block->model->free[end->j].index] = value;
}

static void open_ends(Profiles *self, const Trial *fit) {
    const Problem *model = self->block->model;
    Results *results = self->block->job->results;
    size_t m = model->free_count, row = fit->curve - self->block->job->first;
    double variance = fit_variance(model, fit);
    for (size_t j = 0; j < model->dimension; j++)
        results_at(results, MANYMIN_LOWER, row)[j] = results_at(results, MANYMIN_UPPER, row)[j] =
            isnan(variance) ? NAN : results_at(results, MANYMIN_X, row)[j];
    if (!(variance > 0)) return;
    double freedom = loss_freedom(&model->loss, fit_freedom(fit));
    if (freedom != self->freedom) self->quantile = manymin_t_quantile(self->block->job->confidence, freedom);
    self->freedom = freedom;
    for (size_t k = 0; k < 2 * m; k++) {
        double error = sqrt(variance) * fit->p[m + k / 2];
        if (error == 0) continue;
        double distance = isfinite(error) ? self->quantile * error
                                          : BLIND_DISTANCE_SHARE * fabs(fit->p[k / 2]) + LEAST_BLIND_DISTANCE;
        End *end = &self->ends[self->count];
        *end = (End){
            fit,
            k / 2,
            k % 2 ? 1 : -1,
            variance,
            self->quantile,
            distance,
            distance,
            .outer = INFINITY,
            .latest = self->numbers + (2 * self->capacity + self->count) * m,
            .start = memcpy(self->numbers + (self->capacity + self->count) * m, fit->p, m * sizeof *fit->p)};
        write_end(self, end, NAN);
        self->count++;
    }
}

/* A scale may have a pole at 0, with low ground again beyond it that is no part of the interval. So 0 is approached by
 * ratios, unless the profile is still as the linear estimate has it. */
static double short_of_zero(const End *end) {
    double size = fabs(end->fit->p[end->j]), left = size - end->inner,
           linear = end->goal * end->inner / end->first;
    bool is_linear = end->inner > 0 && fabs(end->inner_tau - linear) <= LINEAR_PROFILE_SHARE * linear;
    if (end->side * end->fit->p[end->j] >= 0 || left <= LEAST_APPROACH * size || is_linear)
        return end->distance;
    return fmin(end->distance, size - left / APPROACH_RATIO);
}

static void aim(Profiles *self, End *end, Trial *trial, double *p) {
    size_t m = self->block->model->free_count;
    Variable variable = problem_variable(self->block->model, end->fit->curve, end->j);
    memcpy(p, end->continuations ? end->latest : end->start, m * sizeof *p);
    if (!end->continuations) memcpy(end->latest, p, m * sizeof *p);
    p[end->j] = variable_clip(&variable, end->fit->p[end->j] + end->side * short_of_zero(end));
    end->distance = fabs(p[end->j] - end->fit->p[end->j]);
    *trial = (Trial){end->fit->curve,
                     p,
                     PROFILE_EVALUATIONS_A_PARAMETER * (m + 1),
                     end->fit->scale,
                     block_only(self->block, end->j),
                     .cost = INFINITY};
}

static double tau_of(const End *end, double cost) {
    return sqrt(fmax(cost - end->fit->cost, 0) / end->variance);
}

/* A fit that did not converge may be above the profile, as where another parameter runs off along a curved valley. So it
 * goes on from further along its way, as in Hooke and Jeeves's pattern move, until that gains nothing. */
static bool is_continued(const Problem *model, End *end, const Trial *trial) {
    double tau = tau_of(end, trial->cost);
    bool gains = !end->continuations || tau < tau_of(end, end->best) - END_TOLERANCE * end->goal / 2;
    end->best = end->continuations ? fmin(end->best, trial->cost) : trial->cost;
    if (trial->status == MANYMIN_CONVERGED || !gains || tau < end->goal * (1 - END_TOLERANCE) ||
        !(tau < MOST_PROFILE_GROWTH * end->goal))
        return false;
    for (size_t k = 0; k < model->free_count; k++)
        end->latest[k] = trial->p[k] + (model->free[k].linear ? 0 : trial->p[k] - end->latest[k]);
    end->continuations++;
    return true;
}

/* A level profile along which another parameter has run off would go on until that overflows. */
static bool is_endless(const Problem *model, const End *end, const Trial *trial, double tau) {
    bool level = end->distance >= 2 * end->inner && tau - end->inner_tau <= LEVEL_SHARE * (end->goal - tau),
         runs_off = false;
    for (size_t k = 0; k < model->free_count; k++)
        runs_off |= trial->p[k] != 0 && fabs(log(fabs(trial->p[k] / end->fit->p[k]))) > log(ENDLESS);
    return end->distance > ENDLESS * end->first || (level && runs_off);
}

static void narrow_bracket(const Problem *model, End *end, const Trial *trial, double tau) {
    double here = end->distance;
    if (!(tau < end->goal)) {
        end->outer_checked = here - end->inner <= END_TOLERANCE * here;
        end->outer = here;
        end->outer_tau = tau;
        return;
    }
    end->inner = here;
    end->inner_tau = tau;
    if (here >= end->outer * (1 - END_TOLERANCE / 2)) end->outer = INFINITY;
    if (trial->cost == end->best) memcpy(end->start, trial->p, model->free_count * sizeof *trial->p);
}

/* `secant` is where the line through the last two fits reaches the goal. */
static double next_distance(const End *end, double secant) {
    double width = end->outer - end->inner, farthest = MOST_PROFILE_GROWTH * end->inner;
    if (end->outer == INFINITY) return secant > end->inner ? fmin(secant, farthest) : farthest;
    /* The profile seems to jump, but the fit there may only have lost its way from a distant start. */
    if (width <= END_TOLERANCE * end->outer) return end->outer;
    /* Where the profile is steep or has no value, the secant would creep. */
    double share = end->outer_tau < MOST_PROFILE_GROWTH * end->goal
                       ? (end->goal - end->inner_tau) / (end->outer_tau - end->inner_tau)
                       : 0.5;
    return end->inner + width * fmin(fmax(share, LEAST_BRACKET_SHARE), 1 - LEAST_BRACKET_SHARE);
}

/* Takes in a fit at the end's distance, and chooses the next. Returns the distance of the end itself, or NaN until
 * that is known. */
static double advance(const Problem *model, End *end, const Trial *trial) {
    if (is_continued(model, end, trial)) return NAN;
    end->continuations = 0;
    Variable variable = problem_variable(model, end->fit->curve, end->j);
    double tau = tau_of(end, end->best), here = end->distance;
    double secant = end->inner + (here - end->inner) * (end->goal - end->inner_tau) / (tau - end->inner_tau);
    bool at_bound = trial->p[end->j] == (end->side < 0 ? variable.lower : variable.upper);
    if (tau < end->goal && (at_bound || is_endless(model, end, trial, tau))) return INFINITY;
    /* A profile that is levelling off is near the goal over a long way. */
    if (fabs(tau - end->goal) <= END_TOLERANCE * end->goal && fabs(secant - here) <= LEVEL_SHARE * here)
        return secant;
    narrow_bracket(model, end, trial, tau);
    if (end->outer_checked && end->outer < INFINITY) return end->inner;
    end->distance = next_distance(end, secant);
    return NAN;
}

/* Solving for the linear parameters first keeps up with one that grows exponentially along the profile. */
static bool fit_at_distances(Profiles *self) {
    const Problem *model = self->block->model;
    Fitter *fitter = &self->block->fitter;
    if (model->structure->linear_count && model->loss.kind == LOSS_SQUARES &&
        !fitter_run(fitter, self->trials, self->count, (Request){AIM_LINEAR, LOSS_SQUARES, .errors = false}))
        return false;
    return fitter_run(fitter, self->trials, self->count,
                      (Request){AIM_MINIMUM, model->loss.kind, .errors = false});
}

static bool close_ends(Profiles *self) {
    const Problem *model = self->block->model;
    for (size_t round = 0; round < MOST_PROFILE_ROUNDS && self->count; round++) {
        size_t open = 0;
        for (size_t i = 0; i < self->count; i++)
            aim(self, &self->ends[i], &self->trials[i], self->numbers + i * model->free_count);
        if (!fit_at_distances(self)) return false;
        for (size_t i = 0; i < self->count; i++) {
            End *end = &self->ends[i];
            Variable variable = problem_variable(model, end->fit->curve, end->j);
            double distance = advance(model, end, &self->trials[i]);
            if (isnan(distance))
                self->ends[open++] = *end;
            else
                write_end(self, end, variable_clip(&variable, end->fit->p[end->j] + end->side * distance));
        }
        self->count = open;
    }
    self->count = 0;
    return true;
}

bool write_intervals(Profiles *self) {
    bool going = true;
    for (size_t i = 0; going && i < self->block->count; i++) {
        open_ends(self, &self->block->trials[i]);
        if (i + 1 == self->block->count || self->count + 2 * self->block->model->free_count > self->capacity)
            going = close_ends(self);
    }
    return going;
}
