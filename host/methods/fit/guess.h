/* Random starts for a model that nobody has given one, over every sign and magnitude the data suggest. */
#ifndef MANYMIN_GUESS_H
#define MANYMIN_GUESS_H

#include "base/random.h"
#include "methods/fit/points.h"

enum { SURVEYED_PREDICTORS = 4, GUESS_KINDS = 13 };

typedef struct {
    struct {
        double low, high, at_peak, at_dip;
    } predictor[SURVEYED_PREDICTORS];
    size_t predictor_count;
    double height;
} Survey;

Survey survey_curve(Points *points, size_t curve);
/* `kind` is below GUESS_KINDS: a position, a width, a rate and so on. */
double guess(const Survey *survey, const Variable *variable, size_t kind, Random *random);

#endif
