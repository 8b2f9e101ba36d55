/* A variable's bounds, and the scales that follow from them. */
#include "methods/objective.h"

#include <math.h>

void variable_complete(Variable *variable, bool has_start) {
    double low = variable->lower, high = variable->upper;
    bool boxed = high - low < 1e300;
    if (!boxed) {
        bool given = !isnan(variable->start);
        double centre = given ? variable->start : variable_clip(variable, 0);
        double radius = !given ? 10 * fmax(fabs(centre), 1) : centre != 0 ? fabs(centre) : 1;
        low = variable_clip(variable, centre - radius);
        high = variable_clip(variable, centre + radius);
    }
    variable->low = low;
    variable->span = high - low;
    variable->margin = 0.02 * variable->span;
    if (has_start && isnan(variable->start))
        variable->start = boxed ? low + variable->span / 2 : variable_clip(variable, 0);
}

double variable_squash(const Variable *variable, double y) {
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

double variable_unsquash(const Variable *variable, double x) {
    double margin = variable->margin;
    x = variable_clip(variable, x);
    if (x < variable->lower + margin)
        return variable->lower - margin + 2 * sqrt(margin) * sqrt(x - variable->lower);
    if (x > variable->upper - margin)
        return variable->upper + margin - 2 * sqrt(margin) * sqrt(variable->upper - x);
    return x;
}
