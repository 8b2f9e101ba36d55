/* What the host and every kernel agree on: the tile, and the places of the common arguments. */
#ifndef MANYMIN_LAYOUT_H
#define MANYMIN_LAYOUT_H

/* A slot is one lane of a launch. Arrays with several rows a slot are stored [tile][row][TILE],
 * so that a warp reads adjacent words and a CPU finds a slot's rows close together. */
#define TILE 64

enum {
    BUFFER_POINTS,      /* tiled, a row a variable: where the objective is evaluated */
    BUFFER_VALUES,      /* [row][capacity]: the objective's outputs, then the method's reports */
    BUFFER_CONSTANTS,   /* tiled, a row a column of the parameter table */
    BUFFER_BOX,         /* [variable][BOX_FIELDS] */
    BUFFER_OWN,         /* the first that a method may use */
    BUFFER_TABLES = 12, /* what the formula looks up; the CPU back end reads it where it lies */
    BUFFER_COUNT
};

enum {
    WORD_COUNT, /* slots or items in this launch */
    WORD_DIMENSION,
    WORD_CAPACITY,
    WORD_CONSTANTS,
    WORD_REPORT_ROW, /* the first row of BUFFER_VALUES after the objective's */
    WORD_SEED_LOW,
    WORD_SEED_HIGH,
    WORD_INTEGERS, /* how many variables are */
    WORD_OWN,
    WORD_TOTAL = 16,
    NUMBER_TOTAL = 4
};

/* LOWER and UPPER are the bounds and may be infinite; LEAST and MOST are the same, made finite. LOW and SPAN
 * give the finite range that starts are drawn from. MARGIN is the width over which transform_to_bounds()
 * bends towards a bound, by BEND = 1 / (4 MARGIN). INNER is that far within the bounds. WHOLE is 1 for an
 * integer. */
enum {
    BOX_LOWER,
    BOX_UPPER,
    BOX_LEAST,
    BOX_MOST,
    BOX_LOW,
    BOX_SPAN,
    BOX_MARGIN,
    BOX_INNER_LOW,
    BOX_INNER_HIGH,
    BOX_BEND,
    BOX_WHOLE,
    BOX_FIELDS
};

/* A model's block of points has so many rows beyond its outputs, for a loss to work in. */
enum { LOSS_ROWS = 2 };

/* A table begins with these. A grid's B-spline coefficients follow, the last axis changing fastest. A rank of
 * 0 means uneven knots, which follow, and then the values and the second derivatives there. */
enum { TABLE_RANK, TABLE_LENGTHS, TABLE_FIELDS = TABLE_LENGTHS + 3 };
/* In place of a derivative's number, these ask for the knots on either side of the argument. */
enum { SPLINE_KNOT_BELOW = 4, SPLINE_KNOT_ABOVE };
#define TABLE_COEFFICIENTS(length) ((length) < 2 ? 4 : (length) + 2)

/* An instance of a BBOB function in n variables begins with these; common/bbob.h says what they mean. Then
 * come its minimiser and its weights, of n numbers each, and two matrices by rows. Gallagher's peaks follow,
 * each with the logarithm of its height, its centre and its n curvatures. */
enum {
    BBOB_FORM,
    BBOB_MINIMUM,
    BBOB_PENALTY,
    BBOB_OFFSET,
    BBOB_FIRST,
    BBOB_OSCILLATES,
    BBOB_ASYMMETRY,
    BBOB_SECOND,
    BBOB_PEAKS,
    BBOB_FIELDS
};
enum {
    FORM_SQUARES,
    FORM_RASTRIGIN,
    FORM_BUECHE,
    FORM_SLOPE,
    FORM_SECTOR,
    FORM_STEPS,
    FORM_ROSENBROCK,
    FORM_RIDGE,
    FORM_POWERS,
    FORM_WEIERSTRASS,
    FORM_SCHAFFER,
    FORM_GRIEWANK,
    FORM_SCHWEFEL,
    FORM_GALLAGHER,
    FORM_KATSUURA,
    FORM_LUNACEK
};
enum { BBOB_MOST_VARIABLES = 40 };

/* The rows that integrating `states` differential equations works in, with `blocks` - 1 sensitivities of
 * each, and so many `inputs` from the data. kernels/fit/ode.h divides them up. */
enum { ODE_VECTORS = 12 };
#define ODE_ROWS(inputs, states, blocks)                                                                     \
    ((inputs) + ODE_VECTORS * (states) * (blocks) + (states) + (blocks) + 2 * (states) * (states))

/* The last counter word of Philox, so that no two uses share random numbers. */
enum { STREAM_START, STREAM_PROBE, STREAM_STEP, STREAM_HOST, STREAM_DESCENT };

#endif
