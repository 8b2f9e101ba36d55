/* The restoration phase of SQP, which puts the objective aside and looks for a feasible point. It takes
 * Levenberg-Marquardt steps, within the bounds, on
 *
 *     theta = sum_i (w_i v_i)^2 / 2,    v_i = max(c_i, 0), or how far an equality is outside its band.
 *
 * The damping is in proportion to theta, as in Yamashita and Fukushima, "On the Rate of Convergence of the
 * Levenberg-Marquardt Method", so the last steps are Newton's even with more variables than constraints. The
 * weights w are fixed when the phase begins, and take the penalties' place. */

/* Each diagonal entry gains this share, so that the factorisation cannot fail by rounding. */
#define LEAST_DAMPING (R(256.0) * REAL_EPSILON)

INLINE real restoration_merit(const Arguments *args, Workspace work, Record at) {
    real sum = R(0.0);
    for (uint i = 0; i < work.m; i++) {
        real v = EL(SQP_PENALTIES(work), i) * sqp_excess(args, work, i, EL(at.values, i + 1));
        sum += R(0.5) * v * v;
    }
    return sum;
}

/* Gauss and Newton's model of theta: its Hessian in B's place, and its gradient in qp->normal. */
INLINE void restoration_model(const Arguments *args, Workspace work, Programme *qp) {
    sqp_set_hessian(args, work, R(0.0));
    fill_vector(qp->normal, R(0.0), DIMENSION);
    for (uint i = 0; i < work.m; i++) {
        real c = EL(qp->constants, i);
        if (EL(work.numbers, WORK_CURVATURES) == R(0.0))
            EL(SQP_PENALTIES(work), i) =
                R(1.0) / larger_of(EL(qp->lengths, i) + MAGNITUDE(c), square_root(REAL_TINY));
        if (c < R(0.0) && !is_equality(args, i)) continue;
        real weight = EL(SQP_PENALTIES(work), i), excess = sqp_excess(args, work, i, c);
        for (uint j = 0; j < DIMENSION; j++)
            EL(qp->d, j) = weight * EL(work.base.gradients, (i + 1) * DIMENSION + j) * BOX(j, BOX_SPAN);
        add_multiple(qp->normal, weight * (c < R(0.0) ? -excess : excess), qp->d, DIMENSION);
        for (uint j = 0; j < DIMENSION; j++)
            if (EL(qp->d, j) != R(0.0))
                add_multiple(PAST(SQP_HESSIAN(work), j * DIMENSION), EL(qp->d, j), qp->d, DIMENSION);
    }
    EL(work.numbers, WORK_CURVATURES) = R(1.0);
}

/* A variable that the gradient presses against a bound stays there, and the others are projected. Inlined,
 * this would leave descent_step() short of registers on Intel's GPUs. */
RARE void restoration_direct(const Arguments *args, uint entry, real damping) {
    Workspace work = workspace_of(args, entry);
    Programme qp = SQP_PROGRAMME(work);
    Vector stays = qp.r;
    EL(work.numbers, WORK_BAND) = BAND_SHARE * args->number[DESCENT_EQUALITY_TOLERANCE];
    sqp_linearise(args, work, &qp, 0);
    restoration_model(args, work, &qp);
    damping *= restoration_merit(args, work, work.base);
    for (uint j = 0; j < DIMENSION; j++) {
        real x = EL(work.base.x, j), g = EL(qp.normal, j),
             size = R(1.0) + MAGNITUDE(x) / (BOX(j, BOX_SPAN) + REAL_TINY);
        int presses = (x <= BOX(j, BOX_LOWER) && g > R(0.0)) || (x >= BOX(j, BOX_UPPER) && g < R(0.0));
        EL(stays, j) = presses ? R(1.0) : EL(work.base.held, j);
        if (presses) EL(qp.normal, j) = R(0.0);
        Vector diagonal = PAST(SQP_HESSIAN(work), j * DIMENSION + j);
        *diagonal += LEAST_DAMPING * *diagonal + damping / size / size + square_root(REAL_TINY);
    }
    fill_vector(qp.u, R(0.0), DIMENSION);
    if (qp_factorise(args, &qp, SQP_HESSIAN(work), stays)) qp_free_minimum(args, &qp);
    fill_vector(SQP_CORRECTION(work), R(0.0), DIMENSION);
    for (uint j = 0; j < DIMENSION; j++)
        EL(work.direction, j) = EL(qp.u, j) * BOX(j, BOX_SPAN);
}
