/* A workbook stores dates, times and percentages as plain numbers, and only their formats tell them apart
 * (ECMA-376, part 1, sections 18.8.30 and 18.8.31). */
#include "read/sheet.h"

#include <ctype.h>
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <time.h>

enum {
    DAY = 86400,
    LAST_DAY = 2958466,      /* the end of 9999 */
    LONGEST_DURATION = 3653, /* days; a larger number that is shown as a time of day has a date too */
};

typedef struct {
    bool year, month_or_minute, day, clock, digits, percent;
} Fields;

/* Notes the token at `at` and returns its length. */
static size_t read_token(const char *at, Fields *fields) {
    static const char *const generals[] = {"general", "standard"};
    /* Year, month, day, hour, minute and second in Thai. */
    static const char *const thai[][2] = {{"\u0e1b", "y"}, {"\u0e14", "m"}, {"\u0e27", "d"},
                                          {"\u0e0a", "h"}, {"\u0e19", "s"}, {"\u0e17", "s"}};
    char letter = (char)tolower((unsigned char)*at);
    if (letter == '"' || letter == '[') {
        const char *end = strchrnul(at + 1, letter == '"' ? '"' : ']');
        fields->clock |= letter == '[' && end > at + 1 && at + 1 + strspn(at + 1, "hmsHMS") == end;
        return (size_t)(end - at) + (*end != '\0');
    }
    if (strchr("\\_*", letter)) return 1 + (at[1] != '\0');
    for (size_t i = 0; i < COUNT_OF(generals); i++) {
        if (strncasecmp(at, generals[i], strlen(generals[i])) != 0) continue;
        fields->digits = true;
        return strlen(generals[i]);
    }
    for (size_t i = 0; i < COUNT_OF(thai); i++)
        if (!strncmp(at, thai[i][0], strlen(thai[i][0]))) letter = *thai[i][1];
    /* e and b are the years of an era and of the Buddhist calendar, and aaa is a weekday. */
    fields->year |= letter == 'y' || letter == 'e' || letter == 'b';
    fields->day |= letter == 'd' || !strncasecmp(at, "aaa", 3);
    fields->month_or_minute |= letter == 'm';
    fields->clock |=
        letter == 'h' || letter == 's' || !strncasecmp(at, "am/pm", 5) || !strncasecmp(at, "a/p", 3);
    fields->digits |= strchr("0#?", letter) != NULL;
    fields->percent |= letter == '%';
    /* Zeros after the seconds are their decimals. */
    bool decimals = (letter == '.' || letter == ',') && fields->clock;
    return 1 + (decimals ? strspn(at + 1, "0") : 0);
}

/* Of the sections between semicolons, the first that shows the number at all decides. */
Shown shown_by_code(const char *code) {
    for (const char *at = code; *at; at += *at == ';') {
        Fields fields = {0};
        while (*at && *at != ';')
            at += read_token(at, &fields);
        if (fields.digits) return fields.percent ? SHOWN_PERCENT : SHOWN_PLAIN;
        if (fields.clock) return fields.year ? SHOWN_DATE : SHOWN_CLOCK;
        if (fields.year || fields.month_or_minute || fields.day) return SHOWN_DATE;
    }
    return SHOWN_PLAIN;
}

/* Formats 27 to 36 and 50 to 58 are Chinese, Japanese and Korean, and those from 59 are Thai. One that is a
 * time in one language and a date in another is listed as a time, and its size tells. */
Shown shown_by_id(long id) {
    static const struct {
        long first, last;
        Shown shown;
    } ranges[] = {
        {9, 10, SHOWN_PERCENT}, {14, 17, SHOWN_DATE},    {18, 21, SHOWN_CLOCK}, {22, 22, SHOWN_DATE},
        {27, 31, SHOWN_DATE},   {32, 35, SHOWN_CLOCK},   {36, 36, SHOWN_DATE},  {45, 47, SHOWN_CLOCK},
        {50, 51, SHOWN_DATE},   {52, 53, SHOWN_CLOCK},   {54, 54, SHOWN_DATE},  {55, 56, SHOWN_CLOCK},
        {57, 58, SHOWN_DATE},   {67, 68, SHOWN_PERCENT}, {71, 74, SHOWN_DATE},  {75, 76, SHOWN_CLOCK},
        {77, 77, SHOWN_DATE},   {78, 80, SHOWN_CLOCK},   {81, 81, SHOWN_DATE}};
    for (size_t i = 0; i < COUNT_OF(ranges); i++)
        if (id >= ranges[i].first && id <= ranges[i].last) return ranges[i].shown;
    return SHOWN_PLAIN;
}

/* How far a number may be from what was meant: half a unit in its last digit, of at least the 15 that
 * spreadsheets write, and the rounding of a double. */
static double uncertainty(const char *number, double size) {
    int digits = 0;
    for (const char *at = number + strspn(number, "+-0."); isdigit((unsigned char)*at) || *at == '.'; at++)
        digits += *at != '.';
    return size == 0 ? 0
                     : pow(10, floor(log10(size)) + 1 - fmax(digits, DBL_DIG)) / 2 + size * DBL_EPSILON / 2;
}

/* A time is a number of days from the end of 1899, or from 1904. Its seconds get the fewest decimals that
 * agree with that number. A percentage keeps the value that the sheet computes with. */
const char *as_shown(const char *number, Shown shown, bool from_1904, char room[SHOWN_SIZE]) {
    enum { MOST_DECIMALS = 24 };
    if (shown == SHOWN_PLAIN) return number;
    if (shown == SHOWN_PERCENT)
        return snprintf(room, SHOWN_SIZE, "%s" PERCENT_MARK, number) < SHOWN_SIZE ? room : number;
    char *end = NULL;
    double days = strtod(number, &end);
    if (*end || !(fabs(days) < LAST_DAY)) return number;
    bool dated = shown == SHOWN_DATE || days > LONGEST_DURATION;
    double counted = dated ? days : fabs(days), exact = (counted - floor(counted)) * DAY,
           seconds = round(exact), doubt = uncertainty(number, fabs(days)) * DAY;
    int decimals = 0;
    while (fabs(seconds - exact) > doubt && decimals < MOST_DECIMALS) {
        double scale = pow(10, ++decimals);
        seconds = round(exact * scale) / scale;
    }
    long minutes = (long)floor(counted) * (DAY / 60) + (long)(seconds / 60);
    time_t since_1970 = (time_t)minutes * 60 - (time_t)(from_1904 ? 24107 : 25569) * DAY;
    struct tm parts = {0};
    gmtime_r(&since_1970, &parts);
    size_t length = dated ? strftime(room, SHOWN_SIZE, "%Y-%m-%d", &parts) : 0;
    if (!dated || fmod(seconds, DAY) != 0)
        snprintf(room + length, SHOWN_SIZE - length, "%s%02ld:%02d:%0*.*f",
                 dated      ? " "
                 : days < 0 ? "-"
                            : "",
                 dated ? parts.tm_hour : minutes / 60, parts.tm_min, 2 + (decimals > 0) + decimals, decimals,
                 fmod(seconds, 60));
    return room;
}
