/* A graph put in order, with registers assigned: the bytecode of the CPU back end, and what kernel
 * source is written from. Nothing of the user's text is left in it. */
#ifndef MANYMIN_ROUTINE_H
#define MANYMIN_ROUTINE_H

#include "base/text.h"
#include "formula/graph.h"

typedef enum {
    SPACE_REGISTER,
    SPACE_UNIFORM, /* literals, then values computed once for a whole curve */
    SPACE_VARIABLE,
    SPACE_COLUMN,
    SPACE_OUTPUT,
    SPACE_COUNT
} Space;

typedef struct {
    Space space;
    int index;
} Place;

/* OP_SCATTER's result is the output of the first variable.
 * OP_SUM and OP_PRODUCT start a loop and set its total; OP_NEXT ends it. Each has the other's
 * position as `partner`. They, subscripts and counters take their details from `node`. */
typedef struct {
    Op op;
    Place result, operand[3];
    int node, partner;
} Instruction;

typedef struct {
    const Graph *graph;
    Instruction *code;
    double *literals;
    size_t length, capacity, literal_count, uniform_count, register_count, output_count;
    size_t setup_length; /* the first instructions, which use no column and fill SPACE_UNIFORM */
    double cost, steps;  /* of one evaluation: in additions, and in instructions */
} Routine;

/* With `over_points`, the routine runs for many data points with the same variables. */
bool routine_build(Routine *routine, const Graph *graph, const int *outputs, size_t output_count,
                   bool over_points);

/* Writes tables for file scope, and statements in terms of macros: VARIABLE(i), COLUMN(i), OUTPUT(i),
 * REGISTER(i) and its DECLARE(i). What follows the setup lies between FIRST_STAGE and LAST_STAGE, with a
 * NEXT_STAGE on either side of each costly operation. An exponential there is an EXP_STAGE(result,
 * operand). */
void routine_write_tables(const Routine *routine, bool single, Text *source);
void routine_write_body(const Routine *routine, bool single, Text *source);

#endif
