#include "methods/fit/guess.h"

Survey survey_curve(Points *points, size_t curve) {
    const Problem *model = points->model;
    Survey survey = {.predictor_count = min_size(model->predictor_count, SURVEYED_PREDICTORS)};
    double peak = -INFINITY, dip = INFINITY;
    for (size_t segment = 0; segment < segment_count(model, curve, true); segment++) {
        points_load(points, curve, segment, true);
        for (size_t i = 0; i < points->count; i++) {
            double y = points_response(points)[i];
            for (size_t k = 0; k < survey.predictor_count; k++) {
                double x = points->packed[k][i];
                if (dip == INFINITY || x < survey.predictor[k].low) survey.predictor[k].low = x;
                if (dip == INFINITY || x > survey.predictor[k].high) survey.predictor[k].high = x;
                if (y > peak) survey.predictor[k].at_peak = x;
                if (y < dip) survey.predictor[k].at_dip = x;
            }
            peak = y > peak ? y : peak;
            dip = y < dip ? y : dip;
        }
    }
    survey.height = fmax(fmax(peak, -dip), 0);
    return survey;
}

static double decades(Random *random, double low, double high) {
    return exp(M_LN10 * (low + (high - low) * random_uniform(random)));
}

static double guess_freely(const Survey *survey, size_t kind, Random *random) {
    size_t k = random_below(random, max_size(survey->predictor_count, 1));
    double low = survey->predictor[k].low, high = survey->predictor[k].high;
    double range = high > low ? high - low : 1, reach = fmax(-low, high) > 0 ? fmax(-low, high) : 1;
    double height = survey->height > 0 ? survey->height : 1, sign = random_below(random, 4) ? 1 : -1;
    switch (kind) {
    case 0:
    case 1: return sign * decades(random, -1, 1);
    case 2:
    case 3: return low + range * random_uniform(random);
    case 4:
        return (random_below(random, 3) ? survey->predictor[k].at_peak : survey->predictor[k].at_dip) +
               0.01 * range * random_normal(random);
    case 5:
    case 6: return sign * range * decades(random, -2, 0.3);
    case 7:
    case 8: return sign / range * decades(random, -1, 2.3);
    case 9: return sign * pow(reach, (double)random_below(random, 6) - 3) * decades(random, -2, 2);
    case 10:
        return sign * pow(height, random_below(random, 3) ? 1 : -1) *
               pow(reach, (double)random_below(random, 3) - 1) * decades(random, -1, 1);
    case 11: return sign * pow(fmax(reach, 1), -3) * decades(random, -4, -1);
    default: return sign * decades(random, -13, 13);
    }
}

double guess(const Survey *survey, const Variable *variable, size_t kind, Random *random) {
    double width = variable->upper - variable->lower;
    for (int attempt = 0; attempt < 6 && (width == INFINITY || kind % 3); attempt++) {
        double value = guess_freely(survey, attempt ? random_below(random, GUESS_KINDS) : kind, random);
        if (value > variable->lower && value < variable->upper) return value;
    }
    if (width < INFINITY) return variable->lower + width * random_uniform(random);
    double edge = variable_clip(variable, 0), distance = fabs(edge) * decades(random, -3, 2);
    return isfinite(variable->lower) ? edge + distance : edge - distance;
}
