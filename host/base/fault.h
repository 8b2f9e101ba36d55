/* The first error of a call, from whichever thread meets it. */
#ifndef MANYMIN_FAULT_H
#define MANYMIN_FAULT_H

#include "base/text.h"
#include "manymin.h"

#include <stdatomic.h>

/* What a program can act on without reading the message. All zeros say that nothing is known. */
typedef struct {
    manymin_cause cause;
    const char *source; /* the formula's label or the file's path */
    size_t line, column;
    int error_number; /* errno, if the system refused */
} FaultFacts;

typedef struct {
    atomic_int code;
    FaultFacts facts;
    char source[4096]; /* the copy that the facts point to */
    char message[8192];
} Fault;

/* Records the error unless there is one already. */
void fault_record(Fault *fault, manymin_code code, const char *format, ...) PRINTF_LIKE(3);
void fault_explain(Fault *fault, manymin_code code, FaultFacts facts, const char *format, ...) PRINTF_LIKE(4);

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
