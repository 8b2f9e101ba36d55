/* The formula language's operations over lanes. Generated source and the interpreter both call
 * these; host/formula/operations.h lists them and gives their scalar meaning. */

/* clang-format off */
#define UNARY(name, value) INLINE lane op_##name(lane a) { return value; }
#define BINARY(name, value) INLINE lane op_##name(lane a, lane b) { return value; }
#define TERNARY(name, value) INLINE lane op_##name(lane a, lane b, lane c) { return value; }
#define FROM_LIBRARY(name, accuracy) INLINE lane op_##name(lane a) { return LIBRARY1(name, accuracy, a); }

UNARY(copy, a)
UNARY(neg, -a)
UNARY(abs, lane_abs(a))
UNARY(sqrt, exact_root(a))
UNARY(exp, lane_exp(a))
UNARY(log, lane_log(a))
UNARY(sin, lane_sin(a))
UNARY(cos, lane_cos(a))
UNARY(sin_turns, lane_sin_turns(a))
UNARY(cos_turns, lane_cos_turns(a))
UNARY(sign, pick(a > R(0.0), ONE, pick(a < R(0.0), -ONE, a)))
UNARY(gamma, LIBRARY1(tgamma, _u10, a))
FROM_LIBRARY(cbrt, _u10)
FROM_LIBRARY(expm1, _u10)
UNARY(log1p, LIBRARY_TO_THE_LIMIT(log1p, a))
FROM_LIBRARY(log2, _u10)
FROM_LIBRARY(log10, _u10)
UNARY(tan, LIBRARY_OF_ANGLE(tan, a))
FROM_LIBRARY(asin, _u10)
FROM_LIBRARY(acos, _u10)
FROM_LIBRARY(atan, _u10)
UNARY(sinh, LIBRARY_TO_THE_LIMIT(sinh, a))
UNARY(cosh, LIBRARY_TO_THE_LIMIT(cosh, a))
FROM_LIBRARY(tanh, _u10)
UNARY(asinh, LIBRARY_TO_THE_LIMIT(asinh, a))
UNARY(acosh, LIBRARY_TO_THE_LIMIT(acosh, a))
FROM_LIBRARY(atanh, _u10)
FROM_LIBRARY(erf, _u10)
FROM_LIBRARY(erfc, _u15)
FROM_LIBRARY(lgamma, _u10)
FROM_LIBRARY(floor, )
FROM_LIBRARY(ceil, )
FROM_LIBRARY(round, )

BINARY(add, a + b)
BINARY(sub, a - b)
BINARY(mul, a * b)
BINARY(div, exact_quotient(a, b))
BINARY(pow, lane_pow(a, b))
BINARY(atan2, LIBRARY2(atan2, _u10, a, b))
BINARY(hypot, LIBRARY2(hypot, _u05, a, b))
BINARY(mod, a - op_mul(b, op_floor(op_div(a, b))))
BINARY(min, pick((a < b) | (a != a), a, b))
BINARY(max, pick((a > b) | (a != a), a, b))
BINARY(less, pick(a < b, ONE, ZERO))
BINARY(at_most, pick(a <= b, ONE, ZERO))
BINARY(equal, pick(a == b, ONE, ZERO))
BINARY(unequal, pick(a != b, ONE, ZERO))
BINARY(chain, pick((a == R(0.0)) | (b == R(0.0)), ZERO, a * b))

TERNARY(choose, pick(a != R(0.0), b, c))
/* Rounded twice on purpose: fused, x*x - y*y could be negative where x equals y. */
TERNARY(mul_add, op_add(op_mul(a, b), c))
TERNARY(mul_sub, op_sub(op_mul(a, b), c))
TERNARY(sub_mul, op_sub(c, op_mul(a, b)))
TERNARY(mul_mul, op_mul(op_mul(a, b), c))
/* clang-format on */
