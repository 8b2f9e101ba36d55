/* Random numbers against Random123 and against their distributions, and results that repeat to the bit. */
#include "support.h"

#include "base/random.h"

#include <Random123/philox.h>

static philox4x32_ctr_t reference(const uint32_t counter[4], uint64_t key) {
    philox4x32_ctr_t words = {{counter[0], counter[1], counter[2], counter[3]}};
    philox4x32_key_t halves = {{(uint32_t)key, (uint32_t)(key >> 32)}};
    return philox4x32(words, halves);
}

TEST(the_hosts_philox_is_random123s) {
    uint64_t seed = 3;
    for (int trial = 0; trial < 1000; trial++) {
        uint32_t counter[4], words[4];
        for (int i = 0; i < 4; i++)
            counter[i] = (uint32_t)(next_uniform(&seed) * 0x1p32);
        philox_block(counter, seed, words);
        assert_memory_equal(words, reference(counter, seed).v, sizeof words);
    }
}

TEST(the_kernels_philox_is_random123s) {
    const uint64_t seed = 0x123456789ABCDEF0U;
    manymin_options *options = new_options("sa:t0=1", 100, 1);
    expect_ok(manymin_options_set_seed(options, seed));
    manymin_problem *problem = catalogue_problem("rastrigin", 3);
    expect_ok(manymin_problem_set_bounds(problem, NULL, 0, 1));
    const manymin_results *starts = minimize(problem, options);
    for (uint32_t run = 0; run < 100; run++)
        for (uint32_t j = 0; j < 2; j++)
            expect_near(POINT(starts, run, j),
                        (reference((uint32_t[]){run, 0, 0, j << 8}, seed).v[0] + 0.5) * 0x1p-32,
                        single ? 0x1p-23 : 0);
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

typedef struct {
    double *steps;
    size_t count;
} Walk;

/* Only the start has a low value, so every proposal is one step from it. */
static int stay_at_zero(void *user, size_t count, size_t n, const double *x, const size_t *rows,
                        double *values) {
    (void)rows;
    Walk *walk = user;
    for (size_t i = 0; i < count; i++) {
        values[i] = x[i * n] == 0 ? 0 : 1e30;
        for (size_t j = 0; j < n && x[i * n] != 0; j++, walk->count++) {
            size_t step = walk->count / n + 1;
            walk->steps[walk->count] = x[i * n + j] * (double)step;
        }
    }
    return 0;
}

TEST(steps_follow_their_distributions) {
    enum { STEPS = 4000, N = 7, COUNT = STEPS * N };
    static const char *const methods[] = {"sa:schedule=fast,t0=1,proposal=gauss",
                                          "sa:schedule=fast,t0=1,proposal=cauchy",
                                          "sa:schedule=fast,t0=1,proposal=cg2"};
    static double steps[COUNT];
    for (size_t kind = 0; kind < LENGTH(methods); kind++) {
        Walk walk = {steps, 0};
        manymin_problem *problem = new_problem();
        expect_ok(manymin_problem_set_callback(problem, stay_at_zero, 0, &walk));
        expect_ok(manymin_problem_set_dimension(problem, N));
        expect_ok(manymin_problem_set_start(problem, NULL, 0));
        minimize(problem, new_options(methods[kind], 1, STEPS + 1));
        expect(walk.count == COUNT);
        qsort(steps, COUNT, sizeof *steps, ascending);
        /* Kolmogorov and Smirnov's test at 0.001; cg2's coin is shared by a step's variables. */
        for (size_t i = 0; i < COUNT; i++) {
            double normal = erfc(-steps[i] / M_SQRT2) / 2, cauchy = 0.5 + atan(steps[i]) / M_PI;
            expect_near(kind == 0   ? normal
                        : kind == 1 ? cauchy
                                    : (normal + cauchy) / 2,
                        ((double)i + 0.5) / COUNT, (kind == 2 ? 2.2 : 1.95) / sqrt(COUNT));
        }
    }
}

static void expect_same(const manymin_results *a, size_t from, const manymin_results *b, size_t count) {
    static const manymin_field fields[] = {MANYMIN_X, MANYMIN_F, MANYMIN_EVALUATIONS, MANYMIN_ITERATIONS};
    for (size_t k = 0; k < LENGTH(fields); k++) {
        size_t width = manymin_results_width(a, fields[k]);
        expect(!memcmp(manymin_results_field(a, fields[k]) + from * width,
                       manymin_results_field(b, fields[k]), count * width * sizeof(double)));
    }
    expect(!memcmp(manymin_results_statuses(a) + from, manymin_results_statuses(b), count));
}

TEST(results_do_not_depend_on_the_batch_or_the_threads) {
    static const struct {
        const char *method;
        size_t runs;
        uint64_t budget;
    } jobs[] = {{"sa", 3001, 300},
                {"sa:proposal=cg1", 3001, 300},
                {"nm", 3001, 500},
                {"hka:samples=20,starts=centre,polish=off", 3001, 600},
                {"hka:preset=paper", 21, 6000},
                {"auto", 9, 12000}};
    manymin_problem *problem = catalogue_problem("rastrigin", 3);
    for (size_t i = 0; i < LENGTH(jobs); i++) {
        expect_ok(manymin_context_set_threads(context, 2));
        manymin_options *options = new_options(jobs[i].method, jobs[i].runs, jobs[i].budget);
        const manymin_results *many = minimize(problem, options);
        /* Two runs of auto can both end exactly on the minimum. */
        expect(POINT(many, 0, 0) != POINT(many, 1, 0) ||
               (!strcmp(jobs[i].method, "auto") && EVALUATIONS(many, 0) != EVALUATIONS(many, 1)));
        expect_same(many, 0, minimize(problem, new_options(jobs[i].method, 5, jobs[i].budget)), 5);
        expect_same(many, 0, minimize(problem, new_options(jobs[i].method, 1, jobs[i].budget)), 1);
        expect_ok(manymin_context_set_threads(context, 1));
        expect_same(many, 0, minimize(problem, options), jobs[i].runs);
        expect_ok(manymin_options_set_shard(options, 2, 3));
        const manymin_results *last = minimize(problem, options);
        expect(manymin_results_first(last) + manymin_results_count(last) == jobs[i].runs);
        expect_same(many, manymin_results_first(last), last, manymin_results_count(last));
    }
}

RUN_TESTS(CASE(the_hosts_philox_is_random123s), CASE(the_kernels_philox_is_random123s),
          CASE(steps_follow_their_distributions), CASE(results_do_not_depend_on_the_batch_or_the_threads))
