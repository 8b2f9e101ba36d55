/* BFGS as in Lewis and Overton, "Nonsmooth Optimization via Quasi-Newton Methods". The line search brackets a
 * step t along d = -H g that meets the weak Wolfe conditions
 *
 *     f(x + t d) <= f(x) + c1 t g'd,        g(x + t d)'d >= c2 g'd.
 *
 * At a kink the second makes a step cross it, so H learns a huge curvature across a ridge and goes on along
 * it. H is kept as J J', which stays definite however ill-conditioned it gets:
 *
 *     J <- J + s (u / sqrt(s'y) - J'y / s'y)',        u = J'g / |J'g|.
 *
 * H starts too large and is never rescaled. A direction then counts as flat until a step has shown otherwise,
 * so the gentle slope of a valley's floor is not lost beside its steep walls. */
#include "methods/descent/bfgs.h"

#include <math.h>
#include <string.h>

#define ARMIJO 1e-4
#define WOLFE 0.9
/* The first direction is so many scales long. */
#define FIRST_LENGTH 1e3
/* A step that was too short grows by this, and so may the first trial over any earlier step. */
#define EXTENSION 4
/* One that was too long keeps between these shares of its length. */
#define LEAST_SHARE 0.01
#define MOST_SHARE 0.5
enum {
    MOST_TRIALS = 64,      /* more than the halvings from one scale down to rounding */
    ROUNDING_EPSILONS = 64 /* a step this short shows only the rounding errors */
};

void bfgs_open(Bfgs *self, size_t n, double epsilon, Pool *pool) {
    *self = (Bfgs){n, epsilon, .factor = POOL_ARRAY(pool, double, n *n)};
    double **vectors[] = {&self->trial,     &self->scales, &self->base,  &self->gradient,
                          &self->direction, &self->image,  &self->change};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = POOL_ARRAY(pool, double, n);
}

static double dot(const double *a, const double *b, size_t n) {
    double sum = 0;
    for (size_t j = 0; j < n; j++)
        sum += a[j] * b[j];
    return sum;
}

static void add_multiple(double *restrict to, double factor, const double *restrict from, size_t n) {
    for (size_t j = 0; j < n; j++)
        to[j] += factor * from[j];
}

static bool try_step(Bfgs *self, double t) {
    self->t = t;
    for (size_t j = 0; j < self->n; j++)
        self->trial[j] = self->base[j] + t * self->direction[j];
    return self->trials++ < MOST_TRIALS && isfinite(t * self->length);
}

/* Makes the trial the base, and begins a line search from it. */
static bool direct(Bfgs *self, double value, const double *gradient) {
    size_t n = self->n;
    self->value = value;
    memcpy(self->base, self->trial, n * sizeof *self->base);
    memcpy(self->gradient, gradient, n * sizeof *gradient);
    memset(self->image, 0, n * sizeof *self->image);
    for (size_t j = 0; j < n; j++)
        add_multiple(self->image, gradient[j], self->factor + j * n, n);
    self->length = self->low = self->trials = 0;
    for (size_t j = 0; j < n; j++) {
        self->direction[j] = -dot(self->factor + j * n, self->image, n);
        self->length = fmax(self->length, fabs(self->direction[j]) / (fabs(self->base[j]) + self->scales[j]));
    }
    self->slope = -dot(self->image, self->image, n);
    self->high = INFINITY;
    return self->slope < 0 && isfinite(self->slope) && try_step(self, fmin(1, self->reach / self->length));
}

bool bfgs_begin(Bfgs *self, double value, const double *gradient, double reach) {
    size_t n = self->n;
    double steepest = 0;
    for (size_t j = 0; j < n; j++)
        steepest = fmax(steepest, fabs(gradient[j]) * self->scales[j]);
    memset(self->factor, 0, n * n * sizeof *self->factor);
    for (size_t j = 0; j < n; j++)
        self->factor[j * n + j] = self->scales[j] * sqrt(FIRST_LENGTH / steepest);
    self->reach = reach;
    self->iterations = 0;
    self->jitter = 0;
    return direct(self, value, gradient);
}

static void learn(Bfgs *self, const double *gradient, double sy) {
    size_t n = self->n;
    for (size_t k = 0; k < n; k++)
        self->change[k] = self->image[k] / sqrt(-self->slope) / sqrt(sy);
    for (size_t j = 0; j < n; j++)
        add_multiple(self->change, (self->gradient[j] - gradient[j]) / sy, self->factor + j * n, n);
    for (size_t j = 0; j < n; j++)
        add_multiple(self->factor + j * n, self->t * self->direction[j], self->change, n);
}

bool bfgs_advance(Bfgs *self, double value, const double *gradient, double noise) {
    double t = self->t, rise = value - self->value, slope = dot(gradient, self->direction, self->n);
    bool usable = isfinite(rise) && isfinite(slope);
    if (usable && t * self->length <= ROUNDING_EPSILONS * self->epsilon)
        self->jitter = fmax(self->jitter, fabs(rise));
    /* Where the values are level, the slopes decide. */
    bool falls = rise <= ARMIJO * t * self->slope || (rise <= noise && slope <= -WOLFE * self->slope);
    if (!usable || !falls) {
        self->high = t;
    } else if (slope < WOLFE * self->slope) {
        self->low = t;
    } else {
        learn(self, gradient, t * (slope - self->slope));
        self->reach = fmax(self->reach, EXTENSION * t * self->length);
        self->iterations++;
        return direct(self, value, gradient);
    }
    if (self->high == INFINITY) return try_step(self, EXTENSION * t);
    double width = self->high - self->low, share = MOST_SHARE;
    if (self->low == 0 && usable && slope > 0)
        share = fmin(fmax(self->slope / (self->slope - slope), LEAST_SHARE), MOST_SHARE);
    return width * self->length > self->epsilon / 4 && try_step(self, self->low + share * width);
}
