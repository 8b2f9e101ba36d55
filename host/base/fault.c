#include "base/fault.h"

#include <stdarg.h>
#include <stdio.h>

static void record(Fault *fault, manymin_code code, FaultFacts facts, const char *format, va_list arguments) {
    int none = MANYMIN_OK;
    if (!atomic_compare_exchange_strong(&fault->code, &none, (int)code)) return;
    vsnprintf(fault->message, sizeof fault->message, format, arguments);
    snprintf(fault->source, sizeof fault->source, "%s", facts.source ? facts.source : "");
    fault->facts = facts;
    fault->facts.source = fault->source;
}

void fault_record(Fault *fault, manymin_code code, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    record(fault, code, (FaultFacts){0}, format, arguments);
    va_end(arguments);
}

void fault_explain(Fault *fault, manymin_code code, FaultFacts facts, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    record(fault, code, facts, format, arguments);
    va_end(arguments);
}
