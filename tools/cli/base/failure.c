#include "base/failure.h"

#include "base/cli.h"

Speaker speaker;
static void (**handlers)(int status);
static size_t handler_count;

void at_failure(void (*handler)(int status)) {
    APPEND(handlers, handler_count, handler);
}

void run_failure_handlers(int status) {
    while (handler_count)
        handlers[--handler_count](status);
}
