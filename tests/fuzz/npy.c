#include "refusal.h"

#include "read/npy.h"

static void try_array(Source source) {
    Array array = array_open(source);
    ptrdiff_t last = 0;
    for (size_t k = 0; k < array.rank; k++)
        last += (ptrdiff_t)(array.shape[k] - 1) * array.strides[k];
    MUST(array.values + last + (array.type[2] - '0') == source.bytes + source.size);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    return read_or_refuse(try_array, bytes, size);
}
