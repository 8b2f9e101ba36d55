/* Finishes a routine that was written with a new register for every value. */
#ifndef MANYMIN_TIDY_H
#define MANYMIN_TIDY_H

#include "formula/routine.h"

/* Drops the instructions that no output needs, shares registers, pairs the ends of loops and counts the cost.
 * A register must be written, in the order of the code, before it is read. Check `scratch` afterwards. */
void routine_tidy(Routine *routine, Pool *scratch);

#endif
