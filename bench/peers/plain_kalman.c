/* plain_kalman SEARCHES: the base heuristic Kalman algorithm on Rastrigin 10-D, as a plain loop. */
#include "peer.h"

enum { N = 10, SAMPLES = 100, ELITES = 10, ITERATIONS = 300 };
static const double EDGE = 5.12;

/* Returns the least value, with the elites in order. */
static double draw(const double *mean, const double *deviation, uint64_t *state, double points[][N],
                   int *elites) {
    double values[ELITES + 1];
    for (int i = 0; i < SAMPLES; i++) {
        for (int j = 0; j < N; j += 2) {
            double radius = sqrt(-2 * log(next_uniform(state))), angle = 2 * M_PI * next_uniform(state);
            points[i][j] = mean[j] + deviation[j] * radius * cos(angle);
            points[i][j + 1] = mean[j + 1] + deviation[j + 1] * radius * sin(angle);
        }
        for (int j = 0; j < N; j++)
            points[i][j] = points[i][j] < -EDGE ? -EDGE : points[i][j] > EDGE ? EDGE : points[i][j];
        double value = rastrigin(points[i], N);
        int place = i < ELITES ? i : ELITES;
        for (; place && values[place - 1] > value; place--) {
            values[place] = values[place - 1];
            elites[place] = elites[place - 1];
        }
        values[place] = value;
        elites[place] = i;
    }
    return values[0];
}

/* Returns the elites' radius about the best. */
static double update(double *mean, double *deviation, double points[][N], const int *elites) {
    double posterior[N], spread = 0, largest = 0, radius = 0;
    for (int j = 0; j < N; j++) {
        double sum = 0, squares = 0, reach = 0, prior = deviation[j] * deviation[j];
        for (int e = 1; e < ELITES; e++) {
            double offset = points[elites[e]][j] - points[elites[0]][j];
            sum += offset / ELITES;
            squares += offset * offset / ELITES;
            reach = offset * offset > reach ? offset * offset : reach;
        }
        double variance = fmax(squares - sum * sum, 0), gain = prior / (prior + variance);
        mean[j] += gain * (points[elites[0]][j] + sum - mean[j]);
        largest = fmax(largest, posterior[j] = prior * (1 - gain));
        spread += sqrt(variance) / N;
        radius += reach;
    }
    double q = fmin(1, spread * spread);
    for (int j = 0; j < N; j++)
        deviation[j] += 0.7 * q / (q + largest) * (sqrt(posterior[j]) - deviation[j]);
    return sqrt(radius);
}

int main(int count, char **words) {
    long searches = count_from(count, words, 1);
    double *best = doubles(searches), started = omp_get_wtime(), evaluations = 0;
#pragma omp parallel for schedule(dynamic, 1) reduction(+ : evaluations)
    for (long search = 0; search < searches; search++) {
        uint64_t state = (uint64_t)search << 32;
        double mean[N] = {0}, deviation[N], points[SAMPLES][N];
        int elites[ELITES + 1];
        for (int j = 0; j < N; j++)
            deviation[j] = EDGE / 3;
        best[search] = INFINITY;
        for (int iteration = 0; iteration < ITERATIONS; iteration++) {
            best[search] = fmin(best[search], draw(mean, deviation, &state, points, elites));
            evaluations += SAMPLES;
            if (update(mean, deviation, points, elites) <= 1e-4) break;
        }
    }
    return report(started, best, searches, evaluations);
}
