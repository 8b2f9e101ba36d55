/* Feeds trials through a stream's slots: packs their curves, merges their segments, and refills the
 * slots that fall free. */
#ifndef MANYMIN_FITTER_H
#define MANYMIN_FITTER_H

#include "methods/fit/undamped.h"

/* A long curve takes several slots, of which the first leads. */
enum { SLOT_IDLE, SLOT_FOLLOWS, SLOT_DESCENDS, SLOT_UNDAMPED };

typedef struct {
    Trial *trial;
    size_t next;           /* the trial's next slot, or NO_SLOT */
    size_t curve, segment; /* what is packed here; the curve is NO_SLOT if nothing is */
    size_t count;
    Moments moments;
    bool sampled, whole;
} Slot;

typedef struct {
    Job *job;
    Rules rules;
    Stream stream;
    Points points;
    size_t capacity, length, used, idle_count;
    Slot *slots;
    uint8_t *roles;
    char *descents; /* one for each leading slot */
    double *undamped;
    double *variables, *data, *counts, *reports, *triangle;
    bool data_changed;
} Fitter;

/* How many slots are worth holding for `trials` at once. */
size_t fitter_capacity(const Job *job, size_t trials);
/* Close it whether or not this succeeds. */
void fitter_open(Fitter *self, Job *job, const Kernels *program, size_t capacity, size_t threads,
                 double tolerance);
void fitter_close(Fitter *self);

/* False if the job failed or was cut short; the trials that had begun then hold their best so far. */
bool fitter_run(Fitter *self, Trial *trials, size_t count, Aim aim);

/* Adds a row to the trace, with `size` as the length of the step or of the simplex. */
void trace_trial(Job *job, const Trial *trial, double size);

#endif
