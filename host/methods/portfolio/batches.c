/* What batches cost. The figures are fitted to runs on smooth functions of 2 to 100 variables. */
#include "methods/portfolio/portfolio.h"

/* A batch's populations hold at most so many numbers, 64 MB of them. */
enum { MOST_NUMBERS = 8000000 };

double portfolio_usual_budget(const Problem *problem) {
    double n = (double)problem->free_count, band = n <= 100 ? n : 1;
    double objective = problem->provider != PROVIDER_FORMULA || problem_calls_back(problem)
                           ? 1000
                           : 0.45 * problem->routine.cost;
    double nanoseconds = 25 + 7 * n + 0.25 * n * band + objective;
    /* Few variables cannot use more than the first limit, and many need at least the second. */
    return fmax(fmin(1.7e9 / nanoseconds, 2.5e5 * n * n), 5000 * n);
}

SearchBatch cmaes_batch(const Problem *problem, Approach approach, size_t searches, size_t size) {
    size_t affordable = max_size(1, MOST_NUMBERS / (problem->dimension + 1));
    if (approach != GIVEN) size = max_size(min_size(size, affordable), cmaes_usual_size(problem));
    /* Generations to close in, and to learn the covariance. */
    double n = (double)problem->free_count, generations = 80 + 8 * n + 25 * n * fmin(n, 100) / (double)size;
    searches = max_size(1, min_size(searches, affordable / (size + min_size(problem->dimension, 100))));
    return (SearchBatch){CMAES, approach, searches, size,
                         .expected = (double)(searches * size) * generations};
}

SearchBatch evolution_batch(const Problem *problem, Approach approach, size_t size) {
    double generations = 40 * (double)(problem->free_count + 1) * sqrt(fmax((double)size / 32, 1));
    return (SearchBatch){EVOLUTION, approach, 1, size, .expected = (double)size * generations};
}

SearchBatch simplex_batch(const Problem *problem, Approach approach, size_t searches) {
    double n = (double)problem->free_count;
    return (SearchBatch){SIMPLEX, approach, searches, 1,
                         .expected = (double)searches * (40 * n + 10 * n * n)};
}

SearchBatch descent_batch(const Problem *problem, Approach approach, size_t searches) {
    double n = (double)(problem->free_count - problem->integer_count),
           points = problem->with_gradients->exact_gradients ? 1 + (double)problem->gradient_charge : n + 1;
    return (SearchBatch){DESCENT, approach, searches, 1,
                         .expected = (double)searches * points * (n > 0 ? 20 + 3 * n : 1)};
}
