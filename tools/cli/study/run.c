/* Runs a study's cells. Those of BBOB functions go together, as the rows of one job. */
#include "cluster/cluster.h"
#include "flags/solver.h"
#include "study/cell_journal.h"

/* Runs go in slices of about this many rows of trace, so that memory does not grow with the budget. */
#define TRACE_ROWS 1e5
/* Cells join a job until it has so many runs, or its instances so many numbers, as a kill loses them all. */
enum { ENOUGH_RUNS = 1 << 16, ENOUGH_NUMBERS = 1 << 22 };

/* Cells with as many runs each, end to end. */
typedef struct {
    StudyCell **cells;
    size_t count, runs, curves; /* the last two, of one cell */
} Heat;

/* Adds every rank's items to the leader's, and returns the end of those. */
static char *collect(char *to, void *own, size_t size) {
    void *all = (void *)cluster_gather(own, &size);
    if (is_leader()) to = mempcpy(to, all, size);
    if (all != own) release(all);
    release(own);
    return to;
}

typedef struct {
    char *runs, *curves, *hits;
} Records;

static void take_slice(const Heat *heat, const Batch *batch, Records *next) {
    const Batch *trace = batch->trace;
    size_t room = min_size(batch->count, heat->count * heat->curves), kept = 0;
    RunRecord *runs = ARRAY(RunRecord, batch->count);
    double *curves = ARRAY(double, room *CHECKPOINTS);
    Hit *hits = ARRAY(Hit, room * TARGETS);
    for (size_t i = 0, row = 0; i < batch->count; i++) {
        size_t place = batch->first + i, run = place % heat->runs;
        Course course = {0, trace->field[MANYMIN_EVALUATIONS] + row, trace->field[MANYMIN_F] + row};
        for (; row < trace->count && trace->field[MANYMIN_RESULT][row] == (double)place; row++)
            course.count++;
        bool keeps = run < heat->curves;
        runs[i] = (RunRecord){batch->status[i], batch->field[MANYMIN_F][i],
                              batch->field[MANYMIN_EVALUATIONS][i], NAN};
        digest(heat->cells[place / heat->runs]->subject, run, course, &runs[i],
               keeps ? curves + kept * CHECKPOINTS : NULL, keeps ? hits + kept * TARGETS : NULL);
        kept += keeps;
    }
    next->runs = collect(next->runs, runs, batch->count * sizeof *runs);
    next->curves = collect(next->curves, curves, kept * CHECKPOINTS * sizeof *curves);
    next->hits = collect(next->hits, hits, kept * TARGETS * sizeof *hits);
}

static manymin_problem *joint_problem(const Heat *heat) {
    manymin_problem *problem = checked(manymin_problem_new(context()));
    for (size_t c = 0; c < heat->count; c++)
        for (size_t i = 0; i < heat->cells[c]->subject->instance_count; i++)
            check(manymin_problem_add_instance(problem, instance_name(heat->cells[c]->subject, i)));
    check(manymin_problem_set_dimension(problem, dimension_of(heat->cells[0]->subject)));
    return problem;
}

static void solve_heat(const Study *study, const Heat *heat, Records next, size_t done, size_t total) {
    StudyCell *cell = heat->cells[0];
    const Subject *subject = cell->subject;
    manymin_problem *joint = heat->count > 1 ? joint_problem(heat) : NULL;
    manymin_options *options = cell_options(study, cell->contestant, cell->seed,
                                            heat->runs / subject->instance_count, subject->budget);
    check(manymin_context_set_device(context(), cell->contestant->device));
    check(manymin_options_set_trace(options, heat->count * heat->runs));
    double rows = (double)(heat->count * heat->runs) * (2 + 32 * log1p((double)subject->budget / 16));
    /* A device needs thousands of runs a launch. */
    if (!strncmp(cell->contestant->device, "opencl", 6)) rows /= 40;
    size_t ranks = (size_t)cluster.size, slices = (size_t)fmax(round(rows / TRACE_ROWS / (double)ranks), 1);
    for (size_t slice = 0; slice < slices && !was_interrupted(); slice++) {
        manymin_results *results = NULL;
        progress_part(done * slices / heat->count + slice, max_size(total * slices / heat->count, 1));
        check(manymin_options_set_shard(options, slice * ranks + (size_t)cluster.rank, slices * ranks));
        check(manymin_minimize(joint ? joint : subject->problem.handle, options, &results));
        const Batch *batch = batch_of(results);
        take_slice(heat, batch, &next);
        cell->seconds += slowest_rank(batch->solve_seconds) / (double)heat->count;
        cell->device = format_text("%s", batch->device);
        manymin_results_free(results);
    }
    manymin_options_free(options);
    manymin_problem_free(joint);
}

static bool run_heat(const Study *study, const Heat *heat, size_t done, size_t total) {
    StudyCell *first = heat->cells[0];
    RunRecord *runs = ARRAY(RunRecord, heat->count * heat->runs);
    first->curves = ARRAY(double, heat->count * heat->curves * CHECKPOINTS);
    first->hits = ARRAY(Hit, heat->count * heat->curves * TARGETS);
    if (first->contestant->external)
        run_externally(study, first, runs);
    else
        solve_heat(study, heat, (Records){(char *)runs, (char *)first->curves, (char *)first->hits}, done,
                   total);
    for (size_t c = 0; c < heat->count && !was_interrupted(); c++) {
        StudyCell *cell = heat->cells[c];
        *cell = (StudyCell){cell->subject,
                            cell->contestant,
                            cell->seed,
                            runs + c * heat->runs,
                            first->curves + c * heat->curves * CHECKPOINTS,
                            first->hits + c * heat->curves * TARGETS,
                            first->seconds,
                            first->device,
                            manymin_version()};
    }
    return first->runs;
}

static bool may_join(const Heat *heat, const Subject *other) {
    const Subject *own = heat->cells[0]->subject;
    size_t n = dimension_of(own);
    return own->group && other->group && !heat->cells[0]->contestant->external && dimension_of(other) == n &&
           other->runs == own->runs && other->instance_count == own->instance_count &&
           heat->count * heat->runs < ENOUGH_RUNS &&
           heat->count * own->instance_count * 3 * n * n < ENOUGH_NUMBERS;
}

void study_run(Study *study, const Arguments *arguments, const char *path) {
    Shard shard = shard_from_flags(arguments);
    size_t first = study->cell_count * shard.index / shard.count,
           end = study->cell_count * (shard.index + 1) / shard.count, finished = 0;
    bool journals = path && is_leader(), *taken = ARRAY(bool, end);
    manymin_journal *journal = journals ? open_cell_journal(study, path, first, end) : NULL;
    for (size_t i = first; i < end; i++)
        finished += taken[i] = study->cells[i].runs;
    if (finished && !argument(arguments, "quiet"))
        notice("%zu finished cell%s taken from %s", finished, finished == 1 ? " was" : "s were", path);
    cluster_share(taken, end * sizeof *taken);
    solving_begins();
    for (size_t i = first; i < end && !was_interrupted(); i++) {
        if (taken[i]) continue;
        const Subject *subject = study->cells[i].subject;
        Heat heat = {ARRAY(StudyCell *, subject->group ? study->subject_count : 1), 0, subject->runs,
                     curves_of(subject)};
        for (size_t k = i; k < end; k += study->contestant_count * study->seed_count) {
            if (taken[k] || (k > i && !may_join(&heat, study->cells[k].subject))) continue;
            heat.cells[heat.count++] = &study->cells[k];
            taken[k] = true;
        }
        bool ran = run_heat(study, &heat, finished, end - first);
        for (size_t c = 0; ran && journals && c < heat.count; c++)
            keep_cell(study, heat.cells[c], journal);
        finished += heat.count;
        release((void *)heat.cells);
    }
    solving_ends();
    manymin_journal_free(journal);
}
