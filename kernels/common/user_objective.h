/* Follows the user's own source, in a program of its own so that none of our names can clash.
 * A work-item gathers one point and calls their scalar function. */

__kernel void run_manymin_user(__global const real *points, __global real *values,
                               __global const real *constants, uint count) {
    uint slot = (uint)get_global_id(0);
    if (slot >= count) return;
    size_t tile = slot / MANYMIN_TILE, offset = slot % MANYMIN_TILE;
    real x[MANYMIN_DIMENSION];
    for (uint j = 0; j < MANYMIN_DIMENSION; j++)
        x[j] = points[(tile * MANYMIN_DIMENSION + j) * MANYMIN_TILE + offset];
#if MANYMIN_CONSTANTS > 0
    real p[MANYMIN_CONSTANTS];
    for (uint j = 0; j < MANYMIN_CONSTANTS; j++)
        p[j] = constants[(tile * MANYMIN_CONSTANTS + j) * MANYMIN_TILE + offset];
    values[slot] = objective(x, MANYMIN_DIMENSION, p);
#else
    values[slot] = objective(x, MANYMIN_DIMENSION);
#endif
}
