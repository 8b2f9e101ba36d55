#include "methods/cmaes/update.h"

#include "base/threads.h"
#include "common/layout.h"
#include "common/population.h"

#include "cmaes.cl"

#include <math.h>

static void set_weights(Strategy *strategy) {
    double sums[2] = {0}, squares[2] = {0}, n = (double)strategy->n;
    for (size_t i = 0; i < strategy->size; i++) {
        double weight = strategy->weights[i] = log(((double)strategy->size + 1) / 2) - log((double)i + 1);
        sums[weight < 0] += fabs(weight);
        squares[weight < 0] += weight * weight;
    }
    double mu = strategy->effective_size = sums[0] * sums[0] / squares[0];
    /* A diagonal has fewer numbers to learn, and may learn them faster (Ros and Hansen). */
    double haste = strategy->band < strategy->n ? (n + 2) / 3 : 1;
    double one = strategy->rank_one_rate = haste * 2 / ((n + 1.3) * (n + 1.3) + mu);
    double many = strategy->rank_many_rate =
        fmin(0.95 - one, haste * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) * (n + 2) + mu));
    double negative = fmin(fmin(1 + one / many, 1 + 2 * sums[1] * sums[1] / squares[1] / (mu + 2)),
                           (1 - one - many) / (n * many));
    for (size_t i = 0; i < strategy->size; i++)
        strategy->weights[i] *= strategy->weights[i] < 0 ? negative / sums[1] : 1 / sums[0];
    strategy->weight_sum = 1 - negative;
}

void strategy_open(Strategy *strategy, size_t n, size_t band, size_t size, Pool *pool) {
    *strategy = (Strategy){n,
                           band,
                           size,
                           POOL_ARRAY(pool, double, size),
                           .direction = POOL_ARRAY(pool, double, n),
                           .change = POOL_ARRAY(pool, double, n *band),
                           .row = POOL_ARRAY(pool, double, n)};
    if (pool->failed) return;
    set_weights(strategy);
    double dimension = (double)n, mu = strategy->effective_size;
    strategy->step_rate = (mu + 2) / (dimension + mu + 5);
    strategy->step_damping = 1 + 2 * fmax(0, sqrt((mu - 1) / (dimension + 1)) - 1) + strategy->step_rate;
    strategy->path_rate = (4 + mu / dimension) / (dimension + 4 + 2 * mu / dimension);
    strategy->expected_length =
        sqrt(dimension) * (1 - 1 / (4 * dimension) + 1 / (21 * dimension * dimension));
}

/* Element k of a row is the one k places left of the diagonal. */
#define FACTOR(i) (model + (i) * (CMAES_FACTOR + band) + CMAES_FACTOR)
#define MOMENTS(i) (moments + (i) * (MOMENT_SECOND + band))
#define CHANGE(i) (strategy->change + (i)*band)
#define TERMS(i) min_size((i) + 1, band)

/* The new covariance is A M A' for the factor A, so the new factor is A times the Cholesky factor of M. */
VECTORISED static void update_factor(Strategy *strategy, double *model, const double *moments, double kept,
                                     double growth) {
    size_t n = strategy->n, band = strategy->band;
    const double *direction = strategy->direction;
    double *row = strategy->row;
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k < TERMS(i); k++)
            CHANGE(i)
        [k] = strategy->rank_one_rate * direction[i] * direction[i - k] +
              strategy->rank_many_rate * MOMENTS(i)[MOMENT_SECOND + k];
        CHANGE(i)[0] += kept;
    }
    for (size_t j = 0; j < n; j++) {
        double pivot = CHANGE(j)[0] = sqrt(CHANGE(j)[0] > 1e-4 ? CHANGE(j)[0] : 1e-4);
        for (size_t i = j + 1; i < min_size(n, j + band); i++) {
            double entry = row[n - 1 - i] = CHANGE(i)[i - j] /= pivot, *restrict rest = CHANGE(i);
            const double *restrict column = row + (n - 1 - i);
            for (size_t k = 0; k < i - j; k++)
                rest[k] -= entry * column[k];
        }
    }
    for (size_t i = 0; i < n; i++) {
        for (size_t k = TERMS(i); k-- > 0;) {
            double entry = FACTOR(i)[k] * growth, *restrict sum = FACTOR(i) + k;
            const double *restrict change = CHANGE(i - k);
            sum[0] = 0;
            for (size_t m = 0; m < TERMS(i) - k; m++)
                sum[m] += entry * change[m];
        }
    }
}

void strategy_update(Strategy *strategy, double *model, const double *moments, double *paths,
                     uint64_t generation) {
    size_t n = strategy->n, band = strategy->band;
    double *step_path = paths, *path = paths + n, mu = strategy->effective_size, length = 0;
    double step_rate = strategy->step_rate, path_rate = strategy->path_rate,
           step_gain = sqrt(step_rate * (2 - step_rate) * mu);
    for (size_t i = 0; i < n; i++) {
        step_path[i] = (1 - step_rate) * step_path[i] + step_gain * MOMENTS(i)[MOMENT_FIRST];
        length += step_path[i] * step_path[i];
    }
    length = sqrt(length) / strategy->expected_length;
    /* While the step size is catching up, the path would only stretch the covariance. */
    bool steady = length < (1.4 + 2 / ((double)n + 1)) * sqrt(1 - pow(1 - step_rate, 2 * (double)generation));
    double path_gain = steady ? sqrt(path_rate * (2 - path_rate) * mu) : 0;
    double growth = exp(fmin(1, step_rate / strategy->step_damping * (length - 1)));
    for (size_t i = 0; i < n; i++) {
        double shift = 0, solved = 0;
        for (size_t k = 0; k < TERMS(i); k++) {
            shift += FACTOR(i)[k] * MOMENTS(i - k)[MOMENT_FIRST];
            solved += k ? FACTOR(i)[k] * strategy->direction[i - k] : 0;
        }
        FACTOR(i)[CMAES_MEAN - CMAES_FACTOR] += shift;
        path[i] = (1 - path_rate) * path[i] + path_gain * shift;
        strategy->direction[i] = (path[i] - solved) / FACTOR(i)[0];
        path[i] *= growth;
    }
    double lost = strategy->rank_one_rate * (steady ? 1 : 1 - path_rate * (2 - path_rate)) +
                  strategy->rank_many_rate * strategy->weight_sum;
    update_factor(strategy, model, moments, 1 - lost, growth);
}
