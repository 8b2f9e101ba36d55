#include "refusal.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

/* A journal that opens must take an evaluation, and open again with it. One that does not must be untouched. */
static void try_journal(manymin_context *context, manymin_problem *problem, int file, size_t size) {
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    const char *const command[] = {"f", NULL};
    double x = 1, values[2] = {3, 4}, found[2] = {0};
    manymin_evaluations *evaluations = NULL;
    manymin_code code =
        manymin_evaluations_open(problem, path, command, 2, (unsigned)(size % 4), &evaluations);
    if (code) {
        MUST(code == MANYMIN_BAD_INPUT && manymin_context_cause(context) != MANYMIN_OTHER_CAUSE);
        MUST(lseek(file, 0, SEEK_END) == (off_t)size);
        return;
    }
    MUST(manymin_evaluations_add(evaluations, 1, &x, NULL, values, NULL) == MANYMIN_OK);
    manymin_evaluations_free(evaluations);
    MUST(manymin_evaluations_open(problem, path, command, 2, MANYMIN_LAST_REPEAT, &evaluations) ==
         MANYMIN_OK);
    MUST(manymin_evaluations_find(evaluations, 1, &x, NULL, found, NULL) == 1 && found[1] == values[1]);
    manymin_evaluations_free(evaluations);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    manymin_context *context = manymin_context_new();
    manymin_problem *problem = manymin_problem_new(context);
    int file = memfd_create("journal", MFD_CLOEXEC);
    MUST(manymin_problem_set_dimension(problem, 1) == MANYMIN_OK &&
         write(file, bytes, size) == (ssize_t)size);
    try_journal(context, problem, file, size);
    close(file);
    manymin_problem_free(problem);
    manymin_context_free(context);
    return 0;
}
