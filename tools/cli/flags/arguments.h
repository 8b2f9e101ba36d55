/* The command line. Anything that is not a known --flag is an operand, so '-cos(x)' needs no escape. */
#ifndef MANYMIN_ARGUMENTS_H
#define MANYMIN_ARGUMENTS_H

#include "base/cli.h"

typedef struct {
    const char *name;  /* NULL ends a list */
    const char *value; /* what it takes, for the help; NULL for a switch */
    const char *help;
    bool repeats;
} Flag;

typedef struct {
    const char *heading; /* in the help; NULL goes on under the one before */
    const Flag *flags;
} FlagGroup;

typedef struct Arguments Arguments;

typedef struct {
    const char *name, *summary, *usage, *examples;
    FlagGroup groups[14]; /* ends with one that has no flags */
    size_t most_operands;
    int (*run)(const Arguments *);
} Command;

typedef struct {
    const char *name, *value;
} Given;

struct Arguments {
    const char **operands;
    Given *given;
    size_t operand_count, given_count;
    char **words; /* the whole command line, ending with NULL */
};

/* Prints the help and exits if that is asked for. */
Arguments arguments_parse(const Command *command, char **words);

/* The value of a flag ("" for a switch), or NULL. */
const char *argument(const Arguments *arguments, const char *name);
const char *nth_argument(const Arguments *arguments, const char *name, size_t index);
const char *argument_or(const Arguments *arguments, const char *name, const char *otherwise);
uint64_t count_argument(const Arguments *arguments, const char *name, uint64_t otherwise);
double number_argument(const Arguments *arguments, const char *name, double otherwise);
uint64_t parse_count(const char *flag, const char *text);

#endif
