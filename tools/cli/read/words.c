#include "read/table.h"

#include <ctype.h>
#include <string.h>

bool words_contain(const Words *words, const char *word) {
    for (size_t i = 0; i < words->count; i++)
        if (!strcmp(words->items[i], word)) return true;
    return false;
}

void words_add(Words *words, const char *word) {
    if (word && !words_contain(words, word)) APPEND(words->items, words->count, word);
}

static bool in_name(char c) {
    return isalnum((unsigned char)c) || c == '_' || (unsigned char)c > 127;
}

void words_add_formula(Words *words, const char *formula) {
    for (const char *at = formula; at && *at;) {
        const char *end = at + 1;
        if (*at == '`' || *at == '"') {
            end = strchrnul(end, *at);
            words_add(words, format_text("%.*s", (int)(end - at - 1), at + 1));
            end += *end != '\0';
        } else if (in_name(*at)) {
            while (in_name(*end))
                end++;
            bool function = end[strspn(end, " ")] == '(';
            if (!function && !isdigit((unsigned char)*at))
                words_add(words, format_text("%.*s", (int)(end - at), at));
        }
        at = end;
    }
}
