/* What the host and the fitting kernel agree on.
 *
 * A trial is one curve fitted from one start, and takes one slot. A curve of more than SEGMENT points is
 * dealt out, a point to each in turn, among segments with slots of their own, whose sums are then merged. */
#ifndef MANYMIN_FIT_LAYOUT_H
#define MANYMIN_FIT_LAYOUT_H

enum { MOST_PARAMETERS = 100, SEGMENT = 512, MERGED_AT_ONCE = 32 };

enum {
    FIT_REPORTS,  /* [REPORT_ROWS, and the point if traced][capacity] */
    FIT_COMMANDS, /* words, [2][capacity]: the command, then the trial to load or the slot to move from */
    FIT_RADII,    /* a real a slot */
    FIT_STATE,    /* grouped, with the rows below */
    FIT_DATA,     /* grouped; row column * FIT_LENGTH + point */
    FIT_ROWS,     /* bytes: the user's arrays, as they were stored */
    /* 64-bit: [column][COLUMN_FIELDS], then for ragged data each curve's first point and length. */
    FIT_LAYOUT,
    FIT_COMMON, /* [variable][COMMON_FIELDS], the free variables first */
    FIT_CURVES, /* a word a trial: its curve, among those in FIT_ROWS */
    /* By trial: the loss's scale, the start, and with FIT_OWN_BOUNDS the lower and upper bounds. */
    FIT_STARTS,
    FIT_ENDS, /* by trial: END_FIELDS, the parameters, their errors, their correlations, and the triangle */
    FIT_WORK  /* grouped: ODE_ROWS, for differential equations */
};

/* WORD_CONSTANTS counts the columns that are read. */
enum {
    FIT_STAGES = WORD_REPORT_ROW,
    FIT_OPTIONS,
    FIT_FREE,
    FIT_LENGTH,     /* room for points in a slot */
    FIT_POINTS,     /* of every curve, unless they are ragged */
    FIT_RESPONSE,   /* its column of FIT_DATA. One past those that are read, it is computed */
    FIT_SEGMENTS,   /* slots for each trial; in a merge, those left */
    FIT_FROM,       /* the first slot of FIT_STATE that a stage over segments reads */
    FIT_TO,         /* and that a merge writes */
    FIT_GENERATION, /* changes whenever what slots hold is out of date */
    FIT_LOSS,
    FIT_PREDICTORS /* the first columns, which the model reads */
};
/* Numbers. */
enum {
    FIT_COMPUTED,    /* how many columns follow those that are read */
    FIT_MODEL_ERROR, /* the relative error allowed in integrating; 0 for a plain formula */
    FIT_MOST_STEPS,  /* of one integration, beside one for each point */
    FIT_ORIGIN       /* the time of the initial values */
};
/* Evenly spread, but jittered by a multiplicative hash, so that a periodic signal is not aliased. */
#define SAMPLED_POINT(i, length)                                                                             \
    ((i) * (unsigned long)(length) / SEGMENT +                                                               \
     ((((i) + 1U) * ((i) + 7U) * 2654435761U) >> 12) % ((length) / SEGMENT))
enum {
    STAGE_MOVE = 1,
    STAGE_STEP = 2,
    STAGE_LOAD = 4,
    STAGE_PASS = 8,
    STAGE_MERGE = 16,
    STAGE_ASSESS = 32,
    STAGE_GATHER = 64
};
enum {
    FIT_RAGGED = 1,
    FIT_SAMPLED = 2, /* take at most SEGMENT points of a curve */
    FIT_WEIGHTED = 4,
    FIT_OWN_BOUNDS = 8,
    FIT_COST_ONLY = 16,
    FIT_LINEAR_ONLY = 32,
    FIT_ERRORS = 64,
    FIT_COVARIANCE = 128,
    FIT_TRACED = 256,
    FIT_TRIANGLE = 2048,  /* end with the triangle of all parameters, held or not */
    FIT_PATTERN = 512,    /* measure how neighbouring residuals correlate */
    FIT_MEAN_GIVEN = 1024 /* the model also gives its value and the response, for the Poisson loss */
};

enum { COLUMN_ORIGIN, COLUMN_CURVE_STRIDE, COLUMN_POINT_STRIDE, COLUMN_TYPE, COLUMN_FIELDS };
/* A type is a size in bytes with these flags. */
enum { TYPE_SIZE = 15, TYPE_FLOAT = 16, TYPE_SIGNED = 32, TYPE_SWAPPED = 64, TYPE_UNALIGNED = 128 };
enum { COMMON_LOWER, COMMON_UPPER, COMMON_LINEAR, COMMON_FIELDS };

/* A command is carried out in this order. */
enum {
    DO_ACCEPT = 1,       /* the point just evaluated becomes the current one */
    DO_RESET_SCALES = 2, /* D becomes the Jacobian's present column norms */
    DO_STEP = 4,         /* within the radius */
    DO_FINISH = 8,       /* after the step, if there is one, without evaluating there */
    DO_BEGIN = 16,
    DO_LOAD = 32,
    DO_EVALUATE = 64,
    DO_RESCALE = 128, /* estimate a robust loss's scale afresh at the new point */
    DO_NEWTON = 256,  /* weight rows by the loss's curvature */
    DO_MOVE = 512
};

/* The first four describe the step that was tried, and the others the point that it led to. */
enum {
    REPORT_COST, /* with the loss's scale as it was; infinite if anything there is not finite */
    REPORT_PREDICTED,
    REPORT_LENGTH, /* |D s| */
    REPORT_FLAGS,
    REPORT_RESCALED_COST,
    REPORT_REDUCTION,     /* that the Gauss-Newton step predicts */
    REPORT_RELATIVE_STEP, /* its largest share of a parameter */
    REPORT_NOISE,         /* the length of the rounding errors in all residuals */
    REPORT_SIZE,          /* |D p| */
    REPORT_POINTS,
    REPORT_ROWS
};
enum { WAS_DAMPED = 1, LOST_A_PARAMETER = 2, SCALE_MOVED = 4 };

enum {
    END_COST,
    END_RSS,
    END_TOTAL_SQUARES, /* of the response about its mean */
    END_SENSITIVITY,
    END_SCALE,
    END_VARIANCE, /* for a robust loss, this over the degrees of freedom takes the place of the residuals' */
    END_CORRELATION, /* of neighbouring residuals; NaN if the points are in no order */
    END_FIELDS
};

#define END_SIZE(m, options)                                                                                 \
    (END_FIELDS + (m) + ((options)&FIT_ERRORS ? (m) : 0) +                                                   \
     ((options)&FIT_COVARIANCE ? (m) * ((m)-1) / 2 : 0) + ((options)&FIT_TRIANGLE ? TRIANGLE_SIZE(m) : 0))
#define START_SIZE(m, options) (1 + ((options)&FIT_OWN_BOUNDS ? 3 : 1) * (m))

/* An evaluation is these sums, then the triangle [R | Q'r] a row at a time, then a vector each of
 * EVALUATION_*. */
enum {
    SUM_COST,
    SUM_OLD_COST,
    SUM_RSS,
    SUM_PULLS,      /* psi^2 */
    SUM_SLOPES,     /* psi' */
    SUM_CURVATURES, /* the weights of the Jacobian's rows */
    SUM_NEIGHBOURS, /* psi_i psi_(i-1) */
    SUM_COUNT,
    AT_SCALE = SUM_COUNT,
    AT_SENSITIVITY,
    AT_REDUCTION,
    AT_TRIANGLE
};
enum { EVALUATION_RSS_SLOPE, EVALUATION_NORM, EVALUATION_STEP, EVALUATION_VECTORS };
#define FIT_PACKED(m, i, j) ((i) * (2 * (m) + 1 - (i)) / 2 + (j))
#define TRIANGLE_SIZE(m) ((m) * ((m) + 3) / 2)
#define EVALUATION_SIZE(m) (AT_TRIANGLE + TRIANGLE_SIZE(m) + EVALUATION_VECTORS * (m))

/* A slot's state is these, a vector each of STATE_*, two evaluations, two triangles to work in, and the
 * model's variables. The first two say what its part of FIT_DATA holds, so they stay when the rest moves. */
enum {
    HELD_GENERATION,
    HELD_CURVE,
    CURVE_POINTS,
    CURVE_WEIGHT,
    CURVE_MEAN,
    CURVE_SQUARES,
    CURVE_DISORDER, /* the fewer of the abscissa's rises and falls */
    CURVE_MEDIAN,
    TRIAL_NUMBER,
    TRIAL_SCALE,
    TRIAL_LEAST_SCALE,
    TRIAL_DAMPING,
    STATE_VECTORS_AT
};
enum {
    STATE_POINT,
    STATE_LOWER,
    STATE_UPPER,
    STATE_SCALE,
    STATE_UNIT,
    STATE_STEP,
    STATE_ALLOWED,
    STATE_PINNED,
    STATE_ROW,
    STATE_VECTORS
};
/* STATE_ROW is the last, and has one more number. */
#define STATE_TRIED(m) (STATE_VECTORS_AT + STATE_VECTORS * (m) + 1)
#define STATE_KEPT(m) (STATE_TRIED(m) + EVALUATION_SIZE(m))
#define STATE_REDUCED(m) (STATE_KEPT(m) + EVALUATION_SIZE(m))
#define STATE_DAMPED(m) (STATE_REDUCED(m) + TRIANGLE_SIZE(m))
#define STATE_VARIABLES(m) (STATE_DAMPED(m) + TRIANGLE_SIZE(m))

#endif
