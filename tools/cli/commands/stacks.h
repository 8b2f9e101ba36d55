/* Arrays whose last axes --axes names, and whose leading axes are the batch. They broadcast as in NumPy. */
#ifndef MANYMIN_STACKS_H
#define MANYMIN_STACKS_H

#include "commands/curves.h"
#include "read/npy.h"
#include "write/sheet.h"

/* The leading axes. The last changes fastest from curve to curve. */
typedef struct Grid {
    size_t rank, lengths[MOST_AXES];
    const char *names[MOST_AXES];
} Grid;

/* The array of --array NAME=PATH, with its values as --calibration says. */
Array array_from_flags(const Arguments *arguments, const char *path, const char *name);

/* Sets the numbers of curves and points, the grid and the axes' lengths, and adds an input for each array and
 * each axis. Arrays that are not `columns` may also have the batch's shape alone. */
void add_stacks(Curves *curves, const Arguments *arguments, const Words *names, Array *arrays,
                const Words *columns);

/* A column with the index on each leading axis, if there are several. The sheet has `rows_each` rows for each
 * curve from number `first` on. */
void add_indices(Sheet *sheet, const Curves *curves, size_t first, size_t rows_each);

#endif
