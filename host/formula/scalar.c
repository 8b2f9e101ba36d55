#include "formula/scalar.h"

#include "common/layout.h"

#include <float.h>
#include <math.h>

typedef double lane, real;
typedef int mask;
typedef unsigned uint;

#define GLOBAL
#define INLINE static inline
#define REAL_BITS 64
#define REAL_EPSILON DBL_EPSILON
#define REAL_HUGE DBL_MAX
#define R(literal) literal
#define ZERO 0.0
#define ONE 1.0
#define NOT(m) (!(m))
#define splat(x) (x)
#define any_lane(m) (m)
#define pick(m, yes, no) ((m) ? (yes) : (no))
#define mad3(a, b, c) ((a) * (b) + (c))
#define lane_abs fabs
#define lane_exp exp
#define lane_min fmin
#define lane_max fmax
#define op_erfc erfc
#define lane_sqrt sqrt
#define lane_rint rint
#define lane_sin sin
#define lane_cos cos
#define lane_sin_turns(x) sin(2 * M_PI * remainder(x, 1))
#define lane_cos_turns(x) cos(2 * M_PI * remainder(x, 1))

#include "common/special.h"

#include "common/spline.h"

double special_value(Op op, double a, double b, double c) {
    switch (op) {
    case OP_ERFCX: return op_erfcx(a);
    case OP_SINC: return a != 0 && a == rint(a) ? 0 : op_sinc(a);
    case OP_LOGISTIC: return op_logistic(a);
    case OP_I0: return op_i0(a);
    case OP_I1: return op_i1(a);
    case OP_EXPM1_REMAINDER: return op_expm1_remainder(a, b);
    case OP_LOG1P_REMAINDER: return op_log1p_remainder(a);
    case OP_EXCESS: return op_excess(a);
    case OP_EXCESS_ABOVE: return op_excess_above(a);
    case OP_ERFC_SCALE: return op_erfc_scale(a);
    case OP_SCALED_ERFC: return op_scaled_erfc(a, b);
    default: return voigt_part(a, b, c, (int)op - OP_VOIGT);
    }
}

double spline_value(const double *table, int by, const double arguments[3]) {
    return spline_at(table, (uint)by, arguments[0], arguments[1], arguments[2]);
}
