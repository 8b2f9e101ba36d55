#include "methods/archive.h"

#include <string.h>

/* Points this close in every variable, in spans, are in one place. */
#define SAME_PLACE 1e-3

void archive_open(Archive *archive, const Problem *problem, size_t capacity, Pool *pool) {
    size_t width = problem->dimension + problem->constraint_count;
    *archive = (Archive){problem, POOL_ARRAY(pool, Find, capacity), 0, capacity};
    double *points = POOL_ARRAY(pool, double, capacity *width);
    for (size_t i = 0; archive->finds && points && i < capacity; i++)
        archive->finds[i].x = points + i * width;
}

static bool same_place(const Problem *problem, const double *a, const double *b) {
    for (size_t j = 0; j < problem->dimension; j++)
        if (problem->variables[j].span > 0 &&
            fabs(a[j] - b[j]) > (problem->variables[j].type == VARIABLE_INTEGER
                                     ? 0
                                     : SAME_PLACE * problem->variables[j].span))
            return false;
    return true;
}

/* Keeps the place of the point that goes, at the end, for reuse. */
static void drop(Archive *archive, size_t index) {
    Find gone = archive->finds[index];
    memmove(&archive->finds[index], &archive->finds[index + 1], (--archive->count - index) * sizeof gone);
    archive->finds[archive->count] = gone;
}

/* With equalities, points all about a minimum are lower than it, by leaning on their tolerance. So it is
 * ranked by the most that they can gain. */
static double rank_of(const Problem *problem, const Outcome *outcome) {
    double merit = outcome->best.merit;
    return merit -
           (outcome->status == MANYMIN_CONVERGED ? credible_slack(problem, outcome->slack, merit) : 0);
}

static bool supersedes(const Problem *problem, const Outcome *outcome, const Outcome *kept) {
    return rank_of(problem, outcome) < rank_of(problem, kept) ||
           (rank_of(problem, outcome) == rank_of(problem, kept) && outcome->status == MANYMIN_CONVERGED);
}

/* Of equals in different places the first stays ahead, unless only the other has converged. */
static bool precedes(const Problem *problem, const Outcome *outcome, const Outcome *kept) {
    return kept->status == MANYMIN_CONVERGED ? rank_of(problem, outcome) < rank_of(problem, kept)
                                             : supersedes(problem, outcome, kept);
}

void archive_add(Archive *archive, const Outcome *outcome, const double *x) {
    if (!(outcome->best.merit < INFINITY)) return;
    for (size_t i = 0; i < archive->count;) {
        Outcome *kept = &archive->finds[i].outcome;
        if (!same_place(archive->problem, archive->finds[i].x, x)) {
            i++;
        } else if (!supersedes(archive->problem, outcome, kept)) {
            return;
        } else {
            drop(archive, i);
        }
    }
    if (archive->count == archive->capacity) {
        if (!precedes(archive->problem, outcome, &archive->finds[archive->count - 1].outcome)) return;
        archive->count--;
    }
    size_t place = archive->count++;
    Find find = {*outcome, memcpy(archive->finds[place].x, x, archive->problem->dimension * sizeof *x)};
    if (outcome->multipliers)
        find.outcome.multipliers = memcpy(find.x + archive->problem->dimension, outcome->multipliers,
                                          archive->problem->constraint_count * sizeof *x);
    for (; place && precedes(archive->problem, outcome, &archive->finds[place - 1].outcome); place--)
        archive->finds[place] = archive->finds[place - 1];
    archive->finds[place] = find;
}

void archive_finish(const Archive *archive, Job *job, size_t index, const Outcome *total, bool cut_short) {
    Outcome best =
        archive->count ? archive->finds[0].outcome : (Outcome){MANYMIN_NON_FINITE, NO_SCORE, .size = NAN};
    best.evaluations = total->evaluations;
    best.iterations = total->iterations;
    best.gradients = total->gradients;
    if (cut_short) best.status = job_cut_short(job);
    job_finish(job, index, &best, archive->finds[0].x, 1);
    for (size_t i = 0; i < archive->count && job->results->optima; i++) {
        const Find *find = &archive->finds[i];
        if (find->outcome.status == MANYMIN_CONVERGED && find->outcome.best.violation == 0)
            job_add_optimum(job, index, &find->outcome, find->x);
    }
}
