/* What kernels/fit.cl calls to evaluate a model, where OpenCL has generated source. Part of cpu_variant.c. */

#define MODEL_BLOCK(name) lane *name = args->interpreter->window[SPACE_OUTPUT].base

static void evaluate_model(const Arguments *args, const real *variables, const real *data, uint length,
                           uint count, lane *block) {
    (void)block;
    Interpreter *self = args->interpreter;
    /* In a place of their own, so that the setup's steps keep their addresses. */
    for (size_t j = 0; j < self->variable_count; j++)
        self->window[SPACE_VARIABLE].base[j] = load(GROUP_ROW(variables, j));
    self->window[SPACE_COLUMN] = (Window){(lane *)data, length, 1};
    interpret_one(self, 0, self->routine->setup_length);
    interpret(self, self->routine->setup_length, self->routine->length, count);
}

static void prepare_points(const Arguments *args, real *data, uint length, uint count) {
    Interpreter *self = args->interpreter->preparation;
    for (uint first = 0; first < count; first += POINT_BLOCK) {
        lane *columns = (lane *)data + first;
        self->window[SPACE_COLUMN] = (Window){columns, length, 1};
        self->window[SPACE_OUTPUT] =
            (Window){columns + (size_t)args->word[WORD_CONSTANTS] * length, length, 1};
        interpret(self, 0, self->routine->length, min_size(count - first, POINT_BLOCK));
    }
}

#define ODE_STATES (args->interpreter->dynamics->states)
#define ODE_BLOCKS (args->interpreter->dynamics->blocks)
#define ODE_OBSERVED (args->interpreter->dynamics->observed)
#define ODE_INPUTS (args->interpreter->dynamics->inputs)
#define ODE_TIME (args->interpreter->dynamics->time)
#define ODE_COLUMN (args->interpreter->dynamics->column)
#define ODE_EVENTS (args->interpreter->dynamics->crossing.output_count)

static void place_equations(Interpreter *self, const real *variables, const real *inputs) {
    self->window[SPACE_VARIABLE] = (Window){(lane *)variables, 1, 0};
    self->window[SPACE_COLUMN] = (Window){(lane *)inputs, 1, 0};
    self->placed_for = NULL;
    interpret(self, 0, self->routine->setup_length, 1);
}

/* Works out what depends on the parameters alone. Until the next call, each routine keeps its outputs'
 * place. */
static void set_up_equations(const Arguments *args, const real *variables, const real *inputs) {
    place_equations(args->interpreter->initial, variables, inputs);
    place_equations(args->interpreter->rates, variables, inputs);
    place_equations(args->interpreter->jacobian, variables, inputs);
    if (!ODE_EVENTS) return;
    place_equations(args->interpreter->crossing, variables, inputs);
    place_equations(args->interpreter->jumps, variables, inputs);
}

INLINE void interpret_equations(Interpreter *self, real *outputs) {
    self->window[SPACE_OUTPUT] = (Window){(lane *)outputs, 1, 0};
    interpret_one(self, self->routine->setup_length, self->routine->length);
}

#define evaluate_initial(args, variables, inputs, outputs)                                                   \
    ((void)(variables), interpret_equations((args)->interpreter->initial, outputs))
#define evaluate_rates(args, variables, inputs, outputs)                                                     \
    ((void)(variables), interpret_equations((args)->interpreter->rates, outputs))
#define evaluate_jacobian(args, variables, inputs, outputs)                                                  \
    interpret_equations((args)->interpreter->jacobian, outputs)
#define evaluate_crossing(args, variables, inputs, outputs)                                                  \
    ((void)(variables), interpret_equations((args)->interpreter->crossing, outputs))
#define evaluate_jumps(args, variables, inputs, outputs)                                                     \
    interpret_equations((args)->interpreter->jumps, outputs)

/* False if the states are to be integrated instead. */
static bool states_from_callback(const Arguments *args, const real *variables, real *data, uint length,
                                 lane counts) {
    const Interpreter *self = args->interpreter;
    const Dynamics *dynamics = self->dynamics;
    for (uint i = 0; dynamics->supply && i < LANES; i++) {
        if (counts[i] == 0) continue;
        for (size_t j = 0; j < self->variable_count; j++)
            self->variables[j] = *GROUP_ROW(variables + i, j);
        size_t stride = 0, curve = (size_t)*GROUP_ROW(data + i, (ODE_TIME + 1) * length);
        const double *values = dynamics->supply(dynamics->supplier, curve, self->variables, &stride);
        for (uint point = 0; point < (uint)counts[i]; point++)
            for (size_t block = 0, place = (size_t)*GROUP_ROW(data + i, ODE_TIME * length + point);
                 block < ODE_BLOCKS; block++)
                *GROUP_ROW(data + i, (ODE_COLUMN + 1 + block) * length + point) =
                    (real)values[block * stride + place];
    }
    return dynamics->supply;
}
