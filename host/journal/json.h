/* How a journal spells its values. */
#ifndef MANYMIN_JSON_H
#define MANYMIN_JSON_H

#include "base/text.h"

#include <jansson.h>

/* Parses a value, with every number as a real so that 1 equals 1.0. NULL, and `error`, if it is not JSON. */
json_t *read_json(const char *text, size_t length, json_error_t *error);

/* Text that is not UTF-8 has its bytes beyond ASCII replaced. */
void add_json_text(Text *json, const char *text);
/* A list, in as few digits as read back to the same bits, and with null for what is not finite. */
void add_json_numbers(Text *json, const double *values, size_t count);

#endif
