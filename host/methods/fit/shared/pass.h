/* A pass of together.h: fits every curve's own parameters with theta held, and adds up what theta's step
 * needs. */
#ifndef MANYMIN_FIT_PASS_H
#define MANYMIN_FIT_PASS_H

#include "methods/fit/engine/fitter.h"

/* Of a curve, and of all: these numbers, theta's squared column norms, and then [R22 | z2]. A curve's G
 * follows. */
enum {
    TOTAL_COST,
    TOTAL_RSS,
    TOTAL_ROBUST,
    TOTAL_FREEDOM,
    TOTAL_EXHAUSTED,
    TOTAL_STOPPED,
    TOTAL_SCALE,
    TOTAL_FIELDS
};

typedef struct {
    Results *results; /* with errors for a variance of 1 and theta known */
    double *curves, *total, theta[MOST_PARAMETERS];
} Pass;

/* The pass at the best theta so far, and the one that is being tried. */
typedef struct {
    Job *job;
    FitterShape shape;
    size_t own, s; /* the numbers of p and of theta */
    size_t total_size, curve_size;
    Pass kept, tried;
    Pool pool;
    Results *spare; /* whichever of the two is not the job's */
    double *exchanged;
    bool begun, has_own_starts;
    bool held[MOST_PARAMETERS];
} Passes;

static inline double *triangle_of(const Passes *self, double *total) {
    return total + TOTAL_FIELDS + self->s;
}

/* Close them whether or not this succeeds. Closing leaves the kept pass in the job's results. */
bool passes_open(Passes *self, Job *job, FitterShape shape, const double *theta, bool has_own_starts);
void passes_close(Passes *self);

/* Fits every curve at tried.theta; with `rescales`, from fresh robust scales. False if any process was cut
 * short. */
bool make_pass(Passes *self, bool rescales);
void keep_pass(Passes *self);
/* Keeps only its count of evaluations. */
void drop_pass(Passes *self);

/* Whether theta's column k, in the kept pass, adds nothing to those before it. */
bool is_undetermined(const Passes *self, size_t k);

#endif
