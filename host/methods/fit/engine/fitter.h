/* Feeds trials through a stream's slots: starts them, passes on the decisions for them, refills the slots
 * that fall free, and packs the last trials together. */
#ifndef MANYMIN_FITTER_H
#define MANYMIN_FITTER_H

#include "methods/fit/engine/levenberg_marquardt.h"
#include "methods/fit/engine/rows.h"

typedef struct {
    const Kernels *kernels;
    size_t slots, trials;  /* at once, on the device */
    size_t curves, points; /* the most that are resident */
    size_t threads;
    double tolerance;
    bool patterns; /* whether trials get their `correlation` */
} FitterShape;

typedef struct {
    Job *job;
    FitterShape shape;
    Stream stream;
    ResidentRows rows;
    int kernel;
    bool has_own_bounds, sampled;
    double *reports, *radii, *starts, *ends;
    uint32_t *commands, *curves;

    /* Of the present run. */
    LmRules rules;
    Trial *trials;
    size_t trial_count, next, segments, used, busy, evaluating;
    uint32_t *trial_in; /* by slot */
    LmState *states;
    double *last_steps; /* by trial, if any is traced */
    bool *finished;     /* by trial */
    bool rescales, loads;
} Fitter;

ProgramRecipe fitter_recipe(const Problem *model, bool single);
/* How many slots one stream should have, if the job could fill `total`. */
size_t fitter_slots(const Job *job, size_t total);
/* Close it whether or not this succeeds. */
void fitter_open(Fitter *self, Job *job, FitterShape shape);
void fitter_close(Fitter *self);
/* Trials may be of these curves, until the next call. */
void fitter_load(Fitter *self, CurveRange range);

/* False if the job failed or was cut short; the trials that had begun then hold their best so far. */
bool fitter_run(Fitter *self, Trial *trials, size_t count, Request request);

/* Adds a row to the trace, with `size` as the length of the step or of the simplex. */
void trace_trial(Job *job, const Trial *trial, double size);

#endif
