/* minpack_peaks CURVES FILE.npy: cminpack's lmder with an analytic Jacobian, at its usual tolerances. */
#include "peaks.h"

#include <cminpack.h>

static double first[SHOWN][N];

static int peak(void *curve, int m, int n, const double *p, double *residuals, double *jacobian, int stride,
                int wanted) {
    (void)m;
    (void)n;
    const double *y = curve;
    double inverse = 1 / p[2];
    for (int i = 0; i < POINTS; i++) {
        double z = (i - p[1]) * inverse, bell = exp(-0.5 * z * z);
        if (wanted == 1) {
            residuals[i] = p[0] * bell + p[3] - y[i];
        } else {
            jacobian[i] = bell;
            jacobian[stride + i] = p[0] * bell * z * inverse;
            jacobian[2 * stride + i] = p[0] * bell * z * z * inverse;
            jacobian[3 * stride + i] = 1;
        }
    }
    return 0;
}

int main(int count, char **words) {
    long curves = count_from(count, words, 1);
    double *rss = doubles(curves), started = omp_get_wtime(), evaluations = 0;
    double *y = map_curves(words[count - 1], curves);
#pragma omp parallel for schedule(dynamic, 256) reduction(+ : evaluations)
    for (long c = 0; c < curves; c++) {
        double p[N] = {100, 32, 6, 10}, residuals[POINTS], jacobian[N * POINTS], work[5][N],
               long_work[POINTS];
        int values = 0, slopes = 0, order[N];
        lmder(peak, y + c * POINTS, POINTS, N, p, residuals, jacobian, POINTS, 1.49e-8, 1.49e-8, 0, 500,
              work[0], 1, 100, 0, &values, &slopes, order, work[1], work[2], work[3], work[4], long_work);
        rss[c] = pow(enorm(POINTS, residuals), 2);
        evaluations += values;
        for (int j = 0; j < N && c < SHOWN; j++)
            first[c][j] = p[j];
    }
    return report_fits(started, rss, curves, evaluations, first);
}
