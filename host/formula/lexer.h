/* Cuts a formula into tokens, and words errors so that they point at a place in it. */
#ifndef MANYMIN_LEXER_H
#define MANYMIN_LEXER_H

#include "base/fault.h"

enum { LONGEST_NAME = 128 };
#define EQUATION_EXAMPLE "a differential equation is written as in 'dy/dt = -k*y; y(0) = a; y = y'"

/* A token of one character is that character. */
enum {
    TOKEN_END = 0,
    TOKEN_NUMBER = 256,
    TOKEN_NAME,
    TOKEN_AT_MOST,
    TOKEN_AT_LEAST,
    TOKEN_EQUAL,
    TOKEN_UNEQUAL,
    TOKEN_RANGE
};

typedef struct {
    Fault *fault;
    const Pool *pool;
    const char *text, *label; /* the label names the text in messages */
    const char *start, *next; /* the current token */
    int kind;
    bool quoted;
    double number;
    char name[LONGEST_NAME + 1];
} Lexer;

/* After an error, every token is TOKEN_END. */
void lexer_advance(Lexer *lexer);
bool lexer_accept(Lexer *lexer, int kind);
int lexer_peek(const Lexer *lexer);
/* Moves past the next ';'. False if no statement follows. */
bool lexer_next_statement(Lexer *lexer);
/* If `at` begins "dX/dt =", the place of the t; otherwise NULL. */
const char *lexer_equation_time(const char *at);
/* "dy/dx = a*x" alone fits a ratio of columns. It takes a later statement to make it a differential
 * equation. */
bool lexer_has_equations(const char *text);
/* As manymin_next_name(). It passes over what the parser would refuse, so that the parser gives the error. */
const char *lexer_next_name(const char **text, size_t *length);
void lexer_fail_as(Lexer *lexer, manymin_cause kind, const char *place, const char *format, ...)
    PRINTF_LIKE(4);
#define lexer_fail(lexer, ...) lexer_fail_as(lexer, MANYMIN_BAD_FORMULA, __VA_ARGS__)

#endif
