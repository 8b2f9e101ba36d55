/* Dates and clock times in cells. */
#ifndef MANYMIN_TIMES_H
#define MANYMIN_TIMES_H

#include "read/rows.h"

typedef struct {
    /* Since 1970, or without a date since midnight. The first is with the day before the month, and the
     * second with it after. One is NaN if the text cannot be read that way. */
    double seconds[2];
    bool dated, lacks_seconds, lacks_hours;
} Moment;

/* False if the cell is no date and no time. */
bool cell_moment(Cell cell, Moment *moment);

#endif
