#include "methods/fit/robust.h"

void residuals_open(Residuals *self, Points *points, Pool *pool) {
    const Problem *model = points->model;
    *self = (Residuals){points, POOL_ARRAY(pool, double, model->data->longest),
                        POOL_ARRAY(pool, double, model->dimension),
                        POOL_ARRAY(pool, Ranked, model->data->longest)};
}

static size_t measure(Residuals *self, const Trial *trial) {
    Points *points = self->points;
    size_t count = 0;
    problem_expand(points->model, trial->p, self->parameters);
    for (size_t segment = 0; segment < segment_count(points->model, trial->curve, false); segment++) {
        points_load(points, trial->curve, segment, false);
        for (size_t i = 0; i < points->count; i++) {
            double size = fabs(points_response(points)[i] - points_predict(points, i, self->parameters));
            self->sizes[count++] = isnan(size)             ? INFINITY
                                   : points_weight(points) ? size * points_weight(points)[i]
                                                           : size;
        }
    }
    return count;
}

double robust_scale(Residuals *self, const Trial *trial) {
    static const double widths[] = {[LOSS_HUBER] = 1.345, [LOSS_SOFT_L1] = 1.287, [LOSS_CAUCHY] = 2.385};
    const Problem *model = self->points->model;
    /* A fit can make as many residuals zero as it has parameters, so those do not count. */
    size_t count = measure(self, trial), rank = min_size((count + model->free_count) / 2 + 1, count);
    double median = 0;
    if (count) pick_lowest(self->sizes, count, rank, self->ranked);
    for (size_t i = 0; i < rank; i++)
        median = fmax(median, self->ranked[i].merit);
    double least = (model->has_units ? 1e-5 : 1e-11) * trial->sensitivity / sqrt((double)count);
    return fmax(widths[model->loss.kind] * median / 0.6745, least > 0 ? least : 1e-15);
}

/* Huber's, in "Robust Statistics": the variance of the pull over the square of its mean slope. The mean
 * weight undoes the weighting of the Jacobian. */
double robust_variance(Residuals *self, const Trial *trial, double freedom) {
    LossKind loss = self->points->model->loss.kind;
    size_t count = measure(self, trial);
    double pulls = 0, slopes = 0, weights = 0;
    for (size_t i = 0; i < count; i++) {
        double z = self->sizes[i] / trial->scale;
        double weight = loss == LOSS_HUBER     ? 1 / fmax(z, 1)
                        : loss == LOSS_SOFT_L1 ? 1 / hypot(z, 1)
                                               : 1 / (1 + z * z);
        pulls += (weight * self->sizes[i]) * (weight * self->sizes[i]);
        weights += weight;
        slopes += loss == LOSS_HUBER     ? z <= 1
                  : loss == LOSS_SOFT_L1 ? weight * weight * weight
                                         : weight * (2 * weight - 1);
    }
    return slopes > 0 ? pulls / freedom * weights * (double)count / (slopes * slopes) : NAN;
}
