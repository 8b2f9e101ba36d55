#include "read/formats.h"
#include "read/tiff.h"
#include "write/sink.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { LONGEST_HEADER = 1 << 16 };

/* What follows `'key':` in the header, which is a Python dictionary. */
static const char *entry(const Source *source, const char *header, const char *key) {
    const char *at = strstr(header, format_text("'%s'", key));
    if (!at) at = strstr(header, format_text("\"%s\"", key));
    if (at) at += strlen(key) + 2 + strspn(at + strlen(key) + 2, " ");
    if (!at || *at != ':') refuse("%s: its header has no '%s'; the file is damaged", source->name, key);
    return at + 1 + strspn(at + 1, " ");
}

static size_t read_type(const Source *source, const char *text, Array *array) {
    if (*text == '[')
        refuse("%s holds a structured array; save each field on its own, as numpy.save(name, array['field'])",
               source->name);
    bool plain = strlen(text) > 4 && strchr("'\"", text[0]) && text[4] == text[0] &&
                 strchr("<>|=", text[1]) && strchr("fiub", text[2]) && strchr("1248", text[3]);
    if (!plain)
        refuse("%s holds the type %.*s; only real and whole numbers of up to 8 bytes can be fitted",
               source->name, (int)min_size(strcspn(text, ","), 20), text);
    memcpy(array->type, text + 1, 3);
    return (size_t)(text[3] - '0');
}

static void read_shape(const Source *source, const char *text, Array *array) {
    if (*text++ != '(') refuse("%s: its shape is not a tuple; the file is damaged", source->name);
    while (*(text += strspn(text, " ,L")) != ')') {
        size_t digits = strspn(text, "0123456789");
        if (!digits || digits > 18)
            refuse("%s: its shape is not made of sizes; the file is damaged", source->name);
        if (array->rank == MOST_AXES) refuse("%s has more than %d dimensions", source->name, MOST_AXES);
        array->shape[array->rank++] = strtoull(text, NULL, 10);
        text += digits;
    }
    if (!array->rank) refuse("%s holds a single number; put that in the formula", source->name);
    for (size_t k = 0; k < array->rank; k++)
        if (!array->shape[k]) refuse("%s is empty", source->name);
}

Array array_open(Source source) {
    const unsigned char *bytes = (const unsigned char *)source.bytes;
    refuse_foreign(source);
    if (source.size < 12 || memcmp(bytes, "\x93NUMPY", 6) != 0)
        refuse("%s is not a .npy, .npz or TIFF file; a table goes after the model, without --array",
               source.name);
    if (bytes[6] < 1 || bytes[6] > 3)
        refuse("%s is in version %d of the format; 1 to 3 are known", source.name, bytes[6]);
    size_t start = bytes[6] == 1 ? 10 : 12, length = 0;
    for (size_t i = start; i-- > 8;)
        length = length << 8 | bytes[i];
    if (length > source.size - start) refuse("%s ends within its header", source.name);
    if (length > LONGEST_HEADER) refuse("%s has a header of more than %d bytes", source.name, LONGEST_HEADER);
    const char *header = format_text("%.*s", (int)length, source.bytes + start);
    Array array = {.values = source.bytes + start + length};
    size_t needed = array.size = read_type(&source, entry(&source, header, "descr"), &array);
    read_shape(&source, entry(&source, header, "shape"), &array);
    const char *order = entry(&source, header, "fortran_order");
    bool fortran = !strncmp(order, "True", 4);
    if (!fortran && strncmp(order, "False", 5) != 0)
        refuse("%s: its order is neither True nor False", source.name);
    size_t held = source.size - start - length;
    for (size_t k = 0; k < array.rank && needed <= held; k++) {
        size_t axis = fortran ? k : array.rank - 1 - k;
        array.strides[axis] = (ptrdiff_t)needed;
        if (__builtin_mul_overflow(needed, array.shape[axis], &needed)) needed = SIZE_MAX;
    }
    if (needed > held)
        refuse("%s is cut short: it holds %zu bytes of numbers, fewer than its shape needs", source.name,
               held);
    if (needed < held)
        refuse("%s has %zu bytes after its array; if it holds several, stack them into one", source.name,
               held - needed);
    return array;
}

Words archive_arrays(Source archive) {
    Words arrays = {0};
    size_t count = 0;
    for (char **name = is_zip(archive) ? zip_names(archive, &count) : NULL; count--; name++)
        if (ends_with(*name, ".npy")) words_add(&arrays, format_text("%.*s", (int)strlen(*name) - 4, *name));
    return arrays;
}

Array array_within(Source source, const char *member, const char *name) {
    if (is_tiff(source)) return tiff_stack(source, member);
    if (member && !is_zip(source))
        refuse("%s is not an .npz archive, so it has no array '%s'", source.name, member);
    if (!is_zip(source)) return array_open(source);
    Words arrays = archive_arrays(source);
    const char *wanted = member ? member : arrays.count == 1 ? arrays.items[0] : name;
    if (!words_contain(&arrays, wanted))
        refuse("%s has no array '%s'; choose with %s:NAME among those that it has: %s", source.name, wanted,
               source.name, words_joined(&arrays, ", "));
    return array_open(zip_member(source, format_text("%s.npy", wanted)));
}

Array array_calibrated(Array array, const char *remedy) {
    if (!array.image || !array.image->levels.values) return array;
    notice("%s: taking its values as the file calibrates them, %s%s", array.image->file,
           array.image->levels.text, remedy);
    size_t count = array.shape[0] * (size_t)array.strides[0] / array.size,
           high_byte = array.type[0] == '>' ? 0 : 1,
           sign = array.type[1] == 'i' ? 1U << (8 * array.size - 1) : 0;
    const unsigned char *stored = (const unsigned char *)array.values;
    float *values = ARRAY(float, count);
    for (size_t i = 0; i < count; i++, stored += array.size) {
        size_t level = array.size == 1 ? *stored : (size_t)stored[high_byte] << 8 | stored[1 - high_byte];
        values[i] = array.image->levels.values[level ^ sign];
    }
    for (size_t k = 0; k < array.rank; k++)
        array.strides[k] *= (ptrdiff_t)(sizeof *values / array.size);
    array.values = (const char *)values;
    array.size = sizeof *values;
    strcpy(array.type, "=f4");
    return array;
}

Source array_source(const char *path, const char **member) {
    const char *colon = strrchr(path, ':');
    *member = colon && access(path, F_OK) != 0 ? colon + 1 : NULL;
    if (*member) path = format_text("%.*s", (int)(colon - path), path);
    sinks_protect(path);
    return source_open(path);
}
