/* Arrays whose last axes --axes names, and whose leading axes are the batch. They broadcast as in NumPy. */
#ifndef MANYMIN_STACKS_H
#define MANYMIN_STACKS_H

#include "commands/curves.h"
#include "read/npy.h"

/* Sets the numbers of curves and points and the axes' lengths, and gives an input for each array. Those that
 * are not `columns` may also have the batch's shape alone. */
Input *stacks_as_inputs(Curves *curves, const Words *names, Array *arrays, const Words *columns);

#endif
