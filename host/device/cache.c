#include "device/cache.h"

#include "base/text.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum { LARGEST_FILE = 1 << 28, KEPT_DAYS = 30 };

/* The key and the bytes follow it. */
typedef struct {
    uint64_t key_length, size, checksum;
} Header;

static bool cache_path(const char *key, char path[PATH_MAX]) {
    static const char *const places[][2] = {
        {"MANYMIN_CACHE", ""}, {"XDG_CACHE_HOME", "/manymin"}, {"HOME", "/.cache/manymin"}};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        const char *folder = getenv(places[i][0]);
        if (folder && *folder)
            return snprintf(path, PATH_MAX, "%s%s/%016" PRIx64 ".program", folder, places[i][1],
                            hash_bytes(HASH_START, key, strlen(key))) < PATH_MAX;
    }
    return false;
}

const unsigned char *cache_load(const char *key, Pool *pool, size_t *size) {
    char path[PATH_MAX];
    FILE *file = cache_path(key, path) ? fopen(path, "rbe") : NULL;
    if (!file) return NULL;
    Header header;
    size_t length = strlen(key);
    bool sound = fread(&header, sizeof header, 1, file) == 1 && header.key_length == length &&
                 header.size <= LARGEST_FILE;
    unsigned char *content = sound ? pool_take(pool, length + header.size, 1) : NULL;
    sound = content && fread(content, length + header.size, 1, file) == 1 && !memcmp(content, key, length) &&
            hash_bytes(HASH_START, content + length, header.size) == header.checksum;
    if (sound) futimens(fileno(file), NULL);
    fclose(file);
    *size = sound ? header.size : 0;
    return sound ? content + length : NULL;
}

/* Every new formula adds a file, so those that nobody has used for a while are removed. */
static void prune(const char *path) {
    DIR *folder = opendir(path);
    if (!folder) return;
    time_t oldest = time(NULL) - (time_t)KEPT_DAYS * 86400;
    for (struct dirent *entry; (entry = readdir(folder));) {
        struct stat about;
        bool ours =
            strspn(entry->d_name, "0123456789abcdef") == 16 && !strncmp(entry->d_name + 16, ".program", 8);
        if (ours && fstatat(dirfd(folder), entry->d_name, &about, 0) == 0 && about.st_mtime < oldest)
            unlinkat(dirfd(folder), entry->d_name, 0);
    }
    closedir(folder);
}

void cache_store(const char *key, const unsigned char *bytes, size_t size) {
    char path[PATH_MAX], temporary[PATH_MAX + 8];
    if (!cache_path(key, path)) return;
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, 0700);
        if (!strchr(slash + 1, '/')) prune(path);
        *slash = '/';
    }
    snprintf(temporary, sizeof temporary, "%s.XXXXXX", path);
    int descriptor = mkostemp(temporary, O_CLOEXEC);
    if (descriptor < 0) return;
    Header header = {strlen(key), size, hash_bytes(HASH_START, bytes, size)};
    bool written = write(descriptor, &header, sizeof header) == (ssize_t)sizeof header &&
                   write(descriptor, key, header.key_length) == (ssize_t)header.key_length &&
                   write(descriptor, bytes, size) == (ssize_t)size;
    if (close(descriptor) != 0 || !written || rename(temporary, path) != 0) unlink(temporary);
}
