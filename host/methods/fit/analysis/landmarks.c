#include "methods/fit/analysis/landmarks.h"

#include <string.h>

void landmarks_open(Landmarks *self, const Problem *model, Pool *pool) {
    size_t width = model->predictor_count;
    double *rows = POOL_ARRAY(pool, double, width * 2 * LANDMARKS);
    for (size_t k = 0; rows && k < LANDMARKS; k++)
        self->items[k] = (Landmark){rows + 2 * k * width, rows + (2 * k + 1) * width};
}

typedef struct {
    size_t first, length;
    double z;
} Window;

/* The strongest first. */
typedef struct {
    Window items[LANDMARKS];
    size_t count;
} Windows;

/* A narrow line on a broad peak is a feature of its own. */
static bool is_same_feature(Window a, Window b) {
    return a.z * b.z > 0 && a.first < b.first + b.length && b.first < a.first + a.length &&
           max_size(a.length, b.length) <= SAME_FEATURE_WIDTHS * min_size(a.length, b.length);
}

static void keep_if_strong(Windows *kept, Window window) {
    size_t place = 0;
    while (place < kept->count && !is_same_feature(window, kept->items[place]))
        place++;
    place = min_size(place, LANDMARKS - 1);
    if (place == kept->count)
        kept->count++;
    else if (!(fabs(window.z) > fabs(kept->items[place].z)))
        return;
    for (; place && fabs(window.z) > fabs(kept->items[place - 1].z); place--)
        kept->items[place] = kept->items[place - 1];
    kept->items[place] = window;
}

/* Of the points before `end`, given the running sums. */
static double sum_before(const double *sums, size_t end) {
    return end ? sums[end - 1] : 0;
}

static double contrast(const double *sums, size_t count, size_t first, size_t length) {
    size_t left = first - min_size(first, length), right = min_size(first + 2 * length, count);
    double inside = sum_before(sums, first + length) - sum_before(sums, first),
           beside = sum_before(sums, right) - sum_before(sums, left) - inside;
    double k = (double)length, l = (double)(right - left - length);
    return (inside * l - beside * k) / sqrt(k * l * (k + l));
}

void find_landmarks(Curve *curve, double limit, Landmarks *self) {
    size_t n = curve->count, bytes = curve->model->predictor_count * sizeof(double);
    double *sums = curve->spare;
    for (size_t i = 0; i < n; i++)
        sums[i] = sum_before(sums, i) + fmin(fmax(curve->residuals[i], -limit), limit);
    Windows kept = {{{0, 1, 0}}, 1};
    for (size_t length = 1; 2 * length <= n; length *= 2) {
        for (size_t first = 0; first + length <= n; first += divide_up(length, PLACES_A_WINDOW)) {
            double z = contrast(sums, n, first, length);
            if (fabs(z) > fabs(kept.items[LANDMARKS - 1].z))
                keep_if_strong(&kept, (Window){first, length, z});
        }
    }
    self->count = kept.count;
    for (size_t k = 0; k < kept.count; k++) {
        size_t half = kept.items[k].length / 2, centre = kept.items[k].first + half,
               reach = max_size(half, 1);
        size_t edge = centre + reach < n ? centre + reach : centre - min_size(centre, reach);
        memcpy(self->items[k].centre, curve_row(curve, centre), bytes);
        memcpy(self->items[k].edge, curve_row(curve, edge), bytes);
    }
}
