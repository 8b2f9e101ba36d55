#include "problem/problem.h"

unsigned problem_features(const Problem *problem) {
    return (problem->data ? HAS_DATA | HAS_DERIVATIVES : 0) | (problem->integer_count ? HAS_INTEGERS : 0) |
           (problem->shared_count ? HAS_SHARED : 0) | (problem->constraint_count ? HAS_CONSTRAINTS : 0);
}

bool problem_list_free(Problem *problem, const OwnValues *own, Pool *pool) {
    problem->free = POOL_ARRAY(pool, FreeVariable, problem->dimension);
    for (size_t j = 0; problem->free && j < problem->dimension; j++) {
        Variable *variable = &problem->variables[j];
        FreeVariable listed = {j, .own = own ? own[j] : (OwnValues){0}};
        bool fixed = variable->lower == variable->upper && !listed.own.lower && !listed.own.upper;
        if (fixed) variable->type = VARIABLE_FIXED;
        problem->integer_count += variable->type == VARIABLE_INTEGER;
        if (!fixed && variable->type != VARIABLE_SHARED) problem->free[problem->free_count++] = listed;
    }
    for (size_t j = 0; problem->free && j < problem->dimension; j++) {
        if (problem->variables[j].type != VARIABLE_SHARED) continue;
        problem->free[problem->free_count++] = (FreeVariable){.index = j};
        problem->shared_count++;
    }
    return problem->free;
}

void problem_expand(const Problem *problem, const double *free, double *all) {
    for (size_t j = 0; j < problem->dimension; j++)
        all[j] = problem->variables[j].lower;
    for (size_t j = 0; j < problem->free_count; j++)
        all[problem->free[j].index] = free[j];
}

size_t problem_place(const Problem *problem, size_t variable) {
    size_t place = problem->free_count;
    for (size_t j = 0; j < problem->free_count; j++)
        if (problem->free[j].index == variable) return j;
    for (size_t j = 0; j < variable; j++)
        place += problem->variables[j].type == VARIABLE_FIXED;
    return place;
}
