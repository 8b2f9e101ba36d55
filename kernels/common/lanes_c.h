/* The lane type in C, as wide as the instruction set this file is compiled for.
 * lanes_opencl.h defines the same names for OpenCL. */
#ifndef MANYMIN_LANES_C_H
#define MANYMIN_LANES_C_H

#include <math.h>
#include <sleef.h>
#include <stddef.h>
#include <stdint.h>

#define JOIN_(a, b) a##b
#define JOIN(a, b) JOIN_(a, b)
#define GLOBAL
#define CONSTANT static const
#define RARE static __attribute__((noinline, unused))
#define PRAGMA(text) _Pragma(#text)
#define KEEP_ROLLED
#define UNROLL_IF_FEW
#define UNROLL_IF_KNOWN
#define PARKED volatile
#define HAS_DOUBLE
/* The user's arrays are apart from one another, so the place of each is its address. */
// NOLINTBEGIN(performance-no-int-to-ptr)
#define BYTES_AT(buffer, place) ((void)(buffer), (const uchar *)(uintptr_t)(place))
#define PREFETCH(address, offset)                                                                            \
    __builtin_prefetch((const void *)((uintptr_t)(address) + (uintptr_t)(offset)))
// NOLINTEND(performance-no-int-to-ptr)
/* With a sanitizer's checks in every copy, inlining and unrolling would take minutes to compile. */
#ifdef SANITIZED
#define INLINE static inline __attribute__((unused))
#define UNROLL(times)
#else
#define INLINE static inline __attribute__((always_inline))
#define UNROLL(times) PRAGMA(GCC unroll times)
#endif

typedef unsigned char uchar;
typedef unsigned short ushort;
typedef uint32_t uint;
typedef unsigned long ulong;

#if REAL_BITS == 64
typedef double real;
typedef uint64_t real_bits;
typedef int64_t real_mask;
#define R(literal) literal
#define BY_PRECISION(wide, narrow) wide
#else
typedef float real;
typedef uint32_t real_bits;
typedef int32_t real_mask;
#define R(literal) literal##f
#define BY_PRECISION(wide, narrow) narrow
#endif

#if defined(__AVX512F__)
#define LANES BY_PRECISION(8, 16)
#define INTRINSIC(name) JOIN(_mm512_, name)
#define INTEGER_REGISTER __m512i
#elif defined(__AVX2__)
#define LANES BY_PRECISION(4, 8)
#define INTRINSIC(name) JOIN(_mm256_, name)
#define INTEGER_REGISTER __m256i
#else
#define LANES BY_PRECISION(2, 4)
#ifdef __SSE2__
#define INTRINSIC(name) JOIN(_mm_, name)
#define INTEGER_REGISTER __m128i
#endif
#endif
#ifdef INTRINSIC
#include <immintrin.h>
#define REAL_INTRINSIC(name) INTRINSIC(JOIN(name, BY_PRECISION(_pd, _ps)))
#endif

#define VECTOR(type) type __attribute__((vector_size(LANES * sizeof(type)), may_alias))
typedef VECTOR(real) lane;
typedef VECTOR(real_bits) bits;
typedef VECTOR(real_mask) mask;
typedef VECTOR(uint) lane_words;
typedef uint64_t wide_words __attribute__((vector_size(sizeof(lane))));

#define splat(x) ((lane)((real)(x) - (lane){0}))
#define splat_bits(x) ((real_bits)(x) + (bits){0})
#define to_bits(x) ((bits)(x))
#define from_bits(x) ((lane)(x))
#define load(address) (*(const lane *)(address))
#define store(address, value) (*(lane *)(address) = (value))

/* SLEEF names a function by its type, width and accuracy: Sleef_tand4_u10. */
#define SLEEF_(name, accuracy) JOIN(JOIN(JOIN(Sleef_##name, BY_PRECISION(d, f)), LANES), accuracy)
#define LIBRARY1(name, accuracy, x) ((lane)SLEEF_(name, accuracy)(x))
#define LIBRARY2(name, accuracy, x, y) ((lane)SLEEF_(name, accuracy)(x, y))
#define LIBRARY_OF_ANGLE(name, x) LIBRARY1(name, _u10, x)
#define MAGNITUDE(x) BY_PRECISION(fabs, fabsf)(x)
#define square_root(x) BY_PRECISION(sqrt, sqrtf)(x)
#define scale_by_two(x, power) BY_PRECISION(ldexp, ldexpf)(x, power)
#define exact_quotient(a, b) ((a) / (b))
#define exact_root(x) lane_sqrt(x)
#define NOT(m) (~(m))
/* GCC 12 crashes if it sees that a mask comes from comparing 64-bit words, which SSE2 cannot do. */
#if defined(__SSE2__) && !defined(__AVX2__)
#define OPAQUE(m) __asm__("" : "+x"(m))
#else
#define OPAQUE(m) (void)0
#endif
/* GCC would move a value's computation down to its one reader. */
#ifdef __SSE2__
#define IN_ORDER(x) __asm__ volatile("" : "+v"(x))
#else
#define IN_ORDER(x) (void)0
#endif
#define lane_pow(x, y) LIBRARY2(pow, _u10, x, y)

INLINE bits load_words(const uint *address) {
#if defined(__AVX2__) && REAL_BITS == 64 && LANES == 4
    return (bits)_mm256_cvtepu32_epi64(_mm_load_si128((const __m128i *)address));
#else
    return __builtin_convertvector(*(const lane_words *)address, bits);
#endif
}

INLINE lane pick(mask m, lane yes, lane no) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    return REAL_INTRINSIC(blendv)(no, yes, (lane)m);
#else
    OPAQUE(m);
    return (lane)(((mask)yes & m) | ((mask)no & ~m));
#endif
}

INLINE lane value_where(mask m, lane value) {
    OPAQUE(m);
    return from_bits((bits)m & to_bits(value));
}

INLINE int any_lane(mask m) {
    OPAQUE(m);
#if defined(__AVX512F__)
    return _mm512_test_epi32_mask((__m512i)m, (__m512i)m) != 0;
#elif defined(INTRINSIC)
    return REAL_INTRINSIC(movemask)((lane)m);
#else
    return (((wide_words)m)[0] | ((wide_words)m)[1]) != 0;
#endif
}

INLINE lane mad3(lane a, lane b, lane c) {
#ifdef __FMA__
    return REAL_INTRINSIC(fmadd)(a, b, c);
#else
    return a * b + c;
#endif
}

/* These two return b when either is NaN. */
#ifdef INTRINSIC
#define lane_min(a, b) ((lane)REAL_INTRINSIC(min)(a, b))
#define lane_max(a, b) ((lane)REAL_INTRINSIC(max)(a, b))
#else
INLINE lane lane_min(lane a, lane b) {
    return pick(a < b, a, b);
}

INLINE lane lane_max(lane a, lane b) {
    return pick(a > b, a, b);
}
#endif

INLINE lane lane_sqrt(lane x) {
#ifdef INTRINSIC
    return REAL_INTRINSIC(sqrt)(x);
#else
    return LIBRARY1(sqrt, _u05, x);
#endif
}

/* Some of SLEEF's functions overflow long before their values do. The C library settles those lanes. */
#define LIBRARY_TO_THE_LIMIT(name, x) settle_infinities(LIBRARY1(name, _u10, x), x, name)
INLINE lane settle_infinities(lane values, lane x, double (*function)(double)) {
    if (!any_lane((values == (real)INFINITY) | (values == -(real)INFINITY))) return values;
    for (uint i = 0; i < LANES; i++)
        if (isinf(values[i])) values[i] = (real)function(x[i]);
    return values;
}

INLINE lane lane_rint(lane x) {
#if defined(__AVX512F__)
    return REAL_INTRINSIC(roundscale)(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
#elif defined(__AVX2__)
    return REAL_INTRINSIC(round)(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
#else
    return LIBRARY1(rint, , x);
#endif
}

INLINE wide_words multiply_low_halves(wide_words a, uint b) {
#ifdef INTRINSIC
    return (wide_words)INTRINSIC(mul_epu32)((INTEGER_REGISTER)a, (INTEGER_REGISTER)(b + (wide_words){0}));
#else
    return (a & 0xffffffffU) * b;
#endif
}

/* The 64-bit product of the low 32 bits of each lane. Above bit 31, *low is unspecified. */
INLINE void multiply_words(bits a, uint b, bits *high, bits *low) {
    wide_words even = multiply_low_halves((wide_words)a, b);
#if REAL_BITS == 64
    *low = (bits)even;
    *high = (bits)(even >> 32);
#else
    wide_words odd = multiply_low_halves((wide_words)a >> 32, b);
    *low = (bits)((even & 0xffffffffU) | (odd << 32));
    *high = (bits)((even >> 32) | (odd & 0xffffffff00000000U));
#endif
}

#endif
