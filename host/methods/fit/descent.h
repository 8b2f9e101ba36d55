/* One curve's Levenberg-Marquardt descent: the host's decisions between two passes of the device. */
#ifndef MANYMIN_DESCENT_H
#define MANYMIN_DESCENT_H

#include "methods/fit/points.h"

typedef enum {
    AIM_COST,    /* evaluate, no more */
    AIM_LINEAR,  /* solve for the linear parameters alone */
    AIM_VERDICT, /* say whether this is a minimum, without moving */
    AIM_MINIMUM
} Aim;

/* What is asked for one curve from one start, and what came of it. Counts add to what they were. */
typedef struct {
    size_t curve;
    double *p;       /* the free parameters */
    double *inverse; /* NULL, or room for a triangle, to take the inverse of R at the end */
    uint64_t budget; /* for `evaluations`; a trial that has reached it is passed over */
    double scale;    /* of a robust loss */
    bool sampled, traced;

    manymin_status status;
    double cost, rss, total_squares;
    double sensitivity; /* of the fit to relative changes of the parameters */
    size_t points, free_count;
    uint64_t evaluations, iterations;
} Trial;

typedef struct {
    const Problem *model;
    Aim aim;
    bool has_loss;
    double epsilon, tolerance;
} Rules;

typedef struct {
    Trial *trial;
    double radius, damping;
    double predicted, step_length; /* of the step being tried */
    double gain, least_gain;       /* what an undamped step promises */
    double noise;                  /* the length of the rounding errors in all residuals */
    double cost_noise, cost_at_restart;
    double spread; /* of the response about its mean */
    unsigned idle, nudges;
    bool begun, moved;
    double numbers[]; /* the rows below, then the triangle at trial->p */
} Descent;

enum { ROW_NEXT, ROW_LOWER, ROW_UPPER, ROW_SCALE, ROW_NORM, ROW_UNIT, DESCENT_ROWS };

static inline size_t descent_size(size_t m) {
    return sizeof(Descent) + (DESCENT_ROWS + m + 1) * m * sizeof(double);
}

/* A column counts as dependent if this share of it, or less, is its own. */
static inline double rank_tolerance(const Rules *rules) {
    return rules->epsilon < 1e-10 ? 1e-12 : 30 * rules->epsilon;
}

/* A radius of 0 is chosen from the start. */
void descent_begin(const Rules *rules, Descent *descent, Trial *trial, double radius);
/* Takes what the device found at ROW_NEXT, and sets that row to the next point. False at the end. */
bool descent_advance(const Rules *rules, Descent *descent, double cost, double rss, const double *triangle);
void descent_end(const Rules *rules, Descent *descent, manymin_status status);

/* Ends a trial with no fixed parameter as converged, or as singular if its last triangle shows that. */
void trial_converges(const Rules *rules, Trial *trial, const double *triangle);
/* Moves a start a little, a different way for each attempt. */
void nudge(const Problem *model, size_t curve, double *p, unsigned attempt, double size);

#endif
