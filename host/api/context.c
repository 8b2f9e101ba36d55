/* Contexts. */
#include "api/context.h"

#include <stdlib.h>
#include <string.h>

const char *manymin_version(void) {
    return MANYMIN_VERSION;
}

#define TEXT_OF(name, text) text,

const char *manymin_code_text(manymin_code code) {
    static const char *const texts[] = {MANYMIN_CODES(TEXT_OF)};
    return (size_t)code < COUNT_OF(texts) ? texts[code] : "unknown";
}

const char *manymin_status_name(manymin_status status) {
    static const char *const names[] = {MANYMIN_STATUSES(TEXT_OF)};
    return (size_t)status < COUNT_OF(names) ? names[status] : "unknown";
}

manymin_context *manymin_context_new(void) {
    return calloc(1, sizeof(manymin_context));
}

static void close_devices(manymin_context *context) {
    device_close(context->cpu);
    device_close(context->opencl);
    context->cpu = context->opencl = NULL;
}

void manymin_context_free(manymin_context *context) {
    if (context) close_devices(context);
    free(context);
}

manymin_code context_leave(manymin_context *context, Pool *pool) {
    if (pool && !pool_check(pool, &context->fault)) pool->failed = false;
    manymin_code code = (manymin_code)atomic_exchange(&context->fault.code, MANYMIN_OK);
    if (code) context->last_failure = code;
    context->notice[0] = 0;
    return code;
}

void *context_new_handle(manymin_context *context, size_t size, Pool *pool) {
    if (!context) return NULL;
    void *handle = pool_take(pool, 1, size);
    context_leave(context, pool);
    return handle;
}

manymin_code manymin_context_code(const manymin_context *context) {
    return context ? context->last_failure : MANYMIN_NO_MEMORY;
}

const char *manymin_context_error(const manymin_context *context) {
    return context ? context->fault.message : manymin_code_text(MANYMIN_NO_MEMORY);
}

manymin_cause manymin_context_cause(const manymin_context *context) {
    return context ? context->fault.facts.cause : MANYMIN_OTHER_CAUSE;
}

const char *manymin_context_place(const manymin_context *context, size_t *line, size_t *column) {
    if (line) *line = context ? context->fault.facts.line : 0;
    if (column) *column = context ? context->fault.facts.column : 0;
    return context ? context->fault.source : "";
}

int manymin_context_errno(const manymin_context *context) {
    return context ? context->fault.facts.error_number : 0;
}

manymin_code manymin_context_set_device(manymin_context *context, const char *device) {
    if (!context) return MANYMIN_BAD_INPUT;
    REQUIRE(context, device, "the device is NULL");
    size_t digits = strncmp(device, "opencl:", 7) != 0 ? 0 : strspn(device + 7, "0123456789");
    bool numbered = digits >= 1 && digits <= 6 && !device[7 + digits];
    bool opencl = numbered || !strcmp(device, "opencl"), cpu = !strcmp(device, "cpu");
    REQUIRE(context, opencl || cpu || !strcmp(device, "auto"),
            "the device is auto, cpu, opencl or opencl:N, not '%s'", device);
    size_t index = numbered ? strtoul(device + 7, NULL, 10) : ANY_DEVICE;

    context->wish = opencl ? WANT_OPENCL : cpu ? WANT_CPU : WANT_AUTO;
    context->wished_index = index;
    return MANYMIN_OK;
}

manymin_code manymin_context_set_precision(manymin_context *context, const char *precision) {
    if (!context) return MANYMIN_BAD_INPUT;
    REQUIRE(context, precision && (!strcmp(precision, "f64") || !strcmp(precision, "f32")),
            "the precision is f64 or f32, not '%s'", precision ? precision : "");
    close_devices(context);
    context->single = !strcmp(precision, "f32");
    return MANYMIN_OK;
}

manymin_code manymin_context_set_threads(manymin_context *context, size_t threads) {
    if (!context) return MANYMIN_BAD_INPUT;
    REQUIRE(context, threads <= MOST_THREADS, "there may be at most %d threads", MOST_THREADS);
    context->threads = threads;
    return MANYMIN_OK;
}

manymin_code manymin_context_set_local_rank(manymin_context *context, size_t rank) {
    if (!context) return MANYMIN_BAD_INPUT;
    context->local_rank = rank;
    return MANYMIN_OK;
}

void manymin_context_set_progress(manymin_context *context, manymin_progress progress, void *user) {
    if (!context) return;
    context->progress = progress;
    context->progress_user = user;
}

void manymin_context_interrupt(manymin_context *context) {
    if (context) atomic_store(&context->interrupt, true);
}
