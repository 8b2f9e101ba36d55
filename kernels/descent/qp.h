/* The quadratic programme of an SQP step, in units of the variables' spans:
 *
 *     minimise  g'u + u'Bu / 2    subject to  c_i + a_i'u <= 0 or = 0,  and the bounds,
 *
 * by the dual method of Goldfarb and Idnani, "A Numerically Stable Dual Method for Solving Strictly Convex
 * Quadratic Programs". It starts at the free minimum and adds the most violated constraint until none is
 * left. With N the normals of the q active ones, it keeps J J' = B^-1 and J'N = [R; 0].
 *
 * An equality may be widened to a band, |c_i + a_i'u| <= b, whose two sides are inequalities. If the
 * constraints still contradict each other, they are relaxed as in Powell, "A Fast Algorithm for Nonlinearly
 * Constrained Optimization Calculations": a last variable t in [0, 1], at a high price, turns each violated
 * c_i into (1 - t) c_i. */

/* The curvature in t, against the largest in B and g. */
#define RELAXING_PRICE (REAL_BITS == 64 ? R(1e6) : R(1e3))
/* A normal depends on the active ones if this share of its squared length is left beside them. */
#define DEPENDENT (R(1e3) * REAL_EPSILON * REAL_EPSILON)

typedef struct {
    Vector J, R; /* by columns */
    Vector u, normal, d, r, duals,
        active;                /* active: 1 + the constraint's number, negative if it is met from below */
    Vector is_active;          /* of the m constraints, and then of each variable's bounds */
    Vector constants, lengths; /* c, and |a| */
    uint size, q;
    real band;
} Programme;

#define COLUMN_OF(matrix, k) PAST(matrix, (k) * (DIMENSION + 1))

INLINE Programme programme_at(const Arguments *args, Vector first, uint m) {
    uint most = DIMENSION + 1;
    Vector vectors = PAST(first, 2 * most * most), by_constraint = PAST(vectors, 7 * most + m);
    Programme qp = {first,
                    PAST(first, most * most),
                    vectors,
                    PAST(vectors, most),
                    PAST(vectors, 2 * most),
                    PAST(vectors, 3 * most),
                    PAST(vectors, 4 * most),
                    PAST(vectors, 5 * most),
                    PAST(vectors, 6 * most),
                    by_constraint,
                    PAST(by_constraint, m),
                    DIMENSION,
                    0,
                    R(0.0)};
    return qp;
}

/* Sets J to the inverse of B's upper Cholesky factor, which goes in R. False if B is not positive
 * definite. */
INLINE int qp_factorise(const Arguments *args, Programme *qp, Vector hessian, Vector held) {
    for (uint k = 0; k < DIMENSION; k++) {
        Vector factor = COLUMN_OF(qp->R, k), inverse = COLUMN_OF(qp->J, k);
        fill_vector(inverse, R(0.0), DIMENSION + 1);
        for (uint i = 0; i < k; i++) {
            real rest = EL(hessian, k * DIMENSION + i) - dot_product(COLUMN_OF(qp->R, i), factor, i);
            EL(factor, i) =
                EL(held, i) != R(0.0) || EL(held, k) != R(0.0) ? R(0.0) : rest * EL(COLUMN_OF(qp->J, i), i);
        }
        real diagonal = EL(hessian, k * DIMENSION + k), pivot = diagonal - dot_product(factor, factor, k);
        if (!(pivot > REAL_EPSILON * diagonal && is_finite(pivot))) return 0;
        EL(inverse, k) = R(1.0) / square_root(pivot);
        for (uint i = 0; i < k; i++)
            add_multiple(inverse, -EL(factor, i) * EL(inverse, k), COLUMN_OF(qp->J, i), i + 1);
    }
    return 1;
}

/* The coefficient of t in constraint i. */
INLINE real qp_relaxation(const Arguments *args, const Programme *qp, uint i) {
    return is_equality(args, i) || EL(qp->constants, i) > R(0.0) ? -EL(qp->constants, i) : R(0.0);
}

/* By how much u exceeds constraint k, or with `side` -1 falls below it. *noise is the rounding error of
 * that. */
INLINE real qp_excess(const Arguments *args, const Programme *qp, Workspace work, uint k, real side,
                      real *noise) {
    if (k >= work.m) {
        uint j = k - work.m;
        real limit = side > R(0.0) ? R(1.0) : R(0.0);
        if (j < DIMENSION)
            limit = ((side > R(0.0) ? BOX(j, BOX_UPPER) : BOX(j, BOX_LOWER)) - EL(work.base.x, j)) /
                    (BOX(j, BOX_SPAN) + REAL_TINY);
        *noise = REAL_EPSILON * MAGNITUDE(EL(qp->u, j));
        return side * (EL(qp->u, j) - limit);
    }
    Vector a = PAST(work.base.gradients, (k + 1) * DIMENSION);
    real sum = EL(qp->constants, k), sizes = MAGNITUDE(sum);
    for (uint j = 0; j < DIMENSION; j++) {
        real term = EL(a, j) * BOX(j, BOX_SPAN) * EL(qp->u, j);
        sum += term;
        sizes += MAGNITUDE(term);
    }
    *noise = R(8.0) * REAL_EPSILON * sizes;
    if (qp->size > DIMENSION) sum += qp_relaxation(args, qp, k) * EL(qp->u, DIMENSION);
    return side * sum - (is_equality(args, k) ? qp->band : R(0.0));
}

/* The most violated constraint, as in `active`; or 0. */
INLINE real qp_most_violated(const Arguments *args, const Programme *qp, Workspace work, real *excess) {
    real chosen = R(0.0), farthest = R(0.0);
    for (uint k = 0; k < work.m + qp->size; k++) {
        if (EL(qp->is_active, k) != R(0.0)) continue;
        real noise = R(0.0), side = R(1.0), above = qp_excess(args, qp, work, k, side, &noise);
        if (above <= R(0.0) && (k >= work.m || is_equality(args, k))) {
            side = -R(1.0);
            above = k >= work.m ? qp_excess(args, qp, work, k, side, &noise) : -above - R(2.0) * qp->band;
        }
        real distance = k < work.m ? above / EL(qp->lengths, k) : above;
        if (!(above > noise && distance > farthest)) continue;
        farthest = distance;
        chosen = side * (real)(k + 1);
        *excess = above;
    }
    return chosen;
}

/* Reflects the columns of J from q on, so that d = J'n ends at q. `z` is their sum weighted by d, and is
 * spoiled. */
INLINE void qp_add(const Arguments *args, Programme *qp, real rest, Vector z) {
    uint q = qp->q++;
    real head = EL(qp->d, q), length = head < R(0.0) ? -square_root(rest) : square_root(rest);
    add_multiple(z, length, COLUMN_OF(qp->J, q), qp->size);
    EL(qp->d, q) += length;
    real factor = -R(1.0) / (length * EL(qp->d, q));
    for (uint k = q; k < qp->size; k++)
        add_multiple(COLUMN_OF(qp->J, k), factor * EL(qp->d, k), z, qp->size);
    copy_vector(COLUMN_OF(qp->R, q), qp->d, q);
    EL(COLUMN_OF(qp->R, q), q) = -length;
}

/* Takes a column out of R, and makes it triangular again by Givens rotations. */
INLINE void qp_drop(const Arguments *args, Programme *qp, uint gone) {
    EL(qp->is_active, (uint)MAGNITUDE(EL(qp->active, gone)) - 1) = R(0.0);
    qp->q--;
    for (uint k = gone; k < qp->q; k++) {
        copy_vector(COLUMN_OF(qp->R, k), COLUMN_OF(qp->R, k + 1), k + 2);
        EL(qp->active, k) = EL(qp->active, k + 1);
        EL(qp->duals, k) = EL(qp->duals, k + 1);
    }
    for (uint k = gone; k < qp->q; k++) {
        real a = EL(COLUMN_OF(qp->R, k), k), b = EL(COLUMN_OF(qp->R, k), k + 1),
             length = square_root(a * a + b * b);
        real cosine = a / length, sine = b / length;
        for (uint i = 0; i < qp->q - k + qp->size; i++) {
            Vector upper =
                i < qp->size ? PAST(COLUMN_OF(qp->J, k), i) : PAST(COLUMN_OF(qp->R, k + i - qp->size), k);
            Vector lower = i < qp->size ? COLUMN_OF(upper, 1) : PAST(upper, 1);
            real turned = cosine * *upper + sine * *lower;
            *lower = cosine * *lower - sine * *upper;
            *upper = turned;
        }
    }
}

/* Moves u and the duals until the chosen constraint holds, dropping those whose duals reach 0. False if it
 * cannot. */
INLINE int qp_enforce(const Arguments *args, Programme *qp, Workspace work, real chosen, real excess) {
    uint p = (uint)MAGNITUDE(chosen) - 1;
    real inward = chosen > R(0.0) ? -R(1.0) : R(1.0), dual = R(0.0);
    for (;;) {
        for (uint j = 0; p < work.m && j < qp->size; j++)
            EL(qp->normal, j) = j < DIMENSION
                                    ? EL(work.base.gradients, (p + 1) * DIMENSION + j) * BOX(j, BOX_SPAN)
                                    : qp_relaxation(args, qp, p);
        for (uint k = 0; k < qp->size; k++)
            EL(qp->d, k) = inward * (p < work.m ? dot_product(COLUMN_OF(qp->J, k), qp->normal, qp->size)
                                                : EL(COLUMN_OF(qp->J, k), p - work.m));
        real rest = dot_product(PAST(qp->d, qp->q), PAST(qp->d, qp->q), qp->size - qp->q);
        real full = rest > DEPENDENT * dot_product(qp->d, qp->d, qp->q) ? excess / rest : (real)INFINITY,
             step = full;
        uint blocking = qp->q;
        copy_vector(qp->r, qp->d, qp->q);
        for (uint k = qp->q; k-- > 0;) {
            real r = EL(qp->r, k) /= EL(COLUMN_OF(qp->R, k), k);
            add_multiple(qp->r, -r, COLUMN_OF(qp->R, k), k);
            uint number = (uint)MAGNITUDE(EL(qp->active, k)) - 1;
            if (!(r > R(0.0) && EL(qp->duals, k) < step * r) ||
                (number < work.m && is_equality(args, number) && qp->band == R(0.0)))
                continue;
            step = larger_of(EL(qp->duals, k) / r, R(0.0));
            blocking = k;
        }
        if (!is_finite(step)) return 0;
        Vector z = qp->normal;
        fill_vector(z, R(0.0), qp->size);
        for (uint k = qp->q; is_finite(full) && k < qp->size; k++)
            add_multiple(z, EL(qp->d, k), COLUMN_OF(qp->J, k), qp->size);
        add_multiple(qp->u, step, z, qp->size);
        add_multiple(qp->duals, -step, qp->r, qp->q);
        dual += step;
        if (blocking == qp->q) {
            EL(qp->is_active, p) = R(1.0);
            EL(qp->active, qp->q) = chosen;
            EL(qp->duals, qp->q) = dual;
            qp_add(args, qp, rest, z);
            return 1;
        }
        if (is_finite(full)) excess -= step * rest;
        qp_drop(args, qp, blocking);
    }
}

/* Where B is small the free minimum is far away, and the way back costs digits. One step of refinement
 * restores them. */
INLINE void qp_refine(const Arguments *args, Programme *qp, Workspace work) {
    for (uint k = 0; k < qp->q; k++) {
        real entry = EL(qp->active, k), noise = R(0.0);
        real excess =
            qp_excess(args, qp, work, (uint)MAGNITUDE(entry) - 1, entry > R(0.0) ? R(1.0) : -R(1.0), &noise);
        EL(qp->r, k) = (excess - dot_product(COLUMN_OF(qp->R, k), qp->r, k)) / EL(COLUMN_OF(qp->R, k), k);
    }
    for (uint k = 0; k < qp->q; k++)
        add_multiple(qp->u, EL(qp->r, k), COLUMN_OF(qp->J, k), qp->size);
}

/* After qp_factorise(), subtracts B^-1 times `normal` from u. */
INLINE void qp_free_minimum(const Arguments *args, Programme *qp) {
    for (uint k = 0; k < DIMENSION; k++)
        add_multiple(qp->u, -dot_product(COLUMN_OF(qp->J, k), qp->normal, k + 1), COLUMN_OF(qp->J, k), k + 1);
}

/* After qp_factorise(), and with the constants and lengths set. False if the constraints contradict each
 * other. */
INLINE int qp_solve(const Arguments *args, Programme *qp, Workspace work) {
    qp->q = 0;
    fill_vector(qp->is_active, R(0.0), work.m + qp->size);
    fill_vector(qp->u, R(0.0), DIMENSION + 1);
    for (uint j = 0; j < DIMENSION; j++)
        EL(qp->normal, j) = EL(work.base.gradients, j) * BOX(j, BOX_SPAN);
    qp_free_minimum(args, qp);
    /* Rounding could make it cycle; it usually takes about as many turns as there are active constraints. */
    for (uint turn = 0; turn < 4 * (work.m + qp->size); turn++) {
        real excess = R(0.0), chosen = qp_most_violated(args, qp, work, &excess);
        if (chosen == R(0.0)) break;
        uint p = (uint)MAGNITUDE(chosen) - 1;
        if (qp_enforce(args, qp, work, chosen, excess)) continue;
        /* One that repeats the active ones is violated by rounding alone. */
        if (excess > R(1e3) * REAL_EPSILON * (p < work.m ? EL(qp->lengths, p) : R(1.0))) return 0;
        EL(qp->is_active, p) = R(1.0);
    }
    qp_refine(args, qp, work);
    return 1;
}
