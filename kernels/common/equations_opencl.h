/* What the generated source of differential equations is written in; see host/formula/routine.h. ROUTINE_NAME
 * says whether it is their initial values, their rates, their Jacobian or one of the two for events. */
#define ROUTINE                                                                                              \
    RARE void ROUTINE_NAME(const Arguments *args, GLOBAL const real *variables, GLOBAL const real *inputs,   \
                           GLOBAL real *outputs)
#define VARIABLE(i) load(GROUP_ROW(variables, i))
#define COLUMN(i) load(GROUP_ROW(inputs, i))
#define OUTPUT(i) (*(GLOBAL lane *)GROUP_ROW(outputs, i))
#define DECLARE(i) lane r##i
#define REGISTER(i) r##i
#define FIRST_STAGE
#define NEXT_STAGE
#define EXP_STAGE(result, operand) result = op_exp(operand);
#define LAST_STAGE
#define states_from_callback(args, variables, data, length, counts) 0
#define set_up_equations(args, variables, inputs) (void)0
