/* Special functions that neither SLEEF nor OpenCL has. host/formula/scalar.c compiles this for one double. */

#define SPECIAL static __attribute__((noinline, unused))
#define PI R(3.141592653589793)
#define ROOT_PI R(1.772453850905516)

/* With h^2 = pi / 12, twelve nodes reach the rounding of f64. */
enum { FADDEEVA_NODES = 12 };
#define FADDEEVA_STEP R(0.5116633539732443)
/* Beyond this, w(z) is i / (sqrt(pi) z) to rounding, so z is scaled down before its powers overflow. */
#define FADDEEVA_FAR (REAL_BITS == 64 ? R(1e9) : R(1e4))

typedef struct {
    lane value, by_x, by_y;
} Faddeeva;

/* The residue at the integrand's pole: T = 2 exp(-z^2) E / (E + s), with E = exp(2 pi i z / h), and
 * T' = T (-2 z + (2 pi i / h) s / (E + s)). */
INLINE void add_faddeeva_pole(Faddeeva *w, lane x, lane y, lane s, mask wanted) {
    lane turns = x * (R(1.0) / FADDEEVA_STEP), decay = y * (R(-2.0) * PI / FADDEEVA_STEP),
         size = lane_exp(decay);
    lane below_re = mad3(size, lane_cos_turns(turns), s), below_im = size * lane_sin_turns(turns);
    lane inverse = ONE / mad3(below_re, below_re, below_im * below_im);
    lane height = R(2.0) * lane_exp(pick(wanted, mad3(y - x, y + x, decay), ZERO)) * inverse;
    lane angle = turns - x * y * (R(1.0) / PI), cosine = lane_cos_turns(angle), sine = lane_sin_turns(angle);
    lane re = height * mad3(cosine, below_re, sine * below_im),
         im = height * (sine * below_re - cosine * below_im);
    lane pull = s * inverse * (R(2.0) * PI / FADDEEVA_STEP);
    lane factor_re = pull * below_im - R(2.0) * x, factor_im = pull * below_re - R(2.0) * y;
    w->value += pick(wanted, re, ZERO);
    w->by_x += pick(wanted, re * factor_re - im * factor_im, ZERO);
    w->by_y -= pick(wanted, mad3(re, factor_im, im * factor_re), ZERO);
}

/* The real part of w(z) = exp(-z^2) erfc(-i z) at z = x + i y, for x, y >= 0, and its partial derivatives:
 *
 *     w(z) = (2 i h z / pi) sum_k exp(-t_k^2) / (z^2 - t_k^2) + T,
 *
 * with t_k = k h or (k + 1/2) h, whichever keeps away from z. After Al Azah and Chandler-Wilde, "Computation
 * of the Complex Error Function using Modified Trapezoidal Rules". */
SPECIAL void faddeeva(lane x, lane y, int with_slopes, Faddeeva *w) {
    x = pick(x > REAL_HUGE, splat(REAL_HUGE), x);
    y = pick(y > REAL_HUGE, splat(REAL_HUGE), y);
    lane larger = pick(x > y, x, y), scale = pick(larger > FADDEEVA_FAR, FADDEEVA_FAR / larger, ONE);
    x *= scale;
    y *= scale;
    lane turns = x * (R(1.0) / FADDEEVA_STEP);
    mask whole = (y < x) & (lane_abs(turns - lane_rint(turns)) >= R(0.25));
    /* The weights follow from their ratios, which are powers of exp(-h^2). */
    const real fall = R(0.7696654124932398);
    lane node = pick(whole, ZERO, splat(R(0.5))), weight = pick(whole, ONE, splat(R(0.9366460212365959)));
    lane ratio = pick(whole, splat(fall), splat(fall * fall)), share = pick(whole, splat(R(0.5)), weight);
    lane im = R(2.0) * x * y, norm = mad3(x, x, y * y), sum = ZERO, by_x = ZERO, by_y = ZERO;
    for (int k = 0; k < FADDEEVA_NODES; k++, node += R(1.0), share = weight *= ratio, ratio *= fall * fall) {
        lane t = node * FADDEEVA_STEP, re = mad3(x - t, x + t, -y * y), inverse = ONE / mad3(re, re, im * im);
        sum = mad3(share * inverse, mad3(t, t, norm), sum);
        if (!with_slopes) continue;
        lane u = re * inverse, v = -im * inverse, twice = R(2.0) * t * t;
        by_x = mad3(share, mad3(R(2.0) * twice * u, v, v), by_x);
        by_y = mad3(share, mad3(twice * (u - v), u + v, u), by_y);
    }
    const real factor = R(2.0) * FADDEEVA_STEP / PI;
    w->value = sum * y * factor * scale;
    w->by_x = by_x * factor * scale * scale;
    w->by_y = by_y * factor * scale * scale;
    mask near = (y < PI / FADDEEVA_STEP) & (x < R(30.0));
    if (any_lane(near)) add_faddeeva_pole(w, x, y, pick(whole, -ONE, ONE), near);
}

enum { VOIGT_VALUE, VOIGT_BY_X, VOIGT_BY_SIGMA, VOIGT_BY_GAMMA };
/* A sigma of this share of gamma changes no digit, and spares the pure Lorentzian a case of its own. */
#define LEAST_SIGMA (REAL_BITS == 64 ? R(1e-9) : R(1e-4))

/* Re w((x + i gamma) / s) / (s sqrt(pi)), with s = sigma sqrt(2), or a derivative. It is even in all
 * three. */
SPECIAL lane voigt_part(lane x, lane sigma, lane gamma, int part) {
    lane least = LEAST_SIGMA * lane_abs(gamma);
    mask lorentzian = lane_abs(sigma) < least;
    lane inverse = R(0.7071067811865476) / pick(lorentzian, least, lane_abs(sigma));
    lane a = lane_abs(x) * inverse, b = lane_abs(gamma) * inverse, height = inverse * (R(1.0) / ROOT_PI);
    Faddeeva w;
    faddeeva(a, b, part != VOIGT_VALUE, &w);
    if (part == VOIGT_VALUE) return w.value * height;
    if (part == VOIGT_BY_SIGMA)
        return pick(lorentzian, ZERO, mad3(a, w.by_x, mad3(b, w.by_y, w.value)) * -height / sigma);
    lane slope = (part == VOIGT_BY_X ? w.by_x : w.by_y) * inverse * height;
    return pick((part == VOIGT_BY_X ? x : gamma) < R(0.0), -slope, slope);
}

/* erfcx(x) = w(i x), and erfcx(-x) = 2 exp(x^2) - erfcx(x). */
SPECIAL lane op_erfcx(lane x) {
    Faddeeva w;
    faddeeva(ZERO, lane_abs(x), 0, &w);
    return any_lane(x < R(0.0)) ? pick(x < R(0.0), R(2.0) * lane_exp(x * x) - w.value, w.value) : w.value;
}

/* From here on, Hankel's expansions reach the rounding of f64 with these many terms. Below, the midpoint rule
 * and the power series do with these. */
#define BESSEL_FAR R(20.0)
enum { HANKEL_TERMS = 24, BESSEL_NODES = 14, BESSEL_TERMS = 38 };

/* sum_k a_k x^-k for even and for odd k, where a_k = prod_j (4 n^2 - (2 j - 1)^2) / (8 j), and every other
 * term of each has `sign`. */
INLINE lane hankel_sums(lane x, int order, real sign, lane *odd) {
    lane inverse = R(0.125) / x, term = ONE, even = ONE;
    *odd = ZERO;
    for (int k = 1; k < HANKEL_TERMS; k += 2) {
        *odd += term *= inverse * ((real)(4 * order - (2 * k - 1) * (2 * k - 1)) / (real)k);
        even += term *= inverse * (sign * (real)(4 * order - (2 * k + 1) * (2 * k + 1)) / (real)(k + 1));
    }
    return even;
}

/* J0(x) is the mean of cos(x sin a) over a quarter turn, and J1(x) that of sin(a) sin(x sin a). */
SPECIAL lane bessel_j(lane x, int order) {
    lane size = lane_abs(x), value = ZERO;
    mask far = size >= BESSEL_FAR;
    for (int k = 0; k < BESSEL_NODES && any_lane(NOT(far)); k++) {
        lane sine = lane_sin_turns(splat(((real)k + R(0.5)) / (real)(4 * BESSEL_NODES)));
        lane turns = size * sine * (R(0.5) / PI);
        if (order)
            value = mad3(sine, lane_sin_turns(turns), value);
        else
            value += lane_cos_turns(turns);
    }
    value /= (real)BESSEL_NODES;
    if (any_lane(far)) {
        lane q, p = hankel_sums(size, order, R(-1.0), &q), sine = lane_sin(size), cosine = lane_cos(size);
        lane wave =
            order ? mad3(p, sine - cosine, q * (sine + cosine)) : mad3(p, cosine + sine, q * (cosine - sine));
        value = pick(far, wave / (ROOT_PI * lane_sqrt(size)), value);
    }
    return order ? pick(x < R(0.0), -value, value) : value;
}

/* I_n(x) = sum_k (x / 2)^(2 k + n) / (k! (k + n)!). */
SPECIAL lane bessel_i(lane x, int order) {
    lane size = lane_abs(x), square = R(0.25) * size * size, term = ONE;
    if (order) term = R(0.5) * size;
    lane value = term;
    mask far = size >= BESSEL_FAR;
    for (int k = 1; k < BESSEL_TERMS && any_lane(NOT(far)); k++)
        value += term *= square * (R(1.0) / (real)(k * (k + order)));
    if (any_lane(far)) {
        lane odd, even = hankel_sums(size, order, R(1.0), &odd), root = lane_exp(R(0.5) * size);
        value = pick(far, root * ((even - odd) / lane_sqrt(R(2.0) * PI * size)) * root, value);
    }
    return order ? pick(x < R(0.0), -value, value) : value;
}

SPECIAL lane op_sinc(lane x) {
    return pick(lane_abs(x) < REAL_EPSILON, ONE, lane_sin_turns(R(0.5) * x) / (PI * x));
}

SPECIAL lane op_logistic(lane x) {
    lane small = lane_exp(-lane_abs(x));
    return pick(x < R(0.0), small, ONE) / (R(1.0) + small);
}

/* What follows serves host/formula/stabilise.h. From this size on, 1 + u keeps all but four bits of u. */
#define SMALL_BESIDE_ONE R(0.0625)

/* expm1(u) - (e - 1), where e is exp(u) as it was rounded. */
INLINE lane op_expm1_remainder(lane u, lane e) {
    mask small = lane_abs(u) < SMALL_BESIDE_ONE;
    if (!any_lane(small)) return ZERO;
    lane square = u * u, even = mad3(square, splat(R(1.0) / R(40320.0)), splat(R(1.0) / R(720.0))),
         odd = mad3(square, splat(R(1.0) / R(362880.0)), splat(R(1.0) / R(5040.0)));
    even = mad3(mad3(even, square, splat(R(1.0) / R(24.0))), square, splat(R(0.5)));
    odd = mad3(mad3(odd, square, splat(R(1.0) / R(120.0))), square, splat(R(1.0) / R(6.0)));
    return pick(small, mad3(mad3(odd, u, even), square, u - (e - R(1.0))), ZERO);
}

/* log1p(u) - log(w), where w is 1 + u as it was rounded. */
INLINE lane op_log1p_remainder(lane u) {
    mask small = lane_abs(u) < SMALL_BESIDE_ONE;
    if (!any_lane(small)) return ZERO;
    lane w = R(1.0) + u;
    return pick(small, (u - (w - R(1.0))) / w, ZERO);
}

/* The fourth power of exp(u) is within range while |u| is below this. */
#define SAFE_EXPONENT (REAL_BITS == 64 ? R(170.0) : R(21.0))

/* The part of u beyond that. An infinite u has none, so that it stays infinite when this is taken off. */
INLINE lane op_excess(lane u) {
    lane excess = u - lane_max(splat(-SAFE_EXPONENT), lane_min(splat(SAFE_EXPONENT), u));
    return pick(lane_abs(u) <= REAL_HUGE, excess, ZERO);
}

INLINE lane op_excess_above(lane u) {
    return pick((u > SAFE_EXPONENT) & (u <= REAL_HUGE), u - SAFE_EXPONENT, ZERO);
}

SPECIAL lane exp_by_call(lane x) {
    return lane_exp(x);
}

/* exp(x), for an x that is nearly always 0, or so small that its square is lost beside 1. */
INLINE lane op_held_exp(lane x) {
    mask tiny = x * x < R(0.5) * REAL_EPSILON;
    if (!any_lane(NOT(tiny))) return R(1.0) + x;
    return pick(tiny, R(1.0) + x, exp_by_call(x));
}

/* In exp(u) erfc(x), x^2 is taken from u. Beyond this, the rounding of each would show in the product, and a
 * search would fit it to the noise; so the product is left to be 0 or NaN, as it literally is. */
#define LARGEST_CANCELLED (REAL_BITS == 64 ? R(0x1p32) : R(0x1p13))

INLINE lane op_erfc_scale(lane x) {
    return pick(x > R(0.0), op_excess(-lane_min(splat(LARGEST_CANCELLED), x * x)), ZERO);
}

/* erfc(x) / exp(scale), where the scale is 0 unless x is large. */
SPECIAL lane op_scaled_erfc(lane x, lane scale) {
    mask far = scale < R(0.0);
    lane value = op_erfc(x);
    if (!any_lane(far)) return value;
    /* The asymptotic series, sum_k (-1)^k (2k - 1)!! / (2 x^2)^k, whose next term is below rounding there. */
    lane inverse = R(-0.5) / (x * x), sum = ONE;
    for (int k = 10; k > 0; k--)
        sum = mad3(sum * inverse, splat((real)(2 * k - 1)), ONE);
    return pick(far, sum * lane_exp(-(x * x) - scale) / (ROOT_PI * x), value);
}

#define op_j0(x) bessel_j(x, 0)
#define op_j1(x) bessel_j(x, 1)
#define op_i0(x) bessel_i(x, 0)
#define op_i1(x) bessel_i(x, 1)
#define op_voigt(x, sigma, gamma) voigt_part(x, sigma, gamma, VOIGT_VALUE)
#define op_voigt_by_x(x, sigma, gamma) voigt_part(x, sigma, gamma, VOIGT_BY_X)
#define op_voigt_by_sigma(x, sigma, gamma) voigt_part(x, sigma, gamma, VOIGT_BY_SIGMA)
#define op_voigt_by_gamma(x, sigma, gamma) voigt_part(x, sigma, gamma, VOIGT_BY_GAMMA)
