#ifndef MANYMIN_PLOT_FIT_H
#define MANYMIN_PLOT_FIT_H

#include "commands/model.h"
#include "plot/figure.h"

/* The data, fit and residuals of some curves, a large batch's parameters, and the first curve's by
 * iteration. */
void plot_fits(Sink *sink, const Fit *fit, bool curves, bool trace);

/* curve.c: the data with the fit, and the residuals. */
void draw_curve(const Fit *fit, size_t result, Panel *above, Panel *below);
const char *title_of(const Fit *fit, size_t result);

/* maps.c: where each curve is a pixel, a map of each parameter. Returns how many panels it took, in rows of 3. */
enum { MOST_MAPS = 24 };
size_t draw_maps(const Fit *fit, Panel *panels);

#endif
