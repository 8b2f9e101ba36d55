/* objective_alone FORMULA DIMENSION: how fast the CPU back end evaluates a formula on all cores, at points
 * that are already in the cache. No method can be faster. */
#include "api/problem.h"
#include "methods/evaluator.h"

#include <stdio.h>
#include <stdlib.h>

enum { SLOTS = 256 };
#define SECONDS 0.3

static void evaluate(void *shared) {
    Job *job = shared;
    Evaluator evaluator;
    int kernel = kernel_named("evaluate_round");
    evaluator_open(&evaluator, job, &job->programs[0], SLOTS, 0, 1);
    for (size_t i = 0; i < SLOTS * job->problem->dimension && evaluator.points; i++)
        evaluator.points[i] = 0.5 + (double)(i % 7) / 5;
    for (double end = seconds_now() + SECONDS; seconds_now() < end; job->evaluations += (uint64_t)100 * SLOTS)
        for (int i = 0; i < 100; i++)
            stream_launch(&evaluator.stream, kernel, SLOTS);
    evaluator_close(&evaluator);
}

int main(int count, char **words) {
    static Pool pool;
    static Problem problem;
    manymin_context *context = manymin_context_new();
    manymin_problem *given = manymin_problem_new(context);
    if (count != 3 || manymin_problem_set_formula(given, words[1]) ||
        manymin_problem_set_dimension(given, strtoul(words[2], NULL, 10)) ||
        !problem_compile(given, true, false, &problem, &pool))
        return 2;
    Job job = {&context->fault, &pool, cpu_open(false, &context->fault), &problem, .seed = 0};
    if (!job.device || !job_program(&job, "evaluate")) return 3;
    run_threads(available_cores(), evaluate, &job);
    printf("{\"rate\": %.6g}\n", (double)job.evaluations / SECONDS);
    return 0;
}
