/* The search along the axes, which solves a separable problem. */
#ifndef MANYMIN_COORDINATES_H
#define MANYMIN_COORDINATES_H

#include "methods/search_batch/search_batch.h"

/* One search for each batch. */
void coordinate_search(const SearchGroup *group);

#endif
