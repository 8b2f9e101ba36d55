#include "write/sink.h"

#include "base/failure.h"

#include <dirent.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* More than any command has open at once. A place is free again once its file is closed. */
static Sink sinks[16];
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

static const char *name_of(int descriptor) {
    return format_text("/proc/self/fd/%d", descriptor);
}

/* What a killed run left, where files must have names. A run that is alive holds a lock, or has written
 * within the hour. */
static void remove_abandoned(const char *target) {
    enum { HOUR = 3600 };
    const char *start = format_text("%s.part-", basename(format_text("%s", target)));
    DIR *folder = opendir(dirname(format_text("%s", target)));
    for (const struct dirent *entry; folder && (entry = readdir(folder));) {
        if (strlen(entry->d_name) != strlen(start) + 6 || strncmp(entry->d_name, start, strlen(start)) != 0)
            continue;
        int descriptor = openat(dirfd(folder), entry->d_name, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
        struct stat about;
        if (descriptor < 0) continue;
        if (fstat(descriptor, &about) == 0 && S_ISREG(about.st_mode) && about.st_uid == geteuid() &&
            about.st_mtime + HOUR < time(NULL) && flock(descriptor, LOCK_EX | LOCK_NB) == 0 &&
            unlinkat(dirfd(folder), entry->d_name, 0) == 0)
            notice("removed %s, which a killed run left unfinished", entry->d_name);
        close(descriptor);
    }
    if (folder) closedir(folder);
}

static void open_beside(Sink *sink, const struct stat *existing) {
    char resolved[PATH_MAX];
    sink->target = existing && realpath(sink->path, resolved) ? format_text("%s", resolved) : sink->path;
    for (Sink *other = sinks; other < sink; other++)
        if (other->temporary && !strcmp(other->target, sink->target))
            refuse("two outputs are both named %s", sink->path);
    if (existing) refuse_input(sink, existing);
    if (existing && access(sink->target, W_OK) != 0) return;
    /* A file with no name goes when the process does, however that ends. */
    int descriptor = open(dirname(format_text("%s", sink->target)), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
    sink->unnamed = descriptor >= 0 && access(name_of(descriptor), F_OK) == 0;
    if (descriptor >= 0 && !sink->unnamed) close(descriptor);
    remove_abandoned(sink->target);
    char *temporary = format_text("%s.part-XXXXXX", sink->target);
    /* The name is tried now, so that one that cannot be had costs no work. */
    int named = mkostemp(temporary, O_CLOEXEC);
    if (named < 0) return;
    sink->temporary = temporary;
    if (sink->unnamed) {
        unlink(temporary);
        close(named);
    } else {
        flock(descriptor = named, LOCK_EX | LOCK_NB);
    }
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
    Sink *sink = sinks;
    while (sink < sinks + sink_count && sink->file)
        sink++;
    *sink = (Sink){.path = path};
    sink_count += sink == sinks + sink_count;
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
    bool written = fflush(sink->file) == 0 && !ferror(sink->file) &&
                   (!sink->unnamed || linkat(AT_FDCWD, name_of(fileno(sink->file)), AT_FDCWD, sink->temporary,
                                             AT_SYMLINK_FOLLOW) == 0) &&
                   (sink->file == stdout || fclose(sink->file) == 0);
    if (!written || (sink->temporary && rename(sink->temporary, sink->target) != 0))
        die(EXIT_SYSTEM, "cannot write %s: %m", sink->path);
    sink->temporary = NULL;
    if (sink->file != stdout) sink->file = NULL;
}
