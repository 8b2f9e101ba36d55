/* Which start each curve of a block is given. */
#include "compiled_model.h"

#include "methods/fit/engine/shape.h"
#include "methods/fit/start/warm.h"

enum { CURVES = 100, POINTS = 8, SPENT = 777 };

/* Curve c is (1 + c) exp(-x), so screening from the right rate gives it the amplitude 1 + c. Each searched
 * curve has a mark for its amplitude instead. */
static void expect_own_starts(CurveRange range) {
    static double x[POINTS], y[CURVES][POINTS];
    for (size_t c = 0; c < CURVES; c++)
        for (size_t i = 0; i < POINTS; i++)
            y[c][i] = (double)(1 + c) * exp(-(x[i] = (double)i));
    Pool pool = {0};
    Problem model;
    Job job;
    compile_model(model_with_data("y = a*exp(-k*x)", CURVES, POINTS, x, *y), &model, &pool);
    expect(job_prepare(&job, context, &default_options, "fit", &pool));
    job.problem = &model;
    job.count = CURVES;
    job.device = context_device(context, (Workload){0});
    job.results = results_new(CURVES, model.names, model.dimension, 0);
    job.monitor = &(Monitor){0};
    FitterShape shape = {job_build(&job, fitter_recipe(&model, false)), .tolerance = USUAL_TOLERANCE};
    size_for_job(&shape, &job, 0);

    WarmStarts warm = {.count = 4};
    double fitted[4][2];
    for (size_t k = 0; k < warm.count; k++) {
        size_t curve = 10 + 21 * k;
        fitted[k][0] = -(double)curve;
        fitted[k][1] = 1;
        warm.fits[k] = (Trial){curve, fitted[k], .evaluations = SPENT};
    }
    Block block;
    expect(block_open_sample(&block, &job, shape, range) && start_warm(&block, &warm));
    EACH_TRIAL(trial, &block) {
        bool searched = trial->curve % 21 == 10 && trial->curve < 10 + 21 * warm.count;
        expect_near(trial->p[0], searched ? -(double)trial->curve : 1 + (double)trial->curve, 1e-9);
        expect((trial->evaluations == SPENT) == searched);
    }
    block_close(&block);
    job_free_programs(&job);
    manymin_results_free(job.results);
    pool_free(&pool);
}

TEST(searched_curves_go_on_from_their_own_fits) {
    expect_own_starts((CurveRange){20, 50, 1});
}

/* As when shared parameters are started from a sample. */
TEST(the_same_holds_where_a_block_skips_curves) {
    expect_own_starts((CurveRange){0, 48, 2});
    expect_own_starts((CurveRange){13, 20, 3});
}

RUN_TESTS(CASE(searched_curves_go_on_from_their_own_fits), CASE(the_same_holds_where_a_block_skips_curves))
