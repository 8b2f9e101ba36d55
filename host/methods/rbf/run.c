#include "methods/rbf/run.h"

double objective_of(const RbfWorkspace *workspace, const double *outputs) {
    const Problem *problem = workspace->job->problem;
    double value =
        problem->sign * (problem->squares ? dot(outputs, outputs, workspace->objectives) : outputs[0]);
    return isfinite(value) ? value : INFINITY;
}

double merit_of(const RbfWorkspace *workspace, const RbfRun *run, const double *outputs) {
    const Problem *problem = workspace->job->problem;
    double merit = objective_of(workspace, outputs);
    for (size_t i = 0; i < problem->constraint_count; i++) {
        double c = outputs[workspace->objectives + i] + run->margins[i];
        merit += run->penalties[i] * (problem_is_equality(problem, i) || !(c < 0) ? fabs(c) : 0);
    }
    return isfinite(merit) ? merit : INFINITY;
}

Score score_of(const RbfWorkspace *workspace, const double *outputs) {
    const Problem *problem = workspace->job->problem;
    double value = objective_of(workspace, outputs), violation = 0;
    for (size_t i = 0; i < problem->constraint_count; i++)
        violation += violation_term(problem, i, outputs[workspace->objectives + i]);
    return (Score){problem->constraint_count ? merit_with_violation(value, violation) : value,
                   problem->sign * value, violation};
}

void run_take(const RbfWorkspace *workspace, RbfRun *run, size_t i) {
    MERIT(i) = merit_of(workspace, run, OUTPUTS(i));
    if (run->want != WANTS_CHECKS &&
        score_of(workspace, OUTPUTS(i)).merit < score_of(workspace, OUTPUTS(run->best)).merit)
        run->best = i;
}

double *run_append(const RbfWorkspace *workspace, RbfRun *run) {
    if (!POOL_RESERVE(&run->pool, run->samples, run->room,
                      (run->count + 1) * (workspace->n + 2 + workspace->outputs))) {
        pool_check(&run->pool, workspace->job->fault);
        return NULL;
    }
    MERIT(run->count) = OUTPUTS(run->count)[0] = INFINITY;
    VISITED(run->count) = 0;
    return sample_at(workspace, run, run->count++);
}

void run_ask(const RbfWorkspace *workspace, RbfRun *run, const double *point) {
    double *sample = run->count - run->stored < workspace->budget ? run_append(workspace, run) : NULL;
    run->want = WANTS_VALUES;
    if (!sample) return;
    for (size_t j = 0; j < workspace->n; j++)
        sample[j] = fmin(fmax(point[j], workspace->lower[j]), workspace->upper[j]);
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
        bool usable = MERIT(i) < INFINITY && !trip_hides(workspace, run, i);
        finite += usable;
        workspace->distances[i] =
            i == run->centre ? -1
            : usable         ? sqrt(squared_distance(sample_at(workspace, run, i), centre, workspace->n))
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
