/* Sequential quadratic programming, as in chapter 18 of Nocedal and Wright, "Numerical Optimization". B
 * stands for the Hessian of the Lagrangian L = f + lambda'c, in units of the variables' spans. A step is
 * judged by the merit
 *
 *     phi = f + sum_i mu_i max(c_i, 0),    with |c_i| for an equality,    mu_i > |lambda_i|. */

#define SQP_HESSIAN(work) ((work).own)
#define SQP_CORRECTION(work) PAST((work).own, DIMENSION *DIMENSION)
#define SQP_MULTIPLIERS(work) PAST(SQP_CORRECTION(work), DIMENSION)
#define SQP_PENALTIES(work) PAST(SQP_MULTIPLIERS(work), (work).m)
#define SQP_PROGRAMME(work) programme_at(args, PAST(SQP_PENALTIES(work), (work).m), (work).m)

/* Powell's: the curvature along a step may fall to this share of what B had. */
#define POWELL_SHARE R(0.2)
/* With mu at |lambda| exactly, phi would be level to first order on the infeasible side. */
#define PENALTY_MARGIN R(1.5)
/* Equalities that can be met only to within their tolerance, as redundant ones with rounded coefficients, get
 * this share of it for a band. */
#define BAND_SHARE R(0.5)

INLINE real sqp_excess(const Arguments *args, Workspace work, uint i, real c) {
    return larger_of(is_equality(args, i) ? MAGNITUDE(c) - EL(work.numbers, WORK_BAND) : c, R(0.0));
}

INLINE real sqp_penalty(const Arguments *args, Workspace work, Record at) {
    real sum = R(0.0);
    for (uint i = 0; i < work.m; i++)
        sum += EL(SQP_PENALTIES(work), i) * sqp_excess(args, work, i, EL(at.values, i + 1));
    return sum;
}

INLINE void sqp_set_hessian(const Arguments *args, Workspace work, real diagonal) {
    fill_vector(SQP_HESSIAN(work), R(0.0), DIMENSION * DIMENSION);
    for (uint j = 0; j < DIMENSION; j++)
        EL(SQP_HESSIAN(work), j * DIMENSION + j) = diagonal;
}

/* Powell's damped BFGS update, B += y y' / s'y - Bs s'B / s'Bs, with y moved towards Bs as far as keeps B
 * definite. The first step also sets B's scale. */
INLINE void sqp_learn(const Arguments *args, Workspace work) {
    Programme qp = SQP_PROGRAMME(work);
    Vector hessian = SQP_HESSIAN(work), s = qp.u, y = qp.d, bs = qp.r;
    fill_vector(y, R(0.0), DIMENSION);
    for (uint i = 0; i <= work.m; i++) {
        real weight = i ? EL(SQP_MULTIPLIERS(work), i - 1) : R(1.0);
        for (uint j = 0; weight != R(0.0) && j < DIMENSION; j++)
            EL(y, j) += weight * (EL(work.trial.gradients, i * DIMENSION + j) -
                                  EL(work.base.gradients, i * DIMENSION + j));
    }
    for (uint j = 0; j < DIMENSION; j++) {
        int held = EL(work.base.held, j) != R(0.0) || EL(work.trial.held, j) != R(0.0);
        EL(s, j) = held ? R(0.0) : (EL(work.trial.x, j) - EL(work.base.x, j)) / BOX(j, BOX_SPAN);
        EL(y, j) *= held ? R(0.0) : BOX(j, BOX_SPAN);
    }
    real sy = dot_product(s, y, DIMENSION), ss = dot_product(s, s, DIMENSION);
    if (!(ss > REAL_TINY && is_finite(dot_product(y, y, DIMENSION)))) return;
    if (EL(work.numbers, WORK_CURVATURES) == R(0.0))
        sqp_set_hessian(args, work, larger_of(sy / ss, POWELL_SHARE * EL(hessian, 0)));
    EL(work.numbers, WORK_CURVATURES) = R(1.0);
    for (uint j = 0; j < DIMENSION; j++)
        EL(bs, j) = dot_product(PAST(hessian, j * DIMENSION), s, DIMENSION);
    real sbs = dot_product(s, bs, DIMENSION);
    if (!(sbs > REAL_TINY)) return;
    real share = sy < POWELL_SHARE * sbs ? (R(1.0) - POWELL_SHARE) * sbs / (sbs - sy) : R(1.0);
    for (uint j = 0; j < DIMENSION; j++)
        EL(y, j) = share * EL(y, j) + (R(1.0) - share) * EL(bs, j);
    sy = larger_of(sy, POWELL_SHARE * sbs);
    for (uint j = 0; j < DIMENSION; j++) {
        add_multiple(PAST(hessian, j * DIMENSION), EL(y, j) / sy, y, DIMENSION);
        add_multiple(PAST(hessian, j * DIMENSION), -EL(bs, j) / sbs, bs, DIMENSION);
    }
}

/* An inequality is aimed at from a few rounding errors inside, so that the answer meets it exactly. A
 * correction takes what the constraints were at the full step, less their linear part. */
INLINE void sqp_linearise(const Arguments *args, Workspace work, Programme *qp, int corrects) {
    real margin = EL(work.numbers, WORK_MARGIN);
    for (uint i = 0; i < work.m; i++) {
        Vector a = PAST(work.base.gradients, (i + 1) * DIMENSION);
        real terms = R(0.0), length = REAL_TINY;
        for (uint j = 0; j < DIMENSION; j++) {
            real x = EL(work.base.x, j), size = MAGNITUDE(EL(a, j));
            terms += size * (margin > R(0.0) ? scale_at(args, j, x) : MAGNITUDE(x));
            length = larger_of(length, size * BOX(j, BOX_SPAN));
        }
        real c = corrects ? EL(work.trial.values, i + 1) - dot_product(a, work.direction, DIMENSION)
                          : EL(work.base.values, i + 1);
        EL(qp->constants, i) = is_equality(args, i) ? c : c + (R(4.0) + margin) * REAL_EPSILON * terms;
        EL(qp->lengths, i) = length;
    }
}

/* Leaves the step in qp->u, and t after it. */
INLINE void sqp_solve(const Arguments *args, Workspace work, Programme *qp, real length) {
    Vector hessian = SQP_HESSIAN(work);
    real steepest = R(0.0), stiffest = R(0.0);
    for (uint j = 0; j < DIMENSION; j++)
        steepest = larger_of(steepest, MAGNITUDE(EL(work.base.gradients, j)) * BOX(j, BOX_SPAN));
    real band = R(0.0);
    for (uint i = 0; i < work.m; i++)
        if (is_equality(args, i)) band = BAND_SHARE * args->number[DESCENT_EQUALITY_TOLERANCE];
    qp->band = EL(work.numbers, WORK_BAND);
    real first = steepest > square_root(REAL_TINY) ? steepest / length : R(1.0);
    if (EL(work.numbers, WORK_CURVATURES) == R(0.0)) sqp_set_hessian(args, work, first);
    for (uint attempt = 0; attempt < 4; attempt++) {
        for (uint j = 0; j < DIMENSION; j++)
            stiffest = larger_of(stiffest, EL(hessian, j * DIMENSION + j));
        if (!qp_factorise(args, qp, hessian, work.base.held)) {
            sqp_set_hessian(args, work, first);
            EL(work.numbers, WORK_CURVATURES) = stiffest = R(0.0);
            continue;
        }
        fill_vector(COLUMN_OF(qp->J, DIMENSION), R(0.0), DIMENSION);
        EL(COLUMN_OF(qp->J, DIMENSION), DIMENSION) =
            R(1.0) / square_root(RELAXING_PRICE * (stiffest + steepest));
        if (qp_solve(args, qp, work)) {
            EL(work.numbers, WORK_BAND) = qp->band;
            return;
        }
        if (qp->size > DIMENSION) break;
        /* Try the band next, and after that the relaxation. */
        qp->size += qp->band == band;
        qp->band = qp->band == band ? EL(work.numbers, WORK_BAND) : band;
    }
    fill_vector(qp->u, R(0.0), DIMENSION + 1);
    qp->q = 0;
}

/* A new direction; or, against the Maratos effect, the second-order correction to the present one. */
INLINE void sqp_direct(const Arguments *args, Workspace work, real length, int corrects) {
    Programme qp = SQP_PROGRAMME(work);
    sqp_linearise(args, work, &qp, corrects);
    sqp_solve(args, work, &qp, length);
    Vector step = corrects ? SQP_CORRECTION(work) : work.direction, multipliers = SQP_MULTIPLIERS(work);
    fill_vector(SQP_CORRECTION(work), R(0.0), DIMENSION);
    for (uint j = 0; j < DIMENSION; j++)
        EL(step, j) = EL(qp.u, j) * BOX(j, BOX_SPAN);
    /* A variable that reaches its bound is sent a little past it, to be projected exactly onto it. */
    for (uint k = 0; k < qp.q; k++) {
        uint j = (uint)MAGNITUDE(EL(qp.active, k)) - 1 - work.m;
        if (j >= DIMENSION) continue;
        real bound = EL(qp.active, k) > R(0.0) ? BOX(j, BOX_UPPER) : BOX(j, BOX_LOWER);
        EL(step, j) = (bound - EL(work.base.x, j)) * (R(1.0) + R(4.0) * REAL_EPSILON);
    }
    if (corrects) {
        add_multiple(step, -R(1.0), work.direction, DIMENSION);
        return;
    }
    fill_vector(multipliers, R(0.0), work.m);
    for (uint k = 0; k < qp.q; k++) {
        uint i = (uint)MAGNITUDE(EL(qp.active, k)) - 1;
        if (i < work.m) EL(multipliers, i) = EL(qp.active, k) > R(0.0) ? EL(qp.duals, k) : -EL(qp.duals, k);
    }
    /* The programme's own optimality makes Bu the negative of the Lagrangian's gradient. */
    real stationarity = R(0.0), slack = R(0.0);
    for (uint j = 0; j < DIMENSION; j++) {
        real slope = dot_product(PAST(SQP_HESSIAN(work), j * DIMENSION), qp.u, DIMENSION);
        if (EL(work.base.held, j) == R(0.0))
            stationarity = larger_of(stationarity, MAGNITUDE(slope) / BOX(j, BOX_SPAN) *
                                                       scale_at(args, j, EL(work.base.x, j)));
    }
    for (uint i = 0; i < work.m; i++) {
        real size = MAGNITUDE(EL(multipliers, i));
        EL(SQP_PENALTIES(work), i) =
            larger_of(PENALTY_MARGIN * size, R(0.5) * (EL(SQP_PENALTIES(work), i) + PENALTY_MARGIN * size));
        slack += is_equality(args, i) ? size * args->number[DESCENT_EQUALITY_TOLERANCE] : R(0.0);
    }
    EL(work.numbers, WORK_STATIONARITY) = qp.q || qp.size == DIMENSION ? stationarity : (real)INFINITY;
    EL(work.numbers, WORK_SLACK) = slack;
    EL(work.numbers, WORK_DECREASE) = dot_product(work.base.gradients, work.direction, DIMENSION) -
                                      (R(1.0) - EL(qp.u, DIMENSION)) * sqp_penalty(args, work, work.base);
}
