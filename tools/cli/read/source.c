#include "read/source.h"

#include "cluster/cluster.h"
#include "read/formats.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static Source read_source(const char *path) {
    bool standard = !strcmp(path, "-");
    Source source = {.name = standard ? "standard input" : path};
    int descriptor = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    struct stat about;
    if (descriptor < 0 || fstat(descriptor, &about) != 0) refuse("cannot read %s: %m", source.name);
    if (S_ISREG(about.st_mode) && about.st_size > 0 && lseek(descriptor, 0, SEEK_CUR) == 0) {
        source.bytes = mmap(NULL, (size_t)about.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0);
        source.mapped = source.bytes != MAP_FAILED;
        source.size = source.mapped ? (size_t)about.st_size : 0;
    }
    char *bytes = NULL;
    for (size_t room = 0; !source.mapped;) {
        if (source.size == room) source.bytes = bytes = reallocate(bytes, room += room / 2 + 65536, 1);
        ssize_t count = read(descriptor, bytes + source.size, room - source.size);
        if (count < 0 && errno != EINTR) refuse("cannot read %s: %m", source.name);
        if (count == 0) break;
        source.size += count > 0 ? (size_t)count : 0;
        /* A device such as /dev/zero would never end, and is not data. */
        if (S_ISCHR(about.st_mode) && source.size > 1 << 24) break;
    }
    if (!standard) close(descriptor);
    return source;
}

/* mpirun gives standard input to the leader alone. */
Source source_open(const char *path) {
    bool shared = !strcmp(path, "-") && cluster.size > 1;
    Source source = shared && !is_leader() ? (Source){.name = "standard input"} : read_source(path);
    if (!shared) return gunzip(source);
    cluster_share(&source.size, sizeof source.size);
    if (!is_leader()) source.bytes = allocate(source.size, 1);
    cluster_share((char *)source.bytes, source.size);
    return gunzip(source);
}

void source_forget(const Source *source, const char *end) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE), skew = (uintptr_t)source->bytes % page;
    if (source->mapped)
        madvise((void *)(source->bytes - skew), ((size_t)(end - source->bytes) + skew) / page * page,
                MADV_DONTNEED);
}

static size_t line_at(const char *bytes, size_t offset) {
    size_t line = 1;
    for (size_t i = 0; i < offset; i++)
        line += bytes[i] == '\n' || (bytes[i] == '\r' && (i + 1 == offset || bytes[i + 1] != '\n'));
    return line;
}

static Source convert(Source source, const char *encoding) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) refuse("the encoding '%s' is not known; 'iconv -l' lists them", encoding);
    size_t left = source.size, room = 4 * source.size + 4;
    char *text = ARRAY(char, room), *from = (char *)source.bytes, *to = text;
    size_t outcome = iconv(converter, &from, &left, &to, &room);
    iconv_close(converter);
    if (outcome == (size_t)-1)
        refuse("%s, line %zu: this is not %s text; name the file's encoding with --encoding", source.name,
               line_at(text, (size_t)(to - text)), encoding);
    return (Source){source.name, text, (size_t)(to - text), .mapped = false};
}

static const char *wide_encoding(Source source) {
    if (starts_with(source, "\xFF\xFE\0\0", 4)) return "UTF-32LE";
    if (starts_with(source, "\0\0\xFE\xFF", 4)) return "UTF-32BE";
    if (starts_with(source, "\xFF\xFE", 2)) return "UTF-16LE";
    if (starts_with(source, "\xFE\xFF", 2)) return "UTF-16BE";
    /* Without a mark, digits and commas still leave every other byte zero. */
    size_t zeros[2] = {0}, sample = min_size(source.size, 4096);
    for (size_t i = 0; i < sample; i++)
        zeros[i % 2] += !source.bytes[i];
    if (zeros[1] > sample / 4 && zeros[0] <= sample / 16) return "UTF-16LE";
    return zeros[0] > sample / 4 && zeros[1] <= sample / 16 ? "UTF-16BE" : NULL;
}

/* The offset of the first byte that is zero or not UTF-8, or the size if there is none. */
static size_t first_flaw(Source source) {
    size_t at = 0;
    while (at < source.size && source.bytes[at]) {
        /* Eight bytes from 1 to 127 are passed at once. */
        uint64_t word = 0;
        if (source.size - at > sizeof word) memcpy(&word, source.bytes + at, sizeof word);
        if (!((word | (word - 0x0101010101010101)) & 0x8080808080808080)) {
            at += sizeof word;
            continue;
        }
        size_t length =
            (signed char)source.bytes[at] > 0 ? 1 : character_length(source.bytes + at, source.size - at);
        if (!length) break;
        at += length;
    }
    return at;
}

/* Instruments pad fields of a fixed size with zero bytes, and a file's last block too. Zeros before other text
 * are no padding, and leave the source as it is. */
static Source without_zero_padding(Source source) {
    Buffer text = {0};
    for (size_t at = 0; at < source.size;) {
        size_t length = strnlen(source.bytes + at, source.size - at);
        buffer_add(&text, source.bytes + at, length);
        for (at += length; at < source.size && !source.bytes[at];)
            at++;
        if (at < source.size && !strchr("\r\n\t,;|\"\x1A", source.bytes[at])) return source;
    }
    notice("%s, line %zu: passing over zero bytes, as padding", source.name,
           line_at(source.bytes, strnlen(source.bytes, source.size)));
    return (Source){source.name, text.bytes, text.length, .mapped = false};
}

Source source_decode(Source source, const char *encoding) {
    if (source.is_sheet) return source;
    refuse_foreign(source);
    if (HAS_MARK(source, "\x93NUMPY") || is_tiff(source))
        refuse("%s is %s, not a table; fit takes one with --array NAME=FILE", source.name,
               is_tiff(source) ? "a TIFF image" : "a NumPy array");
    if (!encoding) encoding = wide_encoding(source);
    if (encoding) source = convert(source, encoding);
    size_t flaw = first_flaw(source);
    if (flaw && flaw < source.size && !source.bytes[flaw])
        flaw = first_flaw(source = without_zero_padding(source));
    if (flaw < source.size && source.bytes[flaw] && !encoding) {
        notice("%s, line %zu: not UTF-8, so read as Windows-1252; if names look wrong, use --encoding",
               source.name, line_at(source.bytes, flaw));
        return source_decode(source, "WINDOWS-1252");
    }
    if (flaw < source.size)
        refuse("%s, line %zu: a zero byte; this is not a text file", source.name,
               line_at(source.bytes, flaw));
    while (starts_with(source, "\xEF\xBB\xBF", 3)) {
        source.bytes += 3;
        source.size -= 3;
    }
    /* Old DOS programs end a file with Ctrl-Z. */
    source.size -= source.size && source.bytes[source.size - 1] == '\x1A';
    return source;
}
