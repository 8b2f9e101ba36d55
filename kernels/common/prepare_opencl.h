/* What the generated source of a response and a weight is written in. They follow the columns that are
 * read. */
#define ROUTINE INLINE void prepare_points(const Arguments *args, GLOBAL real *data, uint length, uint count)
#define COLUMN(i) load(GROUP_ROW(data, (size_t)(i)*length + point))
#define OUTPUT(i) (*(GLOBAL lane *)GROUP_ROW(data, (size_t)(CONSTANTS + (i)) * length + point))
#define DECLARE(i) lane r##i
#define REGISTER(i) r##i
#define FIRST_STAGE for (size_t point = 0; point < count; point++) {
#define NEXT_STAGE
#define EXP_STAGE(result, operand) result = op_exp(operand);
#define LAST_STAGE }
