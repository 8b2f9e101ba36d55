/* The test of linearity sends many curves to a search that finds nothing, if their model is ill determined but has only
 * one minimum. A small batch can afford that. A large one is tested only if the test pays in a sample of its curves,
 * which is taken from the whole job, so that its shards agree. */
#ifndef MANYMIN_FIT_AUDIT_H
#define MANYMIN_FIT_AUDIT_H

#include "methods/fit/pipeline.h"

/* Sets `tests_linearity`, for a plan that has its warm starts. Check the job's fault afterwards. */
void choose_tests(FitPlan *plan);

#endif
