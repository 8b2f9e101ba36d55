#include "flags/arguments.h"

#include "read/words.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const Flag *nth_flag(const Command *command, size_t index) {
    for (const FlagGroup *group = command->groups; group->flags; group++)
        for (const Flag *flag = group->flags; flag->name; flag++)
            if (index-- == 0) return flag;
    return NULL;
}

static noreturn void show_help(const Command *command) {
    printf("manymin %s: %s\n\nUsage:\n%s\n", command->name, command->summary, command->usage);
    for (const FlagGroup *group = command->groups; group->flags; group++) {
        if (group->heading) printf("\n%s:\n", group->heading);
        for (const Flag *flag = group->flags; flag->name; flag++)
            printf("  %-28s %s%s\n", format_text("--%s %s", flag->name, flag->value ? flag->value : ""),
                   flag->help, flag->repeats ? " (repeatable)" : "");
    }
    printf("\nHelp:\n  %-28s show this help\n\nExamples:\n%s\n", "--help", command->examples);
    exit(EXIT_DONE);
}

static const Flag *find_flag(const Command *command, const char *name) {
    const Flag *flag = NULL;
    const char **names = NULL;
    size_t count = 0;
    while ((flag = nth_flag(command, count))) {
        if (!strcmp(flag->name, name)) return flag;
        APPEND(names, count, flag->name);
    }
    APPEND(names, count, NULL);
    const char *near = manymin_nearest_name(name, names);
    refuse("%s has no option --%s; %s", command->name, name,
           near ? format_text("did you mean --%s?", near)
                : format_text("see 'manymin %s --help'", command->name));
}

static bool looks_like_flag(const char *word) {
    return !strncmp(word, "--", 2) && word[2] >= 'a' && word[2] <= 'z' &&
           strspn(word, "abcdefghijklmnopqrstuvwxyz-_") == strcspn(word, "=");
}

/* `-o FILE` is --output. A formula may begin with a minus, so another option with one dash is told only where it
 * is no formula and no file. */
static const char *with_two_dashes(const Command *command, char *const *word, bool after_operand) {
    if (**word != '-' || !islower((unsigned char)(*word)[1]) || access(*word, F_OK) == 0) return *word;
    if (!strcmp(*word, "-o") && word[1] && !looks_like_flag(word[1])) return "--output";
    Words meant = {0};
    const Flag *flag = NULL;
    for (size_t i = 0; after_operand && (flag = nth_flag(command, i)); i++)
        if (!strncmp(flag->name, *word + 1, strcspn(*word + 1, "="))) words_add(&meant, flag->name);
    if (meant.count)
        refuse("%s has no option %s; did you mean --%s?", command->name, *word,
               words_joined(&meant, " or --"));
    return *word;
}

Arguments arguments_parse(const Command *command, char **words) {
    Arguments arguments = {.words = words};
    bool flags_ended = false;
    for (char **word = words + 2; *word; word++) {
        if (!flags_ended && (!strcmp(*word, "--help") || !strcmp(*word, "-h"))) show_help(command);
        const char *text = flags_ended ? *word : with_two_dashes(command, word, arguments.operand_count);
        if (!flags_ended && !strcmp(*word, "--")) {
            flags_ended = true;
        } else if (flags_ended || !looks_like_flag(text)) {
            if (arguments.operand_count == command->most_operands)
                refuse("%s does not expect '%s'%s", command->name, *word,
                       command->most_operands ? "; put a formula in single quotes" : "");
            APPEND(arguments.operands, arguments.operand_count, *word);
        } else {
            const char *value = strchr(text, '=');
            const Flag *flag = find_flag(command, format_text("%.*s", (int)strcspn(text + 2, "="), text + 2));
            if (value && !flag->value) refuse("--%s takes no value", flag->name);
            if (!value && flag->value && (!word[1] || looks_like_flag(word[1])))
                refuse("--%s needs a value: %s", flag->name, flag->value);
            if (!flag->repeats && argument(&arguments, flag->name)) refuse("--%s is given twice", flag->name);
            value = value ? value + 1 : flag->value ? *++word : "";
            APPEND(arguments.given, arguments.given_count, (Given){flag->name, value});
        }
    }
    return arguments;
}

const char *nth_argument(const Arguments *arguments, const char *name, size_t index) {
    for (size_t i = 0; i < arguments->given_count; i++)
        if (!strcmp(arguments->given[i].name, name) && index-- == 0) return arguments->given[i].value;
    return NULL;
}

const char *argument(const Arguments *arguments, const char *name) {
    return nth_argument(arguments, name, 0);
}

const char *argument_or(const Arguments *arguments, const char *name, const char *otherwise) {
    const char *value = argument(arguments, name);
    return value ? value : otherwise;
}

uint64_t parse_count(const char *flag, const char *text) {
    char *end = NULL;
    errno = 0;
    uint64_t count = strtoull(text, &end, 10);
    if (*text >= '0' && *text <= '9' && !*end && !errno) return count;
    double value = strtod(text, &end);
    if (end == text || *end || !(value >= 0 && value < 0x1p63) || value != floor(value))
        refuse("--%s takes a whole number, not '%s'", flag, text);
    return (uint64_t)value;
}

uint64_t count_argument(const Arguments *arguments, const char *name, uint64_t otherwise) {
    const char *text = argument(arguments, name);
    return text ? parse_count(name, text) : otherwise;
}

double number_argument(const Arguments *arguments, const char *name, double otherwise) {
    const char *text = argument(arguments, name);
    char *end = NULL;
    double value = text ? strtod(text, &end) : otherwise;
    if (text && (end == text || *end || !isfinite(value)))
        refuse("--%s takes a number, not '%s'", name, text);
    return value;
}
