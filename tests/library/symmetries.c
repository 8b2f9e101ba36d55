/* The symmetries that are found in a model, and the canonical form, against the known ones. */
#include "compiled_model.h"

#include "methods/fit/analysis/canonical.h"

enum { POINTS = 41, MOST = 7 };
#define PEAK "y = a*exp(-(x-m)^2/(2*s^2)) + c"
#define WAVE "y = a*sin(w*x + p)"
#define DECAYS "y = a*exp(-k*x) + b*exp(-q*x)"

/* x = 0, 0.25, ..., 10, on which w and w + 8 pi are aliases. */
static manymin_model *on_a_grid(const char *formula) {
    static double x[POINTS], y[POINTS];
    for (size_t i = 0; i < POINTS; i++)
        x[i] = (double)i / 4;
    return model_with_data(formula, 1, POINTS, x, y);
}

static const char *describe(const Problem *model, const Symmetries *found, Pool *pool) {
    static const char *const kinds[] = {[SYMMETRY_NEGATE] = "negate",
                                        [SYMMETRY_SWAP] = "swap",
                                        [SYMMETRY_HALF_TURN] = "half",
                                        [SYMMETRY_WHOLE_TURN] = "turn"};
    Text text = {.pool = pool};
    text_add(&text, "%s", found->redundant ? "redundant;" : "");
    for (size_t i = 0; i < found->count; i++) {
        const Symmetry *symmetry = &found->items[i];
        text_add(&text, "%s", kinds[symmetry->kind]);
        for (size_t k = 0; k < symmetry->count; k++)
            text_add(&text, " %s", model->names[symmetry->index[k]]);
        if (symmetry->complement != NO_PARAMETER)
            text_add(&text, " 1-%s", model->names[symmetry->complement]);
        text_add(&text, ";");
    }
    return text.data;
}

TEST(exactly_the_true_symmetries_are_found) {
    static const char *const cases[][2] = {
        {"y = a*exp(-k*x) + c", ""},
        {"y = a*x/(k + x)", ""},
        {PEAK, "negate s;"},
        {"y = a/s*exp(-(x-m)^2/s^2)", "negate s;"},
        {"y = a/(1 + exp(-k*(x-m))) + c", "negate k;"},
        {"y = a/(1 + exp(-k*(x-m)))", ""},
        {WAVE, "negate w p;half p;turn p;"},
        {"y = sin(w*x + p)", "turn p;"},
        {DECAYS, "swap k q;"},
        {"y = a*exp(-k*x) + b*exp(-q*x^2)", ""},
        {"y = a*(exp(-k*x) - exp(-q*x))", "swap k q;"},
        {"y = a*(f*exp(-k*x) + (1-f)*exp(-q*x))", "swap k q 1-f;"},
        {"y = a/(1 + ((x-m)/s)^2) + b/(1 + ((x-n)/t)^2)", "negate s;negate t;swap m n s t;"},
        {"y = a*b*x + c", "redundant;"},
        {"y = a*exp(k*x + b)", "redundant;"}};
    for (size_t k = 0; k < LENGTH(cases); k++) {
        Pool pool = {0};
        Problem model;
        compile_model(on_a_grid(cases[k][0]), &model, &pool);
        Symmetries found = find_symmetries(&model, &pool);
        const char *text = describe(&model, &found, &pool);
        if (strcmp(text, cases[k][1]) != 0) fail_msg("%s: '%s', not '%s'", subject, text, cases[k][1]);
        pool_free(&pool);
    }
}

static void expect_canonical(const manymin_model *given, const double *from, const double *wanted) {
    Pool pool = {0};
    Problem model;
    Curve curve;
    Analyser analyser;
    Canonicaliser canonicaliser;
    compile_model(given, &model, &pool);
    Symmetries found = find_symmetries(&model, &pool);
    curve_open(&curve, &model, &pool);
    analyser_open(&analyser, &curve, &pool);
    canonicaliser_open(&canonicaliser, &found, &analyser, &pool);
    double p[MOST];
    memcpy(p, from, model.free_count * sizeof *p);
    expect(make_canonical(&canonicaliser, 0, p) == (from != wanted));
    for (size_t j = 0; j < model.free_count; j++)
        expect_near(p[j], wanted[j], 1e-9);
    expect(!make_canonical(&canonicaliser, 0, p));
    pool_free(&pool);
}

/* Parameters are in the order of the formula. */
TEST(each_rule_gives_the_canonical_form) {
    static const struct {
        const char *formula;
        double from[MOST], wanted[MOST];
    } cases[] = {
        {PEAK, {2, 5, -1.5, 1}, {2, 5, 1.5, 1}},
        {"y = a/s*exp(-(x-m)^2/s^2)", {-2, -1.5, 5}, {2, 1.5, 5}},
        {"y = a/(1 + exp(-k*(x-m))) + c", {3, -2, 5, 1}, {-3, 2, 5, 4}},
        {WAVE, {2, -3, 0.5}, {2, 3, M_PI - 0.5}},
        {WAVE, {-2, 3, 0.5}, {2, 3, 0.5 - M_PI}},
        {WAVE, {2, 3, 0.5 + 6 * M_PI}, {2, 3, 0.5}},
        {WAVE, {2, 3 + 16 * M_PI, 0.5}, {2, 3, 0.5}},
        {WAVE, {2, 8 * M_PI - 3, 0.5}, {2, 3, M_PI - 0.5}},
        {DECAYS, {1, 2, 3, 0.4}, {3, 0.4, 1, 2}},
        {"y = a*(exp(-k*x) - exp(-q*x))", {-4, 2, 0.4}, {4, 0.4, 2}},
        {"y = a*(f*exp(-k*x) + (1-f)*exp(-q*x))", {4, 0.3, 2, 0.4}, {4, 0.7, 0.4, 2}},
        {"y = a/(1 + ((x-m)/s)^2) + b/(1 + ((x-n)/t)^2)", {1, 7, 0.5, 2, 3, -0.8}, {2, 3, 0.8, 1, 7, 0.5}}};
    for (size_t k = 0; k < LENGTH(cases); k++)
        expect_canonical(on_a_grid(cases[k].formula), cases[k].from, cases[k].wanted);
}

TEST(starts_and_bounds_override_the_rules) {
    const double narrow[MOST] = {2, 5, -1.5, 1}, fast_first[MOST] = {1, 2, 3, 0.4};
    manymin_model *model = on_a_grid(PEAK);
    expect_ok(manymin_model_set_bounds(model, "s", -10, 0));
    expect_canonical(model, narrow, narrow);

    model = on_a_grid(DECAYS);
    expect_ok(manymin_model_set_start(model, "k", 5));
    expect_ok(manymin_model_set_start(model, "q", 1));
    expect_canonical(model, (double[MOST]){3, 0.4, 1, 2}, fast_first);

    model = on_a_grid(WAVE);
    expect_ok(manymin_model_set_start(model, "w", 29));
    expect_ok(manymin_model_set_bounds(model, "p", 0, 2 * M_PI));
    expect_canonical(model, (double[MOST]){-2, 3, 0.5}, (double[MOST]){2, 3 + 8 * M_PI, 0.5 + M_PI});
}

RUN_TESTS(CASE(exactly_the_true_symmetries_are_found), CASE(each_rule_gives_the_canonical_form),
          CASE(starts_and_bounds_override_the_rules))
