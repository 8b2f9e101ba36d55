/* Least-squares problems |J s - r| in m unknowns, kept as the triangle [R | z] of J = QR, with z = Q'r.
 *
 * The fitting kernel compiles this over lanes, and host/linear over plain doubles. Each says how its `Rows`
 * are reached (GET, PUT, PUT_WHERE), where a triangle keeps an entry (PACKED, TRIANGLE_SIZE), and how it
 * divides (QUOTIENT). */

INLINE void copy_rows(Rows to, Rows from, uint count) {
    for (uint k = 0; k < count; k++)
        PUT(to, k, GET(from, k));
}

/* Adds an equation, which is zero before column `from`, by Givens rotations. One of zeros changes nothing. */
RARE void qr_add(Rows triangle, Rows row, uint from, uint m) {
    for (uint k = from; k < m; k++) {
        lane diagonal = GET(triangle, PACKED(k, k)), entry = GET(row, k);
        lane length = lane_sqrt(mad3(diagonal, diagonal, entry * entry));
        mask idle = (entry == R(0.0)) | (length == R(0.0));
        if (!any_lane(NOT(idle))) continue;
        lane cosine = QUOTIENT(diagonal, length), sine = QUOTIENT(entry, length);
        PUT(triangle, PACKED(k, k), pick(idle, diagonal, length));
        for (uint j = k + 1; j <= m; j++) {
            lane upper = GET(triangle, PACKED(k, j)), lower = GET(row, j);
            PUT(triangle, PACKED(k, j), pick(idle, upper, mad3(cosine, upper, sine * lower)));
            PUT(row, j, pick(idle, lower, mad3(cosine, lower, -sine * upper)));
        }
    }
}

/* Adds the equation weight s_k = 0. */
INLINE void qr_add_ridge(Rows triangle, Rows row, uint k, lane weight, uint m) {
    for (uint j = k; j <= m; j++)
        PUT(row, j, j == k ? weight : ZERO);
    qr_add(triangle, row, k, m);
}

/* Makes s_k equal `value`, leaving the other unknowns their best for that. `row` is room to work in. */
RARE void qr_hold(Rows triangle, Rows row, uint k, lane value, mask where, uint m) {
    for (uint i = 0; i <= k; i++) {
        PUT_WHERE(where, triangle, PACKED(i, m),
                  mad3(GET(triangle, PACKED(i, k)), -value, GET(triangle, PACKED(i, m))));
        PUT_WHERE(where, triangle, PACKED(i, k), i == k ? ONE : ZERO);
    }
    for (uint j = k + 1; j <= m; j++) {
        PUT(row, j, pick(where, GET(triangle, PACKED(k, j)), ZERO));
        PUT_WHERE(where, triangle, PACKED(k, j), j == m ? value : ZERO);
    }
    qr_add(triangle, row, k + 1, m);
}

/* R s = z by back substitution. Returns |z|^2. */
INLINE lane qr_substitute(Rows triangle, Rows step, uint m) {
    lane squares = ZERO;
    UNROLL_IF_KNOWN
    for (uint from_last = 0; from_last < m; from_last++) {
        uint i = m - 1 - from_last;
        lane rest = GET(triangle, PACKED(i, m)), inverse = ONE / GET(triangle, PACKED(i, i));
        squares = mad3(rest, rest, squares);
        for (uint j = m - 1; j > i; j--)
            rest = mad3(-GET(triangle, PACKED(i, j)), GET(step, j), rest);
        PUT(step, i, rest * inverse);
    }
    return squares;
}

/* |z|^2 - |R s - z|^2 */
INLINE lane qr_reduction(Rows triangle, Rows step, uint m) {
    lane reduction = ZERO;
    for (uint i = 0; i < m; i++) {
        lane change = ZERO;
        for (uint j = i; j < m; j++)
            change = mad3(GET(triangle, PACKED(i, j)), GET(step, j), change);
        reduction = mad3(change, R(2.0) * GET(triangle, PACKED(i, m)) - change, reduction);
    }
    return reduction;
}

/* (R'z)_j, which is half the cost's downhill slope. */
INLINE lane qr_downhill(Rows triangle, uint j, uint m) {
    lane slope = ZERO;
    for (uint i = 0; i <= j; i++)
        slope = mad3(GET(triangle, PACKED(i, j)), GET(triangle, PACKED(i, m)), slope);
    return slope;
}

/* |J_j| */
INLINE lane qr_column_norm(Rows triangle, uint j, uint m) {
    lane squares = ZERO;
    for (uint i = 0; i <= j; i++)
        squares = mad3(GET(triangle, PACKED(i, j)), GET(triangle, PACKED(i, j)), squares);
    return lane_sqrt(squares);
}

/* R^-1, from the last entry to the first, so that it may take the place of R. */
INLINE void qr_inverse(Rows triangle, Rows inverse, uint m) {
    UNROLL_IF_KNOWN
    for (uint from_last = 0; from_last < m; from_last++) {
        uint i = m - 1 - from_last;
        lane pivot = ONE / GET(triangle, PACKED(i, i));
        PUT(inverse, PACKED(i, i), pivot);
        for (uint j = m - 1; j > i; j--) {
            lane sum = ZERO;
            for (uint k = i + 1; k <= j; k++)
                sum = mad3(GET(triangle, PACKED(i, k)), GET(inverse, PACKED(k, j)), sum);
            PUT(inverse, PACKED(i, j), -sum * pivot);
        }
    }
}
