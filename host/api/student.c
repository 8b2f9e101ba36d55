/* Student's t with n degrees of freedom, for intervals, bands and tests.
 *
 * With tan(a) = t / sqrt(n), P(|T| > t) is the incomplete beta function I(cos^2 a; n/2, 1/2), and P(|T| < t) is
 * I(sin^2 a; 1/2, n/2). Both come from one series:
 *
 *     I(x; k/2, m/2) = u(k) + u(k+2) + ...,   u(k+2) = u(k) x (k+m) / (k+2),
 *     u(k) = x^(k/2) (1-x)^(m/2) / (k/2 B(k/2, m/2)).
 *
 * For whole n, P(|T| < t) is also the terms of the first that come before u(n): the finite sums of Abramowitz and
 * Stegun, "Handbook of Mathematical Functions", 26.7.3 and 26.7.4. */
#include "manymin.h"

#include <math.h>

/* From here on, the expansion about the normal quantile is good to ten digits. */
enum { MANY_DEGREES = 1000 };
/* From here on, a normal variate is as close as the series, whose length and rounding grow with n. */
enum { COUNTLESS_DEGREES = 1000000 };
/* Beyond this t the tails are summed, as 1 less the centre would lose their digits. Nearer 0 they are slow. */
#define TAILS_BEGIN 2.0

/* The series from `term`, which is u(k) or a multiple of it, up to but without u(end). */
static double sum_series(double term, double x, double k, double m, double end) {
    double sum = 0;
    while (k < end && sum + term > sum) {
        sum += term;
        term *= x * (k + m) / (k + 2);
        k += 2;
    }
    return sum;
}

/* `rest` is 1 - x. */
static double incomplete_beta(double x, double rest, double k, double m) {
    int sign = 0;
    double log_first = lgamma_r((k + m) / 2, &sign) - lgamma_r(k / 2 + 1, &sign) - lgamma_r(m / 2, &sign) +
                       (k * log(x) + m * log(rest)) / 2;
    return exp(log_first) * sum_series(1, x, k, m, INFINITY);
}

/* P(|T| < t) for whole n. With n = 0, it is the normal's. */
static double central_probability(double t, int n) {
    if (!n) return erf(t * M_SQRT1_2);
    double angle = atan(t / sqrt(n)),
           sum = sum_series(n % 2 ? cos(angle) : 1, cos(angle) * cos(angle), n % 2, 1, n);
    return n % 2 ? (angle + sin(angle) * sum) * M_2_PI : sin(angle) * sum;
}

/* P(|T| > |t|) for any n. */
static double tails_probability(double t, double n) {
    if (n >= COUNTLESS_DEGREES) return erfc(sqrt((isinf(n) ? t * t : (n - 0.5) * log1p(t * t / n)) / 2));
    double cos_squared = n / (n + t * t), sin_squared = 1 / (1 + n / (t * t));
    return fabs(t) > TAILS_BEGIN ? incomplete_beta(cos_squared, sin_squared, n, 1)
                                 : 1 - incomplete_beta(sin_squared, cos_squared, 1, n);
}

double manymin_t_probability(double t, double freedom) {
    if (isnan(t) || !(freedom >= 0.5)) return NAN;
    double tail = isinf(t) ? 0 : tails_probability(t, freedom) / 2;
    return t < 0 ? tail : 1 - tail;
}

double manymin_t_quantile(double level, double freedom) {
    if (!(level > 0 && level < 1 && freedom >= 1)) return NAN;
    int n = freedom < MANY_DEGREES ? (int)freedom : 0;
    double low = 0, high = 1;
    while (central_probability(high, n) < level && high < 1e16)
        high *= 2;
    for (int step = 0; step < 50; step++)
        *(central_probability((low + high) / 2, n) < level ? &low : &high) = (low + high) / 2;
    double z = high, s = z * z;
    if (n) return z;
    return z * (1 + ((s + 1) / 4 +
                     (((5 * s + 16) * s + 3) / 96 + (((3 * s + 19) * s + 17) * s - 15) / (384 * freedom)) /
                         freedom) /
                        freedom);
}
