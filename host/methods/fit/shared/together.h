/* Parameters theta that all curves share, by the variable projection of Golub and Pereyra, "The
 * Differentiation of Pseudo-Inverses and Nonlinear Least Squares Problems Whose Variables Separate". In a
 * pass, the device fits each curve's own parameters p with theta held, and gives the triangle of all of them,
 * with theta last:
 *
 *     [ R11  R12 | z1 ]
 *     [  0   R22 | z2 ].
 *
 * The curves' [R22 | z2], stacked, are the least-squares problem for theta's step, which takes a trust
 * region. p follows theta with the slopes G = -R11^-1 R12, which give the next pass its starts, and the
 * errors their coupling:
 *
 *     cov(theta) = v (sum R22'R22)^-1,    cov(p) = v (R11'R11)^-1 + G cov(theta) G',
 *
 * for the variance v of all curves' residuals. Time and memory are linear in the curves. */
#ifndef MANYMIN_FIT_TOGETHER_H
#define MANYMIN_FIT_TOGETHER_H

#include "methods/fit/engine/fitter.h"

/* Fits all curves, from this start for theta. With `has_own_starts`, the job's results hold fits of the
 * curves' own parameters for it. `shape` need not be sized. */
void fit_together(Job *job, FitterShape shape, const double *theta, bool has_own_starts);

#endif
