/* For the readers of the command, a refusal is a way back to the fuzzer. */
#ifndef MANYMIN_FUZZ_REFUSAL_H
#define MANYMIN_FUZZ_REFUSAL_H

#include "read/source.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

/* Runs the reader, and frees all that it took. */
int read_or_refuse(void (*reader)(Source), const uint8_t *bytes, size_t size);

#define MUST(condition) ((condition) ? (void)0 : abort())

#endif
