/* Search batches of differential evolution. */
#ifndef MANYMIN_DIFFERENTIAL_EVOLUTION_H
#define MANYMIN_DIFFERENTIAL_EVOLUTION_H

#include "methods/search_batch/search_batch.h"

void evolution_search(const SearchGroup *group);

#endif
