#include "formula/lexer.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define SPACES " \t\r\n"

static bool continues_character(char byte) {
    return (byte & 0xC0) == 0x80;
}

static int characters_between(const char *from, const char *to) {
    int count = 0;
    for (; from < to; from++)
        count += !continues_character(*from);
    return count;
}

void lexer_fail_as(Lexer *lexer, manymin_cause kind, const char *place, const char *format, ...) {
    enum { SHOWN = 48 };
    /* Without memory the parser loses its place, and the text is not to blame. */
    pool_check(lexer->pool, lexer->fault);
    char cause[1024], excerpt[2 * SHOWN + 8], where[32] = "";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    const char *line = lexer->text;
    int line_number = 1;
    for (const char *at = lexer->text; at < place; at++) {
        if (*at != '\n') continue;
        line = at + 1;
        line_number++;
    }
    if (line_number > 1) snprintf(where, sizeof where, "line %d, ", line_number);
    const char *from = place - line > SHOWN ? place - SHOWN : line;
    while (from < place && continues_character(*from))
        from++;
    size_t length = (size_t)(place - from) + min_size(strcspn(place, "\n"), SHOWN);
    while (from + length > place && continues_character(from[length]))
        length--;
    for (size_t i = 0; i < length; i++)
        excerpt[i] = (char)((unsigned char)from[i] < ' ' ? ' ' : from[i]);
    FaultFacts facts = {.cause = kind,
                        .source = lexer->label,
                        .line = (size_t)line_number,
                        .column = (size_t)characters_between(line, place) + 1};
    fault_explain(lexer->fault, MANYMIN_BAD_INPUT, facts, "%s, %scolumn %zu: %s\n  %.*s\n  %*s^",
                  lexer->label, where, facts.column, cause, (int)length, excerpt,
                  characters_between(from, place), "");
    lexer->kind = TOKEN_END;
}

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/* The bytes of the letter at `at`, or 0. Greek and other scripts count. Typographic signs, such as
 * the minus and times of a pasted equation, do not: they would vanish into a name. */
static size_t letter_length(const char *at) {
    unsigned char lead = (unsigned char)at[0];
    if (lead < 0x80) return lead == '_' || ((lead | 32) >= 'a' && (lead | 32) <= 'z');
    size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : lead >= 0xC2 ? 2 : 0;
    for (size_t i = 1; i < length; i++)
        if (!continues_character(at[i])) return 0;
    unsigned char second = (unsigned char)at[1];
    bool sign = (lead == 0xC2 && second != 0xB5) || (lead == 0xC3 && (second == 0x97 || second == 0xB7)) ||
                lead == 0xE2 || lead == 0xEF;
    return sign ? 0 : length;
}

static void take_name(Lexer *lexer, const char *from, const char *to) {
    lexer->kind = TOKEN_NAME;
    if (to - from > LONGEST_NAME) {
        lexer_fail(lexer, from, "a name may be at most %d bytes long", LONGEST_NAME);
        return;
    }
    memcpy(lexer->name, from, (size_t)(to - from));
    lexer->name[to - from] = '\0';
}

static const char *end_of_name(const char *at) {
    while (letter_length(at) || is_digit(*at))
        at += max_size(letter_length(at), 1);
    return at;
}

/* Formulas that are pasted from Python name their modules. */
static const char *after_modules(const char *at) {
    static const char *const modules[] = {"np.", "numpy.", "math.", "scipy.", "special."};
    for (size_t i = 0; i < COUNT_OF(modules); i++)
        if (!strncmp(at, modules[i], strlen(modules[i])) && letter_length(at + strlen(modules[i])))
            at += strlen(modules[i]);
    return at;
}

static void read_name(Lexer *lexer) {
    const char *own = after_modules(lexer->start);
    lexer->next = end_of_name(own);
    take_name(lexer, own, lexer->next);
    if (own == lexer->start || lexer->next[strspn(lexer->next, SPACES)] == '(' || !strcmp(lexer->name, "pi"))
        return;
    if (strcmp(lexer->name, "e") != 0) {
        lexer_fail(lexer, lexer->start, "of a module's constants, only pi and e are known");
        return;
    }
    lexer->kind = TOKEN_NUMBER;
    lexer->number = M_E;
}

static void read_quoted_name(Lexer *lexer) {
    const char *close = strchr(lexer->start + 1, *lexer->start);
    if (!close || close == lexer->start + 1) {
        lexer_fail(lexer, lexer->start, close ? "the quoted name is empty" : "this quote is never closed");
        return;
    }
    lexer->next = close + 1;
    lexer->quoted = true;
    take_name(lexer, lexer->start + 1, close);
}

static const char *end_of_number(const char *start) {
    const char *digits = "0123456789", *at = start + strspn(start, digits);
    if (at[0] == '.' && at[1] != '.') at += 1 + strspn(at + 1, digits);
    if (*at == 'e' || *at == 'E') {
        const char *exponent = at + 1 + (at[1] == '-' || at[1] == '+');
        if (is_digit(*exponent)) at = exponent + strspn(exponent, digits);
    }
    return at;
}

static void read_number(Lexer *lexer) {
    const char *at = end_of_number(lexer->start);
    char copy[400];
    const char *end = copy;
    if (at - lexer->start < (ptrdiff_t)sizeof copy) {
        snprintf(copy, sizeof copy, "%.*s", (int)(at - lexer->start), lexer->start);
        lexer->number = text_to_number(copy, &end);
    }
    lexer->next = at;
    lexer->kind = TOKEN_NUMBER;
    if (end == copy || isinf(lexer->number))
        lexer_fail(lexer, lexer->start, "this number is too large or too long");
}

static void read_operator(Lexer *lexer) {
    static const struct {
        char spelling[3];
        int kind;
    } pairs[] = {{"**", '^'},         {"<=", TOKEN_AT_MOST}, {">=", TOKEN_AT_LEAST},
                 {"==", TOKEN_EQUAL}, {"!=", TOKEN_UNEQUAL}, {"..", TOKEN_RANGE}};
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        if (strncmp(lexer->start, pairs[i].spelling, 2) != 0) continue;
        lexer->kind = pairs[i].kind;
        lexer->next += 2;
        return;
    }
    bool is_prime = *lexer->start == '\'' || !strncmp(lexer->start, "\u2032", strlen("\u2032"));
    lexer->kind = (unsigned char)*lexer->next++;
    if (!strchr("+-*/^()[],;=<>", lexer->kind))
        lexer_fail(lexer, lexer->start, "this character is not part of the language%s",
                   is_prime            ? "; " EQUATION_EXAMPLE ", and a name with a prime as \"y'\""
                   : lexer->kind > 127 ? "; write operators in plain ASCII, as + - * / ^"
                                       : "");
}

void lexer_advance(Lexer *lexer) {
    lexer->start = lexer->next += strspn(lexer->next, SPACES);
    lexer->quoted = false;
    const char *at = lexer->start;
    if (!*at || !fault_free(lexer->fault))
        lexer->kind = TOKEN_END;
    else if (is_digit(at[0]) || (at[0] == '.' && is_digit(at[1])))
        read_number(lexer);
    else if (letter_length(at))
        read_name(lexer);
    else if (*at == '`' || *at == '"')
        read_quoted_name(lexer);
    else
        read_operator(lexer);
}

bool lexer_accept(Lexer *lexer, int kind) {
    if (lexer->kind != kind) return false;
    lexer_advance(lexer);
    return true;
}

int lexer_peek(const Lexer *lexer) {
    Lexer ahead = *lexer;
    lexer_advance(&ahead);
    return ahead.kind;
}

bool lexer_next_statement(Lexer *lexer) {
    while (lexer->kind != ';' && lexer->kind != TOKEN_END)
        lexer_advance(lexer);
    return lexer_accept(lexer, ';') && lexer->kind != TOKEN_END;
}

/* What follows "dX" and then `sign`, or NULL. */
static const char *after_differential(const char *at, char sign) {
    if (*at != 'd' || !letter_length(at + 1)) return NULL;
    at = end_of_name(at);
    at += strspn(at, SPACES);
    return at[0] == sign && at[1] != '=' ? at + 1 + strspn(at + 1, SPACES) : NULL;
}

const char *lexer_equation_time(const char *at) {
    const char *below = after_differential(at, '/');
    return below && after_differential(below, '=') ? below + 1 : NULL;
}

static bool is_followed(const char *statement) {
    const char *end = strchr(statement, ';');
    return end && end[1 + strspn(end + 1, SPACES)];
}

bool lexer_has_equations(const char *text) {
    for (const char *at = text; at; at = strchr(at, ';')) {
        at += *at == ';';
        at += strspn(at, SPACES);
        if (lexer_equation_time(at) && is_followed(at)) return true;
    }
    return false;
}

const char *lexer_next_name(const char **text, size_t *length) {
    while (**text) {
        const char *at = *text, *time = lexer_equation_time(at);
        if (after_modules(at) != at) {
            *text = end_of_name(after_modules(at));
            continue;
        }
        if (time && is_followed(time)) {
            *text = end_of_name(time);
            *length = (size_t)(*text - time);
            return time;
        }
        if (*at == '`' || *at == '"') {
            const char *close = strchrnul(at + 1, *at);
            *text = close + (*close != '\0');
            *length = (size_t)(close - at - 1);
            return at + 1;
        }
        *text = letter_length(at) ? end_of_name(at) : is_digit(*at) ? end_of_number(at) : at + 1;
        *length = (size_t)(*text - at);
        if (letter_length(at) && (*text)[strspn(*text, SPACES)] != '(') return at;
    }
    return NULL;
}
