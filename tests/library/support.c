#include "support.h"

manymin_context *context;
bool single, on_opencl;
const char *subject = "";

enum { MOST_KEPT = 4096 };
static manymin_problem *problems[MOST_KEPT];
static manymin_options *options_made[MOST_KEPT];
static manymin_results *results_made[MOST_KEPT];
static manymin_model *models[MOST_KEPT];
static size_t model_count, problem_count, options_count, results_count;

/* As tests/skips.sh has it. */
enum { SKIPPED = 77 };
static const char *device;

void read_settings(void) {
    const char *precision = getenv("MANYMIN_TEST_PRECISION");
    device = getenv("MANYMIN_TEST_DEVICE");
    single = precision && !strcmp(precision, "f32");
    on_opencl = device && strcmp(device, "cpu") != 0;
}

/* A name that is not a device's, such as "llvmpipe", is looked for in the devices' descriptions. */
static const char *find_device(void) {
    if (!on_opencl) return "cpu";
    const char *name = NULL;
    for (size_t row = 1; (name = manymin_describe(context, "devices", row, "name")); row++)
        if (strstr(name, device) || strstr(manymin_describe(context, "devices", row, "description"), device))
            return manymin_describe(context, "devices", row, "name");
    /* The tier that has everything also installs every driver, so there the fault must be ours. */
    const char *tier = getenv("MANYMIN_TEST_TIER");
    if (tier && !strcmp(tier, "all")) fail_msg("there is no device '%s'", device);
    printf("SKIPPED every case, as there is no device '%s'\n", device);
    exit(SKIPPED);
}

static int open_context(void **state) {
    (void)state;
    context = manymin_context_new();
    expect_ok(manymin_context_set_device(context, find_device()));
    expect_ok(manymin_context_set_precision(context, single ? "f32" : "f64"));
    if (getenv("MANYMIN_TEST_ONE_THREAD")) expect_ok(manymin_context_set_threads(context, 1));
    return 0;
}

static int close_context(void **state) {
    (void)state;
    for (size_t i = 0; i < MOST_KEPT; i++) {
        manymin_problem_free(problems[i]);
        manymin_model_free(models[i]);
        manymin_options_free(options_made[i]);
        manymin_results_free(results_made[i]);
    }
    manymin_context_free(context);
    return 0;
}

int run_cases(struct CMUnitTest *cases, size_t count) {
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (cases[i].name) cases[kept++] = cases[i];
    return _cmocka_run_group_tests("tests", cases, kept, open_context, close_context) != 0;
}

manymin_problem *new_problem(void) {
    expect(problem_count < MOST_KEPT);
    return problems[problem_count++] = manymin_problem_new(context);
}

manymin_problem *formula_problem(const char *formula, double lower, double upper) {
    manymin_problem *problem = new_problem();
    expect_ok(manymin_problem_set_formula(problem, formula));
    expect_ok(manymin_problem_set_bounds(problem, NULL, lower, upper));
    return problem;
}

manymin_problem *catalogue_problem(const char *name, size_t dimension) {
    manymin_problem *problem = new_problem();
    expect_ok(manymin_problem_set_catalogue(problem, name));
    if (dimension) expect_ok(manymin_problem_set_dimension(problem, dimension));
    return problem;
}

manymin_options *new_options(const char *method, size_t runs, uint64_t budget) {
    expect(options_count < MOST_KEPT);
    manymin_options *options = options_made[options_count++] = manymin_options_new(context);
    char text[256], *rest = NULL;
    snprintf(text, sizeof text, "%s", subject = method);
    expect_ok(manymin_options_set_method(options, strtok_r(text, ":", &rest)));
    for (const char *key; (key = strtok_r(NULL, "=", &rest));)
        expect_ok(manymin_options_set(options, key, strtok_r(NULL, ",", &rest)));
    expect_ok(manymin_options_set_runs(options, runs));
    if (budget) expect_ok(manymin_options_set_max_evaluations(options, budget));
    return options;
}

const manymin_results *keep(manymin_results *results) {
    expect(results_count < MOST_KEPT);
    return results_made[results_count++] = results;
}

const manymin_results *minimize(manymin_problem *problem, const manymin_options *options) {
    manymin_results *results = NULL;
    expect_ok(manymin_minimize(problem, options, &results));
    return keep(results);
}

manymin_model *new_model(void) {
    expect(model_count < MOST_KEPT);
    return models[model_count++] = manymin_model_new(context);
}

const manymin_results *fit(manymin_model *model, const manymin_options *options) {
    manymin_results *results = NULL;
    expect_ok(manymin_fit(model, options, &results));
    return keep(results);
}

double field(const manymin_results *results, manymin_field which, size_t result, size_t k) {
    expect(result < manymin_results_count(results) && k < manymin_results_width(results, which));
    return manymin_results_field(results, which)[result * manymin_results_width(results, which) + k];
}

size_t best_of(const manymin_results *results) {
    size_t best = 0;
    for (size_t i = 1; i < manymin_results_count(results); i++)
        if (STATUS(results, i) != MANYMIN_INFEASIBLE &&
            (F(results, i) < F(results, best) || STATUS(results, best) == MANYMIN_INFEASIBLE))
            best = i;
    return best;
}

double next_uniform(uint64_t *state) {
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return ((double)(*state >> 12) + 0.5) * 0x1p-52;
}

double next_normal(uint64_t *state) {
    double radius = sqrt(-2 * log(next_uniform(state)));
    return radius * cos(2 * M_PI * next_uniform(state));
}
