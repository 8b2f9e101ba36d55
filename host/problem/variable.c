#include "problem/variable.h"

#include <math.h>

/* Bounds further apart than this say nothing about the variable's scale. */
#define WIDEST_BOX 1e300
/* With neither a box nor a start, most typed problems have their answer within this of zero. */
#define UNINFORMED_RADIUS 10

void variable_complete(Variable *variable, bool has_start) {
    double low = variable->lower, high = variable->upper;
    bool boxed = high - low < WIDEST_BOX;
    if (!boxed) {
        bool given = !isnan(variable->start);
        double centre = given ? variable->start : variable_clip(variable, 0);
        double radius = !given ? UNINFORMED_RADIUS * fmax(fabs(centre), 1) : centre != 0 ? fabs(centre) : 1;
        low = variable_clip(variable, centre - radius);
        high = variable_clip(variable, centre + radius);
    }
    variable->low = low;
    variable->span = high - low;
    variable->margin = MARGIN_SHARE * variable->span;
    if (has_start && isnan(variable->start))
        variable->start = boxed ? low + variable->span / 2 : variable_clip(variable, 0);
}
