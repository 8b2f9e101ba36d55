#include "write/number.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WIDEST_POWER = 330 };

static long double power_of_ten(int exponent) {
    static long double powers[2 * WIDEST_POWER + 1];
    long double *power = &powers[exponent + WIDEST_POWER];
    if (*power == 0) {
        char text[16];
        snprintf(text, sizeof text, "1e%d", exponent);
        *power = strtold(text, NULL);
    }
    return *power;
}

static bool reads_back(uint64_t digits, int exponent, double value) {
    char text[2 * NUMBER_ROOM];
    snprintf(text, sizeof text, "%" PRIu64 "e%d", digits, exponent);
    return strtod(text, NULL) == value;
}

/* Seventeen digits, of which the last are zeros where that stays within the rounding interval.
 * Long double arithmetic is off by about 1% of the last digit. */
static uint64_t significant_digits(double value, int *exponent) {
    int binary = 0;
    double fraction = frexp(value, &binary);
    *exponent = (int)floor((binary - 1) * 0.30102999566398120);
    if (value >= power_of_ten(*exponent + 1)) ++*exponent;
    long double scaled = value * power_of_ten(16 - *exponent);
    uint64_t digits = (uint64_t)llrintl(scaled);
    double rest = (double)(scaled - (long double)(int64_t)digits);
    double reach = (double)digits / fraction * (fraction == 0.5 ? 0x1p-55 : 0x1p-54);
    for (uint64_t unit = 100; unit > 1; unit /= 10) {
        uint64_t rounded = (digits + unit / 2) / unit * unit;
        double margin = reach - fabs((double)(int64_t)(rounded - digits) - rest);
        if (margin > 0.04 || (margin > -0.04 && reads_back(rounded, *exponent - 16, value))) {
            digits = rounded;
            break;
        }
    }
    if (digits < UINT64_C(100000000000000000)) return digits;
    ++*exponent;
    return digits / 10;
}

size_t format_number(char text[NUMBER_ROOM], double value) {
    double size = fabs(value);
    if (isnan(value)) return (size_t)snprintf(text, NUMBER_ROOM, "nan");
    if (LDBL_MANT_DIG < 64 || LDBL_MAX_10_EXP < WIDEST_POWER || size < DBL_MIN || size > DBL_MAX)
        return (size_t)snprintf(text, NUMBER_ROOM, "%.17g", value);
    int exponent = 0, count = 17;
    uint64_t rest = significant_digits(size, &exponent);
    char digits[17], *at = text;
    for (int i = 16; i >= 0; i--, rest /= 10)
        digits[i] = (char)('0' + rest % 10);
    while (count > 1 && digits[count - 1] == '0')
        count--;
    if (value < 0) *at++ = '-';
    int point = exponent >= -4 && exponent < 16 ? exponent + 1 : 1;
    if (point <= 0) at = mempcpy(at, "0.000", (size_t)(2 - point));
    for (int i = 0; i < count || i < point; i++) {
        if (i == point && i) *at++ = '.';
        *at++ = digits[i];
    }
    if (point != exponent + 1) {
        *at++ = 'e';
        *at++ = exponent < 0 ? '-' : '+';
        if (abs(exponent) >= 100) *at++ = (char)('0' + abs(exponent) / 100);
        *at++ = (char)('0' + abs(exponent) / 10 % 10);
        *at++ = (char)('0' + abs(exponent) % 10);
    }
    *at = '\0';
    return (size_t)(at - text);
}
