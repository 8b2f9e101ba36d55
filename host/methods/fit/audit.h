/* The costly checks of a fit find nothing if its model has only one minimum, however ill determined. A small batch can
 * afford that. A large one gets only those that pay in a sample of its curves, which is taken from the whole job, so
 * that its shards agree. */
#ifndef MANYMIN_FIT_AUDIT_H
#define MANYMIN_FIT_AUDIT_H

#include "methods/fit/pipeline.h"

/* Sets `checks`, for a plan that has its warm starts. Check the job's fault afterwards. */
void choose_checks(FitPlan *plan);

#endif
