#include "commands/left_out.h"

#include "flags/solver.h"

#include <math.h>
#include <string.h>

/* Enough to be worth a call to the library, and few enough to stay in a cache. */
enum { POINTS_AT_ONCE = 1 << 17 };

static void tally(Tally *self, size_t points, size_t result) {
    if (!points) return;
    if (!self->curves++) self->first = result;
    self->points += points;
}

/* A curve that was never reached has no count. */
static size_t missing_from(const Batch *batch, size_t result) {
    double missing = batch->field[MANYMIN_MISSING][result];
    return missing > 0 ? (size_t)missing : 0;
}

static bool may_have_negative_counts(const Fit *fit, size_t result) {
    return fit->batch->status[result] == MANYMIN_NON_FINITE &&
           !strcmp(argument_or(fit->arguments, "loss", ""), "poisson");
}

/* `sigma` is NaN where it is not usable, or NULL. What that and the response do not explain is the predictors'. */
static void examine(const Fit *fit, size_t result, const double *y, const double *sigma, LeftOut *self) {
    size_t count = curve_points(&fit->curves, fit->batch->first + result),
           left = missing_from(fit->batch, result), unweighted = 0, negative = 0;
    self->total += left;
    for (size_t k = 0; k < fit->responses.count; k++) {
        size_t absent = 0;
        for (size_t i = k * count; i < (k + 1) * count; i++) {
            absent += isfinite(y[i]) == 0;
            unweighted += sigma && isnan(sigma[i]) && isfinite(y[i]);
            negative += y[i] < 0 && isfinite(y[i]);
        }
        tally(&self->responses[k], min_size(absent, left), result);
        left -= min_size(absent, left);
    }
    tally(&self->sigma, min_size(unweighted, left), result);
    tally(&self->predictors, left - min_size(unweighted, left), result);
    if (may_have_negative_counts(fit, result)) tally(&self->negative, negative, result);
}

LeftOut find_left_out(const Fit *fit) {
    const Batch *batch = fit->batch;
    size_t responses = fit->responses.count;
    LeftOut self = {.responses = ARRAY(Tally, responses)};
    for (size_t first = 0, end = 1; first < batch->count; first = end++) {
        if (!missing_from(batch, first) && !may_have_negative_counts(fit, first)) continue;
        size_t points = curve_points(&fit->curves, batch->first + first);
        while (end < batch->count && points < POINTS_AT_ONCE)
            points += curve_points(&fit->curves, batch->first + end++);
        double *y = ARRAY(double, points *responses),
               *sigma = fit->has_sigma ? ARRAY(double, points *responses) : NULL;
        check(manymin_model_predict_curves(fit->model, batch->first + first, end - first, NULL, NULL, y, NULL,
                                           sigma, NULL));
        for (size_t result = first, at = 0; result < end; result++) {
            if (missing_from(batch, result) || may_have_negative_counts(fit, result))
                examine(fit, result, y + at, sigma ? sigma + at : NULL, &self);
            at += responses * curve_points(&fit->curves, batch->first + result);
        }
        release(y);
        release(sigma);
    }
    return self;
}

/* Such as " in 2 curves, from 'B7' on", or nothing for a lone curve. */
static const char *place_of(const Fit *fit, Tally tally) {
    const Curves *curves = &fit->curves;
    size_t curve = fit->batch->first + tally.first;
    if (curves->count == 1) return "";
    char *name =
        curves->groups ? format_text("'%.60s'", curves->groups[curve]) : format_text("curve %zu", curve);
    for (char *at = name; *at; at++)
        if ((unsigned char)*at < ' ') *at = '?';
    return tally.curves > 1 ? format_text(" of %zu curves (the first is %s)", tally.curves, name)
                            : format_text(" of %s", name);
}

typedef void Teller(const Fit *fit, Tally tally, const char *reason, const char *remedy);

static void tell_each(const Fit *fit, const LeftOut *self, Teller *tell) {
    for (size_t k = 0; k < fit->responses.count; k++)
        if (self->responses[k].points)
            tell(fit, self->responses[k], format_text("%s is missing or not finite", fit->responses.items[k]),
                 "");
    if (self->sigma.points)
        tell(
            fit, self->sigma, "sigma is zero, negative, missing or not finite",
            "; if the data are counts, losing the zeros biases the fit, so use --loss poisson in place of --sigma");
    /* What is computed from finite data may overflow in f32, where it does not here. */
    bool single = !strcmp(argument_or(fit->arguments, "precision", ""), "f32");
    if (self->predictors.points)
        tell(fit, self->predictors,
             format_text("%s is missing or not finite%s",
                         fit->predictors.count ? words_joined(&fit->predictors, " or ") : "a value",
                         single ? ", or a value is beyond the range of f32" : ""),
             "");
}

static void show(const Fit *fit, Tally tally, const char *reason, const char *remedy) {
    (void)remedy;
    printf("left out      %zu point%s%s, where %s\n", tally.points, tally.points == 1 ? "" : "s",
           place_of(fit, tally), reason);
}

static void explain(const Fit *fit, Tally tally, const char *reason, const char *remedy) {
    notice("%s%zu point%s left out%s, where %s%s", *remedy ? "warning: " : "", tally.points,
           tally.points == 1 ? " was" : "s were", place_of(fit, tally), reason, remedy);
}

void show_left_out(const Fit *fit, const LeftOut *left_out) {
    tell_each(fit, left_out, show);
    if (left_out->negative.points)
        printf("no fit        %zu negative count%s%s\n", left_out->negative.points,
               left_out->negative.points == 1 ? "" : "s", place_of(fit, left_out->negative));
}

void explain_left_out(const Fit *fit, const LeftOut *left_out) {
    tell_each(fit, left_out, explain);
    Tally negative = left_out->negative;
    if (negative.points)
        notice(
            "%zu count%s%s %s negative, which the Poisson loss cannot fit; fit the counts as they were recorded, with any background in the model",
            negative.points, negative.points == 1 ? "" : "s", place_of(fit, negative),
            negative.points == 1 ? "is" : "are");
}
