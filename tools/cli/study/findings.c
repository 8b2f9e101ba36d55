/* A study's tables of runs, and their summary. */
#include "study/study.h"

#include "read/words.h"
#include "statistics/significance.h"
#include "study/rows.h"

static bool counts(const RunRecord *run) {
    return isfinite(run->f) && run->status != MANYMIN_INFEASIBLE;
}

/* BBOB's instances differ in their optima, so its runs are compared by their errors. All within the tolerance
 * tie. */
static double value_of(const Subject *subject, size_t run, double f) {
    return subject->group ? fmax(f - optimum_of(subject, run), subject->tolerance) : f;
}

static Group gather_group(const StudyCell *cells, size_t count) {
    const Subject *subject = cells->subject;
    size_t each = subject->runs, usable = 0;
    Group group = {cells, count, count * each, .values = ARRAY(double, count *each)};
    double successes = 0, spent = 0;
    for (size_t i = 0; i < group.runs; i++) {
        const RunRecord *run = &cells[i / each].runs[i % each];
        group.values[i] = counts(run) ? value_of(subject, i % each, run->f) : INFINITY;
        usable += counts(run);
        successes += !isnan(run->to_target);
        spent += isnan(run->to_target) ? run->evaluations : run->to_target;
        group.evaluations += run->evaluations;
        if (i % each == 0) group.seconds += cells[i / each].seconds;
    }
    sort_numbers(group.values, group.runs);
    group.summary = summarise(group.values, usable);
    sort_numbers(group.values, usable);
    group.success_rate = isnan(*subject->optima) ? NAN : successes / (double)group.runs;
    group.expected_time = isnan(*subject->optima) ? NAN : spent / successes;
    return group;
}

#define RUN_HEADINGS                                                                                         \
    PROBLEM_HEADINGS, CONTESTANT_HEADINGS, {"seed", CELL_TEXT, 0}, {                                         \
        "run", CELL_COUNT, 0                                                                                 \
    }

static size_t count_runs(const Study *study, bool with_curves) {
    size_t count = 0;
    for (const StudyCell *cell = study->cells; cell < study->cells + study->cell_count; cell++)
        if (cell->runs) count += with_curves ? curves_of(cell->subject) : cell->subject->runs;
    return count;
}

static double instance_number(const Subject *subject, size_t run) {
    return subject->group ? (double)subject->instances[instance_of(subject, run)] : NAN;
}

Sheet study_runs(const Study *study) {
    static const Heading headings[] = {RUN_HEADINGS,
                                       {"status", CELL_TEXT, 0},
                                       {"f", CELL_REAL, 0},
                                       {"error", CELL_REAL, 0},
                                       {"evaluations", CELL_COUNT, 0},
                                       {"evaluations_to_target", CELL_REAL, 0},
                                       {"instance", CELL_REAL, 0}};
    bool has_instances = false;
    for (size_t s = 0; s < study->subject_count; s++)
        has_instances |= study->subjects[s].group != NULL;
    Sheet sheet = blank_sheet(headings, COUNT_OF(headings) - !has_instances, count_runs(study, false));
    for (const StudyCell *cell = study->cells; cell < study->cells + study->cell_count; cell++) {
        const Subject *subject = cell->subject;
        const char *seed = format_text("%ju", (uintmax_t)cell->seed);
        for (size_t i = 0; cell->runs && i < subject->runs; i++) {
            RunRecord run = cell->runs[i];
            add_row(&sheet,
                    &(Row){{subject->name, cell->contestant->name, cell->contestant->device, seed,
                            manymin_status_name((manymin_status)run.status)},
                           {(double)dimension_of(subject), (double)i, run.f, run.f - optimum_of(subject, i),
                            run.evaluations, run.to_target, instance_number(subject, i)}});
        }
    }
    return sheet;
}

Sheet study_targets(const Study *study) {
    static const Heading headings[] = {
        RUN_HEADINGS, {"instance", CELL_REAL, 0}, {"target", CELL_REAL, 0}, {"evaluations", CELL_REAL, 0}};
    Sheet sheet = blank_sheet(headings, COUNT_OF(headings), count_runs(study, true) * TARGETS);
    for (const StudyCell *cell = study->cells; cell < study->cells + study->cell_count; cell++) {
        const Subject *subject = cell->subject;
        const char *seed = format_text("%ju", (uintmax_t)cell->seed);
        for (size_t run = 0; cell->runs && !isnan(*subject->optima) && run < curves_of(subject); run++)
            for (size_t k = 0; k < TARGETS; k++)
                add_row(&sheet,
                        &(Row){{subject->name, cell->contestant->name, cell->contestant->device, seed},
                               {(double)dimension_of(subject), (double)run, instance_number(subject, run),
                                target_error(k), cell->hits[run * TARGETS + k].evaluations}});
    }
    return sheet;
}

static const char *version_note(const Study *study) {
    Words versions = {0};
    size_t done = 0, foreign = 0;
    for (const StudyCell *cell = study->cells; cell < study->cells + study->cell_count; cell++) {
        done += cell->runs != NULL;
        if (!cell->runs || !strcmp(cell->version, manymin_version())) continue;
        foreign++;
        words_add(&versions, cell->version);
    }
    return foreign
               ? format_text(
                     "%zu of %zu cells were made by another version (%s), whose methods may differ from those of %s. Use a new journal to run them again.",
                     foreign, done, words_joined(&versions, ", "), manymin_version())
               : NULL;
}

static Sheet summary_sheet(const Findings *findings) {
    static const Heading headings[] = {PROBLEM_HEADINGS,
                                       CONTESTANT_HEADINGS,
                                       {"runs", CELL_COUNT, 0},
                                       {"usable", CELL_COUNT, 0},
                                       {"mean", CELL_REAL, 6},
                                       {"deviation", CELL_REAL, 3},
                                       {"median", CELL_REAL, 6},
                                       {"best", CELL_REAL, 6},
                                       {"success_rate", CELL_REAL, 3},
                                       {"ert", CELL_REAL, 3},
                                       {"evaluations_per_second", CELL_REAL, 3},
                                       {"version", CELL_TEXT, 0},
                                       {"targets_met", CELL_REAL, 3}};
    Sheet sheet = blank_sheet(headings, COUNT_OF(headings), findings->group_count);
    for (const Group *group = findings->groups; group < findings->groups + findings->group_count; group++) {
        const StudyCell *cell = group->cells;
        Summary summary = group->summary;
        Words versions = {0};
        for (size_t k = 0; k < group->cell_count; k++)
            words_add(&versions, cell[k].version);
        add_row(&sheet, &(Row){{cell->subject->name, cell->contestant->name, cell->contestant->device,
                                words_joined(&versions, ", ")},
                               {(double)dimension_of(cell->subject), (double)group->runs,
                                (double)summary.count, summary.mean, summary.deviation, summary.median,
                                summary.least, group->success_rate, group->expected_time,
                                group->evaluations / group->seconds, group_share(group, INFINITY)}});
    }
    return sheet;
}

Findings study_findings(const Study *study) {
    Findings findings = {.groups = ARRAY(Group, study->cell_count / study->seed_count)};
    for (const StudyCell *first = study->cells; first < study->cells + study->cell_count;
         first += study->seed_count) {
        StudyCell *done = ARRAY(StudyCell, study->seed_count);
        size_t count = 0;
        for (size_t k = 0; k < study->seed_count; k++)
            if (first[k].runs) done[count++] = first[k];
        if (count) findings.groups[findings.group_count++] = gather_group(done, count);
    }
    findings.version_note = version_note(study);
    findings.summary = summary_sheet(&findings);
    findings.comparisons = comparison_sheet(study, &findings);
    findings.ranks = rank_sheet(study, &findings);
    findings.standing = standing_sheet(study, &findings);
    return findings;
}
