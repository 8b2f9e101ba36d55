#include "problem/problem.h"

unsigned problem_features(const Problem *problem) {
    return (problem->data ? HAS_DATA | HAS_DERIVATIVES : 0) | (problem->integer_count ? HAS_INTEGERS : 0) |
           (problem->constraint_count ? HAS_CONSTRAINTS : 0);
}

bool problem_list_free(Problem *problem, const OwnValues *own, Pool *pool) {
    problem->free = POOL_ARRAY(pool, FreeVariable, problem->dimension);
    for (size_t j = 0; problem->free && j < problem->dimension; j++) {
        Variable *variable = &problem->variables[j];
        FreeVariable listed = {j, .own = own ? own[j] : (OwnValues){0}};
        bool fixed = variable->lower == variable->upper && !listed.own.lower && !listed.own.upper;
        if (fixed) variable->type = VARIABLE_FIXED;
        problem->integer_count += variable->type == VARIABLE_INTEGER;
        if (!fixed) problem->free[problem->free_count++] = listed;
    }
    return problem->free;
}

void problem_expand(const Problem *problem, const double *free, double *all) {
    for (size_t j = 0; j < problem->dimension; j++)
        all[j] = problem->variables[j].lower;
    for (size_t j = 0; j < problem->free_count; j++)
        all[problem->free[j].index] = free[j];
}
