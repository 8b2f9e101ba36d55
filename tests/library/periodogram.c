/* What a sampling resolves, and the peaks of a spectrum, against tones that are known. */
#include "compiled_model.h"

#include "methods/fit/analysis/periodogram.h"

enum { POINTS = 200, FREQUENCY = 1 };
#define WAVE "y = a*sin(w*x + p)"

typedef struct {
    Sampling sampling;
    Spectrum spectrum;
} Findings;

static double x[POINTS], y[POINTS];

static Findings analyse(const char *formula, size_t count, double limit, double lowest, double highest) {
    Pool pool = {0};
    Problem model;
    Curve curve;
    Periodogram periodogram;
    Findings found = {0};
    compile_model(model_with_data(formula, 1, count, x, y), &model, &pool);
    expect(model.structure->roles[FREQUENCY].frequency);
    curve_open(&curve, &model, &pool);
    periodogram_open(&periodogram, &model, &pool);
    curve_read(&curve, 0);
    curve_subtract(&curve, NULL);
    find_sampling(&periodogram, &curve, FREQUENCY, (double[]){1, 1, 1}, &found.sampling);
    if (found.sampling.resolvable > 0)
        found.spectrum = find_spectrum(&periodogram, &curve, limit, lowest, highest);
    pool_free(&pool);
    return found;
}

/* With t from 0 to 1, evenly or at random. */
static double place(size_t i, uint64_t *uneven) {
    return uneven && i && i < POINTS - 1 ? next_uniform(uneven) : (double)i / (POINTS - 1);
}

TEST(even_points_resolve_half_a_cycle_for_each_gap) {
    for (size_t i = 0; i < POINTS; i++)
        x[i] = 1.7e9 + 60 * (double)i;
    Sampling sampling = analyse(WAVE, POINTS, INFINITY, 0, 10).sampling;
    expect(sampling.grid == POINTS - 1);
    expect_near(sampling.resolvable, (POINTS - 1) / 2.0, 1e-9);
    expect(sampling.first[0] == x[0] && sampling.last[0] == x[POINTS - 1]);
}

TEST(a_grid_is_found_through_gaps_repeats_and_rounding) {
    static const double steps[] = {0, 1, 2, 2, 3, 7, 8, 9, 10, 12, 13, 30};
    for (size_t i = 0; i < LENGTH(steps); i++)
        x[i] = round(steps[i] / 3 * 1e3) / 1e3;
    expect(analyse(WAVE, LENGTH(steps), INFINITY, 0, 10).sampling.grid == 30);
    x[5] += 0.1;
    expect(analyse(WAVE, LENGTH(steps), INFINITY, 0, 10).sampling.grid == 0);
}

TEST(points_in_one_place_resolve_nothing) {
    for (size_t i = 0; i < POINTS; i++)
        x[i] = 3;
    expect(analyse(WAVE, POINTS, INFINITY, 0, 10).sampling.resolvable == 0);
}

TEST(tones_are_found_strongest_first_beside_a_trend) {
    for (uint64_t number = 1; number <= 40; number++) {
        uint64_t seed = number;
        double strong = 5 + 30 * next_uniform(&seed), weak = strong + 10 + 30 * next_uniform(&seed);
        for (size_t i = 0; i < POINTS; i++) {
            double t = place(i, number % 2 ? &seed : NULL);
            x[i] = 40 - 25 * t;
            y[i] = 100 + 30 * t + sin(2 * M_PI * strong * t + 1) + 0.7 * cos(2 * M_PI * weak * t);
        }
        Spectrum spectrum = analyse(WAVE, POINTS, INFINITY, 0, 99).spectrum;
        expect(spectrum.count == SPECTRAL_PEAKS);
        /* A peak is about a cycle wide, and a start must be well within it. */
        expect_near(spectrum.cycles[0], strong, 0.2);
        expect_near(spectrum.cycles[1], weak, 0.2);
    }
}

/* The weak tone is beyond the mean Nyquist rate of 99.5 cycles. */
TEST(a_band_need_not_begin_at_zero) {
    uint64_t seed = 1;
    for (size_t i = 0; i < POINTS; i++) {
        x[i] = place(i, &seed);
        y[i] = sin(2 * M_PI * 12 * x[i]) + 0.7 * sin(2 * M_PI * 261.3 * x[i]);
    }
    expect_near(analyse(WAVE, POINTS, INFINITY, 240, 300).spectrum.cycles[0], 261.3, 0.2);
}

TEST(cycles_are_counted_in_what_the_frequency_multiplies) {
    for (size_t i = 0; i < POINTS; i++) {
        x[i] = pow(1000, place(i, NULL));
        y[i] = sin(2 * M_PI * 17.4 * place(i, NULL));
    }
    Findings found = analyse("y = a*sin(w*log(x) + p)", POINTS, INFINITY, 0, 99);
    expect(found.sampling.grid == POINTS - 1);
    expect_near(found.spectrum.cycles[0], 17.4, 0.05);
}

TEST(outliers_are_cut_off) {
    for (size_t i = 0; i < POINTS; i++) {
        x[i] = place(i, NULL);
        y[i] = sin(2 * M_PI * 31.6 * x[i]) + (i % 20 == 7 ? 1000 : 0);
    }
    expect(fabs(analyse(WAVE, POINTS, INFINITY, 0, 99).spectrum.cycles[0] - 31.6) > 1);
    expect_near(analyse(WAVE, POINTS, 3, 0, 99).spectrum.cycles[0], 31.6, 0.2);
}

RUN_TESTS(CASE(even_points_resolve_half_a_cycle_for_each_gap),
          CASE(a_grid_is_found_through_gaps_repeats_and_rounding), CASE(points_in_one_place_resolve_nothing),
          CASE(tones_are_found_strongest_first_beside_a_trend), CASE(a_band_need_not_begin_at_zero),
          CASE(cycles_are_counted_in_what_the_frequency_multiplies), CASE(outliers_are_cut_off))
