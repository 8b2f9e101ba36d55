#include "journal/json.h"

#include <float.h>
#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The Python package of 0.2.0 wrote these, which are not JSON, for coordinates that had overflowed. */
static const char *const non_finite_words[] = {"NaN", "Infinity", "-Infinity"};

static size_t non_finite_length(const char *text, size_t available) {
    for (size_t k = 0; k < COUNT_OF(non_finite_words); k++) {
        size_t length = strlen(non_finite_words[k]);
        if (length <= available && !memcmp(text, non_finite_words[k], length)) return length;
    }
    return 0;
}

/* Copies the text with null for those words outside strings, and returns its new length. */
static size_t respell(const char *text, size_t length, char *copy) {
    char *to = copy;
    bool quoted = false, escaped = false;
    for (size_t i = 0; i < length;) {
        size_t word = quoted ? 0 : non_finite_length(text + i, length - i);
        if (word) {
            to = mempcpy(to, "null", strlen("null"));
            i += word;
            continue;
        }
        quoted ^= text[i] == '"' && !escaped;
        escaped = text[i] == '\\' && !escaped;
        *to++ = text[i++];
    }
    return (size_t)(to - copy);
}

json_t *read_json(const char *text, size_t length, json_error_t *error) {
    json_t *value = json_loadb(text, length, JSON_DECODE_INT_AS_REAL, error);
    if (value) return value;
    Pool pool = {0};
    char *copy = pool_take(&pool, length, 2);
    if (copy) value = json_loadb(copy, respell(text, length, copy), JSON_DECODE_INT_AS_REAL, NULL);
    pool_free(&pool);
    return value;
}

static int add_piece(const char *piece, size_t length, void *json) {
    text_add(json, "%.*s", (int)length, piece);
    return 0;
}

void add_json_text(Text *json, const char *text) {
    json_t *string = json_string(text);
    char *plain = string ? NULL : pool_text(json->pool, text);
    for (char *at = plain; at && *at; at++)
        if ((unsigned char)*at > 127) *at = '?';
    if (plain) string = json_string(plain);
    if (json_dump_callback(string, add_piece, json, JSON_ENCODE_ANY) != 0) json->pool->failed = true;
    json_decref(string);
}

void add_json_numbers(Text *json, const double *values, size_t count) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain) {
        json->pool->failed = true;
        return;
    }
    locale_t callers = uselocale(plain);
    text_add(json, "[");
    for (size_t i = 0; i < count; i++) {
        char number[32] = "null";
        for (int digits = DBL_DIG; isfinite(values[i]) && digits <= DBL_DECIMAL_DIG; digits++) {
            snprintf(number, sizeof number, "%.*g", digits, values[i]);
            if (digits == DBL_DECIMAL_DIG || strtod(number, NULL) == values[i]) break;
        }
        text_add(json, "%s%s", i ? ", " : "", number);
    }
    text_add(json, "]");
    uselocale(callers);
    freelocale(plain);
}
