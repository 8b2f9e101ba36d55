#include "methods/fit/engine/curve.h"

#include "base/random.h"
#include "methods/fit/tuning.h"

#include <string.h>

void curve_open(Curve *curve, const Problem *model, Pool *pool) {
    size_t room = min_size(model->data->longest, MOST_POINTS_READ),
           width = max_size(model->predictor_count, 1);
    *curve = (Curve){model,
                     .index = SIZE_MAX,
                     .rows = POOL_ARRAY(pool, double, room *width),
                     .y = POOL_ARRAY(pool, double, room),
                     .weight = POOL_ARRAY(pool, double, room),
                     .residuals = POOL_ARRAY(pool, double, room),
                     .spare = POOL_ARRAY(pool, double, room *width),
                     .ranked = POOL_ARRAY(pool, Ranked, room)};
    probe_open(&curve->probe, model, pool);
    points_open(&curve->points, model, pool);
}

static void keep_usable(Curve *curve) {
    const Problem *model = curve->model;
    double all[MOST_COLUMNS];
    for (size_t i = 0; i < curve->points.count; i++) {
        double *row = curve->rows + curve->count * model->predictor_count;
        curve->y[curve->count] = curve->points.response[i];
        curve->weight[curve->count] = 1 / points_sigma(&curve->points, i);
        bool usable = isfinite(curve->y[curve->count]) && isfinite(curve->weight[curve->count]);
        points_row(&curve->points, i, all);
        for (size_t k = 0; k < model->predictor_count; k++)
            usable &= isfinite(row[k] = all[model->columns[k]]) != 0;
        curve->count += usable;
    }
}

size_t curve_response_end(const Curve *curve, size_t first) {
    size_t k = model_abscissae(curve->model), end = first;
    if (k == curve->model->predictor_count) return curve->count;
    while (end < curve->count && curve_row(curve, end)[k] == curve_row(curve, first)[k])
        end++;
    return end;
}

static void permute(Curve *curve, double *values, size_t count, size_t width) {
    memcpy(curve->spare, values, count * width * sizeof *values);
    for (size_t i = 0; i < count; i++)
        memcpy(values + i * width, curve->spare + curve->ranked[i].index * width, width * sizeof *values);
}

static void put_in_order(Curve *curve, size_t first, size_t count) {
    size_t width = curve->model->predictor_count, varying = 0, abscissa = 0;
    double *rows = curve->rows + first * width;
    for (size_t k = 0; k < width; k++) {
        size_t i = 1;
        while (i < count && rows[i * width + k] == rows[k])
            i++;
        varying += i < count;
        if (i < count) abscissa = k;
    }
    bool sorted = true;
    for (size_t i = 0; i < count && varying == 1; i++) {
        curve->spare[i] = rows[i * width + abscissa];
        sorted &= !i || curve->spare[i - 1] <= curve->spare[i];
    }
    if (sorted) return;
    rank_all(curve->spare, count, curve->ranked);
    permute(curve, rows, count, width);
    permute(curve, curve->y + first, count, 1);
    permute(curve, curve->weight + first, count, 1);
}

void curve_read(Curve *curve, size_t index) {
    if (curve->index == index) return;
    size_t length = curve_length(curve->model->data, index);
    curve->index = index;
    curve->count = 0;
    curve->thinning = fmax((double)length / MOST_POINTS_READ, 1);
    for (size_t at = 0; length <= MOST_POINTS_READ && points_read(&curve->points, index, at, SIZE_MAX);
         at += curve->points.count)
        keep_usable(curve);
    /* One point at random from each stretch, so that a periodic signal is not aliased. */
    Random random = random_start(0, 0, 0);
    for (size_t i = 0; length > MOST_POINTS_READ && i < MOST_POINTS_READ; i++) {
        size_t first = i * length / MOST_POINTS_READ, end = (i + 1) * length / MOST_POINTS_READ;
        points_read(&curve->points, index, first + random_below(&random, end - first), 1);
        keep_usable(curve);
    }
    for (size_t first = 0, end; first < curve->count; first = end) {
        end = curve_response_end(curve, first);
        put_in_order(curve, first, end - first);
    }
}

static double median_of(const double *values, size_t count, Ranked *ranked) {
    return value_of_rank(values, count, count / 2, ranked);
}

void curve_subtract(Curve *curve, const double *p) {
    double level = 0;
    for (size_t i = 0, end = 0; i < curve->count; i++) {
        if (!p && i == end) {
            end = curve_response_end(curve, i);
            level = median_of(curve->y + i, end - i, curve->ranked);
        }
        double fitted = !p                       ? level
                        : curve->model->dynamics ? NAN
                                                 : probe_value(&curve->probe, curve->model->structure->value,
                                                               p, curve_row(curve, i));
        double residual = (curve->y[i] - fitted) * curve->weight[i];
        curve->residuals[i] = isfinite(residual) ? residual : 0;
    }
}

double curve_median_residual(Curve *curve) {
    for (size_t i = 0; i < curve->count; i++)
        curve->spare[i] = fabs(curve->residuals[i]);
    return median_of(curve->spare, curve->count, curve->ranked);
}

/* A second difference of white noise has 6 times its variance, and the median size of a normal variate is
 * 0.6745. */
double curve_noise(Curve *curve) {
    size_t count = 0;
    for (size_t i = 2; i < curve->count; i++)
        curve->spare[count++] =
            fabs(curve->y[i] - 2 * curve->y[i - 1] + curve->y[i - 2]) * curve->weight[i - 1];
    return median_of(curve->spare, count, curve->ranked) / (0.6745 * sqrt(6));
}

double curve_correlation(const Curve *curve, double limit) {
    double products = 0, squares = 0, last = 0;
    for (size_t i = 0; i < curve->count; i++) {
        double residual = fmin(fmax(curve->residuals[i], -limit), limit);
        products += residual * last;
        squares += residual * residual;
        last = residual;
    }
    return squares > 0 ? products / squares : 0;
}
