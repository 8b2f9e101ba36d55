/* How the parts of fit.cl reach a slot's numbers. They work on them in place, as a model may have a hundred
 * parameters and a GPU has little private memory. */

typedef GLOBAL real *Rows;

#define GET(rows, row) load(GROUP_ROW(rows, row))
#define PUT(rows, row, value) store(GROUP_ROW(rows, row), value)
#define PUT_WHERE(where, rows, row, value) PUT(rows, row, pick(where, value, GET(rows, row)))
/* Quotients by one number then share a division. */
#define QUOTIENT(x, divisor) ((x) * (ONE / (divisor)))
#define OPTION(flag) (args->word[FIT_OPTIONS] & (flag))

#define VECTOR_OF(state, which) GROUP_ROW(state, STATE_VECTORS_AT + (which)*m)
#define TRIANGLE_OF(evaluation) GROUP_ROW(evaluation, AT_TRIANGLE)
#define PART_OF(evaluation, which) GROUP_ROW(evaluation, AT_TRIANGLE + TRIANGLE_SIZE(m) + (which)*m)
#define TRIED(state) GROUP_ROW(state, STATE_TRIED(m))
#define KEPT(state) GROUP_ROW(state, STATE_KEPT(m))
#define VARIABLES(state) GROUP_ROW(state, STATE_VARIABLES(m))
#define PACKED(i, j) FIT_PACKED(m, i, j)
#define STATE_AT(slot) GROUPED(FIT_STATE, STATE_VARIABLES(m) + DIMENSION, slot)
#define REPORT_AT(row) (REALS(FIT_REPORTS) + (size_t)(row)*args->word[WORD_CAPACITY] + slot)
#define COMMON(variable, field) (REALS(FIT_COMMON)[(variable)*COMMON_FIELDS + (field)])
#define ARGUMENT_OF(slot) (WORDS(FIT_COMMANDS)[args->word[WORD_CAPACITY] + (slot)])

/* In f32 the squares of a Jacobian could leave the range of numbers, so steps are in units of the start. The
 * units are the model's last variables. */
#if REAL_BITS == 32
#define UNIT_OF(state, j) GET(VECTOR_OF(state, STATE_UNIT), j)
#define IN_UNITS(x, state, j) ((x) / UNIT_OF(state, j))
#define FROM_UNITS(x, state, j) ((x)*UNIT_OF(state, j))
#define RANK_TOLERANCE (R(30.0) * REAL_EPSILON)
#else
#define IN_UNITS(x, state, j) (x)
#define FROM_UNITS(x, state, j) (x)
/* A column is dependent if this share of it, or less, is outside the span of the others. */
#define RANK_TOLERANCE R(1e-12)
#endif

/* The rows and the commands of the trials that a lane of segments belongs to. */
typedef struct {
    uint slot, segments, m;
} Owners;

INLINE uint owner_of(const Arguments *args, Owners owners, uint lane_number) {
    uint last = args->word[WORD_COUNT] - 1, slot = owners.slot + lane_number;
    return owners.segments == 1 ? slot : (slot < last ? slot : last) / owners.segments;
}

INLINE lane owners_row(const Arguments *args, Owners owners, uint row) {
    uint m = owners.m;
    if (owners.segments == 1) return GET(STATE_AT(owners.slot), row);
    Lanes values;
    for (uint i = 0; i < LANES; i++)
        values.each[i] = *GROUP_ROW(STATE_AT(owner_of(args, owners, i)), row);
    return values.all;
}

INLINE bits owners_commands(const Arguments *args, Owners owners) {
    if (owners.segments == 1) return load_words(WORDS(FIT_COMMANDS) + owners.slot);
    LaneWords commands;
    for (uint i = 0; i < LANES; i++)
        commands.each[i] =
            owners.slot + i < args->word[WORD_COUNT] ? WORDS(FIT_COMMANDS)[owner_of(args, owners, i)] : 0;
    return commands.all;
}

INLINE uint most_of(lane counts) {
    Lanes parts;
    parts.all = counts;
    real most = R(0.0);
    for (uint i = 0; i < LANES; i++)
        most = parts.each[i] > most ? parts.each[i] : most;
    return (uint)most;
}
