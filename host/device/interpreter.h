/* Runs a routine over a block of lanes at a time, so that decoding costs little. Part of
 * cpu_variant.c, after the lane type and its operations. */

/* A block is a tile of slots, or POINT_BLOCK data points of a lane of curves. */
#define POINT_BLOCK 64U
/* Not a power of two, which would crowd the rows into a few sets of the cache. */
#define POINT_STRIDE 68U

/* Place i of a space begins at base + i * scale, and its lanes are `step` apart. */
typedef struct {
    lane *base;
    size_t scale, step;
} Window;

typedef struct {
    const void *code;
    lane *result;
    const lane *operand[3];
} Step;

typedef struct Interpreter {
    const Routine *routine;
    Window window[SPACE_COUNT];
    const real *tables;
    struct Interpreter *preparation, *initial, *rates, *jacobian, *crossing, *jumps;
    const Dynamics *dynamics;
    double *variables; /* one lane's, for a callback */
    size_t variable_count;
    Step *steps; /* see interpret_one() */
    lane *placed_for;
    double counters[MOST_LOOP_DEPTH], limits[MOST_LOOP_DEPTH];
} Interpreter;

/* A routine runs on a tile of slots, on a block of points, or for differential equations on one lane. */
typedef enum { OVER_TILE = TILE / LANES, OVER_POINTS = POINT_STRIDE, OVER_LANE = 1 } Reach;

static Interpreter *interpreter_of(const Routine *routine, Reach block, const real *tables, Pool *pool) {
    Interpreter *self = POOL_ARRAY(pool, Interpreter, 1);
    if (!self || !routine) return self;
    lane *uniforms = POOL_ARRAY(pool, lane, routine->uniform_count);
    self->routine = routine;
    self->tables = tables;
    self->steps = POOL_ARRAY(pool, Step, routine->length + 1);
    self->window[SPACE_REGISTER] =
        (Window){POOL_ARRAY(pool, lane, routine->register_count * block), block, 1};
    if (block == OVER_POINTS)
        self->window[SPACE_OUTPUT] =
            (Window){POOL_ARRAY(pool, lane, (routine->output_count + LOSS_ROWS) * block), block, 1};
    self->window[SPACE_UNIFORM] = (Window){uniforms, 1, 0};
    for (size_t i = 0; uniforms && i < routine->literal_count; i++)
        uniforms[i] = splat(routine->literals[i]);
    return self;
}

static const real *tables_of(const Routine *routine, Pool *pool) {
    if (!routine || !routine->graph->table_size) return NULL;
    if (REAL_BITS == 64) return (const void *)routine->graph->tables;
    real *tables = POOL_ARRAY(pool, real, routine->graph->table_size);
    for (size_t i = 0; tables && i < routine->graph->table_size; i++)
        tables[i] = (real)routine->graph->tables[i];
    return tables;
}

static void *interpreter_prepare(const ProgramRecipe *recipe, Pool *pool) {
    const real *tables = tables_of(recipe->routine, pool);
    Interpreter *self =
        interpreter_of(recipe->routine, recipe->is_model ? OVER_POINTS : OVER_TILE, tables, pool);
    if (self && recipe->preparation)
        self->preparation = interpreter_of(recipe->preparation, OVER_POINTS, tables, pool);
    if (self && recipe->is_model) {
        self->window[SPACE_VARIABLE] = (Window){POOL_ARRAY(pool, lane, recipe->dimension), 1, 0};
        self->variable_count = recipe->dimension;
    }
    if (!self || !recipe->dynamics) return self;
    self->dynamics = recipe->dynamics;
    self->variables = POOL_ARRAY(pool, double, recipe->dimension);
    self->initial = interpreter_of(&recipe->dynamics->initial, OVER_LANE, tables, pool);
    self->rates = interpreter_of(&recipe->dynamics->rates, OVER_LANE, tables, pool);
    self->jacobian = interpreter_of(&recipe->dynamics->jacobian, OVER_LANE, tables, pool);
    self->crossing = interpreter_of(&recipe->dynamics->crossing, OVER_LANE, tables, pool);
    self->jumps = interpreter_of(&recipe->dynamics->jumps, OVER_LANE, tables, pool);
    return self;
}

INLINE lane *locate(const Interpreter *self, Place place) {
    return self->window[place.space].base + (size_t)place.index * self->window[place.space].scale;
}

INLINE void fill(lane *lanes, lane value, size_t count) {
    for (size_t i = 0; i < count; i++)
        lanes[i] = value;
}

static void interpret_spline(Interpreter *self, const Instruction *instruction, size_t count) {
    const Node *node = &self->routine->graph->nodes[instruction->node];
    for (size_t i = 0; i < count; i++) {
        lane at[3];
        for (size_t k = 0; k < 3; k++)
            at[k] =
                locate(self, instruction->operand[k])[i * self->window[instruction->operand[k].space].step];
        locate(self, instruction->result)[i] =
            op_spline(self->tables + node->place, (uint)node->extent, at[0], at[1], at[2]);
    }
}

/* Loops, counters, subscripts and BBOB. Returns the position to go on from. */
static size_t interpret_control(Interpreter *self, size_t position, size_t count) {
    const Instruction *instruction = &self->routine->code[position];
    const Graph *graph = self->routine->graph;
    const Node *node = &graph->nodes[instruction->node];
    lane *result = locate(self, instruction->result), value = ZERO;
    if (node->op == OP_BBOB) {
        Place where = instruction->operand[0];
        for (size_t i = 0; i < count; i++)
            result[i] = op_bbob(self->tables, (const real *)(self->window[SPACE_VARIABLE].base + i),
                                (uint)node->extent, locate(self, where)[i * self->window[where.space].step]);
        return position;
    }
    if (node->op == OP_ELEMENT || node->op == OP_ENTRY) {
        double subscript = graph_index(graph, node->operand[0], self->counters);
        int place = node->place + (subscript >= 1 && subscript <= node->extent ? (int)subscript - 1 : 0);
        if (instruction->op == OP_SCATTER) {
            const lane *term = locate(self, instruction->operand[0]);
            result = locate(self, (Place){SPACE_OUTPUT, instruction->result.index + place});
            for (size_t i = 0, step = self->window[instruction->operand[0].space].step; i < count; i++)
                result[i] += term[i * step];
        } else if (node->op == OP_ENTRY) {
            fill(result, splat(graph->entries[place]), count);
        } else {
            memcpy(result, locate(self, (Place){SPACE_VARIABLE, place}), count * sizeof *result);
        }
        return position;
    }
    int level = graph->loops[node->place].level;
    if (instruction->op == OP_NEXT)
        return ++self->counters[level] <= self->limits[level] ? (size_t)instruction->partner : position;
    if (node->op == OP_INDEX) {
        value = splat(self->counters[level]);
    } else {
        value = node->op == OP_SUM ? ZERO : ONE;
        self->limits[level] = graph_index(graph, node->operand[2], self->counters);
        self->counters[level] = graph_index(graph, node->operand[1], self->counters);
        if (!(self->counters[level] <= self->limits[level])) position = (size_t)instruction->partner;
    }
    fill(result, value, count);
    return position;
}

#define OPERAND(name, k)                                                                                     \
    const lane *name = locate(self, instruction->operand[k]);                                                \
    size_t name##_step = self->window[instruction->operand[k].space].step
#define AT1(i) a[(i)*a_step]
#define AT2(i) AT1(i), b[(i)*b_step]
#define AT3(i) AT2(i), c[(i)*c_step]
#define ADVANCE1(n) result += (n), a += (n)*a_step
#define ADVANCE2(n) ADVANCE1(n), b += (n)*b_step
#define ADVANCE3(n) ADVANCE2(n), c += (n)*c_step
#define OPERANDS1
#define OPERANDS2 OPERAND(b, 1)
#define OPERANDS3                                                                                            \
    OPERAND(b, 1);                                                                                           \
    OPERAND(c, 2)
#define CALL(operation, ...) operation(__VA_ARGS__)

/* clang-format off */
/* Four at a time, all read before any is written, so that their chains of dependent steps interleave. */
#define APPLY_FOUR(operation, n)                                                                             \
    lane four[] = {CALL(operation, AT##n(0)), CALL(operation, AT##n(1)), CALL(operation, AT##n(2)),          \
                   CALL(operation, AT##n(3))};                                                               \
    result[0] = four[0], result[1] = four[1], result[2] = four[2], result[3] = four[3]

/* One loop for each way that the operands can be uniform, so that the steps are constants. */
#define APPLY_KNOWN(operation, n, pattern) \
    if (is_cheap && (pattern) < 1 << (n) && steps == (pattern)) { \
        enum { a_step = (pattern) & 1, b_step = (pattern) >> 1 & 1, c_step = (pattern) >> 2 }; \
        for (; result + 4 <= end; ADVANCE##n(4)) { \
            APPLY_FOUR(operation, n); \
        } \
    }
#define STEPS1 a_step
#define STEPS2 (a_step | b_step << 1)
#define STEPS3 (a_step | b_step << 1 | c_step << 2)

#define APPLY(operation, n, cost) \
    OPERANDS##n; \
    enum { is_cheap = (cost) < 10 }; \
    size_t steps = STEPS##n; \
    APPLY_KNOWN(operation, n, 1) APPLY_KNOWN(operation, n, 2) APPLY_KNOWN(operation, n, 3) \
    APPLY_KNOWN(operation, n, 4) APPLY_KNOWN(operation, n, 5) APPLY_KNOWN(operation, n, 6) \
    APPLY_KNOWN(operation, n, 7) \
    for (; result < end; ADVANCE##n(1)) \
    *result = CALL(operation, AT##n(0))

/* `step` changes the four values in place, or breaks off. */
#define APPLY_INTERLEAVED(step) \
    for (; result + 4 <= end; ADVANCE1(4)) { \
        lane four[INTERLEAVED] = {AT1(0), AT1(1), AT1(2), AT1(3)}; \
        step; \
        result[0] = four[0], result[1] = four[1], result[2] = four[2], result[3] = four[3]; \
    }

/* The functions with a usual form take it for as long as they can. */
#define WHILE_USUAL(name, step) \
    APPLY_INTERLEAVED(if (any_lane(unusual_for_##name(four[0]) | unusual_for_##name(four[1]) | \
                                   unusual_for_##name(four[2]) | unusual_for_##name(four[3]))) break; step)
#define ONE_BY_ONE(function) UNROLL(4) for (uint k = 0; k < INTERLEAVED; k++) four[k] = function(four[k])

#define USUAL_FIRST(op) \
    if ((op) == OP_EXP) WHILE_USUAL(exp, usual_exps(four, INTERLEAVED)) \
    if ((op) == OP_LOG) WHILE_USUAL(log, usual_logs(four, INTERLEAVED)) \
    if ((op) == OP_SIN) WHILE_USUAL(sin, ONE_BY_ONE(usual_sin)) \
    if ((op) == OP_COS) WHILE_USUAL(cos, ONE_BY_ONE(usual_cos)) \
    if ((op) == OP_COS_TURNS) APPLY_INTERLEAVED(cosines_of_turns(four, INTERLEAVED))
/* clang-format on */

#define ONE1 *step->operand[0]
#define ONE2 ONE1, *step->operand[1]
#define ONE3 ONE2, *step->operand[2]
#define NEXT_STEP goto *(++step)->code

/* For a lone lane, decoding would cost more than the arithmetic. So each instruction keeps the addresses of
 * its code and of its operands, and jumps straight to the next: Bell's "Threaded Code". One interpreter
 * always stops at the same `to`. */
static void interpret_one(Interpreter *self, size_t from, size_t to) {
    static const void *const codes[] = {
#define X(constant, name, operands, cost, value) &&do_##name,
        OPERATIONS(X)
#undef X
        && spline};
    const Instruction *code = self->routine->code;
    if (self->placed_for != self->window[SPACE_VARIABLE].base) {
        for (size_t i = 0; i < to; i++)
            self->steps[i] = (Step){code[i].op < COUNT_OF(codes) ? codes[code[i].op] : &&control,
                                    locate(self, code[i].result),
                                    {locate(self, code[i].operand[0]), locate(self, code[i].operand[1]),
                                     locate(self, code[i].operand[2])}};
        self->steps[to].code = &&done;
        self->placed_for = self->window[SPACE_VARIABLE].base;
    }
    const Step *step = self->steps + from;
    goto * step->code;
    /* clang-format off */
#define X(constant, name, operands, cost, value) do_##name: *step->result = CALL(op_##name, ONE##operands); NEXT_STEP;
    OPERATIONS(X)
#undef X
spline:
    interpret_spline(self, &code[step - self->steps], 1);
    NEXT_STEP;
control:
    step = self->steps + interpret_control(self, (size_t)(step - self->steps), 1);
    NEXT_STEP;
done:;
    /* clang-format on */
}

static void interpret(Interpreter *self, size_t from, size_t to, size_t count) {
    const Instruction *code = self->routine->code;
    for (size_t position = from; position < to; position++) {
        const Instruction *instruction = &code[position];
        lane *result = locate(self, instruction->result), *end = result + count;
        OPERAND(a, 0);
        switch (instruction->op) {
#define X(constant, name, operands, cost, value)                                                             \
    case OP_##constant: {                                                                                    \
        USUAL_FIRST(OP_##constant)                                                                           \
        APPLY(op_##name, operands, cost);                                                                    \
        break;                                                                                               \
    }
            OPERATIONS(X)
#undef X
        case OP_SPLINE: interpret_spline(self, instruction, count); break;
        default: position = interpret_control(self, position, count);
        }
    }
}

static void evaluate_tile(const Arguments *args, uint slot, size_t count) {
    Interpreter *self = args->interpreter;
    if (!self->routine) return;
    self->window[SPACE_VARIABLE] = (Window){(lane *)TILED(BUFFER_POINTS, DIMENSION, slot), TILE / LANES, 1};
    self->window[SPACE_COLUMN] =
        (Window){(lane *)TILED(BUFFER_CONSTANTS, args->word[WORD_CONSTANTS], slot), TILE / LANES, 1};
    self->window[SPACE_OUTPUT] =
        (Window){(lane *)(VALUE_ROW(0) + slot), args->word[WORD_CAPACITY] / LANES, 1};
    if (count == 1)
        interpret_one(self, 0, self->routine->length);
    else
        interpret(self, 0, self->routine->length, count);
}
