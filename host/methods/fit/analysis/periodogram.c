#include "methods/fit/analysis/periodogram.h"

#include <string.h>

static size_t grid_for(double cycles) {
    size_t size = 64;
    while (size < LARGEST_GRID && (double)size < 2 * OVERSAMPLING * GRID_MARGIN * cycles)
        size *= 2;
    return size;
}

double widest_band(size_t points) {
    double n = (double)points;
    return fmin(fmax(fmin(FAR_CYCLES_A_POINT * n, FAR_CYCLES), 2 * MOST_CYCLES_A_POINT * n),
                (double)LARGEST_GRID / (2 * OVERSAMPLING * GRID_MARGIN));
}

void periodogram_open(Periodogram *self, const Problem *model, Pool *pool) {
    size_t points = model->structure->periodic ? model->data->longest : 0,
           room = grid_for(widest_band(points));
    *self = (Periodogram){POOL_ARRAY(pool, double, min_size(points, LARGEST_GRID)),
                          POOL_ARRAY(pool, double, room),
                          POOL_ARRAY(pool, double, room),
                          POOL_ARRAY(pool, double, room),
                          room,
                          0,
                          POOL_ARRAY(pool, double, room)};
}

/* The number of steps in the grid that the gaps lie on, or 0. They are sorted. */
static double grid_of(const Ranked *gaps, size_t count) {
    double steps = 0;
    for (size_t i = 0; i < count; i++) {
        double ratio = gaps[i].merit / gaps[0].merit;
        if (fabs(ratio - round(ratio)) > GRID_TOLERANCE * sqrt(ratio)) return 0;
        steps += round(ratio);
    }
    return steps;
}

/* Whole days, say, need not include two in a row. Such a grid counts only if the gaps lie on it exactly. */
static double finer_grid_of(const Ranked *gaps, size_t count) {
    for (size_t parts = 2; (double)parts / gaps[0].merit <= 2 * widest_band(count); parts++) {
        double steps = (double)parts / gaps[0].merit;
        size_t i = 1;
        while (i < count && fabs(remainder(gaps[i].merit * steps, 1)) <= EXACT_GRID_TOLERANCE)
            i++;
        if (i == count) return round(steps);
    }
    return 0;
}

/* Even points resolve half a cycle for each gap. For uneven ones the lower quartile of the gaps takes its
 * place. */
void find_sampling(Periodogram *self, Curve *curve, size_t j, const double *p, Sampling *sampling) {
    size_t low = 0, high = 0, gaps = 0, n = curve->count,
           bytes = curve->model->predictor_count * sizeof(double);
    double *t = self->t, total = 0;
    for (size_t i = 0; i < n; i++) {
        total += t[i] =
            probe_value(&curve->probe, curve->model->structure->roles[j].angle_slope, p, curve_row(curve, i));
        low = t[i] < t[low] ? i : low;
        high = t[i] > t[high] ? i : high;
    }
    sampling->resolvable = sampling->grid = 0;
    if (!n || !isfinite(total) || t[low] == t[high]) return;
    memcpy(sampling->first, curve_row(curve, min_size(low, high)), bytes);
    memcpy(sampling->last, curve_row(curve, max_size(low, high)), bytes);
    double origin = t[min_size(low, high)], range = t[max_size(low, high)] - origin;
    for (size_t i = 0; i < n; i++)
        t[i] = (t[i] - origin) / range;
    rank_all(t, n, curve->ranked);
    for (size_t i = 1; i < n; i++) {
        curve->spare[gaps] = curve->ranked[i].merit - curve->ranked[i - 1].merit;
        gaps += curve->spare[gaps] > LEAST_GAP;
    }
    rank_all(curve->spare, gaps, curve->ranked);
    sampling->grid = grid_of(curve->ranked, gaps);
    sampling->resolvable =
        curve->thinning * fmin(0.5 / curve->ranked[gaps / 4].merit, MOST_CYCLES_A_POINT * (double)gaps);
    if (sampling->grid == 0) sampling->grid = finer_grid_of(curve->ranked, gaps);
    if (sampling->grid > 0)
        sampling->resolvable = fmin(sampling->resolvable * (1 + GRID_TOLERANCE), sampling->grid / 2);
}

/* The discrete Fourier transform in place, by Cooley and Tukey's radix 2. */
static void transform(Periodogram *self, size_t size) {
    double *re = self->real, *im = self->imaginary;
    for (size_t k = 0; self->tabled != size && k < size; k++)
        self->cosines[k] = cos(2 * M_PI * (double)k / (double)size);
    self->tabled = size;
    for (size_t i = 1, reversed = 0; i < size; i++) {
        size_t bit = size / 2;
        for (; reversed & bit; bit /= 2)
            reversed ^= bit;
        reversed |= bit;
        if (i >= reversed) continue;
        double a = re[i], b = im[i];
        re[i] = re[reversed], im[i] = im[reversed];
        re[reversed] = a, im[reversed] = b;
    }
    for (size_t half = 1; half < size; half *= 2) {
        for (size_t first = 0, step = size / half / 2; first < size; first += 2 * half) {
            for (size_t a = first, b = first + half, turn = 0; a < first + half; a++, b++, turn += step) {
                double c = self->cosines[turn], s = self->cosines[turn + size / 4];
                double x = re[b] * c - im[b] * s, y = re[b] * s + im[b] * c;
                re[b] = re[a] - x, im[b] = im[a] - y;
                re[a] += x, im[a] += y;
            }
        }
    }
}

/* Spreads w (r - its straight line) onto a grid, each point between two nodes, after shifting every frequency
 * down by `shift`. This is the quick form of Press and Rybicki, "Fast Algorithm for Spectral Analysis of
 * Unevenly Sampled Data". */
static void spread_points(Periodogram *self, const Curve *curve, size_t first, size_t end, double limit,
                          double shift, size_t size) {
    double total = 0, mean_t = 0, mean_r = 0, variance = 0, covariance = 0;
    for (size_t i = first; i < end; i++) {
        double w = curve->weight[i], r = fmin(fmax(curve->residuals[i], -limit), limit);
        total += w * w;
        mean_t += w * w * self->t[i];
        mean_r += w * r;
        variance += w * w * self->t[i] * self->t[i];
        covariance += w * r * self->t[i];
    }
    double slope = (covariance - mean_t * mean_r / total) / (variance - mean_t * mean_t / total);
    memset(self->real, 0, size * sizeof(double));
    memset(self->imaginary, 0, size * sizeof(double));
    for (size_t i = first; i < end; i++) {
        double w = curve->weight[i], t = self->t[i], line = (mean_r - slope * mean_t) / total + slope * t;
        double value = w * (fmin(fmax(curve->residuals[i], -limit), limit) - w * line);
        double place = t * (double)size / OVERSAMPLING, part = place - floor(place);
        double x = shift > 0 ? value * cos(2 * M_PI * shift * t) : value,
               y = shift > 0 ? -value * sin(2 * M_PI * shift * t) : 0;
        size_t node = (size_t)place;
        self->real[node] += (1 - part) * x, self->real[node + 1] += part * x;
        self->imaginary[node] += (1 - part) * y, self->imaginary[node + 1] += part * y;
    }
}

/* Schuster's periodogram |sum w r exp(-2 pi i nu t)|^2, which holds for any sampling. Its peaks are only
 * starts, which least squares then judges, so it needs none of Lomb and Scargle's normalisation. */
Spectrum find_spectrum(Periodogram *self, const Curve *curve, double limit, double lowest, double highest) {
    size_t size = min_size(grid_for(highest - lowest), self->room);
    size_t bins = (size_t)fmin((highest - lowest) * OVERSAMPLING + 2, (double)size / 2);
    double *power = memset(self->power, 0, (bins + 1) * sizeof *power), heights[SPECTRAL_PEAKS] = {0};
    /* Responses may differ in size, and be in opposite phases, so it is their shares of power that add. */
    for (size_t first = 0, end; first < curve->count; first = end) {
        spread_points(self, curve, first, end = curve_response_end(curve, first), limit, lowest, size);
        transform(self, size);
        double *own = self->real, total = 0;
        for (size_t k = 0; k <= bins; k++)
            total += own[k] = self->real[k] * self->real[k] + self->imaginary[k] * self->imaginary[k];
        for (size_t k = 0; k <= bins && total > 0; k++)
            power[k] += end - first < curve->count ? own[k] / total : own[k];
    }
    Spectrum spectrum = {0};
    for (size_t k = 1; k < bins; k++) {
        if (!(power[k] > power[k - 1] && power[k] >= power[k + 1] && power[k] > heights[SPECTRAL_PEAKS - 1]))
            continue;
        /* The top of the parabola through three bins. */
        double offset = (power[k + 1] - power[k - 1]) / (2 * (2 * power[k] - power[k - 1] - power[k + 1]));
        size_t place = min_size(spectrum.count, SPECTRAL_PEAKS - 1);
        spectrum.count = place + 1;
        for (; place && heights[place - 1] < power[k]; place--) {
            heights[place] = heights[place - 1];
            spectrum.cycles[place] = spectrum.cycles[place - 1];
        }
        heights[place] = power[k];
        spectrum.cycles[place] = lowest + ((double)k + offset) / OVERSAMPLING;
    }
    return spectrum;
}
