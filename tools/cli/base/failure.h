/* What other parts tell the messages, so that the messages need know none of them. */
#ifndef MANYMIN_FAILURE_H
#define MANYMIN_FAILURE_H

#include <stdbool.h>

typedef struct {
    int rank;
    bool has_own_work; /* until then, every rank would say the same */
} Speaker;

extern Speaker speaker;

/* A handler runs when die() has given its message. The last one added runs first. */
void at_failure(void (*handler)(int status));
void run_failure_handlers(int status);

#endif
