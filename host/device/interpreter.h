/* Runs a routine over a block of lanes at a time, so that decoding costs little. Part of
 * cpu_variant.c, after the lane type and its operations. */

/* A block is a tile of slots, or POINT_BLOCK data points of a lane of curves. */
#define POINT_BLOCK 32U
#define POINT_STRIDE POINT_BLOCK

/* Place i of a space begins at base + i * scale, and its lanes are `step` apart. */
typedef struct {
    lane *base;
    size_t scale, step;
} Window;

typedef struct Interpreter {
    const Routine *routine;
    Window window[SPACE_COUNT];
    double counters[MOST_LOOP_DEPTH], limits[MOST_LOOP_DEPTH];
} Interpreter;

static void *interpreter_prepare(const ProgramRecipe *recipe, Pool *pool) {
    const Routine *routine = recipe->routine;
    Interpreter *self = POOL_ARRAY(pool, Interpreter, 1);
    if (!self || !routine) return self;
    lane *uniforms = POOL_ARRAY(pool, lane, routine->uniform_count);
    self->routine = routine;
    size_t block = recipe->free_count ? POINT_STRIDE : TILE / LANES;
    self->window[SPACE_REGISTER] =
        (Window){POOL_ARRAY(pool, lane, routine->register_count * block), block, 1};
    if (recipe->free_count)
        self->window[SPACE_OUTPUT] =
            (Window){POOL_ARRAY(pool, lane, routine->output_count * block), block, 1};
    self->window[SPACE_UNIFORM] = (Window){uniforms, 1, 0};
    for (size_t i = 0; uniforms && i < routine->literal_count; i++)
        uniforms[i] = splat(routine->literals[i]);
    return self;
}

INLINE lane *locate(const Interpreter *self, Place place) {
    return self->window[place.space].base + (size_t)place.index * self->window[place.space].scale;
}

INLINE void fill(lane *lanes, lane value, size_t count) {
    for (size_t i = 0; i < count; i++)
        lanes[i] = value;
}

/* Loops, counters and subscripts. Returns the position to go on from. */
static size_t interpret_control(Interpreter *self, size_t position, size_t count) {
    const Instruction *instruction = &self->routine->code[position];
    const Graph *graph = self->routine->graph;
    const Node *node = &graph->nodes[instruction->node];
    lane *result = locate(self, instruction->result), value = ZERO;
    if (node->op == OP_ELEMENT || node->op == OP_ENTRY) {
        double subscript = graph_index(graph, node->operand[0], self->counters);
        int place = node->place + (subscript >= 1 && subscript <= node->extent ? (int)subscript - 1 : 0);
        if (node->op == OP_ENTRY)
            fill(result, splat(graph->entries[place]), count);
        else
            memcpy(result, locate(self, (Place){SPACE_VARIABLE, place}), count * sizeof *result);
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
#define APPLY1(operation)                                                                                    \
    for (; result < end; a += a_step)                                                                        \
    *result++ = operation(*a)
#define APPLY2(operation)                                                                                    \
    OPERAND(b, 1);                                                                                           \
    for (; result < end; a += a_step, b += b_step)                                                           \
    *result++ = operation(*a, *b)
#define APPLY3(operation)                                                                                    \
    OPERAND(b, 1);                                                                                           \
    OPERAND(c, 2);                                                                                           \
    for (; result < end; a += a_step, b += b_step, c += c_step)                                              \
    *result++ = operation(*a, *b, *c)

static void interpret(Interpreter *self, size_t from, size_t to, size_t count) {
    const Instruction *code = self->routine->code;
    for (size_t position = from; position < to; position++) {
        const Instruction *instruction = &code[position];
        lane *result = locate(self, instruction->result), *end = result + count;
        OPERAND(a, 0);
        switch (instruction->op) {
#define X(constant, name, operands, cost, value)                                                             \
    case OP_##constant: {                                                                                    \
        APPLY##operands(op_##name);                                                                          \
        break;                                                                                               \
    }
            OPERATIONS(X)
#undef X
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
    interpret(self, 0, self->routine->length, count);
}

#define MODEL_BLOCK(name) lane *name = args->interpreter->window[SPACE_OUTPUT].base

static void evaluate_model(const Arguments *args, uint slot, const real *data, uint length, uint count,
                           lane *block) {
    (void)block;
    Interpreter *self = args->interpreter;
    self->window[SPACE_VARIABLE] = (Window){(lane *)TILED(BUFFER_POINTS, DIMENSION, slot), TILE / LANES, 0};
    self->window[SPACE_COLUMN] = (Window){(lane *)data, length, 1};
    interpret(self, 0, self->routine->setup_length, 1);
    interpret(self, self->routine->setup_length, self->routine->length, count);
}
