/* Where a table of one argument has its peaks and troughs. */
#ifndef MANYMIN_TURNING_POINTS_H
#define MANYMIN_TURNING_POINTS_H

#include "formula/graph.h"

/* Adds to the graph's tables one that has only knots: the ends and the turning points of the table at `place`,
 * between two far numbers. Returns its place. Check the graph afterwards. */
int list_turning_points(Graph *graph, int place);

#endif
