/* nlopt_global OBJECTIVE.so ALGORITHM MILLISECONDS: one of NLopt's global methods on each core, each
 * with its own seed and followed by a local polish. The library defines objective, n, lower and upper. */
#include "peer.h"

#include <dlfcn.h>
#include <nlopt.h>

enum { LARGEST = 64 };

static double (*objective)(const double *);
static const double *lower, *upper;

/* In the unit box, which spares NLopt's methods the trouble of unlike scales. */
static double scaled(unsigned n, const double *unit, double *gradient,
                     void *unused) { // NOLINT(readability-non-const-parameter)
    (void)gradient;
    (void)unused;
    double x[LARGEST + 1];
    for (unsigned j = 0; j < n; j++)
        x[j + 1] = lower[j] + unit[j] * (upper[j] - lower[j]);
    return objective(x);
}

static nlopt_opt configure(nlopt_algorithm algorithm, unsigned n, double seconds) {
    nlopt_opt search = nlopt_create(algorithm, n);
    nlopt_set_lower_bounds1(search, 0);
    nlopt_set_upper_bounds1(search, 1);
    nlopt_set_min_objective(search, scaled, NULL);
    nlopt_set_maxtime(search, seconds);
    return search;
}

static double minimise(nlopt_algorithm algorithm, unsigned n, double seconds, uint64_t seed) {
    double x[LARGEST], best = INFINITY, started = omp_get_wtime();
    nlopt_srand(seed);
    /* A method that stops early starts again elsewhere. */
    for (double left; (left = 0.85 * seconds - (omp_get_wtime() - started)) > 0.01;) {
        nlopt_opt global = configure(algorithm, n, left),
                  local = configure(NLOPT_LN_BOBYQA, n, fmin(left, 0.2 * seconds));
        double f = INFINITY;
        for (unsigned j = 0; j < n; j++)
            x[j] = next_uniform(&seed);
        nlopt_set_xtol_abs1(local, 1e-9);
        nlopt_set_local_optimizer(global, local);
        if (algorithm == NLOPT_GN_CRS2_LM) nlopt_set_xtol_abs1(global, 1e-10);
        nlopt_optimize(global, x, &f);
        best = fmin(best, f);
        nlopt_destroy(global);
        nlopt_destroy(local);
        for (int turn = 0; turn < 2; turn++) {
            local = configure(turn ? NLOPT_LN_NELDERMEAD : NLOPT_LN_BOBYQA, n, 0.075 * seconds);
            nlopt_set_initial_step1(local, 1e-3);
            nlopt_set_xtol_abs1(local, 1e-14);
            nlopt_optimize(local, x, &f);
            best = fmin(best, f);
            nlopt_destroy(local);
        }
    }
    return best;
}

int main(int count, char **words) {
    double seconds = (double)count_from(count, words, 3) / 1000, *best = doubles(1), least = INFINITY,
           started = omp_get_wtime();
    void *library = dlopen(words[1], RTLD_NOW);
    if (!library) abort();
    *(void **)&objective = dlsym(library, "objective");
    lower = dlsym(library, "lower");
    upper = dlsym(library, "upper");
#pragma omp parallel reduction(min : least)
    least = minimise(nlopt_algorithm_from_string(words[2]), *(unsigned *)dlsym(library, "n"), seconds,
                     (uint64_t)omp_get_thread_num() + 1);
    *best = least;
    return report(started, best, 1, 0);
}
