/* A study: every problem against every contestant, which is a method with its settings on a device. */
#ifndef MANYMIN_STUDY_H
#define MANYMIN_STUDY_H

#include "commands/problem.h"
#include "statistics/statistics.h"

/* A run's progress is kept at this many budgets, for the first so many runs of each seed. */
enum { CHECKPOINTS = 48, CURVES_KEPT = 256 };

typedef struct {
    const char *name;
    const char *identity; /* all that defines it */
    Problem problem;
    double optimum; /* NaN if it is not known */
    uint64_t budget;
} Subject;

typedef struct {
    const char *method, *settings, *device;
    const char *name, *label; /* the label has the device too, if there are several */
} Contestant;

typedef struct {
    double status, f, evaluations, to_target; /* the last is NaN if the target was not met */
} RunRecord;

/* The runs of one contestant on one subject with one seed. */
typedef struct {
    const Subject *subject;
    const Contestant *contestant;
    uint64_t seed;
    RunRecord *runs; /* NULL until it is done */
    double *curves;  /* [run][checkpoint] */
    double seconds;
    const char *device, *version; /* where it ran, and the version of manymin that ran it */
} StudyCell;

typedef struct {
    Subject *subjects;
    Contestant *contestants;
    StudyCell *cells; /* by subject, then contestant, then seed */
    size_t subject_count, contestant_count, seed_count, cell_count, runs;
    double tolerance;
    const char *precision;
} Study;

/* A contestant's finished cells on a subject, over all seeds. */
typedef struct {
    const StudyCell *cells;
    size_t cell_count, runs;
    double *values; /* sorted; infinite where a run has no usable result */
    Summary summary;
    double success_rate, expected_time, evaluations, seconds;
} Group;

typedef struct {
    Group *groups;
    size_t group_count;
    Sheet summary, comparisons;
    const char *version_note; /* NULL unless some cells were made by another version */
} Findings;

Study study_from_flags(const Arguments *arguments);
manymin_options *cell_options(const Contestant *contestant, uint64_t seed, size_t runs, uint64_t budget);

static inline size_t curves_of(const Study *study) {
    return min_size(study->runs, CURVES_KEPT);
}

double checkpoint(const Subject *subject, size_t k);
/* Runs the cells of this shard that the journal, if there is one, does not hold. */
void study_run(Study *study, const Arguments *arguments, const char *journal);

Findings study_findings(const Study *study);
Sheet study_runs(const Study *study);
void write_report(Sink *sink, const Study *study, const Findings *findings, char *const *command);

#endif
