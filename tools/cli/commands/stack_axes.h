/* Matches the names of --axes to the axes of an image. */
#ifndef MANYMIN_STACK_AXES_H
#define MANYMIN_STACK_AXES_H

#include "read/npy.h"

/* An item of --axes: NAME, or NAME=AXIS. */
typedef struct {
    const char *name, *of_image; /* the second may be NULL */
    bool is_used;                /* by the model, and with no array to give its values */
} NamedAxis;

/* An image with the named axes last and in their order. */
typedef struct {
    Array array;
    Dimension dimensions[MOST_AXES];
    /* For each named axis, its calibrated values, which broadcast with the array. With none, the rank is 0. */
    Array *places;
} Arranged;

/* Says what it takes as what. The image must have no fewer axes than are named. */
Arranged arrange_image(Array image, const NamedAxis *axes, size_t count, bool calibrated);
/* How many pages an image has, if several of its axes go through them; or else 0. */
size_t pages_of_hyperstack(const Array *array);
/* With one axis for all its pages. */
Array as_plain_stack(Array array);

#endif
