/* The one number by which methods compare points, lower being better. The order is that of Deb, "An
 * Efficient Constraint Handling Method for Genetic Algorithms": feasible points by their value, then
 * infeasible ones by their violation v = sum_i max(g_i, 0) + sum_i max(|h_i| - tolerance, 0), then
 * those where anything is not finite. */
#ifndef MANYMIN_MERIT_H
#define MANYMIN_MERIT_H

#include "problem/problem.h"

typedef struct {
    double merit, value, violation;
} Score;

/* Merits from here up are those of infeasible points. */
#define INFEASIBLE_MERIT 0x1p990
#define NO_SCORE ((Score){INFINITY, NAN, NAN})

/* The outputs of the routine. Without constraints it has only the first. */
enum { VALUE_ROW, VIOLATION_ROW, BARRIER_ROW, CONSTRAINED_ROWS };

/* Builds the problem's routine: for those rows or, with `each_output`, for every output less its target,
 * and every constraint. */
bool merit_compile(Problem *problem, bool each_output);
/* Then sets problem->with_gradients, unless that routine would be too large. False if memory runs out. */
bool merit_add_gradients(Problem *problem);
/* One constraint's part of the violation. */
double violation_term(const Problem *problem, size_t constraint, double value);
/* From the merit that a point would have if it were feasible. */
double merit_with_violation(double merit, double violation);
/* `violations` is read only if there are constraints. */
void merits_of(const Problem *problem, const double *values, const double *violations, size_t count,
               double *merits);

/* Leaning on the equalities' tolerance gains `slack` by their multipliers. Those are boundless where a constraint's
 * gradient vanishes, and the gain is then of the order of the tolerance's root. Returns the lesser. */
double credible_slack(const Problem *problem, double slack, double f);

/* A float cannot hold the merit of an infeasible point. These map merits to numbers that the device can hold,
 * in the same order, and back. */
double merit_for_device(const Problem *problem, bool single, double merit);
double merit_from_device(const Problem *problem, bool single, double held);

#endif
