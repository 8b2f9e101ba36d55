#include "base/fault.h"

#include <stdarg.h>
#include <stdio.h>

void fault_record(Fault *fault, manymin_code code, const char *format, ...) {
    int none = MANYMIN_OK;
    if (!atomic_compare_exchange_strong(&fault->code, &none, (int)code)) return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault->message, sizeof fault->message, format, arguments);
    va_end(arguments);
}
