/* Writes a routine as OpenCL C. */
#include "formula/routine.h"

#include <inttypes.h>
#include <math.h>

/* In hexadecimal, which is exact and has no decimal point for a locale to change. */
static void write_literal(Text *source, double value, bool single) {
    if (single) value = (float)value;
    int exponent = 0;
    double mantissa = ldexp(fabs(frexp(value, &exponent)), 53);
    const char *sign = signbit(value) ? "-" : "";
    if (isfinite(value))
        text_add(source, "%sR(0x%" PRIx64 "p%d)", sign, (uint64_t)mantissa, exponent - 53);
    else
        text_add(source, "%s(real)%s", sign, isnan(value) ? "NAN" : "INFINITY");
}

static void write_index(Text *source, const Graph *graph, int index) {
    const Node *node = &graph->nodes[index];
    if (node->op == OP_CONSTANT || node->op == OP_INDEX) {
        if (node->op == OP_INDEX)
            text_add(source, "i%d", node->place);
        else
            text_add(source, "(%d)", (int)node->value);
        return;
    }
    Op op = node->op;
    text_add(source, "%s(",
             op == OP_NEG   ? "(-"
             : op == OP_MOD ? "(index_mod"
             : op == OP_MIN ? "(min"
             : op == OP_MAX ? "(max"
                            : "(");
    write_index(source, graph, node->operand[0]);
    if (op != OP_NEG) {
        text_add(source, "%s", op == OP_ADD ? " + " : op == OP_SUB ? " - " : op == OP_MUL ? " * " : ", ");
        write_index(source, graph, node->operand[1]);
    }
    text_add(source, "))");
}

static void write_place(Text *source, const Routine *routine, Place place, bool single) {
    static const char *const prefixes[SPACE_COUNT] = {"REGISTER(", "u", "VARIABLE(", "COLUMN(", "OUTPUT("};
    if (place.space == SPACE_UNIFORM && (size_t)place.index < routine->literal_count) {
        text_add(source, "splat(");
        write_literal(source, routine->literals[place.index], single);
        text_add(source, ")");
    } else {
        bool call = place.space != SPACE_UNIFORM;
        text_add(source, "%s%d%s", prefixes[place.space], place.index, call ? ")" : "");
    }
}

static void write_value(Text *source, const Routine *routine, const Instruction *instruction, bool single) {
    const Graph *graph = routine->graph;
    const Node *node = &graph->nodes[instruction->node];
    switch (instruction->op) {
    case OP_INDEX: text_add(source, "splat((real)i%d);\n", node->place); return;
    case OP_ELEMENT:
    case OP_ENTRY:
        text_add(source, "%s%d + index_within(", node->op == OP_ENTRY ? "splat(entries[" : "VARIABLE(",
                 node->place);
        write_index(source, graph, node->operand[0]);
        text_add(source, ", %d)%s);\n", node->extent, node->op == OP_ENTRY ? "]" : "");
        return;
    case OP_SUM:
    case OP_PRODUCT:
        text_add(source, "%s;\nfor (int i%d = ", node->op == OP_SUM ? "ZERO" : "ONE", node->place);
        write_index(source, graph, node->operand[1]);
        text_add(source, "; i%d <= ", node->place);
        write_index(source, graph, node->operand[2]);
        text_add(source, "; i%d++) {\n", node->place);
        return;
    default:
        if (instruction->op == OP_SPLINE)
            text_add(source, "op_spline(REALS(BUFFER_TABLES) + %d, %d, ", node->place, node->extent);
        else if (instruction->op == OP_BBOB)
            text_add(source,
                     "op_bbob(REALS(BUFFER_TABLES), TILED(BUFFER_POINTS, DIMENSION, slot), DIMENSION, ");
        else
            text_add(source, "op_%s(", operation_name(instruction->op));
        for (int k = 0; k < operand_count(instruction->op); k++) {
            text_add(source, "%s", k ? ", " : "");
            write_place(source, routine, instruction->operand[k], single);
        }
        text_add(source, ");\n");
    }
}

void routine_write_tables(const Routine *routine, bool single, Text *source) {
    if (!routine->graph->entry_count) return;
    text_add(source, "__constant real entries[] = {\n");
    for (size_t i = 0; i < routine->graph->entry_count; i++) {
        write_literal(source, routine->graph->entries[i], single);
        text_add(source, ",\n");
    }
    text_add(source, "};\n");
}

static void write_instruction(Text *source, const Routine *routine, const Instruction *instruction,
                              bool single) {
    if (instruction->op == OP_NEXT) {
        text_add(source, "}\n");
        return;
    }
    Place result = instruction->result;
    if (instruction->op == OP_SCATTER) {
        const Node *node = &routine->graph->nodes[instruction->node];
        text_add(source, "OUTPUT(%d + index_within(", result.index + node->place);
        write_index(source, routine->graph, node->operand[0]);
        text_add(source, ", %d)) += ", node->extent);
        write_place(source, routine, instruction->operand[0], single);
        text_add(source, ";\n");
        return;
    }
    text_add(source, "%s", result.space == SPACE_UNIFORM ? "lane " : "");
    write_place(source, routine, result, single);
    text_add(source, " = ");
    write_value(source, routine, instruction, single);
}

static void write_exp_stage(Text *source, const Routine *routine, const Instruction *instruction,
                            bool single) {
    text_add(source, "EXP_STAGE(");
    write_place(source, routine, instruction->result, single);
    text_add(source, ", ");
    write_place(source, routine, instruction->operand[0], single);
    text_add(source, ")\n");
}

void routine_write_body(const Routine *routine, bool single, Text *source) {
    for (size_t i = 0; i < routine->register_count; i++)
        text_add(source, "DECLARE(%zu);\n", i);
    for (size_t i = 0; i < routine->length; i++) {
        bool costly = operation_cost(routine->code[i].op) >= 8;
        if (i == routine->setup_length)
            text_add(source, "FIRST_STAGE\n");
        else if (i > routine->setup_length && (costly || operation_cost(routine->code[i - 1].op) >= 8))
            text_add(source, "NEXT_STAGE\n");
        if (i >= routine->setup_length && routine->code[i].op == OP_EXP)
            write_exp_stage(source, routine, &routine->code[i], single);
        else
            write_instruction(source, routine, &routine->code[i], single);
    }
    text_add(source, "LAST_STAGE\n");
}
