/* Every operation of the expression graph, with its scalar meaning in terms of a, b and c.
 * kernels/common/operations.h has the same operations over lanes, as op_<name>. */
#ifndef MANYMIN_OPERATIONS_H
#define MANYMIN_OPERATIONS_H

/* X(constant, name, operands, rough cost in additions, value) */
/* clang-format off */
#define OPERATIONS(X) \
    X(COPY, copy, 1, 1, a) \
    X(NEG, neg, 1, 1, -a) \
    X(ABS, abs, 1, 1, fabs(a)) \
    X(SQRT, sqrt, 1, 6, sqrt(a)) \
    X(EXP, exp, 1, 10, exp(a)) \
    X(LOG, log, 1, 12, log(a)) \
    X(SIN, sin, 1, 12, sin(a)) \
    X(COS, cos, 1, 12, cos(a)) \
    X(SIN_TURNS, sin_turns, 1, 8, sin(2 * M_PI * remainder(a, 1))) \
    X(COS_TURNS, cos_turns, 1, 8, cos(2 * M_PI * remainder(a, 1))) \
    X(SIGN, sign, 1, 2, a > 0 ? 1 : a < 0 ? -1 : a) \
    X(GAMMA, gamma, 1, 200, tgamma(a)) \
    X(CBRT, cbrt, 1, 60, cbrt(a)) \
    X(EXPM1, expm1, 1, 60, expm1(a)) \
    X(LOG1P, log1p, 1, 40, log1p(a)) \
    X(LOG2, log2, 1, 40, log2(a)) \
    X(LOG10, log10, 1, 40, log10(a)) \
    X(TAN, tan, 1, 40, tan(a)) \
    X(ASIN, asin, 1, 40, asin(a)) \
    X(ACOS, acos, 1, 40, acos(a)) \
    X(ATAN, atan, 1, 60, atan(a)) \
    X(SINH, sinh, 1, 60, sinh(a)) \
    X(COSH, cosh, 1, 60, cosh(a)) \
    X(TANH, tanh, 1, 60, tanh(a)) \
    X(ASINH, asinh, 1, 80, asinh(a)) \
    X(ACOSH, acosh, 1, 80, acosh(a)) \
    X(ATANH, atanh, 1, 80, atanh(a)) \
    X(ERF, erf, 1, 80, erf(a)) \
    X(ERFC, erfc, 1, 100, erfc(a)) \
    X(LGAMMA, lgamma, 1, 200, lgamma_r(a, &(int){0})) \
    X(ERFCX, erfcx, 1, 200, special_value(OP_ERFCX, a, 0, 0)) \
    X(SINC, sinc, 1, 16, special_value(OP_SINC, a, 0, 0)) \
    X(LOGISTIC, logistic, 1, 18, special_value(OP_LOGISTIC, a, 0, 0)) \
    X(J0, j0, 1, 250, j0(a)) \
    X(J1, j1, 1, 250, j1(a)) \
    X(I0, i0, 1, 120, special_value(OP_I0, a, 0, 0)) \
    X(I1, i1, 1, 120, special_value(OP_I1, a, 0, 0)) \
    X(FLOOR, floor, 1, 4, floor(a)) \
    X(CEIL, ceil, 1, 4, ceil(a)) \
    X(ROUND, round, 1, 4, round(a)) \
    X(ADD, add, 2, 1, a + b) \
    X(SUB, sub, 2, 1, a - b) \
    X(MUL, mul, 2, 1, a * b) \
    X(DIV, div, 2, 4, a / b) \
    X(POW, pow, 2, 80, pow(a, b)) \
    X(ATAN2, atan2, 2, 60, atan2(a, b)) \
    X(HYPOT, hypot, 2, 30, hypot(a, b)) \
    X(MOD, mod, 2, 10, a - b * floor(a / b)) \
    X(MIN, min, 2, 2, a < b || isnan(a) ? a : b) \
    X(MAX, max, 2, 2, a > b || isnan(a) ? a : b) \
    X(LESS, less, 2, 1, a < b) \
    X(AT_MOST, at_most, 2, 1, a <= b) \
    X(EQUAL, equal, 2, 1, a == b) \
    X(UNEQUAL, unequal, 2, 1, a != b) \
    /* The product of the chain rule: zero times anything, even infinity, is zero. */ \
    X(CHAIN, chain, 2, 2, a == 0 || b == 0 ? 0 : a * b) \
    X(CHOOSE, choose, 3, 2, a != 0 ? b : c) \
    /* The profile, and its derivative by each argument in turn. */ \
    X(VOIGT, voigt, 3, 200, special_value(OP_VOIGT, a, b, c)) \
    X(VOIGT_BY_X, voigt_by_x, 3, 300, special_value(OP_VOIGT_BY_X, a, b, c)) \
    X(VOIGT_BY_SIGMA, voigt_by_sigma, 3, 300, special_value(OP_VOIGT_BY_SIGMA, a, b, c)) \
    X(VOIGT_BY_GAMMA, voigt_by_gamma, 3, 300, special_value(OP_VOIGT_BY_GAMMA, a, b, c)) \
    /* Only in the forms that stabilise.h makes. All but the last have no derivative. */ \
    X(EXPM1_REMAINDER, expm1_remainder, 2, 4, special_value(OP_EXPM1_REMAINDER, a, b, 0)) \
    X(LOG1P_REMAINDER, log1p_remainder, 1, 4, special_value(OP_LOG1P_REMAINDER, a, 0, 0)) \
    X(EXCESS, excess, 1, 3, special_value(OP_EXCESS, a, 0, 0)) \
    X(EXCESS_ABOVE, excess_above, 1, 3, special_value(OP_EXCESS_ABOVE, a, 0, 0)) \
    X(ERFC_SCALE, erfc_scale, 1, 4, special_value(OP_ERFC_SCALE, a, 0, 0)) \
    X(HELD_EXP, held_exp, 1, 3, exp(a)) \
    X(SCALED_ERFC, scaled_erfc, 2, 100, special_value(OP_SCALED_ERFC, a, b, 0)) \
    /* Only in routines: a product and its one reader. */ \
    X(MUL_ADD, mul_add, 3, 2, a * b + c) \
    X(MUL_SUB, mul_sub, 3, 2, a * b - c) \
    X(SUB_MUL, sub_mul, 3, 2, c - a * b) \
    X(MUL_MUL, mul_mul, 3, 2, a * b * c)
/* clang-format on */

typedef enum {
#define X(constant, name, operands, cost, value) OP_##constant,
    OPERATIONS(X)
#undef X
        OP_ARITHMETIC_COUNT,
    /* The table at `place`, or its derivative by argument number `extent`. Unused arguments are 0. */
    OP_SPLINE = OP_ARITHMETIC_COUNT,
    /* The BBOB instance whose place in the tables is the operand, of all `extent` variables. */
    OP_BBOB,
    OP_CONSTANT,
    OP_VARIABLE,
    OP_COLUMN,  /* a constant of this problem, or a value of this data point */
    OP_INDEX,   /* a loop's counter */
    OP_ELEMENT, /* a variable chosen by a subscript */
    OP_ENTRY,   /* a number of a list, chosen by a subscript */
    OP_SUM,     /* operands: body, first index, last index */
    OP_PRODUCT,
    OP_NEXT,   /* only in routines: the end of a loop */
    OP_SCATTER /* only in routines: adds to the output that an OP_ELEMENT's subscript chooses */
} Op;

/* Whether its value follows from those of its operands, lane by lane. */
static inline int is_function(Op op) {
    return op < OP_CONSTANT;
}

#endif
