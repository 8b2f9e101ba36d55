#ifndef MANYMIN_NUMBER_H
#define MANYMIN_NUMBER_H

#include <stddef.h>

enum { NUMBER_ROOM = 32 };

/* Writes digits that read back as exactly `value`, nearly always as few as can, and returns their
 * length. It is several times faster than printf, which would take longer than a million fits. */
size_t format_number(char text[NUMBER_ROOM], double value);

#endif
