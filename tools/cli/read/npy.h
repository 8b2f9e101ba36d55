/* NumPy's .npy files of plain numbers, used where they lie. */
#ifndef MANYMIN_NPY_H
#define MANYMIN_NPY_H

#include "read/source.h"
#include "read/words.h"

enum { MOST_AXES = 32 };

/* What an image file says of one of its axes. */
typedef struct {
    const char *name; /* such as "frame" */
    size_t length;
    /* Where index i lies: at first + i * step, or for each page at its own place. */
    const char *unit; /* NULL if the axis is not calibrated */
    double first, step;
    const double *places;
    const char *doubt; /* why a curve may run along it only if the user asks for that, or NULL */
} Dimension;

/* The value that each stored number of 8 or 16 bits stands for, from the lowest number up. */
typedef struct {
    const float *values; /* NULL if the numbers stand for themselves */
    const char *text;
} Levels;

/* The first `page_axes` axes go through the file's pages, and the last two through a plane. */
typedef struct {
    const char *file;
    Dimension dimensions[MOST_AXES];
    size_t page_axes;
    Levels levels;
} Image;

typedef struct {
    const char *values;
    char type[4];                        /* such as "<f8" */
    size_t size, rank, shape[MOST_AXES]; /* the size is an element's */
    ptrdiff_t strides[MOST_AXES];
    const Image *image; /* NULL for a bare array */
} Array;

/* Refuses all but real numbers. */
Array array_open(Source source);

/* The names of the arrays in an .npz archive; none for any other file. */
Words archive_arrays(Source archive);
/* Opens FILE or FILE:MEMBER. `*member` is NULL for the first. */
Source array_source(const char *path, const char **member);
/* From a .npy, TIFF or .npz file. Of the last, it is `member`, or else the only one, or else that called
 * `name`. Of a TIFF file, `member` is a series. */
Array array_within(Source source, const char *member, const char *name);
/* With the values that an image's numbers stand for, and a notice if they differ, which ends with `remedy`. */
Array array_calibrated(Array array, const char *remedy);

#endif
