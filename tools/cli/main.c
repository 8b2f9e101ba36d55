#include "cluster/cluster.h"
#include "flags/arguments.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

extern const Command minimize_command, fit_command, study_command, bench_command, devices_command,
    problems_command, methods_command;

static const Command *const commands[] = {&minimize_command, &fit_command,     &study_command,
                                          &bench_command,    &devices_command, &problems_command,
                                          &methods_command};

static void show_overview(FILE *to) {
    fputs(
        "manymin runs many optimisations at once, on OpenCL or on the CPU.\n\nUsage: manymin COMMAND [options]\n\nCommands:\n",
        to);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(to, "  %-10s %s\n", commands[i]->name, commands[i]->summary);
    fputs(
        "\nExamples:\n"
        "  manymin minimize '100*(y-x^2)^2+(1-x)^2' --bounds x=-2:2,y=-1:3\n"
        "  manymin fit 'y = a*exp(-k*x)' data.csv\n"
        "  manymin minimize --help\n"
        "  manymin --version\n\n"
        "Exit status: 0 done; 1 some problem has no usable result; 2 bad input;\n"
        "3 device or system failure; 130 interrupted.\n",
        to);
}

static void check_standard_output(void) {
    if (fflush(stdout) == 0 && !ferror(stdout)) return;
    notice("cannot write to standard output: %m");
    _exit(EXIT_SYSTEM);
}

int main(int count, char **words) {
    atexit(check_standard_output);
    /* A file that grows past its limit should be an error to report, not a signal. */
    signal(SIGXFSZ, SIG_IGN);
    if (count < 2) {
        show_overview(stderr);
        return EXIT_BAD_INPUT;
    }
    if (!strcmp(words[1], "--help") || !strcmp(words[1], "-h") || !strcmp(words[1], "help")) {
        show_overview(stdout);
        return EXIT_DONE;
    }
    if (!strcmp(words[1], "--version")) {
        printf("manymin %s\n", manymin_version());
        return EXIT_DONE;
    }
    const char *names[COUNT_OF(commands) + 1] = {NULL};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (!strcmp(words[1], commands[i]->name)) {
            Arguments arguments = arguments_parse(commands[i], words);
            cluster_join(argument(&arguments, "shard"));
            int status = commands[i]->run(&arguments);
            cluster_leave();
            return status;
        }
        names[i] = commands[i]->name;
    }
    const char *near = manymin_nearest_name(words[1], names);
    refuse("there is no command '%s'; %s", words[1],
           near ? format_text("did you mean '%s'?", near) : "see 'manymin --help'");
}
