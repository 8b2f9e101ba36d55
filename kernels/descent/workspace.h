/* A search's workspace as the kernels see it. They are scalar: a work-item is one search. */

/* On a GPU, neighbouring searches' numbers lie side by side. */
#define APART (LANES > 1 ? 1U : (uint)TILE)
#define EL(vector, i) ((vector)[(size_t)(i)*APART])
#define PAST(vector, count) ((vector) + (size_t)(count)*APART)

typedef GLOBAL real *Vector;

typedef struct {
    Vector x, held, values, gradients; /* gradient i begins at PAST(gradients, i * DIMENSION) */
} Record;

typedef struct {
    Vector numbers, direction, anchor, own;
    Record base, trial;
    uint m;
} Workspace;

INLINE real larger_of(real a, real b) {
    return a > b ? a : b;
}

INLINE real smaller_of(real a, real b) {
    return a < b ? a : b;
}

INLINE int is_finite(real x) {
    return MAGNITUDE(x) <= REAL_HUGE;
}

INLINE Record record_at(const Arguments *args, Vector first, uint m) {
    Record record = {first, PAST(first, DIMENSION), PAST(first, 2 * DIMENSION),
                     PAST(first, 2 * DIMENSION + m + 1)};
    return record;
}

INLINE uint entry_word(const Arguments *args, uint entry, uint field) {
    return WORDS(DESCENT_COMMANDS)[(size_t)entry * ENTRY_FIELDS + field];
}

INLINE Workspace workspace_of(const Arguments *args, uint entry) {
    uint place = entry_word(args, entry, ENTRY_WORKSPACE), m = args->word[DESCENT_CONSTRAINTS],
         rows = RECORD_ROWS(DIMENSION, m);
    Vector numbers = REALS(DESCENT_WORKSPACES) + (size_t)(place / APART) * args->word[DESCENT_ROWS] * APART +
                     place % APART;
    Vector records = PAST(numbers, WORK_NUMBERS), rest = PAST(records, 2 * rows);
    uint base = EL(numbers, WORK_SIDE) != R(0.0) ? rows : 0;
    Workspace work = {numbers,
                      rest,
                      PAST(rest, DIMENSION),
                      PAST(rest, 2 * DIMENSION),
                      record_at(args, PAST(records, base), m),
                      record_at(args, PAST(records, rows - base), m),
                      m};
    return work;
}

INLINE int is_equality(const Arguments *args, uint constraint) {
    return WORDS(DESCENT_TABLE)[constraint] != 0;
}

/* What counts as a size of 1 at x: its own size, but near 0 a hundredth of its range, and no more than 1. */
INLINE real scale_at(const Arguments *args, uint j, real x) {
    return MAGNITUDE(x) + smaller_of(R(0.01) * BOX(j, BOX_SPAN), R(1.0)) + REAL_TINY;
}

INLINE real inside_box(const Arguments *args, uint j, real x) {
    return smaller_of(larger_of(x, BOX(j, BOX_LEAST)), BOX(j, BOX_MOST));
}

INLINE real dot_product(Vector a, Vector b, uint count) {
    return strided_dot(a, b, count, APART);
}

INLINE void add_multiple(GLOBAL real *restrict to, real factor, GLOBAL const real *restrict from,
                         uint count) {
    for (size_t i = 0; i < count; i++)
        EL(to, i) += factor * EL(from, i);
}

INLINE void copy_vector(GLOBAL real *restrict to, GLOBAL const real *restrict from, uint count) {
    for (size_t i = 0; i < count; i++)
        EL(to, i) = EL(from, i);
}

INLINE void fill_vector(Vector to, real value, uint count) {
    for (size_t i = 0; i < count; i++)
        EL(to, i) = value;
}
