/* Where a run's searches start: the middle of the box, or one from each cluster of uniform points. */
#include "methods/kalman/kalman.h"

/* Both are the papers': a cluster's best points, and a first deviation that puts the box at three of them. */
enum { CLUSTER_ELITES = 10, DEVIATIONS_IN_SPAN = 6 };

static size_t add_search(Chunk *chunk, size_t run, size_t tag) {
    Job *job = chunk->plan->job;
    size_t index = chunk->search_count++;
    Search *search = &chunk->searches[index];
    search->run = run;
    search->outcome = (Outcome){MANYMIN_BUDGET, NO_SCORE, .size = NAN};
    search->samples = chunk->plan->samples;
    population_begin(&chunk->population, index, job_row(job, chunk->first + run),
                     job_run(job, chunk->first + run), tag);
    return index;
}

static double *uniform_row(const Chunk *chunk, size_t run, size_t j) {
    return chunk->clusters.points + (run * chunk->clusters.dimension + j) * CLUSTERED_SLOTS;
}

static bool cluster_uniform_points(Chunk *chunk) {
    const Job *job = chunk->plan->job;
    for (size_t run = 0; run < chunk->count; run++) {
        Random *random = &chunk->clusters.randoms[run];
        *random = random_start(job->seed, job_run(job, chunk->first + run), 0);
        for (size_t j = 0; j < job->problem->dimension; j++)
            for (size_t i = 0; i < CLUSTERED_POINTS; i++)
                uniform_row(chunk, run, j)[i] =
                    job->problem->variables[j].span > 0 ? random_uniform(random) : 0;
    }
    return clusters_find(&chunk->clusters, chunk->count);
}

static bool evaluate_uniform_points(Chunk *chunk) {
    Job *job = chunk->plan->job;
    Evaluator *evaluator = &chunk->population.evaluator;
    size_t n = job->problem->dimension, slots = chunk->count * CLUSTERED_POINTS;
    for (size_t slot = 0; slot < slots; slot++) {
        size_t run = slot / CLUSTERED_POINTS;
        for (size_t j = 0; j < n; j++)
            chunk->point[j] =
                job->problem->variables[j].low +
                job->problem->variables[j].span * uniform_row(chunk, run, j)[slot % CLUSTERED_POINTS];
        evaluator_place(evaluator, slot, job_row(job, chunk->first + run), chunk->point);
    }
    stream_upload(&evaluator->stream, BUFFER_POINTS, round_up(slots, TILE) * n);
    evaluator->stream.word[KALMAN_POINTS_GIVEN] = 1;
    bool evaluated = evaluator_round(evaluator, kernel_named("kalman_round"), slots, NULL);
    evaluator->stream.word[KALMAN_POINTS_GIVEN] = 0;
    return evaluated;
}

static void rank_uniform_points(Chunk *chunk, size_t run) {
    const Evaluator *evaluator = &chunk->population.evaluator;
    Run *record = &chunk->runs[run];
    rank_all(evaluator->merit + run * CLUSTERED_POINTS, CLUSTERED_POINTS, chunk->population.ranked);
    size_t n = chunk->clusters.dimension, best = run * CLUSTERED_POINTS + chunk->population.ranked[0].index;
    record->total.best = record->best_uniform = evaluator_score(evaluator, best);
    record->total.evaluations = CLUSTERED_POINTS;
    for (size_t j = 0; j < n; j++)
        record->best_uniform_point[j] = evaluator->points[tiled(best, n) + j * TILE];
}

static void start_from_members(Chunk *chunk, size_t search, const size_t *members, size_t count) {
    const Problem *problem = chunk->plan->job->problem;
    for (size_t j = 0; j < problem->dimension; j++) {
        const double *row = uniform_row(chunk, chunk->searches[search].run, j);
        double mean = 0, squares = 0;
        for (size_t i = 0; i < count; i++)
            mean += row[members[i]];
        mean /= (double)count;
        for (size_t i = 0; i < count; i++)
            squares += (row[members[i]] - mean) * (row[members[i]] - mean);
        model_of(chunk, search, j)[KALMAN_MEAN] =
            problem->variables[j].low + problem->variables[j].span * mean;
        model_of(chunk, search, j)[KALMAN_DEVIATION] =
            problem->variables[j].span * sqrt(squares / (double)(count - 1));
    }
}

static void start_from_clusters(Chunk *chunk, size_t run) {
    bool by_elites = chunk->plan->starts == FROM_ELITES;
    if (by_elites) rank_uniform_points(chunk, run);
    for (size_t cluster = 0; cluster < chunk->clusters.counts[run]; cluster++) {
        size_t members[CLUSTERED_POINTS] = {0}, count = 0;
        for (size_t rank = 0; rank < CLUSTERED_POINTS && (!by_elites || count < CLUSTER_ELITES); rank++) {
            members[count] = by_elites ? chunk->population.ranked[rank].index : rank;
            count += chunk->clusters.labels[run * CLUSTERED_POINTS + members[count]] == cluster;
        }
        if (count > 1) start_from_members(chunk, add_search(chunk, run, cluster), members, count);
    }
}

static void start_run(Chunk *chunk, size_t run) {
    const Plan *plan = chunk->plan;
    Job *job = plan->job;
    const Problem *problem = job->problem;
    size_t first = chunk->search_count;
    Run *record = &chunk->runs[run];
    *record = (Run){{MANYMIN_BUDGET, NO_SCORE, .size = NAN},
                    .best_uniform_point = record->best_uniform_point,
                    .best_uniform = NO_SCORE};
    if (plan->starts == FROM_CENTRE)
        add_search(chunk, run, 0);
    else
        start_from_clusters(chunk, run);
    for (size_t j = 0; j < problem->dimension; j++) {
        const Variable *variable = &problem->variables[j];
        if (plan->starts == FROM_CENTRE) {
            model_of(chunk, first, j)[KALMAN_MEAN] = variable->low + variable->span / 2;
            model_of(chunk, first, j)[KALMAN_DEVIATION] = variable->span / DEVIATIONS_IN_SPAN;
        }
        if (problem_starts_run(problem, job_run(job, chunk->first + run)))
            model_of(chunk, first, j)[KALMAN_MEAN] = variable->start;
    }
    for (size_t s = first; s < chunk->search_count; s++) {
        chunk->searches[s].budget = (job->budget - record->total.evaluations) / (chunk->search_count - first);
        for (size_t j = 0; j < problem->dimension; j++)
            model_of(chunk, s, j)[KALMAN_FIRST_DEVIATION] = model_of(chunk, s, j)[KALMAN_DEVIATION];
    }
}

bool start_runs(Chunk *chunk) {
    int starts = chunk->plan->starts;
    if ((starts != FROM_CENTRE && !cluster_uniform_points(chunk)) ||
        (starts == FROM_ELITES && !evaluate_uniform_points(chunk)))
        return false;
    chunk->search_count = 0;
    for (size_t run = 0; run < chunk->count; run++)
        start_run(chunk, run);
    stream_upload(&chunk->population.evaluator.stream, POPULATION_MODEL, WHOLE_BUFFER);
    return true;
}
