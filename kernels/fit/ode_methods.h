/* One step of h from time t. Each method takes ODE_PRESENT to ODE_NEXT, and estimates its ODE_ERROR. */

enum { EXPLICIT_STAGES = 6, IMPLICIT_ORDER = REAL_BITS == 64 ? 6 : 3 };

/* Dormand and Prince, "A Family of Embedded Runge-Kutta Formulae". A row gives a stage's time and the weights
 * of the earlier ones; the sixth is the step, of order 5; and the last is its difference from order 4. */
#define OVER(above, below) ((real)(above) / (real)(below))
CONSTANT real runge_kutta[EXPLICIT_STAGES + 1][EXPLICIT_STAGES + 2] = {
    {OVER(1, 5), OVER(1, 5)},
    {OVER(3, 10), OVER(3, 40), OVER(9, 40)},
    {OVER(4, 5), OVER(44, 45), OVER(-56, 15), OVER(32, 9)},
    {OVER(8, 9), OVER(19372, 6561), OVER(-25360, 2187), OVER(64448, 6561), OVER(-212, 729)},
    {1, OVER(9017, 3168), OVER(-355, 33), OVER(46732, 5247), OVER(49, 176), OVER(-5103, 18656)},
    {1, OVER(35, 384), 0, OVER(500, 1113), OVER(125, 192), OVER(-2187, 6784), OVER(11, 84)},
    {0, OVER(71, 57600), 0, OVER(-71, 16695), OVER(71, 1920), OVER(-17253, 339200), OVER(22, 525),
     OVER(-1, 40)}};

/* Returns the square of h |lambda|, where the last two stages estimate the largest eigenvalue, as in Hairer
 * and Wanner, "Solving Ordinary Differential Equations II". */
INLINE lane explicit_step(const Arguments *args, Rows variables, Rows work, const Piece *piece, lane t,
                          lane h) {
    uint size = ODE_SIZE;
    Rows stages = ODE_VECTOR(ODE_STAGES), present = ODE_VECTOR(ODE_PRESENT),
         argument = ODE_VECTOR(ODE_ARGUMENT);
    Rows rates = ODE_VECTOR(ODE_RATES), next = ODE_VECTOR(ODE_NEXT), error = ODE_VECTOR(ODE_ERROR);
    UNROLL(7)
    for (uint s = 0; s <= EXPLICIT_STAGES; s++) {
        for (uint i = 0; i < size; i++) {
            lane newest = GET(s ? rates : stages, i), sum = runge_kutta[s][s + 1] * newest;
            if (s) PUT(stages, s * size + i, newest);
            UNROLL(6)
            for (uint k = 0; k < s; k++)
                if (runge_kutta[s][k + 1] != R(0.0))
                    sum = mad3(splat(runge_kutta[s][k + 1]), GET(stages, k * size + i), sum);
            if (s + 1 == EXPLICIT_STAGES) PUT(next, i, GET(argument, i));
            if (s < EXPLICIT_STAGES) PUT(argument, i, mad3(h, sum, GET(present, i)));
            if (s == EXPLICIT_STAGES) PUT(error, i, h * sum);
        }
        if (s == EXPLICIT_STAGES) break;
        set_time(args, work, piece, mad3(h, splat(runge_kutta[s][0]), t));
        evaluate_rates(args, variables, work, rates);
    }
    lane rise = ZERO, run = splat(REAL_TINY);
    for (uint i = 0; i < ODE_STATES; i++) {
        lane up = h * (GET(rates, i) - GET(stages, (EXPLICIT_STAGES - 1) * size + i)),
             along = GET(argument, i) - GET(next, i);
        rise = mad3(up, up, rise);
        run = mad3(along, along, run);
    }
    for (uint i = 0; i < size; i++)
        PUT(next, i, GET(argument, i));
    return rise / run;
}

#define FACTOR(i, j) GROUP_ROW(factors, (i)*n + (j))

/* I - h J = L U, with the reciprocals of U's diagonal. There is no pivoting: a poor factor makes a large
 * error, and a shorter step brings the matrix nearer I. */
INLINE void factorise_step(Rows jacobian, Rows factors, lane h, uint n) {
    KEEP_ROLLED
    for (uint i = 0; i < n; i++) {
        for (uint j = 0; j < n; j++) {
            lane entry = mad3(-h, GET(jacobian, i * n + j), splat((real)(i == j)));
            for (uint k = 0; k < (i < j ? i : j); k++)
                entry = mad3(-load(FACTOR(i, k)), load(FACTOR(k, j)), entry);
            if (j < i) entry *= load(FACTOR(j, j));
            if (j == i) entry = ONE / entry;
            store(FACTOR(i, j), entry);
        }
    }
}

INLINE void solve_step(Rows factors, Rows x, uint n) {
    for (uint i = 1; i < n; i++) {
        lane sum = GET(x, i);
        for (uint k = 0; k < i; k++)
            sum = mad3(-load(FACTOR(i, k)), GET(x, k), sum);
        PUT(x, i, sum);
    }
    for (uint i = n; i-- > 0;) {
        lane sum = GET(x, i);
        for (uint k = i + 1; k < n; k++)
            sum = mad3(-load(FACTOR(i, k)), GET(x, k), sum);
        PUT(x, i, sum * load(FACTOR(i, i)));
    }
}

/* The linearly implicit Euler method, (I - h/j J) d = h/j f, is taken j times for j = 1, 2, ..., and
 * extrapolated to steps of 0. Its order holds for any J, so the states' Jacobian serves every block of
 * sensitivities, as in Schlegel, Marquardt, Ehrig and Nowak, "Sensitivity Analysis of Linearly-Implicit
 * Differential-Algebraic Systems by One-Step Extrapolation". The error is what leaving out j = 1 would
 * change. */
RARE void implicit_step(const Arguments *args, Rows variables, Rows work, Piece piece, lane t, lane h,
                        mask wanted) {
    uint n = ODE_STATES, size = ODE_SIZE;
    Rows present = ODE_VECTOR(ODE_PRESENT), argument = ODE_VECTOR(ODE_ARGUMENT),
         rates = ODE_VECTOR(ODE_RATES);
    Rows change = ODE_VECTOR(ODE_STAGES + 1), total = ODE_VECTOR(ODE_STAGES + 2),
         error = ODE_VECTOR(ODE_STAGES + 3);
    for (uint i = 0; i < size; i++) {
        PUT(argument, i, GET(present, i));
        PUT(total, i, ZERO);
        PUT(error, i, ZERO);
    }
    set_time(args, work, &piece, t);
    evaluate_jacobian(args, variables, work, ODE_JACOBIAN);
    KEEP_ROLLED
    for (int j = 1; j <= IMPLICIT_ORDER; j++) {
        lane part = h / (real)j;
        real weight = R(1.0);
        for (int other = 1; other <= IMPLICIT_ORDER; other++)
            weight *= other == j ? R(1.0) : (real)j / (real)(j - other);
        factorise_step(ODE_JACOBIAN, ODE_FACTORS, part, n);
        for (uint i = 0; i < size; i++)
            PUT(change, i, ZERO);
        KEEP_ROLLED
        for (int k = 1; k <= j; k++) {
            for (uint i = 0; i < size; i++)
                PUT(argument, i, GET(present, i) + GET(change, i));
            set_time(args, work, &piece, mad3(part, splat((real)k), t));
            evaluate_rates(args, variables, work, rates);
            for (uint block = 0; block < ODE_BLOCKS; block++)
                solve_step(ODE_FACTORS, GROUP_ROW(rates, block * n), n);
            for (uint i = 0; i < size; i++)
                PUT(change, i, mad3(part, GET(rates, i), GET(change, i)));
        }
        for (uint i = 0; i < size; i++) {
            PUT(total, i, mad3(splat(weight), GET(change, i), GET(total, i)));
            PUT(error, i, mad3(splat(weight / (real)j), GET(change, i), GET(error, i)));
        }
    }
    for (uint i = 0; i < size; i++) {
        PUT_WHERE(wanted, ODE_VECTOR(ODE_NEXT), i, GET(present, i) + GET(total, i));
        PUT_WHERE(wanted, ODE_VECTOR(ODE_ERROR), i, GET(error, i));
    }
}

#undef FACTOR
