/* vector_peaks CURVES FILE.npy: Gauss-Newton with step halving, by the normal equations, vectorised by hand.
 * It gives no errors and no verdicts. */
#include "peaks.h"
#include "vector.h"

enum { MOST_PASSES = 50, SUMS = (N + 1) * (N + 2) / 2 };
/* A step this small, squared and relative, leaves an error like lmder's. */
static const double TOLERANCE = 3e-9;
static double first[SHOWN][N];

#define PACKED(i, j) ((i) * (N + 1) - (i) * ((i)-1) / 2 + (j) - (i))

/* The upper triangle of [J r]'[J r]. */
static void sum_up(double y[POINTS][WIDTH], double p[N][WIDTH], double sums[SUMS][WIDTH]) {
    double bell[POINTS][WIDTH], inverse[WIDTH];
    EACH_RUN inverse[k] = 1 / p[2][k];
    for (int t = 0; t < POINTS; t++)
        EACH_RUN bell[t][k] = exp(-0.5 * (t - p[1][k]) * inverse[k] * (t - p[1][k]) * inverse[k]);
    memset(sums, 0, SUMS * sizeof *sums);
    for (int t = 0; t < POINTS; t++) {
        EACH_RUN {
            double z = (t - p[1][k]) * inverse[k], b = bell[t][k], m = p[0][k] * b * z * inverse[k],
                   s = m * z, r = y[t][k] - p[0][k] * b - p[3][k];
            sums[0][k] += b * b, sums[1][k] += b * m, sums[2][k] += b * s, sums[3][k] += b,
                sums[4][k] += b * r;
            sums[5][k] += m * m, sums[6][k] += m * s, sums[7][k] += m, sums[8][k] += m * r;
            sums[9][k] += s * s, sums[10][k] += s, sums[11][k] += s * r, sums[13][k] += r,
                sums[14][k] += r * r;
        }
    }
    EACH_RUN sums[12][k] = POINTS;
}

static void solve(double sums[SUMS][WIDTH], double step[N][WIDTH]) {
    for (int c = 0; c < N; c++)
        for (int i = c + 1; i < N; i++)
            for (int j = i; j <= N; j++)
                EACH_RUN sums[PACKED(i, j)][k] -=
                    sums[PACKED(c, i)][k] / sums[PACKED(c, c)][k] * sums[PACKED(c, j)][k];
    for (int i = N; i-- > 0;) {
        for (int j = i + 1; j < N; j++)
            EACH_RUN sums[PACKED(i, N)][k] -= sums[PACKED(i, j)][k] * step[j][k];
        EACH_RUN step[i][k] = sums[PACKED(i, N)][k] / sums[PACKED(i, i)][k];
    }
}

static int fit_curves(const double *curves, double p[N][WIDTH], double *rss) {
    static const double start[N] = {100, 32, 6, 10};
    double y[POINTS][WIDTH], sums[SUMS][WIDTH], step[N][WIDTH] = {{0}}, fresh[N][WIDTH], size[WIDTH],
                                                largest = 1;
    for (int k = 0; k < WIDTH; k++) {
        rss[k] = 1e300;
        for (int t = 0; t < POINTS; t++)
            y[t][k] = curves[k * POINTS + t];
        for (int j = 0; j < N; j++)
            p[j][k] = start[j];
    }
    int passes = 0;
    for (; passes < MOST_PASSES && largest > TOLERANCE; passes++) {
        sum_up(y, p, sums);
        solve(sums, fresh);
        EACH_RUN size[k] = 0;
        for (int j = 0; j < N; j++) {
            EACH_RUN {
                int worse = sums[SUMS - 1][k] > rss[k] * (1 + 1e-12);
                step[j][k] = worse ? step[j][k] / 2 : fresh[j][k];
                p[j][k] += worse ? -step[j][k] : step[j][k];
                size[k] += step[j][k] * step[j][k] / (start[j] * start[j]);
            }
        }
        largest = 0;
        for (int k = 0; k < WIDTH; k++) {
            rss[k] = fmin(rss[k], sums[SUMS - 1][k]);
            largest = fmax(largest, size[k]);
        }
    }
    return passes;
}

int main(int count, char **words) {
    long curves = count_from(count, words, 1) / WIDTH * WIDTH;
    double *rss = doubles(curves), started = omp_get_wtime(), evaluations = 0,
           *y = map_curves(words[count - 1], curves);
#pragma omp parallel for schedule(dynamic, 16) reduction(+ : evaluations)
    for (long c = 0; c < curves; c += WIDTH) {
        double p[N][WIDTH];
        evaluations += WIDTH * fit_curves(y + c * POINTS, p, rss + c);
        for (long k = 0; k < WIDTH && c + k < SHOWN; k++)
            for (int j = 0; j < N; j++)
                first[c + k][j] = p[j][k];
    }
    return report_fits(started, rss, curves, evaluations, first);
}
