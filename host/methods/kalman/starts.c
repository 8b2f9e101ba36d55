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

static bool evaluate_uniform_points(Chunk *chunk, size_t run) {
    Job *job = chunk->plan->job;
    Evaluator *evaluator = &chunk->population.evaluator;
    size_t n = job->problem->dimension, best = 0;
    for (size_t i = 0; i < CLUSTERED_POINTS; i++) {
        evaluator_assign(evaluator, i, job_row(job, chunk->first + run));
        for (size_t j = 0; j < n; j++) {
            const Variable *variable = &job->problem->variables[j];
            evaluator->points[tiled(i, n) + j * TILE] =
                variable->low + variable->span * chunk->uniform_points[j * CLUSTERED_POINTS + i];
        }
    }
    stream_upload(&evaluator->stream, BUFFER_POINTS, round_up(CLUSTERED_POINTS, TILE) * n);
    evaluator->stream.word[KALMAN_POINTS_GIVEN] = 1;
    bool evaluated = evaluator_round(evaluator, kernel_named("kalman_round"), CLUSTERED_POINTS, NULL);
    evaluator->stream.word[KALMAN_POINTS_GIVEN] = 0;
    if (!evaluated) return false;
    rank_all(evaluator->merit, CLUSTERED_POINTS, chunk->population.ranked);
    best = chunk->population.ranked[0].index;
    Run *record = &chunk->runs[run];
    record->total.best = record->best_uniform = evaluator_score(evaluator, best);
    record->total.evaluations = CLUSTERED_POINTS;
    for (size_t j = 0; j < n; j++)
        record->best_uniform_point[j] = evaluator->points[tiled(best, n) + j * TILE];
    return true;
}

static void start_from_members(Chunk *chunk, size_t search, const size_t *members, size_t count) {
    const Problem *problem = chunk->plan->job->problem;
    for (size_t j = 0; j < problem->dimension; j++) {
        const double *row = chunk->uniform_points + j * CLUSTERED_POINTS;
        double mean = 0, squares = 0;
        for (size_t i = 0; i < count; i++)
            mean += row[members[i]] / (double)count;
        for (size_t i = 0; i < count; i++)
            squares += (row[members[i]] - mean) * (row[members[i]] - mean);
        model_of(chunk, search, j)[KALMAN_MEAN] =
            problem->variables[j].low + problem->variables[j].span * mean;
        model_of(chunk, search, j)[KALMAN_DEVIATION] =
            problem->variables[j].span * sqrt(squares / (double)(count - 1));
    }
}

static bool start_from_clusters(Chunk *chunk, size_t run) {
    Job *job = chunk->plan->job;
    Random random = random_start(job->seed, job_run(job, chunk->first + run), 0);
    bool by_elites = chunk->plan->starts == FROM_ELITES;
    for (size_t j = 0; j < job->problem->dimension; j++)
        for (size_t i = 0; i < CLUSTERED_POINTS; i++)
            chunk->uniform_points[j * CLUSTERED_POINTS + i] =
                job->problem->variables[j].span > 0 ? random_uniform(&random) : 0;
    uint8_t labels[CLUSTERED_POINTS] = {0};
    size_t k = find_clusters(chunk->uniform_points, job->problem->dimension,
                             (size_t)or_else(job->setting[CLUSTERS], 0), &random, labels);
    if (!k) return OUT_OF_MEMORY(job->fault);
    if (by_elites && !evaluate_uniform_points(chunk, run)) return false;
    for (size_t cluster = 0; cluster < k; cluster++) {
        size_t members[CLUSTERED_POINTS], count = 0;
        for (size_t rank = 0; rank < CLUSTERED_POINTS && (!by_elites || count < CLUSTER_ELITES); rank++) {
            size_t point = by_elites ? chunk->population.ranked[rank].index : rank;
            if (labels[point] == cluster) members[count++] = point;
        }
        if (count > 1) start_from_members(chunk, add_search(chunk, run, cluster), members, count);
    }
    return true;
}

bool start_run(Chunk *chunk, size_t run) {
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
    else if (!start_from_clusters(chunk, run))
        return false;
    for (size_t j = 0; j < problem->dimension; j++) {
        const Variable *variable = &problem->variables[j];
        if (plan->starts == FROM_CENTRE) {
            model_of(chunk, first, j)[KALMAN_MEAN] = variable->low + variable->span / 2;
            model_of(chunk, first, j)[KALMAN_DEVIATION] = variable->span / DEVIATIONS_IN_SPAN;
        }
        if (problem->has_start && job_run(job, chunk->first + run) == 0)
            model_of(chunk, first, j)[KALMAN_MEAN] = variable->start;
    }
    for (size_t s = first; s < chunk->search_count; s++) {
        chunk->searches[s].budget = (job->budget - record->total.evaluations) / (chunk->search_count - first);
        for (size_t j = 0; j < problem->dimension; j++)
            chunk->searches[s].first_deviation[j] = model_of(chunk, s, j)[KALMAN_DEVIATION];
    }
    return true;
}
