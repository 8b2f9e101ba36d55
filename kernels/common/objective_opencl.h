/* What the generated source of an objective is written in; see host/formula/routine.h. */
#define ROUTINE INLINE void evaluate_objective(const Arguments *args, uint slot)
#define VARIABLE(i) load(ROW(TILED(BUFFER_POINTS, DIMENSION, slot), i))
#define COLUMN(i) load(ROW(TILED(BUFFER_CONSTANTS, CONSTANTS, slot), i))
#define OUTPUT(i) (*(GLOBAL lane *)(VALUE_ROW(i) + slot))
#define DECLARE(i) lane r##i
#define REGISTER(i) r##i
#define FIRST_STAGE
#define NEXT_STAGE
#define EXP_STAGE(result, operand) result = op_exp(operand);
#define LAST_STAGE
