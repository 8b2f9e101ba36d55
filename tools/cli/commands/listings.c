/* `devices`, `problems` and `methods`. */
#include "flags/solver.h"
#include "write/sheet.h"

#include <string.h>

static const Flag format_flag[] = {{"format", "table|csv|json", "of the listing (default table)", false},
                                   {0}};

static Sheet listing(const char *name, const char *column_names) {
    Sheet sheet = {0};
    size_t count = 0;
    char **columns = split(column_names, ' ', &count);
    for (size_t i = 0; i < count; i++) {
        const char **cells = NULL, *cell = NULL;
        for (sheet.rows = 0; (cell = manymin_describe(context(), name, sheet.rows, columns[i]));)
            APPEND(cells, sheet.rows, format_text("%s", cell));
        sheet_add(&sheet, (Column){.name = columns[i], .kind = CELL_TEXT, .data = cells});
    }
    return sheet;
}

static Format format_of(const Arguments *arguments) {
    return format_named(argument_or(arguments, "format", "table"));
}

static int list_devices(const Arguments *arguments) {
    Sheet devices = listing("devices", "name kind precisions units memory description");
    write_sheet(stdout, &devices, format_of(arguments));
    if (devices.rows == 1)
        notice(
            "no OpenCL device: it needs a build with OpenCL, and your GPU maker's driver or 'apt install pocl-opencl-icd'");
    return EXIT_DONE;
}

static int list_problems(const Arguments *arguments) {
    Sheet problems = listing("problems", "name suite dimension optimum bounds definition");
    problems.column_count -= format_of(arguments) == FORMAT_TABLE;
    write_sheet(stdout, &problems, format_of(arguments));
    return EXIT_DONE;
}

static int list_methods(const Arguments *arguments) {
    enum { COMMAND, METHOD, SUMMARY, NAME, VALUES, STANDARD, PAPER };
    Sheet methods = listing("methods", "command name summary");
    Sheet settings = listing("settings", "command method summary name values default paper");
    if (format_of(arguments) != FORMAT_TABLE) {
        write_sheet(stdout, &settings, format_of(arguments));
        return EXIT_DONE;
    }
    for (size_t m = 0; m < methods.rows; m++) {
        const char *command = cell_text(&methods.columns[COMMAND], m),
                   *method = cell_text(&methods.columns[METHOD], m);
        printf("%s%s --method %s: %s\n", m ? "\n" : "", command, method,
               cell_text(&methods.columns[SUMMARY], m));
        for (size_t s = 0; s < settings.rows; s++) {
            const char *cells[PAPER + 1];
            for (int i = 0; i <= PAPER; i++)
                cells[i] = cell_text(&settings.columns[i], s);
            if (strcmp(cells[COMMAND], command) != 0 || strcmp(cells[METHOD], method) != 0) continue;
            bool differs = *cells[PAPER] && strcmp(cells[PAPER], cells[STANDARD]) != 0;
            printf("  %s=%s (default %s%s%s)\n      %s\n", cells[NAME], cells[VALUES], cells[STANDARD],
                   differs ? "; preset=paper: " : "", differs ? cells[PAPER] : "", cells[SUMMARY]);
        }
    }
    return EXIT_DONE;
}

const Command devices_command = {"devices",
                                 "list the devices that --device can name",
                                 "  manymin devices [options]",
                                 "  manymin devices\n  manymin devices --format json",
                                 {{"Output", format_flag}},
                                 0,
                                 list_devices};

const Command problems_command = {"problems",
                                  "list the catalogue of test problems; csv and json include their formulas",
                                  "  manymin problems [options]",
                                  "  manymin problems\n  manymin problems --format csv",
                                  {{"Output", format_flag}},
                                  0,
                                  list_problems};

const Command methods_command = {"methods",
                                 "list the methods and the settings that --set takes",
                                 "  manymin methods [options]",
                                 "  manymin methods\n  manymin methods --format json",
                                 {{"Output", format_flag}},
                                 0,
                                 list_methods};
