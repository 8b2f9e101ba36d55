#include "refusal.h"

#include "commands/stack_axes.h"
#include "read/tiff.h"

static void read_last(Array array) {
    ptrdiff_t last = array.type[2] - '1';
    for (size_t k = 0; k < array.rank; k++)
        last += (ptrdiff_t)(array.shape[k] - 1) * array.strides[k];
    /* The sanitizer judges this read. */
    if (array.rank) (void)((const volatile char *)array.values)[last];
}

static void try_stack(Source source) {
    Array array = array_calibrated(tiff_stack(source, NULL), "");
    MUST(array.rank >= 2 && array.image->page_axes <= array.rank - 2);
    Arranged arranged = arrange_image(array, &(NamedAxis){"t", NULL, true}, 1, true);
    read_last(arranged.array);
    read_last(*arranged.places);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    return read_or_refuse(try_stack, bytes, size);
}
