#include "study/study.h"

#include "cluster/cluster.h"
#include "flags/solver.h"

#include <unistd.h>

enum { COMPARISONS_SHOWN = 60 };

static void write_all(FILE *file, Format format, const Findings *findings, const Sheet *runs) {
    if (format != FORMAT_JSON) {
        write_sheet(file, runs, format);
        return;
    }
    fputs("{\"summary\": ", file);
    write_json_rows(file, &findings->summary, NULL, NULL);
    fputs(", \"comparisons\": ", file);
    write_json_rows(file, &findings->comparisons, NULL, NULL);
    fputs(", \"ranks\": ", file);
    write_json_rows(file, &findings->ranks, NULL, NULL);
    fputs(", \"standing\": ", file);
    write_json_rows(file, &findings->standing, NULL, NULL);
    fputs(", \"results\": ", file);
    write_json_rows(file, runs, NULL, NULL);
    fputs("}\n", file);
}

/* The files that only a study writes. */
typedef struct {
    Sink *page, *targets, *plot;
    Format targets_format;
    const char *ioh;
} Exports;

static Exports exports_open(const Study *study, const Arguments *arguments, Sink *plot) {
    if (!is_leader()) return (Exports){0};
    const char *targets = argument(arguments, "targets");
    Exports exports = {sink_open(argument(arguments, "report")), sink_open(targets), plot,
                       targets ? format_of_file(targets, FORMAT_CSV) : FORMAT_CSV,
                       argument(arguments, "ioh")};
    size_t families = 0;
    study_families(study, &families);
    if (exports.plot && !families)
        refuse(
            "--plot needs several problems of one dimension with known optima; --report draws each problem");
    if (exports.ioh) prepare_ioh(study, exports.ioh);
    return exports;
}

static void write_exports(const Exports *exports, const Study *study, const Findings *findings,
                          const Arguments *arguments) {
    if (exports->page) write_report(exports->page, study, findings, arguments->words);
    if (exports->ioh && !was_interrupted()) write_ioh(study, findings, exports->ioh);
    if (exports->plot) {
        write_distributions(exports->plot->file, study, findings);
        sink_commit(exports->plot);
    }
    if (exports->targets) {
        Sheet targets = study_targets(study);
        write_sheet(exports->targets->file, &targets, exports->targets_format);
        sink_commit(exports->targets);
    }
}

static void show_if_any(const Sheet *sheet, size_t most) {
    if (!sheet->rows) return;
    putchar('\n');
    write_table(stdout, sheet, most);
}

static int report(const Study *study, const Arguments *arguments, const Outputs *outputs,
                  const Exports *exports) {
    Findings findings = study_findings(study);
    Sheet runs = study_runs(study);
    if (outputs->file) {
        write_all(outputs->file->file, outputs->filed, &findings, &runs);
        sink_commit(outputs->file);
    }
    write_exports(exports, study, &findings, arguments);
    if (outputs->shown != FORMAT_TABLE && !(outputs->file && outputs->file->file == stdout)) {
        write_all(stdout, outputs->shown, &findings, &runs);
    } else if (outputs->shown == FORMAT_TABLE) {
        write_table(stdout, &findings.summary, SIZE_MAX);
        show_if_any(&findings.comparisons, COMPARISONS_SHOWN);
        show_if_any(&findings.ranks, SIZE_MAX);
        show_if_any(&findings.standing, SIZE_MAX);
        if (findings.version_note) printf("\n%s\n", findings.version_note);
    }
    if (findings.version_note && outputs->shown != FORMAT_TABLE) notice("%s", findings.version_note);
    if (was_interrupted()) return EXIT_INTERRUPTED;
    for (size_t first = 0, g = 0; first < findings.group_count; first = g) {
        size_t usable = 0;
        for (; g < findings.group_count &&
               findings.groups[g].cells->subject == findings.groups[first].cells->subject;
             g++)
            usable += findings.groups[g].summary.count;
        if (!usable) return EXIT_NO_RESULT;
    }
    return EXIT_DONE;
}

static int run(const Arguments *arguments) {
    apply_device_flags(arguments);
    Study study = study_from_flags(arguments);
    Outputs outputs = outputs_open(arguments);
    Exports exports = exports_open(&study, arguments, outputs.plot);
    /* Unasked, a journal lies beside the output until that is written. */
    const Sink *first = outputs.file ? outputs.file : exports.page;
    const char *asked = argument(arguments, "journal");
    const char *journal = asked                       ? asked
                          : first && first->temporary ? format_text("%s.unfinished", first->path)
                                                      : NULL;
    study_run(&study, arguments, journal);
    int status = is_leader() ? report(&study, arguments, &outputs, &exports) : EXIT_DONE;
    if (journal && status == EXIT_INTERRUPTED)
        notice("the finished cells are in %s; the same command goes on from there", journal);
    else if (journal && !asked)
        unlink(journal);
    for (size_t s = 0; s < study.subject_count; s++)
        problem_free(&study.subjects[s].problem);
    return status;
}

static const Flag subject_flags[] = {
    {"problem", "NAME[:DIM],...", "problems of the catalogue", true},
    {"suite", "NAME[:DIM],...", "bbob or one of its groups, annealing, classic, mgh or design", true},
    {"instances", "N|A-B,...", "of each BBOB function: the first N (default 15), or these", false},
    {"formula", "FORMULA", "a problem of your own; the next five are for these, if there are any", true},
    {"dim", "N", "n, the length of x", false},
    {"bounds", "[NAME=]LOW:HIGH,...", "as for minimize", true},
    {"start", "[NAME=]VALUE,...", "run 0's start", true},
    {"subject-to", "'G <= H'", "a constraint", true},
    {"optimum", "F", "the least value, for success rates", false},
    {0},
};

static const Flag contestant_flags[] = {
    {"method", "NAME[:KEY=VALUE,...]", "a method with its settings", true},
    {"sweep", "KEY=VALUE,VALUE,...", "try each value, in every method that has the setting", true},
    {"external", "NAME[=VERSION]", "a method that is run at the other end of the standard streams", true},
    {"device", "DEVICE", "auto (default), cpu, opencl or opencl:N", true},
    {0},
};

static const Flag run_flags[] = {
    {"runs", "N", "for each problem, method, device and seed (default 30), or for each instance (default 1)",
     false},
    {"seed", "N,...", "each gives --runs more runs (default 1)", false},
    {"max-evals", "N", "for each run (default 10,000 a variable)", false},
    {"evals-per-variable", "N", "the same, for each of a problem's variables", false},
    {"restarts", NULL, "start a run again whenever it ends, until its evaluations are spent", false},
    {"tolerance", "T",
     "success is within T * max(1, |optimum|) of the optimum (default 1e-4); for BBOB, within T (1e-8)",
     false},
    {0},
};

static const Flag journal_flags[] = {
    {"journal", "FILE.jsonl", "keep finished cells here, and reuse those that are", false},
    {"quiet", NULL, "do not say how many cells were reused", false},
    {0},
};

static const Flag export_flags[] = {
    {"report", "FILE.html", "write tables and curves as one page", false},
    {"plot", "FILE.svg", "draw the run-time distributions, by group and dimension", false},
    {"targets", "FILE", "write the evaluations that each run took to each of 51 targets", false},
    {"ioh", "FOLDER", "write the runs as IOHanalyzer and iohinspector read them", false},
    {0},
};

const Command study_command = {
    "study",
    "compare methods over many runs, with statistics and plots",
    "  manymin study --problem NAME[:DIM]... --method NAME[:SETTINGS]... [options]",
    "  manymin study --problem rastrigin:10 --method sa:proposal=cauchy --method sa:proposal=cg2 \\\n"
    "          --runs 100 --report study.html\n"
    "  manymin study --suite classic --method hka --sweep samples=50,100,200 --output runs.csv\n"
    "  manymin study --suite bbob:10 --method auto --method cmaes --restarts --ioh runs",
    {{"Problems", subject_flags},
     {"Methods and devices", contestant_flags},
     {NULL, device_flags + 1},
     {"Runs", run_flags},
     {"Output", output_flags},
     {NULL, export_flags},
     {"Resuming", journal_flags}},
    0,
    run};
