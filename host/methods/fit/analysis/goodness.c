#include "methods/fit/analysis/goodness.h"

double residual_variance(const Problem *model, const Trial *trial) {
    return (is_robust(model->loss.kind) ? trial->robust_squares : trial->cost) /
           fmax((double)trial->points - trial->free_count, 1);
}

double unexplained_share(const Problem *model, const Trial *trial) {
    return (is_robust(model->loss.kind) ? trial->robust_squares : trial->rss) / trial->total_squares;
}

double noise_variance(const Problem *model, const Trial *trial) {
    return model->loss.kind == LOSS_POISSON ? 1 : residual_variance(model, trial);
}

double residual_correlation(Curve *curve, Trial *trial) {
    if (!isnan(trial->correlation)) return trial->correlation;
    curve_read(curve, trial->curve);
    curve_subtract(curve, trial->p);
    return trial->correlation =
               curve_correlation(curve, is_robust(curve->model->loss.kind) ? trial->scale : INFINITY);
}
