/* gsl_anneal CHAINS STEPS T0: gsl_siman_solve on Rastrigin 10-D, with manymin's default proposal and
 * schedule: Cauchy steps in every coordinate, reflected at the bounds. */
#include "peer.h"

#include <gsl/gsl_siman.h>

enum { N = 10, STEPS_A_TEMPERATURE = 1 };
static const double EDGE = 5.12;

static double *scales;
static _Thread_local long step_number;

static double energy(void *x) {
    return rastrigin(x, N);
}

static void take_step(const gsl_rng *random, void *point, double unused) {
    (void)unused;
    double *x = point, scale = scales[step_number++];
    for (int j = 0; j < N; j++) {
        x[j] += scale * tan(M_PI * (gsl_rng_uniform_pos(random) - 0.5));
        if (fabs(x[j]) > EDGE) x[j] = fabs(remainder(x[j] + EDGE, 4 * EDGE)) - EDGE;
    }
}

int main(int count, char **words) {
    long chains = count_from(count, words, 1), steps = count_from(count, words, 2);
    double first = (double)count_from(count, words, 3), *best = doubles(chains), started = omp_get_wtime();
    scales = doubles(steps + 2);
    for (long k = 0; k < steps + 2; k++) {
        double part = (double)(k + 1) / (double)steps;
        scales[k] = 0.2 * EDGE * pow(10, -3 * part - 2 * fmax(part - 0.67, 0) / 0.33);
    }
    /* GSL cools at one rate: this is manymin's over the two thirds of a run that choose the basin. */
    double cooling = pow(1e6, 1 / (double)steps);
    gsl_siman_params_t schedule = {1,       STEPS_A_TEMPERATURE,         0, 1, first,
                                   cooling, first * 1e-6 * sqrt(cooling)};
    double evaluations = 0;
#pragma omp parallel reduction(+ : evaluations)
    {
        gsl_rng *random = gsl_rng_alloc(gsl_rng_taus2);
#pragma omp for schedule(dynamic, 1)
        for (long chain = 0; chain < chains; chain++) {
            double x[N];
            gsl_rng_set(random, (unsigned long)chain + 1);
            for (int j = 0; j < N; j++)
                x[j] = EDGE * (2 * gsl_rng_uniform(random) - 1);
            step_number = 0;
            gsl_siman_solve(random, x, energy, take_step, NULL, NULL, NULL, NULL, NULL, sizeof x, schedule);
            best[chain] = energy(x);
            evaluations += (double)step_number;
        }
        gsl_rng_free(random);
    }
    free(scales);
    return report(started, best, chains, evaluations);
}
