#include "methods/fit/inference/intervals.h"

#include "methods/fit/inference/errors.h"

typedef struct End {
    const Trial *fit;
    size_t j;
    double side, variance, goal, first, distance;
    double inner, inner_tau, outer, outer_tau; /* the bracket; `outer` is infinite until there is one */
    double *start;                             /* the fit at `inner` */
} End;

void profiles_open(Profiles *self, Block *block) {
    Pool *pool = &block->pool;
    size_t m = block->model->free_count, capacity = max_size(block->fitter.shape.trials, 2 * m);
    *self = (Profiles){block,
                       capacity,
                       .ends = POOL_ARRAY(pool, End, capacity),
                       .trials = POOL_ARRAY(pool, Trial, capacity),
                       .numbers = POOL_ARRAY(pool, double, 2 * capacity * m),
                       .held = POOL_ARRAY(pool, bool, m *m)};
    for (size_t j = 0; self->held && j < m; j++)
        self->held[j * m + j] = true;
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
            .start = memcpy(self->numbers + (self->capacity + self->count) * m, fit->p, m * sizeof *fit->p)};
        write_end(self, end, NAN);
        self->count++;
    }
}

static void aim(Profiles *self, End *end, Trial *trial, double *p) {
    size_t m = self->block->model->free_count;
    Variable variable = problem_variable(self->block->model, end->fit->curve, end->j);
    memcpy(p, end->start, m * sizeof *p);
    p[end->j] = variable_clip(&variable, end->fit->p[end->j] + end->side * end->distance);
    end->distance = fabs(p[end->j] - end->fit->p[end->j]);
    *trial = (Trial){end->fit->curve,
                     p,
                     PROFILE_EVALUATIONS_A_PARAMETER * (m + 1),
                     end->fit->scale,
                     self->held + end->j * m,
                     .cost = INFINITY};
}

/* Takes in a fit at the end's distance, and chooses the next. False once the end is written. */
static bool advance(Profiles *self, End *end, const Trial *trial) {
    Variable variable = problem_variable(self->block->model, end->fit->curve, end->j);
    double tau = sqrt(fmax(trial->cost - end->fit->cost, 0) / end->variance), here = end->distance,
           estimate = end->fit->p[end->j];
    double secant = end->inner + (here - end->inner) * (end->goal - end->inner_tau) / (tau - end->inner_tau);
    bool inside = tau < end->goal, close = fabs(tau - end->goal) <= END_TOLERANCE * end->goal;
    /* A fit that was cut short may be above the profile, and so says nothing of where that rises. */
    if (!inside && trial->status == MANYMIN_BUDGET && trial->cost < INFINITY &&
        here - end->inner <= END_TOLERANCE * here)
        return false;
    *(inside ? &end->inner : &end->outer) = here;
    *(inside ? &end->inner_tau : &end->outer_tau) = tau;
    if (inside) memcpy(end->start, trial->p, self->block->model->free_count * sizeof *trial->p);
    double bound = end->side < 0 ? variable.lower : variable.upper, width = end->outer - end->inner;
    if (inside && (trial->p[end->j] == bound || here > ENDLESS * end->first)) {
        write_end(self, end, bound);
        return false;
    }
    if ((close && trial->status != MANYMIN_BUDGET) || width <= END_TOLERANCE * here) {
        write_end(
            self, end,
            variable_clip(&variable, estimate + end->side * (close ? here * end->goal / tau : end->inner)));
        return false;
    }
    double share = (end->goal - end->inner_tau) / (end->outer_tau - end->inner_tau);
    /* Where the profile is steep or has no value, the secant would creep. */
    if (!(end->outer_tau < MOST_PROFILE_GROWTH * end->goal)) share = 0.5;
    end->distance = end->outer < INFINITY
                        ? end->inner + width * fmin(fmax(share, LEAST_BRACKET_SHARE), 1 - LEAST_BRACKET_SHARE)
                    : secant > here ? fmin(secant, MOST_PROFILE_GROWTH * here)
                                    : MOST_PROFILE_GROWTH * here;
    return true;
}

static bool close_ends(Profiles *self) {
    for (size_t round = 0; round < MOST_PROFILE_ROUNDS && self->count; round++) {
        size_t open = 0;
        for (size_t i = 0; i < self->count; i++)
            aim(self, &self->ends[i], &self->trials[i], self->numbers + i * self->block->model->free_count);
        if (!fitter_run(&self->block->fitter, self->trials, self->count,
                        (Request){AIM_MINIMUM, self->block->model->loss.kind, .errors = false}))
            return false;
        for (size_t i = 0; i < self->count; i++)
            if (advance(self, &self->ends[i], &self->trials[i])) self->ends[open++] = self->ends[i];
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
