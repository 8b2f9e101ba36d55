/* Search batches of CMA-ES. */
#ifndef MANYMIN_CMAES_H
#define MANYMIN_CMAES_H

#include "methods/search_batch/search_batch.h"

/* Hansen's 4 + 3 ln n, and the same in whole vectors. */
size_t cmaes_least_size(const Problem *problem);
size_t cmaes_usual_size(const Problem *problem);

void cmaes_search(const SearchGroup *group);

#endif
