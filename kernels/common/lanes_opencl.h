/* The lane type in OpenCL C. The first lines of a program give REAL_BITS and LANES.
 * lanes_c.h defines the same names for the CPU back end. */

/* Some compilers fuse a product with a sum in a later statement, after which x*x - y*y can be negative where
 * x equals y. Kernels ask for fusion by name, with mad3(). */
#pragma OPENCL FP_CONTRACT OFF

#define JOIN_(a, b) a##b
#define JOIN(a, b) JOIN_(a, b)
#define GLOBAL __global
#define CONSTANT __constant
#define INLINE static inline __attribute__((always_inline))
/* Inlining a function with restricted pointers leaves an intrinsic that Oclgrind does not know. */
#define restrict
#define RARE __attribute__((noinline))
#define PRAGMA(text) _Pragma(#text)
#define UNROLL(times) PRAGMA(unroll times)
/* For a long loop body over the lanes, whose copies would only slow the compiler. */
#define KEEP_ROLLED UNROLL(1)
/* For a loop over variables or vertices. Some drivers unroll nothing unasked. */
#if DIMENSION <= 6
#define UNROLL_IF_FEW PRAGMA(unroll)
#else
#define UNROLL_IF_FEW
#endif

#if FREE_COUNT <= 6
#define UNROLL_IF_KNOWN PRAGMA(unroll)
#else
#define UNROLL_IF_KNOWN
#endif
#define BYTES_AT(buffer, place) ((GLOBAL const uchar *)(buffer) + (place))
#define PREFETCH(address, offset) (void)0

#ifdef HAS_DOUBLE
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#endif
#if REAL_BITS == 64
#define REAL_NAME double
#define BITS_NAME ulong
#define MASK_NAME long
#define R(literal) literal
#else
#define REAL_NAME float
#define BITS_NAME uint
#define MASK_NAME int
#define R(literal) literal##f
#endif

typedef REAL_NAME real;
typedef BITS_NAME real_bits;

#if LANES == 1
#define WIDE(name) name
typedef int mask;
#define any_lane(m) (m)
#define PARKED
#else
#define PARKED volatile
#define WIDE(name) JOIN(name, LANES)
typedef WIDE(MASK_NAME) mask;
#define FOLD2(v, op) ((v).lo op(v).hi)
#define FOLD4(v, op) FOLD2(FOLD2(v, op), op)
#define FOLD8(v, op) FOLD4(FOLD2(v, op), op)
#define FOLD16(v, op) FOLD8(FOLD2(v, op), op)
INLINE int any_lane(mask m) {
    return WIDE(FOLD)(m, |) < 0;
}
#endif

typedef WIDE(REAL_NAME) lane;
typedef WIDE(BITS_NAME) bits;

#define splat(x) ((lane)(x))
#define splat_bits(x) ((bits)((real_bits)(x)))
#define to_bits(x) JOIN(as_, WIDE(BITS_NAME))(x)
#define from_bits(x) JOIN(as_, WIDE(REAL_NAME))(x)
#define load(address) (*(GLOBAL const lane *)(address))
#define store(address, value) (*(GLOBAL lane *)(address) = (value))
#define load_words(address) JOIN(convert_, WIDE(BITS_NAME))(*(GLOBAL const WIDE(uint) *)(address))
#define MAGNITUDE(x) fabs(x)
#define square_root(x) sqrt(x)
#define scale_by_two(x, power) ldexp(x, power)
#define IN_ORDER(x) (void)0
#define NOT(m) ((m) == 0)
#define value_where(m, value) pick(m, value, splat(R(0.0)))
#define LIBRARY1(name, sleef_name, x) name(x)
#define LIBRARY2(name, sleef_name, x, y) name(x, y)
#define LIBRARY_TO_THE_LIMIT(name, x) name(x)
#define lane_sqrt(x) sqrt(x)
/* PoCL's rint takes many instructions where its compiler's takes one. */
#if LANES > 1 && __clang_major__ >= 14
#define lane_rint(x) __builtin_elementwise_roundeven(x)
#else
#define lane_rint(x) rint(x)
#endif

INLINE lane pick(mask m, lane yes, lane no) {
    return m ? yes : no;
}

INLINE lane mad3(lane a, lane b, lane c) {
#pragma OPENCL FP_CONTRACT ON
    return a * b + c;
}

/* In f32, OpenCL lets a quotient be 2.5 ulp off and a root 3, so that floor(41/41) may be 0. Where the device
 * cannot round them correctly, a step of Newton's method on the exact remainder makes whole results exact. */
#ifndef DEVICE_QUOTIENT
#define DEVICE_QUOTIENT(a, b) ((a) / (b))
#endif
#if REAL_BITS == 32 && !defined ROUNDS_CORRECTLY
INLINE lane exact_quotient(lane a, lane b) {
    lane quotient = DEVICE_QUOTIENT(a, b), correction = DEVICE_QUOTIENT(fma(-quotient, b, a), b);
    return pick((fabs(correction) < INFINITY) & (correction != 0.0f), quotient + correction, quotient);
}

INLINE lane exact_root(lane x) {
    lane root = sqrt(x), correction = fma(-root, root, x) / (root + root);
    return pick((fabs(correction) < INFINITY) & (correction != 0.0f), root + correction, root);
}
#else
#define exact_quotient(a, b) ((a) / (b))
#define exact_root(x) sqrt(x)
#endif

/* On AVX-512, PoCL 3.1's pow of eight doubles gives wrong results. Its pow of four is sound. */
INLINE lane lane_pow(lane a, lane b) {
#if REAL_BITS == 64 && LANES == 16
    return (lane)(pow(a.s0123, b.s0123), pow(a.s4567, b.s4567), pow(a.s89ab, b.s89ab), pow(a.scdef, b.scdef));
#elif REAL_BITS == 64 && LANES == 8
    return (lane)(pow(a.lo, b.lo), pow(a.hi, b.hi));
#else
    return pow(a, b);
#endif
}

/* In PoCL 3.1's sin, cos and tan of floats, a huge angle spoils the small ones beside it. */
#if REAL_BITS == 32 && LANES > 1
#define HUGE_ANGLES_APART(function, name)                                                                    \
    INLINE lane function(lane x) {                                                                           \
        mask small = fabs(x) < 0x1p23f;                                                                      \
        lane result = name(pick(small, x, splat(0.0f)));                                                     \
        return any_lane(~small) ? pick(small, result, name(x)) : result;                                     \
    }
HUGE_ANGLES_APART(apart_sin, sin)
HUGE_ANGLES_APART(apart_cos, cos)
HUGE_ANGLES_APART(apart_tan, tan)
#define LIBRARY_OF_ANGLE(name, x) apart_##name(x)
#else
#define LIBRARY_OF_ANGLE(name, x) name(x)
#endif

/* The 64-bit product of the low 32 bits of each lane. Above bit 31, *low is unspecified. */
INLINE void multiply_words(bits a, uint b, bits *high, bits *low) {
#if REAL_BITS == 64
    *low = (a & 0xffffffffUL) * (ulong)b;
    *high = *low >> 32;
#elif LANES == 1
    *low = a * b;
    *high = mul_hi(a, b);
#else
    *low = a * b;
    *high = WIDE(convert_uint)((WIDE(convert_ulong)(a) * (ulong)b) >> 32);
#endif
}

/* These two return b when either is NaN. */
INLINE lane lane_min(lane a, lane b) {
    return pick(a < b, a, b);
}

INLINE lane lane_max(lane a, lane b) {
    return pick(a > b, a, b);
}
