/* The host's decisions in one descent of More, "The Levenberg-Marquardt Algorithm: Implementation and
 * Theory": whether to accept a step, the radius of the next, and when to stop. The device does all the
 * algebra. */
#ifndef MANYMIN_LEVENBERG_MARQUARDT_H
#define MANYMIN_LEVENBERG_MARQUARDT_H

#include "methods/fit/engine/trial.h"

typedef struct {
    Aim aim;
    bool robust;
    double epsilon, tolerance;
} LmRules;

/* The numbers are those of the current point. */
typedef struct {
    double radius;
    double cost, reduction, relative_step, noise, size; /* see REPORT_* */
    double cost_noise, least_reduction, cost_at_restart;
    uint8_t idle_steps, rescalings;
    bool begun, estimates_scale, scale_moved;
} LmState;

/* Both return the device's next command, which is 0 if the trial has ended without a point. Element k of a
 * report is report[k * stride]. Where the command has DO_FINISH, the trial has its status. */
uint32_t lm_begin(const LmRules *rules, LmState *state, const Trial *trial);
uint32_t lm_decide(const LmRules *rules, LmState *state, Trial *trial, const double *report, size_t stride);

#endif
