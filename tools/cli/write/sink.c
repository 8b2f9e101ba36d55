#include "write/sink.h"

#include "base/failure.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static Sink sinks[8];
static volatile sig_atomic_t sink_count;
static struct stat *inputs;
static size_t input_count;

static void refuse_input(const Sink *sink, const struct stat *existing) {
    for (size_t i = 0; i < input_count; i++)
        if (inputs[i].st_dev == existing->st_dev && inputs[i].st_ino == existing->st_ino)
            refuse("%s is an input, so it will not be overwritten", sink->path);
}

void sinks_protect(const char *path) {
    struct stat about;
    if (!path || stat(path, &about) != 0) return;
    APPEND(inputs, input_count, about);
    for (int i = 0; i < sink_count; i++) {
        struct stat output;
        if (sinks[i].temporary && stat(sinks[i].path, &output) == 0) refuse_input(&sinks[i], &output);
    }
}

void sinks_discard(void) {
    for (int i = 0; i < sink_count; i++)
        if (sinks[i].temporary) unlink(sinks[i].temporary);
}

static void discard_on_failure(int status) {
    (void)status;
    sinks_discard();
}

static void open_beside(Sink *sink, const struct stat *existing) {
    char resolved[PATH_MAX];
    sink->target = existing && realpath(sink->path, resolved) ? format_text("%s", resolved) : sink->path;
    for (Sink *other = sinks; other < sink; other++)
        if (other->temporary && !strcmp(other->target, sink->target))
            refuse("two outputs are both named %s", sink->path);
    if (existing) refuse_input(sink, existing);
    if (existing && access(sink->target, W_OK) != 0) return;
    char *temporary = format_text("%s.part-XXXXXX", sink->target);
    int descriptor = mkostemp(temporary, O_CLOEXEC);
    if (descriptor < 0) return;
    sink->temporary = temporary;
    mode_t mask = umask(0);
    umask(mask);
    fchmod(descriptor, existing ? existing->st_mode & 0777 : 0666 & ~mask);
    sink->file = fdopen(descriptor, "wb");
}

Sink *sink_open(const char *path) {
    if (!path) return NULL;
    if (!sink_count) {
        atexit(sinks_discard);
        at_failure(discard_on_failure);
    }
    /* A file that grows past its limit should be an error to report, not a signal. */
    signal(SIGXFSZ, SIG_IGN);
    Sink *sink = &sinks[sink_count++];
    sink->path = path;
    struct stat about;
    bool exists = stat(path, &about) == 0;
    if (!strcmp(path, "-") || !strcmp(path, "/dev/stdout"))
        sink->file = stdout;
    else if (exists && !S_ISREG(about.st_mode))
        sink->file = fopen(path, "wbe");
    else
        open_beside(sink, exists ? &about : NULL);
    if (!sink->file) refuse("cannot write %s: %m", path);
    return sink;
}

void sink_commit(Sink *sink) {
    bool written =
        fflush(sink->file) == 0 && !ferror(sink->file) && (sink->file == stdout || fclose(sink->file) == 0);
    if (!written || (sink->temporary && rename(sink->temporary, sink->target) != 0))
        die(EXIT_SYSTEM, "cannot write %s: %m", sink->path);
    sink->temporary = NULL;
}
