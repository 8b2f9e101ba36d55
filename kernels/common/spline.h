/* Evaluates the cubic splines that host/formula/tables.c lays out. host/formula/scalar.c compiles this
 * too. */

/* The four uniform B-splines that are not zero at x, or their derivatives. Returns the first one's number. */
INLINE uint spline_weights(real x, uint length, int differentiated, real *weights) {
    real last = (real)(length - 1), inside = x > R(0.0) ? (x < last ? x : last) : R(0.0);
    uint cell = (uint)inside - (inside == last && length > 1);
    real u = inside - (real)cell, v = R(1.0) - u, sixth = R(1.0) / R(6.0);
    real half_within = inside == x ? R(0.5) : R(0.0);
    weights[0] = differentiated ? -half_within * v * v : sixth * v * v * v;
    weights[1] = differentiated ? half_within * u * (R(3.0) * u - R(4.0))
                                : sixth * (R(4.0) + R(3.0) * u * u * (u - R(2.0)));
    weights[2] = differentiated ? half_within * v * (R(4.0) - R(3.0) * v)
                                : sixth * (R(4.0) + R(3.0) * v * v * (v - R(2.0)));
    weights[3] = differentiated ? half_within * u * u : sixth * u * u * u;
    return cell;
}

INLINE uint knot_below(GLOBAL const real *knots, uint length, real x) {
    uint i = 0;
    for (uint span = length - 1; span > 1; span -= span / 2)
        i += knots[i + span / 2] <= x ? span / 2 : 0;
    return i;
}

/* From the values y and the second derivatives M at the ends of an interval of length h, with u and v = 1 - u
 * the shares of it on either side:  s = v y0 + u y1 + h^2 ((v^3 - v) M0 + (u^3 - u) M1) / 6. */
INLINE real uneven_spline(GLOBAL const real *knots, uint length, uint by, real x) {
    GLOBAL const real *y = knots + length, *curvature = y + length;
    if (x < knots[0] || x > knots[length - 1]) return by ? R(0.0) : y[x < knots[0] ? 0 : length - 1];
    uint i = knot_below(knots, length, x);
    real h = knots[i + 1] - knots[i], u = (x - knots[i]) / h, v = R(1.0) - u;
    real left = curvature[i] * h / R(6.0), right = curvature[i + 1] * h / R(6.0);
    if (by)
        return (y[i + 1] - y[i]) / h + (R(1.0) - R(3.0) * v * v) * left + (R(3.0) * u * u - R(1.0)) * right;
    return v * y[i] + u * y[i + 1] + h * ((v * v - R(1.0)) * v * left + (u * u - R(1.0)) * u * right);
}

/* `by` is 0 for the value, or the number from 1 of the argument to differentiate by, or a SPLINE_KNOT. */
SPECIAL real spline_at(GLOBAL const real *table, uint by, real a, real b, real c) {
    if (a != a || b != b || c != c) return (real)NAN;
    if (by >= SPLINE_KNOT_BELOW)
        return table[TABLE_FIELDS + knot_below(table + TABLE_FIELDS, (uint)table[TABLE_LENGTHS], a) + by -
                     SPLINE_KNOT_BELOW];
    uint rank = (uint)table[TABLE_RANK];
    if (!rank) return uneven_spline(table + TABLE_FIELDS, (uint)table[TABLE_LENGTHS], by, a);
    /* An axis that the table lacks comes first, with one weight of 1. */
    real planes[4] = {R(1.0)}, rows[4] = {R(1.0)}, columns[4], sums[4] = {R(0.0)};
    uint width = (uint)table[TABLE_LENGTHS + rank - 1],
         height = rank > 1 ? (uint)table[TABLE_LENGTHS + rank - 2] : 0;
    uint row = TABLE_COEFFICIENTS(width), plane = row * TABLE_COEFFICIENTS(height);
    uint first = spline_weights(rank == 1 ? a : rank == 2 ? b : c, width, by == rank, columns);
    if (rank > 1) first += row * spline_weights(rank == 2 ? a : b, height, by == rank - 1, rows);
    if (rank > 2) first += plane * spline_weights(a, (uint)table[TABLE_LENGTHS], by == 1, planes);
    for (uint i = 0; i < (rank > 2 ? 4U : 1U); i++) {
        for (uint j = 0; j < (rank > 1 ? 4U : 1U); j++) {
            GLOBAL const real *coefficients = table + (TABLE_FIELDS + first + i * plane + j * row);
            real weight = planes[i] * rows[j];
            for (uint k = 0; k < 4; k++)
                sums[k] += weight * coefficients[k];
        }
    }
    return (sums[0] * columns[0] + sums[1] * columns[1]) + (sums[2] * columns[2] + sums[3] * columns[3]);
}

#ifdef LANES
INLINE lane op_spline(GLOBAL const real *table, uint by, lane a, lane b, lane c) {
    Lanes x, y, z;
    x.all = a, y.all = b, z.all = c;
    KEEP_ROLLED
    for (uint i = 0; i < LANES; i++)
        x.each[i] = spline_at(table, by, x.each[i], y.each[i], z.each[i]);
    return x.all;
}
#endif
