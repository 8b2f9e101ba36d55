#include "read/times.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

typedef struct {
    int value;
    size_t digits; /* 0 for a month's name */
} Field;

static bool read_digits(const char **at, size_t most, Field *field) {
    *field = (Field){0, strspn(*at, "0123456789")};
    if (!field->digits || field->digits > most) return false;
    field->value = (int)strtol(*at, NULL, 10);
    *at += field->digits;
    return true;
}

static bool read_field(const char **at, Field *field) {
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    size_t letters = 0;
    while (((*at)[letters] | 32) >= 'a' && ((*at)[letters] | 32) <= 'z')
        letters++;
    for (int month = 0; letters >= 3 && month < 12; month++) {
        if (strncasecmp(*at, months[month], letters) != 0) continue;
        *field = (Field){month + 1, 0};
        *at += letters;
        return true;
    }
    return read_digits(at, 4, field);
}

/* A year of two digits is within 1969 to 2068, as in POSIX. */
static double midnight(Field year, Field month, Field day) {
    int full = year.digits == 4 ? year.value : year.value + (year.value < 69 ? 2000 : 1900);
    struct tm parts = {.tm_year = full - 1900, .tm_mon = month.value - 1, .tm_mday = day.value};
    time_t seconds = timegm(&parts);
    bool exists = parts.tm_mon == month.value - 1 && parts.tm_mday == day.value;
    return exists && day.digits && day.digits <= 2 && (year.digits == 2 || year.digits == 4) ? (double)seconds
                                                                                             : NAN;
}

static bool read_date(const char **at, double seconds[2]) {
    Field fields[3];
    char marks[2] = {0};
    for (size_t k = 0; k < 3; k++) {
        if (!read_field(at, &fields[k]) || (k < 2 && !strspn(*at, "-/. ,"))) return false;
        if (k < 2) marks[k] = **at;
        if (k < 2) *at += strspn(*at + 1, " ") + 1;
    }
    bool named = !fields[0].digits || !fields[1].digits;
    /* Otherwise a mistyped number, such as 4.2.25, would pass for a date. */
    bool short_dots = *marks == '.' && fields[0].digits + fields[1].digits + fields[2].digits < 6;
    if (!named && (marks[0] != marks[1] || strchr(" ,", *marks) || short_dots)) return false;
    seconds[0] = midnight(fields[2], fields[1], fields[0]);
    seconds[1] = midnight(fields[2], fields[0], fields[1]);
    if (fields[0].digits == 4) seconds[0] = midnight(fields[0], fields[1], fields[2]);
    /* Nobody who writes dots puts the month first. */
    if (fields[0].digits == 4 || named || *marks == '.') seconds[0] = seconds[1] = seconds[!fields[0].digits];
    return !isnan(seconds[0]) || !isnan(seconds[1]);
}

/* A zone's lead over UTC in seconds, or NaN if other text follows. */
static double read_zone(const char *at) {
    Field hours, minutes = {0};
    double sign = *at == '-' ? -1 : 1;
    if (!*at || !strcmp(at, "Z") || !strcmp(at, "UTC")) return 0;
    if (!strchr("+-", *at++) || !read_digits(&at, 4, &hours) || hours.digits % 2) return NAN;
    if (*at == ':' && (at++, !read_digits(&at, 2, &minutes))) return NAN;
    if (hours.digits == 4) minutes.value = hours.value % 100, hours.value /= 100;
    return *at ? NAN : sign * (hours.value * 3600.0 + minutes.value * 60.0);
}

static double read_clock(const char *at, Moment *moment) {
    Field hours, minutes;
    double seconds = 0;
    if (!read_digits(&at, 8, &hours) || *at++ != ':' || !read_digits(&at, 2, &minutes) ||
        minutes.digits != 2 || minutes.value > 59)
        return NAN;
    /* With decimals, 12:34.5 can only be minutes and seconds. */
    if ((*at == '.' || *at == ',') && !moment->dated) {
        moment->lacks_hours = true;
        at = plain_number(at - 2, at - 2, *at, &seconds, &(Spelling){0});
        return at && !*at ? hours.value * 60.0 + seconds : NAN;
    }
    moment->lacks_seconds = *at != ':';
    if (*at == ':' && strspn(at + 1, "0123456789") == 2)
        at = plain_number(at + 1, at + 1, at[3] == ',' ? ',' : '.', &seconds, &(Spelling){0});
    if (!at || seconds >= 61 || (moment->dated && hours.value > 24)) return NAN;
    at += strspn(at, " ");
    if (!strncasecmp(at, "am", 2) || !strncasecmp(at, "pm", 2)) {
        if (hours.value > 12) return NAN;
        hours.value = hours.value % 12 + ((*at | 32) == 'p' ? 12 : 0);
        moment->lacks_seconds = false;
        at += 2 + strspn(at + 2, " ");
    }
    return hours.value * 3600.0 + minutes.value * 60.0 + seconds - read_zone(at);
}

bool cell_moment(Cell cell, Moment *moment) {
    char text[64] = "";
    const char *at = text;
    if (!cell.length || cell.length >= sizeof text) return false;
    memcpy(text, cell.text, cell.length);
    *moment = (Moment){{0, 0}, .dated = false};
    bool negative = *text == '-';
    moment->dated = text[negative + strspn(text + negative, "0123456789")] != ':';
    if (moment->dated && !read_date(&at, moment->seconds)) return false;
    if (!*at) return true;
    double clock =
        read_clock(at + (moment->dated ? strspn(at, "T, ") : negative), moment) * (negative ? -1 : 1);
    moment->seconds[0] += clock;
    moment->seconds[1] += clock;
    return !isnan(clock);
}
