/* The first error of a call, from whichever thread meets it. */
#ifndef MANYMIN_FAULT_H
#define MANYMIN_FAULT_H

#include "base/text.h"
#include "manymin.h"

#include <stdatomic.h>

typedef struct {
    atomic_int code;
    char message[8192];
} Fault;

/* Records the error unless there is one already. */
void fault_record(Fault *fault, manymin_code code, const char *format, ...) PRINTF_LIKE(3);

/* These are false, so that a function can end with `return FAIL(...)`. */
#define FAIL(fault, code, ...) (fault_record(fault, code, __VA_ARGS__), false)
#define REFUSE(fault, ...) FAIL(fault, MANYMIN_BAD_INPUT, __VA_ARGS__)
#define OUT_OF_MEMORY(fault) FAIL(fault, MANYMIN_NO_MEMORY, "out of memory")

static inline bool fault_free(Fault *fault) {
    return atomic_load_explicit(&fault->code, memory_order_relaxed) == MANYMIN_OK;
}

/* True if the pool gave all that was asked of it. */
static inline bool pool_check(const Pool *pool, Fault *fault) {
    return !pool->failed || OUT_OF_MEMORY(fault);
}

#endif
