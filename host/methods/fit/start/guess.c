#include "methods/fit/start/guess.h"

#include "common/layout.h"
#include "methods/fit/start/draw.h"
#include "methods/fit/start/guess_equations.h"

#include "fit.cl"

#include <string.h>

/* What a parameter may be, if the formula does not say. A new kind needs a name here, a place in `kinds` and a
 * case in guess_of_kind(). */
typedef enum {
    ORDER_ONE,
    POSITION,          /* anywhere along a predictor */
    LANDMARK,          /* near a peak or a dip */
    WIDTH,             /* a share of a predictor's range */
    RATE,              /* a multiple of that range's inverse */
    POWER_OF_REACH,    /* a coefficient of a low power of x */
    FROM_HEIGHT,       /* the response's size or its inverse, perhaps times or over x */
    CUBIC_COEFFICIENT, /* small, as in the denominator of a rational function */
    ANY_MAGNITUDE
} GuessKind;

/* The commoner kinds are listed twice. */
static const GuessKind kinds[] = {
    ORDER_ONE, ORDER_ONE, POSITION,       POSITION,    LANDMARK,          WIDTH,        WIDTH,
    RATE,      RATE,      POWER_OF_REACH, FROM_HEIGHT, CUBIC_COEFFICIENT, ANY_MAGNITUDE};

typedef struct {
    ModelProbe *probe;
    const CurveSummary *summary;
    Random *random;
    bool by_misfit;
} Draw;

/* Anywhere between two of the spread rows. */
static void any_row(const Draw *draw, double *row) {
    size_t width = draw->probe->model->predictor_count;
    const double *from = draw->summary->spread + random_below(draw->random, SPREAD_ROWS - 1) * width;
    double part = random_uniform(draw->random);
    for (size_t k = 0; k < width; k++)
        row[k] = from[k] + part * (from[width + k] - from[k]);
}

static const Landmark *any_landmark(const Draw *draw) {
    const CurveSummary *summary = draw->summary;
    const Landmarks *all =
        draw->by_misfit && summary->of_misfit.count ? &summary->of_misfit : &summary->of_data;
    return &all->items[early_below(draw->random, all->count)];
}

static double guess_of_kind(const Draw *draw, GuessKind kind) {
    const CurveSummary *summary = draw->summary;
    Random *random = draw->random;
    size_t k = random_below(random, max_size(summary->predictor_count, 1));
    double low = summary->predictor[k].low, high = summary->predictor[k].high;
    double range = high > low ? high - low : 1, reach = fmax(-low, high) > 0 ? fmax(-low, high) : 1;
    double height = summary->height > 0 ? summary->height : 1, sign = chance(random, NEGATIVE_SHARE) ? -1 : 1;
    switch (kind) {
    case ORDER_ONE: return sign * decades(random, ORDER_ONE_RANGE);
    case POSITION: return low + range * random_uniform(random);
    case LANDMARK: {
        double place = summary->predictor_count ? any_landmark(draw)->centre[k] : 0;
        return place + range / LANDMARK_SCATTER_DIVISOR * random_normal(random);
    }
    case WIDTH: return sign * range * decades(random, WIDTH_RANGE);
    case RATE: return sign / range * decades(random, RATE_RANGE);
    case POWER_OF_REACH: {
        double size = pow(reach, (double)random_below(random, 6) - 3);
        return sign * size * decades(random, COEFFICIENT_RANGE);
    }
    case FROM_HEIGHT: {
        double size = random_below(random, 3) ? height : 1 / height;
        size *= pow(reach, (double)random_below(random, 3) - 1);
        return sign * size * decades(random, ORDER_ONE_RANGE);
    }
    case CUBIC_COEFFICIENT: return sign * pow(fmax(reach, 1), -3) * decades(random, CUBIC_RANGE);
    case ANY_MAGNITUDE: return sign * decades(random, ANY_RANGE);
    }
    return NAN;
}

static GuessKind any_kind(Random *random) {
    return kinds[random_below(random, COUNT_OF(kinds))];
}

static bool is_inside(const Variable *variable, double value) {
    return value > variable->lower && value < variable->upper;
}

/* Of this kind if that is within the bounds, or else of another; and at last from the bounds themselves. */
static double guess_blindly(const Draw *draw, const Variable *variable, GuessKind kind) {
    double width = variable->upper - variable->lower;
    bool from_bounds = width < INFINITY && chance(draw->random, BOUNDS_SHARE);
    for (int attempt = 0; attempt < GUESS_ATTEMPTS && !from_bounds; attempt++) {
        double value = guess_of_kind(draw, attempt ? any_kind(draw->random) : kind);
        if (is_inside(variable, value)) return value;
    }
    if (width < INFINITY) return variable->lower + width * random_uniform(draw->random);
    double edge = variable_clip(variable, 0),
           distance = fabs(edge) * decades(draw->random, BEYOND_BOUND_RANGE);
    return isfinite(variable->lower) ? edge + distance : edge - distance;
}

/* Solves for the value that puts the parameter's crossing, such as x - m = 0, at `row`. */
static void guess_position(const Draw *draw, const ParameterRole *role, const double *row, double *p,
                           size_t j) {
    const Site *site = role->sites;
    while (site < role->sites + role->site_count && site->kind != SITE_CROSSING)
        site++;
    if (site == role->sites + role->site_count) return;
    double before = p[j];
    p[j] = 1;
    if (!probe_solve(draw->probe, (Quantity){site->own, row, NULL, false},
                     probe_value(draw->probe, site->other, p, row), p, j))
        p[j] = before;
}

/* Solves for the value at which a site has `size` at `row`, beside what it is compared with. */
static void size_site(const Draw *draw, const Site *site, const double *row, double size, double *p,
                      size_t j) {
    double before = p[j];
    if (site->kind != SITE_ARGUMENT) size *= fabs(probe_value(draw->probe, site->other, p, row));
    Quantity quantity = {site->own, row, NULL, true};
    if (probe_solve(draw->probe, quantity, size, p, j)) return;
    p[j] = copysign(1, before);
    if (!probe_solve(draw->probe, quantity, size, p, j)) p[j] = before;
}

/* Makes one of the parameter's sites matter at some point. */
static void guess_scale(const Draw *draw, const ParameterRole *role, double *p, size_t j) {
    Random *random = draw->random;
    const Site *site = &role->sites[random_below(random, role->site_count)];
    double row[MOST_COLUMNS];
    any_row(draw, row);
    Decades range = chance(random, USUAL_ARGUMENT_SHARE) ? USUAL_ARGUMENT_RANGE : WIDE_ARGUMENT_RANGE;
    size_site(draw, site, row, decades(random, range), p, j);
}

/* Solves for the value that gives a number of cycles: mostly a strong peak's, or else any in the band. */
static void guess_frequency(const Draw *draw, const FrequencyBand *band, double *p, size_t j) {
    Random *random = draw->random;
    const Spectrum *spectrum = draw->by_misfit ? &band->residual : &band->data;
    double cycles = band->lowest + (chance(random, SLOW_WAVE_SHARE)
                                        ? decades(random, SLOW_WAVE_RANGE)
                                        : (band->highest - band->lowest) * random_uniform(random));
    if (spectrum->count && chance(random, SPECTRAL_PEAK_SHARE)) {
        cycles = spectrum->cycles[early_below(random, spectrum->count)];
        cycles *= HARMONICS[random_below(random, COUNT_OF(HARMONICS))];
    }
    const Problem *model = draw->probe->model;
    /* A modulation shows as side bands, at its distance from the carrier. */
    size_t other = random_below(random, model->free_count);
    if (other != j && model->structure->roles[other].frequency &&
        draw->summary->bands[other].sampling.resolvable > 0)
        cycles = fabs(cycles - cycles_of(draw->probe, &draw->summary->bands[other].sampling, other, p));
    double before = p[j];
    /* A frequency's sign matters only beside another's, as in a plane wave. */
    p[j] = problem_variable(model, draw->summary->curve, j).upper <= 0 ||
                   (model->predictor_count > 1 && chance(random, 0.5))
               ? -1
               : 1;
    if (!probe_solve(draw->probe, angle_span(model, &band->sampling, j),
                     fmin(cycles, band->highest) * model->structure->roles[j].turn, p, j))
        p[j] = before;
}

/* Makes the angle at the first point uniform over a turn. */
static void guess_phase(const Draw *draw, const ParameterRole *role, double *p, size_t j) {
    const double *row = draw->summary->spread;
    p[j] = 0;
    double slope = probe_value(draw->probe, role->angle_slope, p, row);
    double offset = (random_uniform(draw->random) - 0.5) * role->turn -
                    (role->is_angle ? 0 : probe_value(draw->probe, role->angle, p, row));
    p[j] = isfinite(offset / slope) ? offset / slope : 0;
}

/* A scale depends on the positions, a position may depend on a scale, as in a + b x, and a phase on all. */
typedef enum { FIRST_POSITIONS, FREQUENCIES, SCALES, POSITIONS_AGAIN, PHASES, STAGES } Stage;

static void follow_formula(const Draw *draw, Stage stage, const double *row, double *p, size_t j) {
    const ParameterRole *role = &draw->probe->model->structure->roles[j];
    if (role->frequency && draw->summary->bands[j].sampling.resolvable > 0) {
        if (stage == FREQUENCIES) guess_frequency(draw, &draw->summary->bands[j], p, j);
    } else if (places_a_feature(role)) {
        if (stage == FIRST_POSITIONS || stage == POSITIONS_AGAIN) guess_position(draw, role, row, p, j);
    } else if (role->phase) {
        if (stage == PHASES) guess_phase(draw, role, p, j);
    } else if (role->exponent) {
        if (stage == FIRST_POSITIONS) p[j] = guess_of_kind(draw, ORDER_ONE) / 2;
    } else if (stage == SCALES && role->site_count) {
        guess_scale(draw, role, p, j);
    }
}

void guess_parameters(ModelProbe *probe, const CurveSummary *summary, const bool *wanted, bool by_misfit,
                      Random *random, double *p) {
    const Problem *model = probe->model;
    size_t m = model->free_count;
    Draw draw = {probe, summary, random, by_misfit};
    GuessKind common = any_kind(random);
    bool alike = chance(random, ALIKE_SHARE);
    for (size_t j = 0; j < m; j++) {
        Variable variable = problem_variable(model, summary->curve, j);
        if (wanted[j]) p[j] = guess_blindly(&draw, &variable, alike ? common : any_kind(random));
    }
    if (model->formula.equations.count && chance(random, EQUATIONS_SHARE))
        guess_in_equations(draw.probe, summary, wanted, random, p);
    if (!chance(random, model->structure->periodic ? (1 + FORMULA_SHARE) / 2 : FORMULA_SHARE)) return;
    /* The coordinates of one feature share a row; with one predictor, each position has its own. */
    Random rows = random_start(random_word(random), 0, 0);
    for (Stage stage = 0; stage < STAGES; stage++) {
        Random replay = rows;
        double row[MOST_COLUMNS];
        for (size_t j = 0, positions = 0; j < m; j++) {
            const ParameterRole *role = &model->structure->roles[j];
            if (!wanted[j] || (role->in_equations.own.count && !role->frequency && !role->phase)) continue;
            bool placing = stage == FIRST_POSITIONS || stage == POSITIONS_AGAIN;
            if (placing && role->position && positions++ % max_size(model_abscissae(model), 1) == 0) {
                Draw placer = {draw.probe, summary, &replay, by_misfit};
                any_row(&placer, row);
                if (chance(&replay, positions == 1 ? FIRST_AT_LANDMARK_SHARE : LATER_AT_LANDMARK_SHARE))
                    memcpy(row, any_landmark(&placer)->centre, model->predictor_count * sizeof *row);
            }
            Variable variable = problem_variable(model, summary->curve, j);
            double before = p[j];
            follow_formula(&draw, stage, row, p, j);
            if (!is_inside(&variable, p[j])) p[j] = before;
        }
    }
}

static bool mentions(const Problem *model, Expression expression, size_t j) {
    for (size_t i = 0; i < expression.count; i++) {
        const Node *node = &model->formula.graph.nodes[expression.nodes[i]];
        if (node->op == OP_VARIABLE && (size_t)node->place == model->free[j].index) return true;
    }
    return false;
}

const Site *site_beside(const Problem *model, size_t k, size_t j) {
    const ParameterRole *role = &model->structure->roles[k];
    for (const Site *site = role->sites; site < role->sites + role->site_count; site++)
        if (mentions(model, site->own, j) || mentions(model, site->other, j)) return site;
    return NULL;
}

void guess_at_misfit(ModelProbe *probe, const CurveSummary *summary, size_t j, Random *random, double *p) {
    const Problem *model = probe->model;
    const ParameterRole *roles = model->structure->roles;
    Draw draw = {probe, summary, random, true};
    const Landmark *landmark = any_landmark(&draw);
    bool resizes = chance(random, RESIZED_SHARE);
    double before[MOST_PARAMETERS];
    memcpy(before, p, model->free_count * sizeof *p);
    /* With several predictors, a feature has a position along each. */
    for (size_t k = 0; k < model->free_count; k++)
        if (k == j || (model_abscissae(model) > 1 && roles[k].position && site_beside(model, k, j)))
            guess_position(&draw, &roles[k], landmark->centre, p, k);
    for (size_t k = 0; k < model->free_count; k++) {
        const Site *site =
            resizes && !roles[k].position && !roles[k].frequency ? site_beside(model, k, j) : NULL;
        if (site) size_site(&draw, site, landmark->edge, decades(random, EDGE_ARGUMENT_RANGE), p, k);
        Variable variable = problem_variable(model, summary->curve, k);
        if (!is_inside(&variable, p[k])) p[k] = before[k];
    }
}
