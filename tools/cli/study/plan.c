/* The cells that the flags of `study` describe. */
#include "study/study.h"

#include "flags/solver.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

enum { MOST_CELLS_OF_STUDY = 1000000 };

static const char *describe_flags(const Arguments *arguments) {
    const char *text = "";
    for (const Given *given = arguments->given; given && given < arguments->given + arguments->given_count;
         given++)
        if (!strcmp(given->name, "bounds") || !strcmp(given->name, "start") ||
            !strcmp(given->name, "subject-to"))
            text = format_text("%s --%s %s", text, given->name, given->value);
    return text;
}

static void add_subject(Study *study, const Arguments *arguments, const char *name, bool is_formula,
                        const char *dimension, bool takes_flags) {
    Subject subject = {name, .problem = {.handle = checked(manymin_problem_new(context()))}};
    manymin_problem *handle = subject.problem.handle;
    check(is_formula ? manymin_problem_set_formula(handle, name)
                     : manymin_problem_set_catalogue(handle, name));
    if (dimension) check(manymin_problem_set_dimension(handle, parse_count("dim", dimension)));
    if (takes_flags) apply_variable_flags(handle, arguments);
    const char *constraint = NULL;
    for (size_t i = 0; takes_flags && (constraint = nth_argument(arguments, "subject-to", i)); i++)
        check(manymin_problem_add_constraint(handle, constraint));
    problem_inspect(&subject.problem);
    const Batch *about = subject.problem.about;
    subject.optimum = takes_flags && argument(arguments, "optimum")
                          ? parse_constant("optimum", argument(arguments, "optimum"))
                          : about->field[MANYMIN_F][0];
    subject.budget = count_argument(arguments, "max-evals", 10000 * about->dimension);
    subject.identity = format_text("%s --dim %zu --optimum %.17g%s", name, about->dimension, subject.optimum,
                                   takes_flags ? describe_flags(arguments) : "");
    APPEND(study->subjects, study->subject_count, subject);
}

static bool has_word(const char *list, const char *word) {
    return strstr(format_text(" %s ", list), format_text(" %s ", word));
}

/* NAME or NAME:DIMENSION, of a problem or a suite. In a suite, problems of one size keep it. */
static void add_from_catalogue(Study *study, const Arguments *arguments, const char *text, bool suite_only,
                               bool takes_flags) {
    size_t count = 0, before = study->subject_count;
    char **parts = split(text, ':', &count);
    if (count > 2) refuse("a problem is NAME or NAME:DIMENSION, not '%s'", text);
    const char *dimension = count == 2 ? parts[1] : takes_flags ? argument(arguments, "dim") : NULL;
    for (size_t row = 0; manymin_describe(context(), "problems", row, "name"); row++) {
        if (!has_word(manymin_describe(context(), "problems", row, "suite"), parts[0])) continue;
        bool scales = strstr(manymin_describe(context(), "problems", row, "dimension"), "any");
        add_subject(study, arguments, format_text("%s", manymin_describe(context(), "problems", row, "name")),
                    false, scales ? dimension : NULL, takes_flags);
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
        Contestant contestant = {method, settings, device ? device : "auto", name,
                                 nth_argument(arguments, "device", 1) ? format_text("%s on %s", name, device)
                                                                      : name};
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
    if (!study->contestant_count) refuse("a study needs a --method; 'manymin methods' lists them");
    for (size_t i = 0; (text = nth_argument(arguments, "sweep", i)); i++)
        if (!used[i]) refuse("--sweep %s: none of the methods has that setting", text);
}

manymin_options *cell_options(const Contestant *contestant, uint64_t seed, size_t runs, uint64_t budget) {
    manymin_options *options = checked(manymin_options_new(context()));
    check(manymin_options_set_method(options, contestant->method));
    if (*contestant->settings) apply_settings(options, contestant->settings);
    check(manymin_options_set_seed(options, seed));
    check(manymin_options_set_runs(options, runs));
    check(manymin_options_set_max_evaluations(options, budget));
    return options;
}

/* One evaluation of each pairing finds a slip in the last cell before the first has taken hours. */
static void rehearse(const Study *study) {
    for (size_t c = 0; c < study->contestant_count; c++) {
        check(manymin_context_set_device(context(), study->contestants[c].device));
        check(manymin_context_set_device(context(), "cpu"));
        manymin_options *options =
            cell_options(&study->contestants[c], 1, study->runs, study->subjects[0].budget);
        check(manymin_options_set_runs(options, 1));
        check(manymin_options_set_max_evaluations(options, 1));
        for (size_t s = 0; s < study->subject_count; s++) {
            manymin_results *results = NULL;
            if (manymin_minimize(study->subjects[s].problem.handle, options, &results) == MANYMIN_BAD_INPUT)
                refuse("%s on %s: %s", study->contestants[c].name, study->subjects[s].name,
                       manymin_context_error(context()));
            manymin_results_free(results);
        }
        manymin_options_free(options);
    }
}

Study study_from_flags(const Arguments *arguments) {
    Study study = {.runs = count_argument(arguments, "runs", 30),
                   .tolerance = number_argument(arguments, "tolerance", 1e-4),
                   .precision = argument_or(arguments, "precision", "f64")};
    if (!(study.tolerance > 0)) refuse("--tolerance must be more than 0");
    add_subjects(&study, arguments);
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
