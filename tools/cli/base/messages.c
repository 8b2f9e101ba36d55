#include "base/cli.h"
#include "base/failure.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Messages quote the user's files, whose control characters must not reach a terminal. */
static void say(const char *format, va_list arguments) {
    char text[10000];
    vsnprintf(text, sizeof text, format, arguments);
    for (char *at = text; *at; at++)
        if ((unsigned char)*at < ' ' && *at != '\n' && *at != '\t') *at = '?';
    char rank[32] = "";
    if (speaker.rank) snprintf(rank, sizeof rank, "rank %d: ", speaker.rank);
    fprintf(stderr, "%smanymin: %s%s\n", isatty(STDERR_FILENO) ? "\r\033[K" : "", rank, text);
}

void notice(const char *format, ...) {
    if (speaker.rank && !speaker.has_own_work) return;
    va_list arguments;
    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
}

void die(int status, const char *format, ...) {
    /* If the leader has the same complaint, it ends the job first and is heard alone. */
    int cause = errno;
    if (speaker.rank) sleep(1);
    errno = cause;
    va_list arguments;
    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
    run_failure_handlers(status);
    /* Threads may be in mid-job, so nothing is taken down. */
    fflush(stdout);
    _exit(status);
}
