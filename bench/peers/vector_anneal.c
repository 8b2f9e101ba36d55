/* vector_anneal CHAINS STEPS T0: Rastrigin 10-D with manymin's default proposal and schedule, vectorised by
 * hand. */
#include "vector.h"

enum { N = 10 };
static const double EDGE = 5.12;

static void run_chains(long first, long steps, double temperature, double *lowest) {
    uint64_t state[WIDTH];
    double x[N][WIDTH], y[N][WIDTH], kept[N][WIDTH] = {{0}}, f[WIDTH], current[WIDTH], best[WIDTH],
                                     limit[WIDTH];
    for (int k = 0; k < WIDTH; k++) {
        uint64_t seed = (uint64_t)(first + k);
        state[k] = (uint64_t)(next_uniform(&seed) * 0x1p63) | 1;
        current[k] = best[k] = 1e300;
        for (int j = 0; j < N; j++)
            x[j][k] = EDGE * (2 * next_uniform(&seed) - 1);
    }
    for (long step = 0; step < steps; step++) {
        double part = (double)(step + 1) / (double)steps,
               cooling = pow(10, -3 * part - 2 * fmax(part - 0.67, 0) / 0.33);
        EACH_RUN f[k] = 10 * N;
        for (int j = 0; j < N; j++) {
            EACH_RUN {
                double moved = x[j][k] + 0.2 * EDGE * cooling * tan(M_PI * (xorshift(&state[k]) - 0.5));
                double turns = (moved + EDGE) / (4 * EDGE);
                y[j][k] = fabs(turns - nearbyint(turns)) * 4 * EDGE - EDGE;
            }
            EACH_RUN f[k] += y[j][k] * y[j][k] - 10 * cos(2 * M_PI * y[j][k]);
        }
        EACH_RUN limit[k] = current[k] - temperature * cooling * cooling * log(xorshift(&state[k]));
        for (int j = 0; j < N; j++) {
            EACH_RUN {
                x[j][k] = f[k] <= limit[k] ? y[j][k] : x[j][k];
                kept[j][k] = f[k] < best[k] ? y[j][k] : kept[j][k];
            }
        }
        EACH_RUN {
            current[k] = f[k] <= limit[k] ? f[k] : current[k];
            best[k] = f[k] < best[k] ? f[k] : best[k];
        }
    }
    for (int k = 0; k < WIDTH; k++) {
        double point[N];
        for (int j = 0; j < N; j++)
            point[j] = kept[j][k];
        lowest[k] = rastrigin(point, N);
    }
}

int main(int count, char **words) {
    long chains = count_from(count, words, 1), steps = count_from(count, words, 2);
    double temperature = (double)count_from(count, words, 3), *best = doubles(chains + WIDTH),
           started = omp_get_wtime();
#pragma omp parallel for schedule(dynamic, 1)
    for (long first = 0; first < chains; first += WIDTH)
        run_chains(first, steps, temperature, best + first);
    return report(started, best, chains, (double)chains * (double)steps);
}
