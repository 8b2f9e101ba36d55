/* A study's three tables: its runs, their summary, and the comparisons. */
#include "study/study.h"

#include "statistics/significance.h"

#include <math.h>
#include <string.h>

static bool counts(const RunRecord *run) {
    return isfinite(run->f) && run->status != MANYMIN_INFEASIBLE;
}

static Group gather_group(const Study *study, const StudyCell *cells, size_t count) {
    Group group = {cells, count, count * study->runs, .values = ARRAY(double, count * study->runs)};
    double successes = 0, spent = 0;
    size_t usable = 0;
    for (size_t i = 0; i < group.runs; i++) {
        const RunRecord *run = &cells[i / study->runs].runs[i % study->runs];
        group.values[i] = counts(run) ? run->f : INFINITY;
        usable += counts(run);
        successes += !isnan(run->to_target);
        spent += isnan(run->to_target) ? run->evaluations : run->to_target;
        group.evaluations += run->evaluations;
        if (i % study->runs == 0) group.seconds += cells[i / study->runs].seconds;
    }
    sort_numbers(group.values, group.runs);
    group.summary = summarise(group.values, usable);
    sort_numbers(group.values, usable);
    group.success_rate = isnan(cells->subject->optimum) ? NAN : successes / (double)group.runs;
    group.expected_time = isnan(cells->subject->optimum) ? NAN : spent / successes;
    return group;
}

/* A sheet that is filled a row at a time. */
typedef struct {
    const char *name;
    CellKind kind;
    int digits;
} Heading;

static Sheet blank_sheet(const Heading *headings, size_t count, size_t room) {
    Sheet sheet = {0};
    for (size_t i = 0; i < count; i++)
        sheet_add(&sheet, (Column){.name = headings[i].name,
                                   .kind = headings[i].kind,
                                   .digits = headings[i].digits,
                                   .data = allocate(room, headings[i].kind == CELL_TEXT ? sizeof(char *)
                                                                                        : sizeof(double))});
    return sheet;
}

/* The cells of one row: each kind in the order of its columns. */
typedef struct {
    const char *texts[8];
    double numbers[16];
} Row;

static void add_row(Sheet *sheet, const Row *row) {
    const char *const *text = row->texts;
    const double *number = row->numbers;
    for (const Column *column = sheet->columns; column < sheet->columns + sheet->column_count; column++) {
        if (column->kind == CELL_TEXT)
            ((const char **)column->data)[sheet->rows] = *text++;
        else
            ((double *)column->data)[sheet->rows] = *number++;
    }
    sheet->rows++;
}

#define PROBLEM_HEADINGS                                                                                     \
    {"problem", CELL_TEXT, 0}, {                                                                             \
        "dimension", CELL_COUNT, 0                                                                           \
    }
#define CONTESTANT_HEADINGS                                                                                  \
    {"method", CELL_TEXT, 0}, {                                                                              \
        "device", CELL_TEXT, 0                                                                               \
    }

static double dimension_of(const StudyCell *cell) {
    return (double)cell->subject->problem.about->dimension;
}

Sheet study_runs(const Study *study) {
    static const Heading headings[] = {PROBLEM_HEADINGS,
                                       CONTESTANT_HEADINGS,
                                       {"seed", CELL_TEXT, 0},
                                       {"run", CELL_COUNT, 0},
                                       {"status", CELL_TEXT, 0},
                                       {"f", CELL_REAL, 0},
                                       {"error", CELL_REAL, 0},
                                       {"evaluations", CELL_COUNT, 0},
                                       {"evaluations_to_target", CELL_REAL, 0}};
    Sheet sheet = blank_sheet(headings, COUNT_OF(headings), study->cell_count * study->runs);
    for (const StudyCell *cell = study->cells; cell < study->cells + study->cell_count; cell++) {
        const char *seed = format_text("%ju", (uintmax_t)cell->seed);
        for (const RunRecord *run = cell->runs; run && run < cell->runs + study->runs; run++)
            add_row(&sheet, &(Row){{cell->subject->name, cell->contestant->name, cell->contestant->device,
                                    seed, manymin_status_name((manymin_status)run->status)},
                                   {dimension_of(cell), (double)(run - cell->runs), run->f,
                                    run->f - cell->subject->optimum, run->evaluations, run->to_target}});
    }
    return sheet;
}

/* Adds a version to a list of them, unless it is there. */
static const char *with_version(const char *list, const char *version) {
    if (strstr(format_text(", %s,", list), format_text(", %s,", version))) return list;
    return format_text("%s%s%s", list, *list ? ", " : "", version);
}

static const char *version_note(const Study *study) {
    const char *versions = "";
    size_t done = 0, foreign = 0;
    for (const StudyCell *cell = study->cells; cell < study->cells + study->cell_count; cell++) {
        done += cell->runs != NULL;
        if (!cell->runs || !strcmp(cell->version, manymin_version())) continue;
        foreign++;
        versions = with_version(versions, cell->version);
    }
    return foreign
               ? format_text(
                     "%zu of %zu cells were made by another version (%s), whose methods may differ from those of %s. Use a new journal to run them again.",
                     foreign, done, versions, manymin_version())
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
                                       {"version", CELL_TEXT, 0}};
    Sheet sheet = blank_sheet(headings, COUNT_OF(headings), findings->group_count);
    for (const Group *group = findings->groups; group < findings->groups + findings->group_count; group++) {
        const StudyCell *cell = group->cells;
        Summary summary = group->summary;
        const char *versions = "";
        for (size_t k = 0; k < group->cell_count; k++)
            versions = with_version(versions, cell[k].version);
        add_row(&sheet,
                &(Row){{cell->subject->name, cell->contestant->name, cell->contestant->device, versions},
                       {dimension_of(cell), (double)group->runs, (double)summary.count, summary.mean,
                        summary.deviation, summary.median, summary.least, group->success_rate,
                        group->expected_time, group->evaluations / group->seconds}});
    }
    return sheet;
}

static void compare(Sheet *sheet, const Group *a, const Group *b) {
    if (b->summary.mean < a->summary.mean || (!a->summary.count && b->summary.count)) {
        compare(sheet, b, a);
        return;
    }
    Test welch = t_test(a->summary, b->summary, false), pooled = t_test(a->summary, b->summary, true);
    Test ranks = mann_whitney(a->values, a->runs, b->values, b->runs);
    add_row(sheet, &(Row){{a->cells->subject->name, a->cells->contestant->label, b->cells->contestant->label},
                          {dimension_of(a->cells), welch.statistic, welch.p, pooled.statistic, pooled.p,
                           ranks.statistic, ranks.p, ranks.p}});
}

static Sheet comparison_sheet(const Study *study, const Findings *findings) {
    static const Heading headings[] = {
        PROBLEM_HEADINGS,           {"lower_mean", CELL_TEXT, 0},     {"higher_mean", CELL_TEXT, 0},
        {"welch_t", CELL_REAL, 3},  {"welch_p", CELL_REAL, 2},        {"pooled_t", CELL_REAL, 3},
        {"pooled_p", CELL_REAL, 2}, {"mann_whitney_u", CELL_REAL, 0}, {"mann_whitney_p", CELL_REAL, 2},
        {"holm_p", CELL_REAL, 2}};
    Sheet sheet =
        blank_sheet(headings, COUNT_OF(headings), findings->group_count * study->contestant_count / 2);
    const Group *end = findings->groups + findings->group_count;
    size_t family = 0;
    for (const Group *a = findings->groups; a < end; a++) {
        const Group *b = a + 1;
        for (; b < end && b->cells->subject == a->cells->subject; b++)
            compare(&sheet, a, b);
        if (b > a + 1) continue;
        adjust_by_holm((double *)sheet.columns[sheet.column_count - 1].data + family, sheet.rows - family);
        family = sheet.rows;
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
        if (count) findings.groups[findings.group_count++] = gather_group(study, done, count);
    }
    findings.version_note = version_note(study);
    findings.summary = summary_sheet(&findings);
    findings.comparisons = comparison_sheet(study, &findings);
    return findings;
}
