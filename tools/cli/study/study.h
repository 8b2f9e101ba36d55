/* A study: every problem against every contestant, which is a method with its settings on a device. */
#ifndef MANYMIN_STUDY_H
#define MANYMIN_STUDY_H

#include "commands/problem.h"
#include "statistics/statistics.h"

#include <math.h>
#include <string.h>

/* A run's progress is kept at this many budgets, for the first so many runs of each seed. */
enum { CHECKPOINTS = 48, CURVES_KEPT = 256 };
/* COCO's targets for f - optimum: five to a decade, from 100 to 1e-8. */
enum { TARGETS = 51 };

static inline double target_error(size_t k) {
    return pow(10, 2 - (double)k / 5);
}

typedef struct {
    const char *name;
    const char *identity;      /* all that defines it */
    const char *title, *group; /* of a BBOB function, or NULL */
    Problem problem;
    bool is_formula, takes_instances; /* the second, from --instances */
    /* A BBOB function's instances share its runs, in order. Any other problem is its own one instance, number
     * 0. */
    size_t instance_count, *instances, runs;
    double *optima; /* of each instance; NaN if it is not known */
    double tolerance;
    uint64_t budget;
} Subject;

typedef struct {
    const char *method, *settings, *device;
    const char *name, *label; /* the label has the device too, if there are several */
    const char *external;     /* NULL, or all that defines a method that another program runs */
} Contestant;

typedef struct {
    double status, f, evaluations, to_target; /* the last is NaN if the target was not met */
} RunRecord;

/* When a run first met a target, and with what value. Both are NaN if it never did. */
typedef struct {
    double evaluations, f;
} Hit;

/* The runs of one contestant on one subject with one seed. */
typedef struct {
    const Subject *subject;
    const Contestant *contestant;
    uint64_t seed;
    RunRecord *runs; /* NULL until it is done */
    double *curves;  /* [run][checkpoint] */
    Hit *hits;       /* [run][target], for the runs that have curves */
    double seconds;
    const char *device, *version; /* where it ran, and the version of manymin that ran it */
} StudyCell;

typedef struct {
    Subject *subjects;
    Contestant *contestants;
    StudyCell *cells; /* by subject, then contestant, then seed */
    size_t subject_count, contestant_count, seed_count, cell_count;
    bool restarts;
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
    Sheet summary, comparisons, ranks, standing;
    const char *version_note; /* NULL unless some cells were made by another version */
} Findings;

/* The problems of one dimension with known optima, or one group of them. */
typedef struct {
    size_t dimension;
    const char *group; /* "all" for all */
    uint64_t budget;
} Family;

Study study_from_flags(const Arguments *arguments);
manymin_options *cell_options(const Study *study, const Contestant *contestant, uint64_t seed, size_t runs,
                              uint64_t budget);

static inline size_t dimension_of(const Subject *subject) {
    return subject->problem.about->dimension;
}

static inline size_t instance_of(const Subject *subject, size_t run) {
    return run / (subject->runs / subject->instance_count);
}

static inline double optimum_of(const Subject *subject, size_t run) {
    return subject->optima[instance_of(subject, run)];
}

static inline const char *instance_name(const Subject *subject, size_t instance) {
    return subject->takes_instances ? format_text("%s-i%zu", subject->name, subject->instances[instance])
                                    : subject->name;
}

static inline size_t curves_of(const Subject *subject) {
    return subject->instance_count > 1 ? subject->runs : min_size(subject->runs, CURVES_KEPT);
}

/* ---- progress.c ---- */

/* The best value so far, at growing counts of evaluations. */
typedef struct {
    size_t count;
    const double *evaluations, *f;
} Course;

double checkpoint(uint64_t budget, size_t k);
/* Fills in when a run met its target, and unless they are NULL, its curve and hits. */
void digest(const Subject *subject, size_t run, Course course, RunRecord *record, double *curve, Hit *hits);
/* For a cell that was stored with its curves alone, to their coarser steps. */
void hits_from_curves(StudyCell *cell);

/* ---- Running ---- */

/* Runs the cells of this shard that the journal, if there is one, does not hold. */
void study_run(Study *study, const Arguments *arguments, const char *journal);
/* Asks the program at the other end of the standard streams for a cell's runs. */
void run_externally(const Study *study, StudyCell *cell, RunRecord *runs);

/* ---- Findings ---- */

Findings study_findings(const Study *study);
Sheet study_runs(const Study *study);
Sheet study_targets(const Study *study);
Sheet comparison_sheet(const Study *study, const Findings *findings);
Sheet rank_sheet(const Study *study, const Findings *findings);
Sheet standing_sheet(const Study *study, const Findings *findings);
Family *study_families(const Study *study, size_t *count);
/* The share of a group's runs and targets that were met within so many evaluations. */
double group_share(const Group *group, double evaluations);
/* The mean of that over a family; NaN if the contestant has none of its problems. */
double family_share(const Findings *findings, Family family, const Contestant *contestant,
                    double evaluations);

void write_report(Sink *sink, const Study *study, const Findings *findings, char *const *command);
/* The families' run-time distributions, as SVG. */
void write_distributions(FILE *file, const Study *study, const Findings *findings);
/* Refuses a folder that the export could not be written to. */
void prepare_ioh(const Study *study, const char *folder);
void write_ioh(const Study *study, const Findings *findings, const char *folder);

#endif
