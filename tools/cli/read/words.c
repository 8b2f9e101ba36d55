#include "read/table.h"

#include <string.h>

bool words_contain(const Words *words, const char *word) {
    for (size_t i = 0; i < words->count; i++)
        if (!strcmp(words->items[i], word)) return true;
    return false;
}

void words_add(Words *words, const char *word) {
    if (word && !words_contain(words, word)) APPEND(words->items, words->count, word);
}

void words_add_formula(Words *words, const char *formula) {
    size_t length = 0;
    for (const char *name; (name = manymin_next_name(&formula, &length));)
        words_add(words, format_text("%.*s", (int)length, name));
}
