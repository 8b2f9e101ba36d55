/* A study as one page of HTML that needs nothing else. */
#include "study/study.h"

#include "plot/figure.h"
#include "read/words.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">"
    "<meta name=\"viewport\" content=\"width=device-width\"><title>manymin study</title>\n<style>\n"
    "body{font:15px/1.45 sans-serif;max-width:1100px;margin:2em auto;padding:0 1em;color:#222;background:#fff}\n"
    "h2{margin-top:2em;border-bottom:1px solid #ccc;overflow-wrap:anywhere}div{overflow-x:auto}\n"
    "table{border-collapse:collapse;font-size:13px;margin:1em 0}th,td{padding:3px 9px;text-align:right}\n"
    "th{border-bottom:1px solid #555}tr:nth-child(even){background:#f3f3f3}.text{text-align:left}\n"
    "pre{white-space:pre-wrap;overflow-wrap:anywhere;background:#f3f3f3;padding:.7em}body>svg{max-width:100%;height:auto}\n"
    "</style></head><body>\n<h1>manymin study</h1>\n";

static const char guide[] =
    "<p>Convergence shows the median of the runs' best values, with a band from the lower to the upper quartile. "
    "A run-time distribution shows the share of runs and targets reached within a budget; the 51 targets fall evenly, "
    "by ratio, from 100 to 1e-8 above the optimum. <b>ert</b> is the evaluations spent for each success.</p>\n<p>The t-tests "
    "compare means, and are one-sided, for <b>t_favours</b>; <b>hedges_g</b> is the gap in standard deviations. Mann-Whitney's "
    "test compares ranks, and may favour the other side: <b>vargha_delaney_a</b> is the chance that a run of <b>ranks_favour</b> "
    "beats one of its rival. It is two-sided, and <b>holm_p</b> adjusts it for all of a problem's pairs.</p>\n";

/* The rows from `first` up to `end`, without so many leading columns. */
static void write_rows(FILE *file, const Sheet *sheet, size_t first, size_t end, size_t omitted) {
    if (first == end) return;
    fputs("<div><table>", file);
    for (size_t row = first; row <= end; row++) {
        const char *tag = row == first ? "th" : "td";
        fputs("<tr>", file);
        for (const Column *column = sheet->columns + omitted; column < sheet->columns + sheet->column_count;
             column++) {
            char room[CELL_ROOM];
            fprintf(file, "<%s%s>", tag, column->kind == CELL_TEXT ? " class=\"text\"" : "");
            write_markup(file, row == first ? column->name : cell_shown(column, row - 1, room), SIZE_MAX);
            fprintf(file, "</%s>", tag);
        }
        fputs("</tr>\n", file);
    }
    fputs("</table></div>\n", file);
}

static double targets_within(double error) {
    double met = 0;
    for (size_t k = 0; k < TARGETS; k++)
        met += error <= target_error(k);
    return met / TARGETS;
}

/* `best_found` stands in for an optimum that is not known. */
static void draw_group(const Group *group, double best_found, size_t number, Panel *panels) {
    enum { BUDGET, LOWER, MEDIAN, UPPER, SHARE, LINES };
    const Subject *subject = group->cells->subject;
    size_t kept = curves_of(subject), count = group->cell_count * kept;
    double(*lines)[CHECKPOINTS] = allocate(LINES, sizeof *lines), *errors = ARRAY(double, count);
    for (size_t k = 0; k < CHECKPOINTS; k++) {
        lines[BUDGET][k] = checkpoint(subject->budget, k);
        for (size_t i = 0; i < count; i++) {
            double best = group->cells[i / kept].curves[i % kept * CHECKPOINTS + k];
            double reference = isnan(*subject->optima) ? best_found : optimum_of(subject, i % kept);
            errors[i] = isnan(best) ? INFINITY : fmax(best - reference, 1e-16 * fmax(1, fabs(reference)));
            lines[SHARE][k] += targets_within(errors[i]) / (double)count;
        }
        for (int line = LOWER; line <= UPPER; line++)
            lines[line][k] = quantile(errors, count, line / 4.0);
    }
    release(errors);
    size_t colour = number % COLOUR_COUNT;
    panel_add(&panels[0],
              (Series){MARK_BAND, CHECKPOINTS, lines[BUDGET], lines[LOWER], lines[UPPER], .colour = colour});
    panel_add(&panels[0],
              (Series){MARK_LINE, CHECKPOINTS, lines[BUDGET], lines[MEDIAN], .colour = colour,
                       .label = group->cells->contestant->label, .dashes = number / COLOUR_COUNT});
    panel_add(&panels[1], (Series){MARK_LINE, CHECKPOINTS, lines[BUDGET], lines[SHARE], .colour = colour,
                                   .dashes = number / COLOUR_COUNT});
}

static void write_subject(FILE *file, const Study *study, const Findings *findings, size_t first,
                          size_t end) {
    const Subject *subject = findings->groups[first].cells->subject;
    bool known = !isnan(*subject->optima);
    double reference = *subject->optima;
    for (size_t g = first; g < end && !known; g++)
        reference = fmin(reference, findings->groups[g].summary.least);
    fputs("<h2>", file);
    write_markup(file, subject->title ? format_text("%s: %s", subject->name, subject->title) : subject->name,
                 300);
    fprintf(file, "</h2>\n<p>%zu variables; %zu runs a cell; %" PRIu64 " evaluations a run; tolerance %g; ",
            dimension_of(subject), subject->runs, subject->budget, subject->tolerance);
    if (subject->group)
        fputs("values are f - optimum, or the tolerance if that is more.</p>\n", file);
    else
        fprintf(file, "%s %.10g.</p>\n",
                known ? "the optimum is" : "the optimum is not known, and the best found is", reference);
    write_rows(file, &findings->summary, first, end, 2);
    Axis spent = {"evaluations", .log = true};
    Panel panels[] = {
        {"Convergence", spent, {known ? "f - optimum" : "f - best found", .log = true}, .flat = false},
        {"Run-time distribution", spent, {"share of targets reached", false, -0.02, 1.02}, .flat = false}};
    for (size_t g = first; g < end; g++)
        draw_group(&findings->groups[g], reference,
                   (size_t)(findings->groups[g].cells->contestant - study->contestants), panels);
    write_figure(file, NULL, panels, COUNT_OF(panels), COUNT_OF(panels));
}

static void write_origin(FILE *file, const Study *study, char *const *command) {
    fputs("<pre>manymin", file);
    for (char *const *word = command + 1; *word; word++) {
        bool plain =
            **word &&
            !(*word)[strspn(*word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_=:,./+")];
        fputs(plain ? " " : " '", file);
        for (const char *at = *word; *at; at += max_size(character_length(at, 4), 1))
            write_markup(file,
                         *at == '\'' ? "'\\''"
                                     : format_text("%.*s", (int)max_size(character_length(at, 4), 1), at),
                         SIZE_MAX);
        fputs(plain ? "" : "'", file);
    }
    fprintf(file, "</pre>\n<p>Version %s; %s; seed", manymin_version(), study->precision);
    for (size_t k = 0; k < study->seed_count; k++)
        fprintf(file, "%s %" PRIu64, k ? "," : "", study->cells[k].seed);
    Words devices = {0};
    for (const StudyCell *cell = study->cells; cell < study->cells + study->cell_count; cell++)
        if (cell->runs) words_add(&devices, cell->device);
    fputs(devices.count ? "; on " : "", file);
    write_markup(file, words_joined(&devices, "; on "), SIZE_MAX);
    fputs(".</p>\n", file);
}

void write_report(Sink *sink, const Study *study, const Findings *findings, char *const *command) {
    FILE *file = sink->file;
    fputs(head, file);
    write_origin(file, study, command);
    if (findings->version_note) {
        fputs("<p><b>", file);
        write_markup(file, findings->version_note, SIZE_MAX);
        fputs("</b></p>\n", file);
    }
    fputs(guide, file);
    if (findings->ranks.rows || findings->standing.rows) fputs("<h2>Over all problems</h2>\n", file);
    write_rows(file, &findings->ranks, 0, findings->ranks.rows, 0);
    write_rows(file, &findings->standing, 0, findings->standing.rows, 0);
    write_distributions(file, study, findings);
    for (size_t first = 0, end = 0, pairs = 0; first < findings->group_count; first = end) {
        while (end < findings->group_count &&
               findings->groups[end].cells->subject == findings->groups[first].cells->subject)
            end++;
        write_subject(file, study, findings, first, end);
        size_t count = (end - first) * (end - first - 1) / 2;
        write_rows(file, &findings->comparisons, pairs, pairs + count, 2);
        pairs += count;
    }
    fputs("</body></html>\n", file);
    sink_commit(sink);
}
