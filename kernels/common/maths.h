/* Elementary functions over lanes. exp, log, sin and cos are inline, which is several times faster
 * than a call; they stay within 2 ulp (3 in f32) and hand unusual arguments to the library. A lane's
 * result never depends on its neighbours. The coefficients are Chebyshev fits. */

#if REAL_BITS == 64
#define MANTISSA_BITS 52
#define EXPONENT_BIAS 1023
#define ROUNDER R(0x1.8p52)
#define REAL_EPSILON R(0x1p-52)
#define REAL_TINY R(0x1p-1022)
#define REAL_HUGE R(0x1.fffffffffffffp1023)
#else
#define MANTISSA_BITS 23
#define EXPONENT_BIAS 127
#define ROUNDER R(0x1.8p23)
#define REAL_EPSILON R(0x1p-23)
#define REAL_TINY R(0x1p-126)
#define REAL_HUGE R(0x1.fffffep127)
#endif
#define SIGN_BIT ((real_bits)1 << (REAL_BITS - 1))
#define ONE_BITS ((real_bits)EXPONENT_BIAS << MANTISSA_BITS)
#define ZERO splat(R(0.0))
#define ONE splat(R(1.0))
#define one_where(m) value_where(m, ONE)
#define NO_LANES (ONE < ZERO)
#define ALL_LANES NOT(NO_LANES)
#define HORNER(sum, x, coefficient) sum = mad3(sum, x, splat(R(coefficient)))

/* A lane as an array, for the rare steps that treat each slot on its own. */
typedef union {
    lane all;
    real each[LANES];
} Lanes;

INLINE real lane_total(lane x) {
    Lanes parts;
    parts.all = x;
    real total = parts.each[0];
    for (uint i = 1; i < LANES; i++)
        total += parts.each[i];
    return total;
}

#define is_nan(x) NOT(lane_abs(x) >= R(0.0))

INLINE lane lane_abs(lane x) {
    return from_bits(to_bits(x) & ~SIGN_BIT);
}

/* The nearest integer, for |x| below 2^(MANTISSA_BITS - 1). */
INLINE lane lane_nearest(lane x) {
    lane shifted = x + ROUNDER;
    return shifted - ROUNDER;
}

/* A processor overlaps chains of dependent steps only if their instructions alternate, and compilers keep to
 * the order of the source. So these take each step for `count` values, which is a constant up to
 * INTERLEAVED. */
#define INTERLEAVED 4
#define EACH_VALUE UNROLL(4) for (uint i = 0; i < count; i++)
#define EACH_IN_ORDER(values, value)                                                                         \
    EACH_VALUE {                                                                                             \
        lane next = value;                                                                                   \
        if (count > 1) IN_ORDER(next);                                                                       \
        (values)[i] = next;                                                                                  \
    }
/* Calls action(first, count) to cover a range in as few such steps as it can. */
#define IN_BLOCKS(from, to, action)                                                                          \
    do {                                                                                                     \
        uint done = from;                                                                                    \
        for (; done + INTERLEAVED <= (to); done += INTERLEAVED)                                              \
            action(done, INTERLEAVED);                                                                       \
        if (done + 2 <= (to)) action(done, 2);                                                               \
        if (((to)-done) % 2) action((to)-1, 1);                                                              \
    } while (0)
#define HORNER_OF_EACH(coefficient) EACH_IN_ORDER(sum, mad3(sum[i], r[i], splat(R(coefficient))))

#if REAL_BITS == 64
#define EXP_USUAL R(700.0)
#define EXP_REACH R(746.0)
#define LOG_TWO_HIGH R(0x1.62e42ffp-1)
#define LOG_TWO_LOW R(-0x1.718432a1b0e26p-35)
#else
#define EXP_USUAL R(86.0)
#define EXP_REACH R(104.0)
#define LOG_TWO_HIGH R(0x1.62ep-1)
#define LOG_TWO_LOW R(0x1.0bfbe8p-15)
#endif

/* exp(x) / 2^k, for the whole number k nearest x / log(2). `shifted` is k + ROUNDER, with k in its low
 * bits. */
INLINE void exp_remainders(const lane *x, uint count, lane *sum, lane *shifted) {
    lane k[INTERLEAVED], r[INTERLEAVED];
    EACH_VALUE shifted[i] = mad3(x[i], splat(R(1.4426950408889634)), splat(ROUNDER));
    EACH_VALUE k[i] = shifted[i] - ROUNDER;
    EACH_VALUE r[i] = mad3(k[i], splat(-LOG_TWO_HIGH), x[i]);
    EACH_VALUE r[i] = mad3(k[i], splat(-LOG_TWO_LOW), r[i]);
#if REAL_BITS == 64
    EACH_VALUE sum[i] = splat(R(2.5100472873383406e-08));
    HORNER_OF_EACH(2.762020159749448e-07);
    HORNER_OF_EACH(2.7557268276022135e-06);
    HORNER_OF_EACH(2.4801521057854594e-05);
    HORNER_OF_EACH(0.0001984126986317225);
    HORNER_OF_EACH(0.001388888891736709);
    HORNER_OF_EACH(0.008333333333330037);
    HORNER_OF_EACH(0.041666666666623824);
    HORNER_OF_EACH(0.16666666666666669);
    HORNER_OF_EACH(0.5000000000000001);
#else
    EACH_VALUE sum[i] = splat(R(0.0013926251007826318));
    HORNER_OF_EACH(0.008363232886807362);
    HORNER_OF_EACH(0.04166655421140421);
    HORNER_OF_EACH(0.1666657666610113);
    HORNER_OF_EACH(0.5);
#endif
    HORNER_OF_EACH(1.0);
    HORNER_OF_EACH(1.0);
}

/* Each of exp, log, sin and cos has a usual form, and a test for where that will not do. */
INLINE mask unusual_for_exp(lane x) {
    return NOT(lane_abs(x) <= EXP_USUAL);
}

INLINE void usual_exps(lane *x, uint count) {
    lane sum[INTERLEAVED], shifted[INTERLEAVED];
    exp_remainders(x, count, sum, shifted);
    EACH_VALUE x[i] = from_bits(to_bits(sum[i]) + (to_bits(shifted[i]) << MANTISSA_BITS));
}

INLINE lane usual_exp(lane x) {
    usual_exps(&x, 1);
    return x;
}

INLINE lane lane_exp(lane x) {
    if (!any_lane(unusual_for_exp(x))) return usual_exp(x);
    /* With two factors, so that overflow and gradual underflow come out right. */
    lane sum, shifted, within = lane_min(splat(EXP_REACH), lane_max(splat(-EXP_REACH), x));
    exp_remainders(&within, 1, &sum, &shifted);
    bits half_of = (to_bits(shifted) >> 1) << MANTISSA_BITS, whole = to_bits(shifted) << MANTISSA_BITS;
    return sum * from_bits(half_of + ONE_BITS) * from_bits(whole - half_of + ONE_BITS);
}

/* Of INTERLEAVED values in place. False, with nothing changed, if one is unusual. */
INLINE int try_exps(lane *x) {
    const uint count = INTERLEAVED;
    mask unusual = NO_LANES;
    EACH_VALUE unusual |= unusual_for_exp(x[i]);
    if (any_lane(unusual)) return 0;
    usual_exps(x, count);
    return 1;
}

/* A positive, finite, normal x as 2^k (1 + f), with 1 + f within a factor of root 2 of 1. Returns f. */
INLINE lane split_exponent(lane x, lane *k) {
    bits root_half = to_bits(splat(R(0.7071067811865476)));
    bits moved = to_bits(x) + (ONE_BITS - root_half);
    *k = from_bits((moved >> MANTISSA_BITS) | to_bits(splat(ROUNDER))) - (ROUNDER + EXPONENT_BIAS);
    return from_bits((moved & (((real_bits)1 << MANTISSA_BITS) - 1)) + root_half) - R(1.0);
}

INLINE void usual_logs(lane *x, uint count) {
    lane k[INTERLEAVED], f[INTERLEAVED], s[INTERLEAVED], r[INTERLEAVED], sum[INTERLEAVED];
    EACH_VALUE f[i] = split_exponent(x[i], &k[i]);
    EACH_VALUE s[i] = f[i] / (f[i] + R(2.0));
    EACH_VALUE r[i] = s[i] * s[i];
#if REAL_BITS == 64
    EACH_VALUE sum[i] = splat(R(0.14617807153417325));
    HORNER_OF_EACH(0.15331611722055008);
    HORNER_OF_EACH(0.1818289243253687);
    HORNER_OF_EACH(0.22222211089379496);
    HORNER_OF_EACH(0.28571428626253836);
    HORNER_OF_EACH(0.3999999999989889);
    HORNER_OF_EACH(0.666666666666667);
#else
    EACH_VALUE sum[i] = splat(R(0.29580985929974424));
    HORNER_OF_EACH(0.39988757716604845);
    HORNER_OF_EACH(0.6666668509542907);
#endif
    /* log(1 + f) = 2 atanh(s) = f + s (s^2 sum - f), as 2s = f - s f. */
    EACH_IN_ORDER(sum, mad3(r[i], sum[i], -f[i]));
    EACH_IN_ORDER(sum, mad3(s[i], sum[i], k[i] * LOG_TWO_LOW));
    EACH_IN_ORDER(x, mad3(k[i], splat(LOG_TWO_HIGH), f[i] + sum[i]));
}

INLINE lane usual_log(lane x) {
    usual_logs(&x, 1);
    return x;
}

RARE lane library_log(lane x) {
    return LIBRARY1(log, _u10, x);
}

INLINE mask unusual_for_log(lane x) {
    return ((x >= REAL_TINY) & (x < (real)INFINITY)) == 0;
}

INLINE lane lane_log(lane x) {
    lane result = usual_log(x);
    if (any_lane(unusual_for_log(x))) result = pick(unusual_for_log(x), library_log(x), result);
    return result;
}

/* sin(x + quarters pi/2), while the multiple of pi/2 nearest x is exact in the parts below. */
INLINE lane shifted_sine(lane x, uint quarters) {
    lane shifted = mad3(x, splat(R(0.6366197723675814)), splat(ROUNDER));
    lane k = shifted - ROUNDER;
#if REAL_BITS == 64
#define REDUCIBLE R(1e6)
    lane r = mad3(k, splat(R(-0x1.921fb544p+0)), x);
    r = mad3(k, splat(R(-0x1.0b4611a6p-34)), r);
    r = mad3(k, splat(R(-0x1.3198a2e037073p-69)), r);
    lane z = r * r, sine = splat(R(1.5917988979397435e-10)), cosine = splat(R(-1.1382544645349108e-11));
    HORNER(sine, z, -2.5051129896450185e-08);
    HORNER(cosine, z, 2.087614504941318e-09);
    HORNER(sine, z, 2.7557316093198404e-06);
    HORNER(cosine, z, -2.755731726587808e-07);
    HORNER(sine, z, -0.00019841269836740532);
    HORNER(cosine, z, 2.48015872987544e-05);
    HORNER(sine, z, 0.008333333333330936);
    HORNER(cosine, z, -0.0013888888888887389);
    HORNER(sine, z, -0.16666666666666666);
    HORNER(cosine, z, 0.041666666666666664);
#else
#define REDUCIBLE R(4000.0)
    lane r = mad3(k, splat(R(-0x1.922p+0)), x);
    r = mad3(k, splat(R(0x1.2aep-18)), r);
    r = mad3(k, splat(R(0x1.deap-31)), r);
    r = mad3(k, splat(R(-0x1.184698p-44)), r);
    lane z = r * r, sine = splat(R(-0.0001958763909873762)), cosine = splat(R(2.454768977245962e-05));
    HORNER(sine, z, 0.00833274710466453);
    HORNER(cosine, z, -0.0013888301867562365);
    HORNER(sine, z, -0.16666664656312208);
    HORNER(cosine, z, 0.04166666465348879);
#endif
    sine = mad3(sine * z, r, r);
    HORNER(cosine, z, -0.5);
    HORNER(cosine, z, 1.0);
    bits quadrant = to_bits(shifted) + (real_bits)quarters;
    lane result = pick((quadrant & (real_bits)1) == (real_bits)0, sine, cosine);
    return from_bits(to_bits(result) ^ ((quadrant << (REAL_BITS - 2)) & SIGN_BIT));
}

RARE lane library_sin(lane x) {
    return LIBRARY_OF_ANGLE(sin, x);
}

RARE lane library_cos(lane x) {
    return LIBRARY_OF_ANGLE(cos, x);
}

#define usual_sin(x) shifted_sine(x, 0)
#define usual_cos(x) shifted_sine(x, 1)
#define unusual_for_sin(x) (lane_abs(x) > REDUCIBLE)
#define unusual_for_cos(x) (lane_abs(x) > REDUCIBLE)

INLINE lane lane_sin(lane x) {
    lane result = usual_sin(x);
    if (any_lane(unusual_for_sin(x))) result = pick(unusual_for_sin(x), library_sin(x), result);
    return result;
}

INLINE lane lane_cos(lane x) {
    lane result = usual_cos(x);
    if (any_lane(unusual_for_cos(x))) result = pick(unusual_for_cos(x), library_cos(x), result);
    return result;
}

/* sin(2 pi u) for |u| up to a quarter. It is exactly 1 there, and never more. */
INLINE void quarter_sines(lane *u, uint count) {
    lane r[INTERLEAVED], sum[INTERLEAVED];
    EACH_IN_ORDER(r, u[i] * u[i]);
#if REAL_BITS == 64
    EACH_VALUE sum[i] = splat(R(0.10089695501646812));
    HORNER_OF_EACH(-0.7177337921413454);
    HORNER_OF_EACH(3.8199280942271643);
    HORNER_OF_EACH(-15.0946416761179);
    HORNER_OF_EACH(42.058693925428685);
    HORNER_OF_EACH(-76.70585975282492);
    HORNER_OF_EACH(81.60524927607362);
    HORNER_OF_EACH(-41.341702240399755);
#else
    EACH_VALUE sum[i] = splat(R(39.75982666015625));
    HORNER_OF_EACH(-76.58116912841797);
    HORNER_OF_EACH(81.60247802734375);
    HORNER_OF_EACH(-41.34168243408203);
#endif
    HORNER_OF_EACH(6.283185307179586);
    EACH_IN_ORDER(u, u[i] * sum[i]);
    EACH_VALUE u[i] = lane_max(-ONE, lane_min(ONE, u[i]));
}

/* Angles in turns need no range reduction beyond dropping the whole turns, which is exact. */
INLINE void cosines_of_turns(lane *turns, uint count) {
    EACH_IN_ORDER(turns, turns[i] - lane_rint(turns[i]));
    EACH_IN_ORDER(turns, R(0.25) - lane_abs(turns[i]));
    quarter_sines(turns, count);
}

INLINE lane lane_cos_turns(lane turns) {
    cosines_of_turns(&turns, 1);
    return turns;
}

INLINE lane lane_sin_turns(lane turns) {
    lane part = turns - lane_rint(turns), size = lane_abs(part), sine = lane_min(R(0.5) - size, size);
    quarter_sines(&sine, 1);
    return from_bits(to_bits(sine) ^ (to_bits(part) & SIGN_BIT));
}
