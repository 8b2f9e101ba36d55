/* What the generated source of a model is written in; see host/formula/routine.h. It fills a block of points,
 * in private memory, of which a GPU has little. */
#define POINT_BLOCK (LANES > 1 ? 64U : 8U)
#define POINT_STRIDE (LANES > 1 ? 68U : 8U)
#define MODEL_BLOCK(name) lane name[(MODEL_OUTPUTS + LOSS_ROWS) * POINT_STRIDE]

#define ROUTINE                                                                                              \
    INLINE void evaluate_model(const Arguments *args, GLOBAL const real *variables, GLOBAL const real *data, \
                               uint length, uint count, lane *block)
#define VARIABLE(i) load(GROUP_ROW(variables, i))
#define COLUMN(i) load(GROUP_ROW(data, (size_t)(i)*length + point))
#define OUTPUT(i) block[(i)*POINT_STRIDE + point]
#define FIRST_STAGE for (size_t point = 0; point < count; point++) {
#define LAST_STAGE }

/* A CPU overlaps the points of a short loop, but not those of a long one. */
#if LANES > 1 && MODEL_REGISTERS <= 32
#define DECLARE(i) lane r##i[POINT_STRIDE]
#define REGISTER(i) r##i[point]
#define NEXT_STAGE LAST_STAGE FIRST_STAGE
#define EACH_INTERLEAVED UNROLL(4) for (size_t k = 0, point = done; k < INTERLEAVED; k++, point++)
#define EXP_STAGE(result, operand)                                                                           \
    LAST_STAGE {                                                                                             \
        size_t done = 0;                                                                                     \
        for (lane values[INTERLEAVED]; done + INTERLEAVED <= count; done += INTERLEAVED) {                   \
            EACH_INTERLEAVED values[k] = operand;                                                            \
            if (!try_exps(values)) break;                                                                    \
            EACH_INTERLEAVED result = values[k];                                                             \
        }                                                                                                    \
        KEEP_ROLLED                                                                                          \
        for (size_t point = done; point < count; point++)                                                    \
            result = op_exp(operand);                                                                        \
    }                                                                                                        \
    FIRST_STAGE
#else
#define DECLARE(i) lane r##i
#define REGISTER(i) r##i
#define NEXT_STAGE
#define EXP_STAGE(result, operand) result = op_exp(operand);
#endif
