/* nlopt_simplex RUNS: NLopt's Nelder-Mead on extended Rosenbrock 4-D, from random starts in [-2, 2]. */
#include "peer.h"

#include <nlopt.h>

enum { N = 4 };

static double rosenbrock(unsigned n, const double *x, double *gradient, void *evaluations) {
    (void)n;
    (void)gradient;
    ++*(double *)evaluations;
    double sum = 0;
    for (int j = 0; j < N; j += 2)
        sum += 100 * (x[j + 1] - x[j] * x[j]) * (x[j + 1] - x[j] * x[j]) + (1 - x[j]) * (1 - x[j]);
    return sum;
}

int main(int count, char **words) {
    long runs = count_from(count, words, 1);
    double *best = doubles(runs), started = omp_get_wtime(), evaluations = 0;
#pragma omp parallel reduction(+ : evaluations)
    {
        nlopt_opt search = nlopt_create(NLOPT_LN_NELDERMEAD, N);
        nlopt_set_min_objective(search, rosenbrock, &evaluations);
        nlopt_set_lower_bounds1(search, -2);
        nlopt_set_upper_bounds1(search, 2);
        nlopt_set_xtol_rel(search, 1e-8);
        nlopt_set_initial_step1(search, 0.4);
#pragma omp for schedule(dynamic, 64)
        for (long run = 0; run < runs; run++) {
            uint64_t state = (uint64_t)run << 20;
            double x[N];
            for (int j = 0; j < N; j++)
                x[j] = 4 * next_uniform(&state) - 2;
            nlopt_optimize(search, x, &best[run]);
        }
        nlopt_destroy(search);
    }
    return report(started, best, runs, evaluations);
}
