/* The cells that the flags of `study` describe. */
#include "study/study.h"

#include "cluster/cluster.h"
#include "flags/solver.h"
#include "read/words.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_CELLS_OF_STUDY = 1000000, MOST_INSTANCES = 1000 };

static const char *describe_flags(const Arguments *arguments) {
    const char *text = "";
    for (const Given *given = arguments->given; given && given < arguments->given + arguments->given_count;
         given++)
        if (!strcmp(given->name, "bounds") || !strcmp(given->name, "start") ||
            !strcmp(given->name, "subject-to"))
            text = format_text("%s --%s %s", text, given->name, given->value);
    return text;
}

/* "15" is the first fifteen; otherwise numbers and ranges, as in "1-5,71-80". */
static size_t *instances_from(const char *text, size_t *count) {
    size_t *instances = NULL, part_count = 0, end_count = 0;
    char **parts = split(text, ',', &part_count);
    for (size_t i = *count = 0; i < part_count; i++) {
        char **ends = split(parts[i], '-', &end_count);
        size_t last = parse_count("instances", ends[end_count - 1]),
               first = part_count == 1 && end_count == 1 ? 1 : parse_count("instances", ends[0]);
        if (end_count > 2 || !first || first > last || (*count && first <= instances[*count - 1]) ||
            last - first >= MOST_INSTANCES - *count)
            refuse(
                "--instances is a count, or rising numbers and ranges such as 1-5,71-80, up to %d in all; not '%s'",
                MOST_INSTANCES, text);
        for (size_t number = first; number <= last; number++)
            APPEND(instances, *count, number);
    }
    return instances;
}

static const char *catalogue_cell(size_t row, const char *column) {
    const char *cell = manymin_describe(context(), "problems", row, column);
    return cell ? format_text("%s", cell) : NULL;
}

/* The library names these bbob-fN or bbob-fN-iM, and refuses any other name that begins so. */
static bool is_bbob(const char *name) {
    return !strncmp(name, "bbob-f", strlen("bbob-f"));
}

static void take_instances(Subject *subject, const Arguments *arguments) {
    char *rest = NULL;
    const char *function = format_text("bbob-f%ld", strtol(subject->name + strlen("bbob-f"), &rest, 10)),
               *listed = NULL;
    subject->takes_instances = !*rest;
    if (subject->takes_instances) {
        const char *list = argument_or(arguments, "instances", "15");
        subject->instances = instances_from(list, &subject->instance_count);
        subject->identity = format_text(" --instances %s", list);
        for (size_t i = 0; i < subject->instance_count; i++)
            check(manymin_problem_add_instance(subject->problem.handle, instance_name(subject, i)));
    } else {
        check(manymin_problem_set_catalogue(subject->problem.handle, subject->name));
        subject->instances = ARRAY(size_t, 1);
        *subject->instances = parse_count("problem", rest + strlen("-i"));
    }
    for (size_t row = 0; (listed = catalogue_cell(row, "name")); row++) {
        if (strcmp(listed, function) != 0) continue;
        subject->title = catalogue_cell(row, "definition");
        subject->group = catalogue_cell(row, "group");
    }
}

static void add_subject(Study *study, const Arguments *arguments, const char *name, bool is_formula,
                        const char *dimension, bool takes_flags) {
    static size_t no_instance;
    Subject subject = {name,
                       "",
                       .problem = {.handle = checked(manymin_problem_new(context()))},
                       .is_formula = is_formula,
                       .instance_count = 1,
                       .instances = &no_instance};
    manymin_problem *handle = subject.problem.handle;
    if (!is_formula && is_bbob(name))
        take_instances(&subject, arguments);
    else
        check(is_formula ? manymin_problem_set_formula(handle, name)
                         : manymin_problem_set_catalogue(handle, name));
    if (dimension) check(manymin_problem_set_dimension(handle, parse_count("dim", dimension)));
    if (takes_flags) apply_variable_flags(handle, arguments);
    const char *constraint = NULL, *flags = takes_flags ? describe_flags(arguments) : "";
    for (size_t i = 0; takes_flags && (constraint = nth_argument(arguments, "subject-to", i)); i++)
        check(manymin_problem_add_constraint(handle, constraint));
    if (subject.group && (*flags || (takes_flags && argument(arguments, "optimum"))))
        refuse("%s is studied as it is published, so it takes no bounds, start, constraint or optimum", name);
    problem_inspect(&subject.problem);
    const Batch *about = subject.problem.about;
    subject.optima =
        memcpy(ARRAY(double, about->count), about->field[MANYMIN_F], about->count * sizeof(double));
    if (takes_flags && argument(arguments, "optimum"))
        *subject.optima = parse_constant("optimum", argument(arguments, "optimum"));
    size_t runs = count_argument(arguments, "runs", subject.instance_count > 1 ? 1 : 30);
    subject.runs = min_size(runs, SIZE_MAX / MOST_INSTANCES) * subject.instance_count;
    subject.tolerance =
        number_argument(arguments, "tolerance", subject.group ? target_error(TARGETS - 1) : 1e-4);
    if (!(subject.tolerance > 0)) refuse("--tolerance must be more than 0");
    if (argument(arguments, "max-evals") && argument(arguments, "evals-per-variable"))
        refuse("give --max-evals or --evals-per-variable, not both");
    subject.budget =
        count_argument(arguments, "max-evals",
                       min_size(count_argument(arguments, "evals-per-variable", 10000), UINT64_MAX >> 16) *
                           about->dimension);
    subject.identity = format_text("%s --dim %zu --optimum %.17g%s%s", name, about->dimension,
                                   *subject.optima, flags, subject.identity);
    APPEND(study->subjects, study->subject_count, subject);
}

static bool is_in_suite(size_t row, const char *suite) {
    Words suites = {0};
    suites.items = (const char **)split(catalogue_cell(row, "suite"), ' ', &suites.count);
    return words_contain(&suites, suite);
}

/* NAME or NAME:DIMENSION, of a problem or a suite. In a suite, problems of one size keep it. */
static void add_from_catalogue(Study *study, const Arguments *arguments, const char *text, bool suite_only,
                               bool takes_flags) {
    size_t count = 0, before = study->subject_count;
    char **parts = split(text, ':', &count);
    if (count > 2) refuse("a problem is NAME or NAME:DIMENSION, not '%s'", text);
    const char *dimension = count == 2 ? parts[1] : takes_flags ? argument(arguments, "dim") : NULL;
    const char *name = NULL;
    for (size_t row = 0; (name = catalogue_cell(row, "name")); row++) {
        if (!is_in_suite(row, parts[0])) continue;
        bool scales = !strcmp(catalogue_cell(row, "scales"), "yes");
        add_subject(study, arguments, name, false, scales ? dimension : NULL, takes_flags);
    }
    if (study->subject_count > before) return;
    if (suite_only) refuse("there is no suite '%s'; 'manymin problems' lists them", parts[0]);
    add_subject(study, arguments, parts[0], false, dimension, takes_flags);
}

static void add_subjects(Study *study, const Arguments *arguments) {
    bool has_formula = argument(arguments, "formula");
    for (const Given *given = arguments->given; given && given < arguments->given + arguments->given_count;
         given++) {
        if (!strcmp(given->name, "formula"))
            add_subject(study, arguments, given->value, true, argument(arguments, "dim"), true);
        if (strcmp(given->name, "problem") != 0 && strcmp(given->name, "suite") != 0) continue;
        size_t count = 0;
        char **texts = split(given->value, ',', &count);
        for (size_t i = 0; i < count; i++)
            add_from_catalogue(study, arguments, texts[i], given->name[0] == 's', !has_formula);
    }
    if (!study->subject_count)
        refuse("a study needs --problem, --suite or --formula; see 'manymin study --help'");
}

static bool has_setting(const char *method, const char *key) {
    for (size_t row = 0; manymin_describe(context(), "settings", row, "name"); row++)
        if (!strcmp(manymin_describe(context(), "settings", row, "command"), "minimize") &&
            !strcmp(manymin_describe(context(), "settings", row, "method"), method) &&
            (!strcmp(key, "preset") || !strcmp(manymin_describe(context(), "settings", row, "name"), key)))
            return true;
    return false;
}

static void add_on_devices(Study *study, const Arguments *arguments, const char *method,
                           const char *settings) {
    const char *name = format_text("%s%s%s", method, *settings ? ":" : "", settings), *device = NULL;
    for (size_t i = 0; (device = nth_argument(arguments, "device", i)) || !i; i++) {
        Contestant contestant = {method,
                                 settings,
                                 device ? device : "auto",
                                 name,
                                 nth_argument(arguments, "device", 1) ? format_text("%s on %s", name, device)
                                                                      : name,
                                 NULL};
        if (study->contestant_count == 1000)
            refuse("a study may compare at most 1000 methods, settings and devices");
        APPEND(study->contestants, study->contestant_count, contestant);
    }
}

/* Crosses a method with sweep number `index` and those after it, and marks the sweeps that it has. */
static void add_swept(Study *study, const Arguments *arguments, const char *method, const char *settings,
                      size_t index, bool *used) {
    const char *sweep = nth_argument(arguments, "sweep", index);
    if (!sweep) {
        add_on_devices(study, arguments, method, settings);
        return;
    }
    size_t count = 0;
    char **sides = split(sweep, '=', &count);
    if (count != 2) refuse("--sweep is KEY=VALUE,VALUE,..., not '%s'", sweep);
    char **values = split(sides[1], ',', &count);
    bool applies = has_setting(method, sides[0]);
    used[index] |= applies;
    for (size_t i = 0; i < (applies ? count : 1); i++)
        add_swept(study, arguments, method,
                  applies ? format_text("%s%s%s=%s", settings, *settings ? "," : "", sides[0], values[i])
                          : settings,
                  index + 1, used);
}

static void add_contestants(Study *study, const Arguments *arguments) {
    bool *used = ARRAY(bool, arguments->given_count);
    const char *text = NULL;
    for (size_t i = 0; (text = nth_argument(arguments, "method", i)); i++) {
        const char *colon = strchrnul(text, ':');
        add_swept(study, arguments, format_text("%.*s", (int)(colon - text), text), colon + (*colon != '\0'),
                  0, used);
    }
    for (size_t i = 0; (text = nth_argument(arguments, "external", i)); i++) {
        const char *name = format_text("%.*s", (int)strcspn(text, "="), text);
        if (!argument(arguments, "output") || cluster.size > 1)
            refuse("--external talks over the standard streams, so it needs --output, and one process");
        APPEND(study->contestants, study->contestant_count,
               ((Contestant){"nm", "", argument_or(arguments, "device", "auto"), name, name, text}));
    }
    if (!study->contestant_count) refuse("a study needs a --method; 'manymin methods' lists them");
    for (size_t i = 0; (text = nth_argument(arguments, "sweep", i)); i++)
        if (!used[i]) refuse("--sweep %s: none of the methods has that setting", text);
}

manymin_options *cell_options(const Study *study, const Contestant *contestant, uint64_t seed, size_t runs,
                              uint64_t budget) {
    manymin_options *options = checked(manymin_options_new(context()));
    check(manymin_options_set_method(options, contestant->method));
    if (*contestant->settings) apply_settings(options, contestant->settings);
    check(manymin_options_set_seed(options, seed));
    check(manymin_options_set_runs(options, runs));
    check(manymin_options_set_max_evaluations(options, budget));
    check(manymin_options_set_restarts(options, study->restarts));
    check(manymin_options_set_gradient_charge(options, 1));
    return options;
}

static bool is_refused(const Subject *subject, manymin_options *options, uint64_t budget,
                       manymin_results **results) {
    check(manymin_options_set_max_evaluations(options, min_size(subject->budget, budget)));
    return manymin_minimize(subject->problem.handle, options, results) == MANYMIN_BAD_INPUT;
}

/* One step of each pairing finds a slip in the last cell before the first has taken hours. */
static void rehearse(const Study *study) {
    for (size_t c = 0; c < study->contestant_count; c++) {
        check(manymin_context_set_device(context(), study->contestants[c].device));
        check(manymin_context_set_device(context(), "cpu"));
        manymin_options *options = cell_options(study, &study->contestants[c], 1, study->subjects[0].runs,
                                                study->subjects[0].budget);
        check(manymin_options_set_runs(options, 1));
        check(manymin_options_set_restarts(options, 0));
        for (size_t s = 0; s < study->subject_count; s++) {
            const Subject *subject = &study->subjects[s];
            manymin_results *results = NULL;
            /* A method with gradients needs enough for central differences. */
            if (is_refused(subject, options, 1, &results) &&
                is_refused(subject, options, 1 + 2 * dimension_of(subject), &results))
                refuse("%s on %s: %s", study->contestants[c].name, study->subjects[s].name,
                       manymin_context_error(context()));
            if (study->contestants[c].external && results &&
                manymin_results_field(results, MANYMIN_VIOLATION))
                refuse("%s has constraints, which %s would not see", study->subjects[s].name,
                       study->contestants[c].name);
            manymin_results_free(results);
        }
        manymin_options_free(options);
    }
}

Study study_from_flags(const Arguments *arguments) {
    Study study = {.restarts = argument(arguments, "restarts"),
                   .precision = argument_or(arguments, "precision", "f64")};
    add_subjects(&study, arguments);
    bool has_instances = false;
    for (size_t s = 0; s < study.subject_count; s++)
        has_instances |= study.subjects[s].takes_instances;
    if (argument(arguments, "instances") && !has_instances)
        refuse("--instances is for --suite bbob, or a function of it such as bbob-f15");
    add_contestants(&study, arguments);
    char **seeds = split(argument_or(arguments, "seed", "1"), ',', &study.seed_count);
    study.cell_count = study.subject_count * study.contestant_count * study.seed_count;
    if (study.cell_count > MOST_CELLS_OF_STUDY)
        refuse("a study may have at most %d cells", MOST_CELLS_OF_STUDY);
    study.cells = ARRAY(StudyCell, study.cell_count);
    for (size_t i = 0; i < study.cell_count; i++) {
        size_t group = i / study.seed_count;
        study.cells[i] = (StudyCell){&study.subjects[group / study.contestant_count],
                                     &study.contestants[group % study.contestant_count],
                                     parse_count("seed", seeds[i % study.seed_count]), .runs = NULL};
        for (size_t k = 0; k < i && !group; k++)
            if (study.cells[k].seed == study.cells[i].seed)
                refuse("seed %" PRIu64 " is given twice", study.cells[i].seed);
    }
    rehearse(&study);
    return study;
}
