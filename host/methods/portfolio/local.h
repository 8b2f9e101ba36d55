/* Search batches of the local methods, Nelder-Mead and quasi-Newton descent. */
#ifndef MANYMIN_LOCAL_H
#define MANYMIN_LOCAL_H

#include "methods/search_batch/search_batch.h"

void simplex_search(const SearchGroup *group);
void descent_search(const SearchGroup *group);

#endif
