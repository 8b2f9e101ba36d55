/* The problem that the flags of `minimize` describe. */
#ifndef MANYMIN_COMMAND_PROBLEM_H
#define MANYMIN_COMMAND_PROBLEM_H

#include "black_box/black_box.h"

extern const Flag objective_flags[], variable_flags[];

typedef struct {
    manymin_problem *handle;
    manymin_results *inspection;
    const Batch *about;
    Sheet constants;     /* the columns of --params that are used */
    BlackBox *black_box; /* NULL without --command */
    bool maximize;
} Problem;

Problem problem_from_flags(const Arguments *arguments);
void apply_variable_flags(manymin_problem *problem, const Arguments *arguments);
/* Checks the problem and fills in `about`. */
void problem_inspect(Problem *problem);
void problem_free(Problem *problem);

#endif
