/* A small gradient proves nothing in a narrow valley, and at a kink there is none. But a minimum draws
 * descents to itself, while a search that has merely stuck does so at another place each time. So a claim is
 * the anchor of a trip: BFGS starts at a probe beside it, and goes on until it can gain nothing. The anchor
 * is a minimum if the trip ends at the same place, or, as on a level floor, at the same value to rounding. A
 * trip that ends lower gives the next anchor. A kink can draw descents from one side and fall away on the other,
 * so there a trip from the mirror image of the probe must also find nothing lower.
 *
 * BFGS works on the exact penalty function
 *
 *     phi = f + sum_i mu_i max(c_i, 0),    with |c_i| for an equality,
 *
 * whose kinks it takes like any others. A trial beyond a bound is evaluated on it, and pays for the distance.
 * Points are compared by phi, so none gains by leaning on an equality's tolerance.
 *
 * All of that is measured in scales, and a scale that is far too large for one variable makes a wall beside
 * which no gain counts. So at a wall, and before the verdict, each variable alone is moved by the probe's
 * distance d, and its typical size is changed until
 *
 *     d^3 |phi| <= |change in phi| <= d |phi|,
 *
 * about the d^2 |phi| of a well-scaled parabola. If any size has changed, the trips go on in the new scales. */
#include "methods/descent/trips.h"

#include <string.h>

/* In scales. The last trip starts nearer, in case the others have left a small basin. */
#define PROBE_DISTANCE 1e-3
#define PROBE_DISTANCE_F32 2e-2
#define NEARER 0.03
/* Where phi is smooth, a rise that is worth a step of this share of the probe's is always too small to
 * count. */
#define LEAST_STEP 1e-7
/* A difference of this share of the rise always counts, and one of this share of the resolution keeps a trip
 * going. */
#define COARSEST 1e-2
#define PROGRESS 0.125
/* mu starts at this many times a multiplier's likely size, and grows by as much while it is too small. */
#define PENALTY_GROWTH 10
/* A known multiplier gives that size, down to this share of what the probe's gradients suggest. Those are the
 * walls' in a valley, and with so heavy a penalty BFGS would creep along a curved constraint. */
#define LEAST_MULTIPLIER 1e-9
/* mu is too small if the penalty passes this many times the probe's rise. */
#define RUNAWAY_PENALTY 1e4
/* A typical size changes by this at a step, which takes a parabola less than across the range allowed. */
#define SCALING_FACTOR 100
enum {
    MOST_SCALING_STEPS = 12,
    MOST_SCALINGS = 16, /* each follows a fall in phi, and may shrink the scales with it */
    MOST_TRIPS = 12,
    MOST_MISSES = 3, /* trips that end higher than the anchor */
    KINK_EPSILONS =
        1024, /* BFGS comes this near to a kink; with differences, within so many of their steps */
    KINK_EPSILONS_F32 = 16,
    KINK_DIFFERENCES = 32,
    /* A trip ends after so many iterations without a gain. A ridge takes about one a variable to learn. */
    PATIENCE = 20,
    PATIENCE_A_VARIABLE = 3,
    /* One that has not got below the anchor in so many rounds a variable, several times what is usual, is the
     * last. */
    SMOOTH_ROUNDS = 60,
    KINKED_ROUNDS = 400
};

#define VARIABLE(k) (&examiner->problem->variables[examiner->moving[k]])

static bool is_single(const Examiner *examiner) {
    return examiner->epsilon > 0x1p-30;
}

static double scale_of(const Examination *self, const Examiner *examiner, size_t k, const double *x) {
    return variable_scale_by(VARIABLE(k), x[examiner->moving[k]], self->typical[k]);
}

void examination_open(Examination *self, const Examiner *examiner, Pool *pool) {
    size_t n = examiner->problem->dimension, m = examiner->problem->constraint_count;
    bfgs_open(&self->bfgs, examiner->n, examiner->epsilon, pool);
    self->x = POOL_ARRAY(pool, double, n);
    self->anchor = (Sample){POOL_ARRAY(pool, double, n), POOL_ARRAY(pool, double, m + 1)};
    self->end = (Sample){POOL_ARRAY(pool, double, n), POOL_ARRAY(pool, double, m + 1)};
    self->typical = POOL_ARRAY(pool, double, examiner->n);
    self->weights = POOL_ARRAY(pool, double, m);
    self->margins = POOL_ARRAY(pool, double, m);
}

void examination_begin(Examination *self, const Examiner *examiner, Claim *claim, uint64_t seed) {
    self->claim = claim;
    self->random = random_start(seed + 1, claim->run, claim->tag);
    self->stage = AT_ANCHOR;
    self->trips = self->misses = self->scalings = 0;
    self->stationary = claim->outcome->status == MANYMIN_CONVERGED;
    self->weighed = self->mirrored = self->rescaled = self->rechecks = false;
    self->scaling.due = true;
    for (size_t k = 0; k < examiner->n; k++)
        self->typical[k] = variable_typical(VARIABLE(k));
    self->difference = sqrt(examiner->epsilon);
    memcpy(self->x, claim->x, examiner->problem->dimension * sizeof *self->x);
}

static Score score_of(const Problem *problem, const double *values) {
    Score score = {0, problem->sign * values[0], 0};
    for (size_t i = 0; i < problem->constraint_count; i++)
        score.violation += violation_term(problem, i, values[i + 1]);
    merits_of(problem, &score.value, &score.violation, 1, &score.merit);
    return score;
}

static void answer(Examination *self, const Problem *problem, const double *x, const double *values) {
    self->claim->outcome->best = score_of(problem, values);
    memcpy(self->claim->x, x, problem->dimension * sizeof *x);
}

void examination_offer(Examination *self, const Examiner *examiner, const double *x, const double *values) {
    const Problem *problem = examiner->problem;
    double best = self->claim->outcome->best.merit;
    if (score_of(problem, values).merit < best && (!problem->equality_count || best >= INFEASIBLE_MERIT))
        answer(self, problem, x, values);
}

/* The derivative of phi by c_i. */
static double pull(const Examination *self, const Problem *problem, size_t i, double c) {
    if (problem_is_equality(problem, i)) return copysign(self->weights[i], c);
    return c + self->margins[i] <= 0 ? 0 : self->weights[i];
}

static double phi(const Examination *self, const Problem *problem, const double *values) {
    double sum = values[0];
    for (size_t i = 0; i < problem->constraint_count; i++)
        sum += pull(self, problem, i, values[i + 1]) * (values[i + 1] + self->margins[i]);
    return isfinite(sum) ? sum : INFINITY;
}

static double phi_if_feasible(const Examination *self, const Problem *problem, const double *values) {
    return score_of(problem, values).merit < INFEASIBLE_MERIT ? phi(self, problem, values) : INFINITY;
}

/* Puts the gradient of phi in examiner->sum, and returns what the trial pays for lying beyond bounds. */
static double sum_gradients(const Examination *self, const Examiner *examiner) {
    double price = 0;
    memcpy(examiner->sum, examiner->gradients, examiner->n * sizeof *examiner->sum);
    for (size_t i = 0; i < examiner->problem->constraint_count; i++) {
        double weight = pull(self, examiner->problem, i, examiner->values[i + 1]);
        for (size_t k = 0; weight != 0 && k < examiner->n; k++)
            examiner->sum[k] += weight * examiner->gradients[(i + 1) * examiner->n + k];
    }
    for (size_t k = 0; k < examiner->n; k++) {
        double beyond = self->bfgs.trial[k] - variable_clip(VARIABLE(k), self->bfgs.trial[k]);
        if (beyond == 0) continue;
        examiner->sum[k] = copysign(self->wall / self->bfgs.scales[k], beyond);
        price += examiner->sum[k] * beyond;
    }
    return price;
}

/* How much function i, of which f is 0, changes over a scale. */
static double steepness(const Examination *self, const Examiner *examiner, size_t i) {
    double sum = 0;
    for (size_t k = 0; k < examiner->n; k++)
        sum += fabs(examiner->gradients[i * examiner->n + k]) * scale_of(self, examiner, k, self->x);
    return sum;
}

/* An inequality is aimed at from a few rounding errors inside, so that the end meets it exactly. */
static void weigh_constraints(Examination *self, const Examiner *examiner) {
    const double *multipliers = self->claim->outcome->multipliers;
    double objective = steepness(self, examiner, 0);
    for (size_t i = 0; i < examiner->problem->constraint_count; i++) {
        double own = steepness(self, examiner, i + 1), size = own + fabs(examiner->values[i + 1]);
        double likely = (objective > 0 ? objective : 1) / (size > 0 ? size : 1);
        if (multipliers && (multipliers[i] != 0 || problem_is_equality(examiner->problem, i)))
            likely = fmax(fabs(multipliers[i]), LEAST_MULTIPLIER * likely);
        self->weights[i] = PENALTY_GROWTH * likely;
        self->margins[i] = problem_is_equality(examiner->problem, i) ? 0 : 8 * examiner->epsilon * own;
    }
    self->weighed = true;
}

static void keep(Sample sample, const Problem *problem, const double *x, const double *values) {
    memcpy(sample.x, x, problem->dimension * sizeof *x);
    memcpy(sample.values, values, (problem->constraint_count + 1) * sizeof *values);
}

static double probe_distance(const Examiner *examiner) {
    return is_single(examiner) ? PROBE_DISTANCE_F32 : PROBE_DISTANCE;
}

static void start_trip(Examination *self, const Examiner *examiner) {
    self->distance = probe_distance(examiner) * (self->misses + 1 == MOST_MISSES ? NEARER : 1);
    if (self->mirrored) self->random = self->drawn;
    self->drawn = self->random;
    for (size_t k = 0; k < examiner->n; k++) {
        size_t j = examiner->moving[k];
        double place = random_uniform(&self->random);
        self->bfgs.scales[k] = scale_of(self, examiner, k, self->anchor.x);
        self->x[j] = variable_away(VARIABLE(k), self->anchor.x[j], self->distance * self->bfgs.scales[k],
                                   self->mirrored ? 1 - place : place);
        self->bfgs.trial[k] = self->x[j];
    }
    self->stage = AT_PROBE;
    self->rounds = 0;
    self->crawls = false;
    self->difference = sqrt(examiner->epsilon);
    self->end.values[0] = NAN;
    self->lowest = self->mark = INFINITY;
    self->marked_at = 0;
}

/* The least difference in phi that counts, near `level`: what rounding the variables can cost. That is
 * measured where phi is smooth, but held to what cancellation can explain, so that noise is not taken for
 * it. */
static double resolution(const Examination *self, const Examiner *examiner, double level) {
    double epsilon = examiner->epsilon, distance = self->distance;
    double nearest = fmax((is_single(examiner) ? KINK_EPSILONS_F32 : KINK_EPSILONS) * epsilon,
                          examiner->problem->exact_gradients ? 0 : KINK_DIFFERENCES * self->difference);
    double own = self->kink ? self->rise * nearest / distance
                            : fmin(fmax(4 * self->bfgs.jitter, self->rise * LEAST_STEP * LEAST_STEP),
                                   self->rise * 4 * epsilon / (distance * distance));
    return fmin(own, COARSEST * self->rise) + NOISE_EPSILONS * epsilon * fabs(level);
}

static bool take_probe(Examination *self, const Examiner *examiner) {
    const Problem *problem = examiner->problem;
    Bfgs *bfgs = &self->bfgs;
    if (!self->weighed) weigh_constraints(self, examiner);
    double value = phi(self, problem, examiner->values), tangent = 0;
    const double *gradient = examiner->sum;
    sum_gradients(self, examiner);
    self->wall = 0;
    for (size_t k = 0; k < examiner->n; k++) {
        tangent += gradient[k] * (bfgs->trial[k] - self->anchor.x[examiner->moving[k]]);
        self->wall += fabs(gradient[k]) * bfgs->scales[k];
    }
    self->rise = fabs(value - phi(self, problem, self->anchor.values));
    self->kink = self->rise > KINK_SHARE * fabs(tangent);
    /* Differences that straddle a kink are wrong, so there they are as short as leaves them a few digits. */
    self->difference = pow(examiner->epsilon, self->kink ? 2.0 / 3 : 1.0 / 3);
    self->stage = ON_THE_WAY;
    bool goes = isfinite(self->rise) && bfgs_begin(bfgs, value, gradient, self->distance);
    /* Level ground shows no minimum. */
    if (!goes) self->rise = 0;
    return goes;
}

static bool take_step(Examination *self, const Examiner *examiner) {
    const Problem *problem = examiner->problem;
    double value = phi(self, problem, examiner->values), noise = resolution(self, examiner, self->bfgs.value);
    size_t iterations = self->bfgs.iterations;
    bool runs_away = value < self->lowest && self->anchor.values[0] - examiner->values[0] > 0 &&
                     value - examiner->values[0] > RUNAWAY_PENALTY * self->rise;
    self->lowest = fmin(self->lowest, value);
    if (self->lowest < self->mark - PROGRESS * noise) {
        self->mark = self->lowest;
        self->marked_at = iterations;
    }
    value += sum_gradients(self, examiner);
    self->crawls = ++self->rounds > (self->stationary ? SMOOTH_ROUNDS : KINKED_ROUNDS) * (examiner->n + 1) &&
                   self->lowest >= phi_if_feasible(self, problem, self->anchor.values) - noise;
    return !runs_away && !self->crawls &&
           iterations - self->marked_at < PATIENCE + PATIENCE_A_VARIABLE * examiner->n &&
           bfgs_advance(&self->bfgs, value, examiner->sum, PROGRESS * noise);
}

static bool has_returned(const Examination *self, const Examiner *examiner) {
    double near = (is_single(examiner) ? RETURNED_F32 : RETURNED) * self->distance;
    for (size_t k = 0; k < examiner->n; k++) {
        size_t j = examiner->moving[k];
        if (fabs(self->end.x[j] - self->anchor.x[j]) > near * self->bfgs.scales[k]) return false;
    }
    return true;
}

/* The weights exceed the multipliers, so this is at least what the equalities' tolerance is worth. */
static double slack_of(const Examination *self, const Problem *problem) {
    double sum = 0;
    for (size_t i = 0; i < problem->constraint_count; i++)
        sum += problem_is_equality(problem, i) ? self->weights[i] : 0;
    return sum * problem->equality_tolerance;
}

/* True if there is to be another. */
static bool end_trip(Examination *self, const Examiner *examiner) {
    const Problem *problem = examiner->problem;
    Outcome *outcome = self->claim->outcome;
    double anchor = phi_if_feasible(self, problem, self->anchor.values),
           end = phi_if_feasible(self, problem, self->end.values);
    double least = resolution(self, examiner, end < INFINITY ? end : 0), gain = anchor - end;
    if (self->rescaled) least = fmax(least, negligible_value(examiner->epsilon));
    bool returned = isfinite(gain) && has_returned(self, examiner);
    bool agrees =
        (self->rise > 0 && (returned || fabs(gain) <= least)) || (self->mirrored && !(gain > least));
    self->rechecks &= !(gain > least);
    if (gain > least) {
        keep(self->anchor, problem, self->end.x, self->end.values);
        if (problem->equality_count) answer(self, problem, self->end.x, self->end.values);
        self->stationary &= returned;
        self->scaling.due |= !returned;
        if (!returned) outcome->multipliers = NULL;
    }
    if (!outcome->multipliers) outcome->slack = slack_of(self, problem);
    bool too_light = !agrees && self->lowest < fmin(anchor, end) - least;
    for (size_t i = 0; too_light && i < problem->constraint_count; i++)
        self->weights[i] *= PENALTY_GROWTH;
    self->misses += !agrees && !(gain > least) &&
                    !(too_light && self->rise > 0 && anchor < INFINITY && self->trips < MOST_TRIPS / 2);
    self->mirrored = agrees && self->kink && !self->mirrored && !self->rechecks;
    /* First-order optimality stands until a lower point is shown. */
    outcome->status = agrees || self->stationary || self->rechecks ? MANYMIN_CONVERGED : MANYMIN_STALLED;
    return self->mirrored ||
           (!agrees && !self->crawls && self->misses < MOST_MISSES && ++self->trips < MOST_TRIPS);
}

static void move_alone(Examination *self, const Examiner *examiner) {
    size_t k = self->scaling.k, j = examiner->moving[k];
    if (!self->scaling.steps) self->scaling.before = self->scaling.fallback = self->typical[k];
    memcpy(self->x, self->anchor.x, examiner->problem->dimension * sizeof *self->x);
    self->x[j] = variable_away(VARIABLE(k), self->x[j],
                               probe_distance(examiner) * scale_of(self, examiner, k, self->anchor.x), 0);
}

/* False if there is no need. */
static bool start_scaling(Examination *self, const Examiner *examiner, bool early) {
    if (!self->scaling.due || !(fabs(self->anchor.values[0]) > negligible_value(examiner->epsilon)))
        return false;
    self->stage = SCALING;
    self->scaling.early = early;
    self->scaling.k = 0;
    self->scaling.steps = 0;
    self->scaling.due = self->scaling.changed = false;
    move_alone(self, examiner);
    return true;
}

/* True once the variable in hand has its typical size. */
static bool fit_scale(Examination *self, const Examiner *examiner) {
    size_t k = self->scaling.k;
    int steps = self->scaling.steps;
    double level = phi(self, examiner->problem, self->anchor.values), d = probe_distance(examiner);
    double change = fabs((phi(self, examiner->problem, examiner->values) - level) / level);
    double scale = scale_of(self, examiner, k, self->anchor.x);
    bool steep = change > d, flat = change < d * d * d;
    if (steep && steps <= 0 && steps > -MOST_SCALING_STEPS &&
        self->typical[k] > fabs(self->anchor.x[examiner->moving[k]])) {
        self->typical[k] /= SCALING_FACTOR;
        self->scaling.steps--;
        return false;
    }
    if (!flat && !steep) self->scaling.fallback = self->typical[k];
    if ((steps ? steps > 0 && change < d * d : flat) && steps < MOST_SCALING_STEPS &&
        scale < VARIABLE(k)->upper - VARIABLE(k)->lower) {
        self->typical[k] = SCALING_FACTOR * scale;
        self->scaling.steps++;
        return false;
    }
    /* Level ground, up to a cliff or without end, tells nothing of a size. */
    if (steps > 0 && (steep || steps == MOST_SCALING_STEPS)) self->typical[k] = self->scaling.fallback;
    self->scaling.changed |= self->typical[k] != self->scaling.before;
    return true;
}

/* False once the claim has its verdict. */
static bool take_scaling(Examination *self, const Examiner *examiner) {
    if (fit_scale(self, examiner)) {
        self->scaling.k++;
        self->scaling.steps = 0;
    }
    if (self->scaling.k < examiner->n) {
        move_alone(self, examiner);
        return true;
    }
    if (self->scaling.changed) {
        self->rescaled = true;
        self->weighed = self->stationary = false;
        self->rechecks = !self->scaling.early && self->claim->outcome->status == MANYMIN_CONVERGED;
        self->misses = 0;
        self->trips = 0;
        if (++self->scalings > MOST_SCALINGS) {
            self->claim->outcome->status = MANYMIN_STALLED;
            return false;
        }
    } else if (!self->scaling.early) {
        return false;
    }
    start_trip(self, examiner);
    return true;
}

/* A trip would be wasted on such a probe. */
static bool meets_wall(const Examination *self, const Examiner *examiner) {
    double size = fabs(self->anchor.values[0]);
    return self->rise > size && size > small_value(examiner->epsilon);
}

bool examination_advance(Examination *self, const Examiner *examiner) {
    const Problem *problem = examiner->problem;
    if (self->stage == AT_ANCHOR) {
        keep(self->anchor, problem, self->x, examiner->values);
        start_trip(self, examiner);
        return true;
    }
    if (self->stage == SCALING) return take_scaling(self, examiner);
    bool probes = self->stage == AT_PROBE;
    bool goes = probes ? take_probe(self, examiner) : take_step(self, examiner);
    if (probes && meets_wall(self, examiner) && start_scaling(self, examiner, true)) return true;
    if (phi_if_feasible(self, problem, examiner->values) < phi_if_feasible(self, problem, self->end.values))
        keep(self->end, problem, self->x, examiner->values);
    if (goes) {
        for (size_t k = 0; k < examiner->n; k++)
            self->x[examiner->moving[k]] = variable_clip(VARIABLE(k), self->bfgs.trial[k]);
        return true;
    }
    if (!end_trip(self, examiner)) return start_scaling(self, examiner, false);
    start_trip(self, examiner);
    return true;
}
