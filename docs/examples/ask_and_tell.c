/* Solves two equations by surrogate search, with the caller evaluating each point. */
#include <manymin.h>

#include <stdio.h>

int main(void) {
    manymin_context *context = manymin_context_new();
    manymin_problem *problem = manymin_problem_new(context);
    manymin_search *search = NULL;
    manymin_results *results = NULL;
    int failed = manymin_problem_set_dimension(problem, 2) ||
                 manymin_problem_set_bounds(problem, NULL, 0, 3) ||
                 manymin_search_new(problem, 2, NULL, &search);

    /* One run of rbf asks for at most 2n points at a time. */
    double residuals[4][2];
    const double *x = NULL;
    for (size_t count; !failed && (count = manymin_search_ask(search, &x, NULL));) {
        for (size_t i = 0; i < count; i++, x += 2) {
            residuals[i][0] = x[0] * x[0] - 2;
            residuals[i][1] = x[0] * x[1] - 1;
        }
        failed = manymin_search_tell(search, residuals[0]) != MANYMIN_OK;
    }

    failed = failed || manymin_search_finish(search, &results);
    if (failed)
        fprintf(stderr, "%s\n", manymin_context_error(context));
    else
        printf("x = %.5f after %.0f evaluations\n", *manymin_results_field(results, MANYMIN_X),
               *manymin_results_field(results, MANYMIN_EVALUATIONS));

    manymin_results_free(results);
    manymin_search_free(search);
    manymin_problem_free(problem);
    manymin_context_free(context);
    return failed;
}
