#include "layers/bound_transform.h"

#include "base/contract.h"

#include <math.h>

double bound_transform(const Variable *variable, double y) {
    double margin = variable->margin, bottom = variable->lower - margin, top = variable->upper + margin;
    if (margin == 0) return variable->lower;
    if (y < bottom || y > top) {
        double period = 2 * (top - bottom);
        y = isfinite(period) ? bottom + fabs(remainder(y - bottom, period))
                             : 2 * (y < bottom ? bottom : top) - y;
    }
    if (y - bottom < 2 * margin) return variable->lower + (y - bottom) * (0.25 / margin) * (y - bottom);
    if (top - y < 2 * margin) return variable->upper - (top - y) * (0.25 / margin) * (top - y);
    return y;
}

double inverse_bound_transform(const Variable *variable, double x) {
    EXPECTS(variable->lower <= variable->upper && variable->margin >= 0);
    double margin = variable->margin;
    x = variable_clip(variable, x);
    if (x < variable->lower + margin)
        return variable->lower - margin + 2 * sqrt(margin) * sqrt(x - variable->lower);
    if (x > variable->upper - margin)
        return variable->upper + margin - 2 * sqrt(margin) * sqrt(variable->upper - x);
    return x;
}
