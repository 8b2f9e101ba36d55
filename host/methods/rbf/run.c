#include "methods/rbf/run.h"

double merit_of(const RbfWorkspace *workspace, const double *outputs) {
    const Problem *problem = workspace->job->problem;
    double merit =
        problem->sign * (problem->squares ? dot(outputs, outputs, workspace->outputs) : outputs[0]);
    return isfinite(merit) ? merit : INFINITY;
}

void run_ask(const RbfWorkspace *workspace, RbfRun *run, const double *point) {
    size_t size = workspace->n + 1 + workspace->outputs;
    run->want = WANTS_VALUES;
    if (run->count >= workspace->budget) return;
    if (!POOL_RESERVE(&run->pool, run->samples, run->room, (run->count + 1) * size)) {
        pool_check(&run->pool, workspace->job->fault);
        return;
    }
    double *sample = sample_at(workspace, run, run->count++);
    for (size_t j = 0; j < workspace->n; j++)
        sample[j] = fmin(fmax(point[j], workspace->lower[j]), workspace->upper[j]);
    sample[workspace->n] = INFINITY;
    run->pending++;
}

void run_ask_anywhere(const RbfWorkspace *workspace, RbfRun *run) {
    double point[LARGEST_SURROGATE];
    for (size_t j = 0; j < workspace->n; j++)
        point[j] = random_uniform(&run->random);
    run_ask(workspace, run, point);
}

void run_end(RbfRun *run, manymin_status status) {
    run->status = status;
    run->want = FINISHED;
}

size_t run_rank(RbfWorkspace *workspace, const RbfRun *run) {
    size_t finite = 0;
    POOL_RESERVE(workspace->pool, workspace->distances, workspace->distance_room, run->count);
    POOL_RESERVE(workspace->pool, workspace->ranked, workspace->ranked_room, run->count);
    POOL_RESERVE(workspace->pool, workspace->residues, workspace->residue_room, run->count * workspace->n);
    if (!pool_check(workspace->pool, workspace->job->fault)) return 0;
    const double *centre = sample_at(workspace, run, run->centre);
    for (size_t i = 0; i < run->count; i++) {
        finite += MERIT(i) < INFINITY;
        workspace->distances[i] =
            i == run->centre      ? -1
            : MERIT(i) < INFINITY ? sqrt(squared_distance(sample_at(workspace, run, i), centre, workspace->n))
                                  : INFINITY;
    }
    rank_all(workspace->distances, run->count, workspace->ranked);
    return finite;
}

void run_load_model(const RbfWorkspace *workspace, RbfRun *run) {
    Surrogate *model = &run->model;
    for (size_t j = 0; j < workspace->n; j++)
        run->origin[j] = sample_at(workspace, run, run->centre)[j];
    for (size_t i = 0; i < model->count; i++) {
        for (size_t j = 0; j < workspace->n; j++)
            model->centres[i * workspace->n + j] =
                (sample_at(workspace, run, run->chosen[i])[j] - run->origin[j]) / run->unit;
        for (size_t k = 0; k < workspace->outputs; k++)
            surrogate_weights(model, k)[i] = OUTPUTS(run->chosen[i])[k];
    }
    run->want = WANTS_MODEL;
}

bool near_failure(const RbfWorkspace *workspace, const RbfRun *run, const double *point, double *gap) {
    size_t nearest = 0;
    *gap = INFINITY;
    for (size_t i = 0; i < run->count - run->pending; i++) {
        double square = squared_distance(sample_at(workspace, run, i), point, workspace->n);
        if (square < *gap) nearest = i;
        *gap = fmin(*gap, square);
    }
    *gap = sqrt(*gap);
    return MERIT(nearest) == INFINITY;
}
